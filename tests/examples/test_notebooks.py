"""The example notebooks run from top to bottom, and are committed without outputs."""

import json
import sys
from pathlib import Path

import geopandas as gpd
import pytest

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
NEEDS_EXTRA = "needs the examples extra: pip install '.[examples]'"


def execute(name, folder, epilogue=""):
    """Run a notebook and then `epilogue`, in `folder`. Returns all their outputs."""
    nbclient = pytest.importorskip("nbclient", reason=NEEDS_EXTRA)
    pytest.importorskip("ipykernel", reason=NEEDS_EXTRA)
    import nbformat
    from jupyter_client.kernelspec import KernelSpecManager

    notebook = nbformat.read(EXAMPLES / name, as_version=4)
    nbformat.validate(notebook)
    notebook.cells.append(nbformat.v4.new_code_cell(epilogue))
    client = nbclient.NotebookClient(
        notebook, timeout=600, resources={"metadata": {"path": str(folder)}}
    )
    manager = client.create_kernel_manager()
    # With no folders to search, "python3" is this interpreter and not a user's kernel.
    manager.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
    assert manager.kernel_spec.argv[0] == sys.executable
    client.execute()
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def shown(outputs, kind):
    return [output.data[kind] for output in outputs if kind in output.get("data", {})]


@pytest.fixture(autouse=True)
def inline_figures(monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)


@pytest.mark.parametrize(
    "name", [path.name for path in sorted(EXAMPLES.glob("*.ipynb"))]
)
def test_notebook_holds_no_outputs(name):
    notebook = json.loads((EXAMPLES / name).read_text(encoding="utf-8"))
    assert "widgets" not in notebook["metadata"]
    for cell in notebook["cells"]:
        assert not cell.get("outputs")
        assert not cell.get("attachments")
        assert cell.get("execution_count") is None


@pytest.mark.slow
def test_first_steps_ends_with_a_map_for_qgis(tmp_path):
    outputs = execute("first_steps.ipynb", tmp_path)

    assert len(shown(outputs, "image/png")) == 4
    assert any("Converged:" in page for page in shown(outputs, "text/html"))
    assert any("<iframe" in page for page in shown(outputs, "text/html"))
    folder = tmp_path / "spatial-quantile-first-steps"
    assert list(tmp_path.iterdir()) == [folder]
    assert {path.suffix for path in folder.iterdir()} == {".gpkg", ".html"}
    layers = set(gpd.list_layers(folder / "st_louis.gpkg")["name"])
    assert layers == {"areas", "hotspots", "points", "layer_styles"}
    areas = gpd.read_file(folder / "st_louis.gpkg", layer="areas")
    assert areas.loc[areas["q90"].idxmax(), "NAME"] == "St. Louis City"


@pytest.mark.slow
def test_tokyo_shows_its_findings_in_quick_mode(shared, tmp_path, monkeypatch):
    monkeypatch.setenv("TOKYO_DATA", str(shared / "data/tokyo"))
    monkeypatch.setenv("SPATIAL_QUANTILE_QUICK", "1")
    epilogue = (
        "scores.to_json('scores.json', orient='index')\n"
        "pd.DataFrame(agreement).loc['correlation'].to_json('r.json', orient='values')"
    )
    outputs = execute("tokyo.ipynb", tmp_path, epilogue)

    assert len(shown(outputs, "image/png")) == 4
    scores = json.loads((tmp_path / "scores.json").read_text())
    horseshoe, additive = scores["Horseshoe"], scores["Additive"]
    assert horseshoe["highest q90"] > 5 * additive["highest q90"]
    assert horseshoe["pinball, 90%"] < additive["pinball, 90%"]
    assert horseshoe["pinball, 90%"] < scores["Own quantile"]["pinball, 90%"]
    correlations = json.loads((tmp_path / "r.json").read_text())
    assert len(correlations) == 4
    assert min(correlations) > 0.9


@pytest.mark.slow
def test_tokyo_in_time_shows_its_findings(shared, tmp_path, monkeypatch):
    monkeypatch.setenv("TOKYO_DATA", str(shared / "data/tokyo"))
    epilogue = (
        "assert (history.pattern == 'persistent').sum() > 40\n"
        "ways = dict(zip(report['name'], report.direction))\n"
        "assert ways['Kabukicho 1'] == 'rising' and ways['Marunouchi 1'] == 'falling'\n"
        "assert scores.pinball[0.9] < 0.8 * scores.pinball_raw[0.9]"
    )
    outputs = execute("tokyo_in_time.ipynb", tmp_path, epilogue)

    assert len(shown(outputs, "image/png")) == 5
    assert (tmp_path / "spatial-quantile-tokyo-in-time/trends.gpkg").exists()
