"""The zip, unpacked into a fresh profile of real QGIS."""

import ast
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
from typer.testing import CliRunner

import spatial_quantile as sq
from spatial_quantile.cli import app
from tests.data.published.towns import long, poisson, town
from tests.helpers import grid_frame, grid_series, quick_fit
from tests.qgis import QGIS_PYTHON, require_qgis

pytestmark = pytest.mark.slow
SCENARIOS = Path(__file__).with_name("scenarios.py")
RESULTS = ["q50", "q90", "q90_lo", "q90_hi", "q90_sd"]


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


@pytest.fixture
def plugin(tmp_path):
    assert command("qgis-plugin", "--out", tmp_path / "plugin.zip").exit_code == 0
    with zipfile.ZipFile(tmp_path / "plugin.zip") as archive:
        yield archive


@pytest.fixture
def folder(tmp_path, plugin):
    require_qgis()
    plugin.extractall(tmp_path / "profile/python/plugins")
    (tmp_path / "scratch").mkdir()
    grid_frame().to_file(tmp_path / "areas.gpkg", layer="cells", VERSION="1.2")
    return tmp_path


def in_qgis(folder, *command, **more):
    environment = {
        "QT_QPA_PLATFORM": "offscreen",
        "HOME": str(folder),
        "TMPDIR": str(folder / "scratch"),
        # QGIS's own Python must not be mistaken for ours.
        "PATH": os.pathsep.join([str(Path(QGIS_PYTHON).parent), os.defpath]),
    }
    run = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | environment | more,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert run.returncode == 0, run.stderr
    assert not list(folder.glob(".spatial-quantile*"))
    assert not list(folder.glob("scratch/spatial-quantile*"))
    return run.stdout


def play(folder, scenario):
    in_qgis(folder, QGIS_PYTHON, SCENARIOS, scenario)
    return json.loads((folder / "report.json").read_text())


def read_areas(path):
    copy = shutil.copy(path, path.with_name("copy.gpkg"))
    return gpd.read_file(copy, layer="areas")


def test_the_zip_holds_one_package_for_an_old_python(plugin):
    assert {Path(name).parent.name for name in plugin.namelist()} == {
        "spatial_quantile_qgis"
    }
    record = json.loads(plugin.read("spatial_quantile_qgis/python.json"))
    assert record["python"] == sys.executable
    for name in plugin.namelist():
        if name.endswith(".py"):
            assert ast.parse(plugin.read(name), feature_version=(3, 7)).body


@pytest.mark.usefixtures("plugin")
def test_the_zip_replaces_nothing_unasked(tmp_path):
    assert "--overwrite" in command("qgis-plugin", "-o", tmp_path / "plugin.zip").output
    assert "end in .zip" in command("qgis-plugin", "-o", tmp_path / "plugin").output


def test_a_fit_matches_the_command_line_and_loads_styled(folder):
    # An earlier result may be replaced.
    quick_fit(grid_frame(3)).to_file(folder / "bare.gpkg")
    report = play(folder, "plain")

    assert read_areas(folder / "bare.gpkg")["q90"].between(9, 18).sum() == 25
    percents = report["bare"]["percents"]
    assert percents == sorted(percents) and len(set(percents)) > 2
    assert percents[-1] == 100
    command(
        "fit", folder / "areas.gpkg", "-c", "y*", "--seed", 0, "-o", folder / "a.gpkg"
    )
    ours = read_areas(folder / "it's $(touch x) #1; 地図.gpkg")
    pd.testing.assert_frame_equal(ours[RESULTS], read_areas(folder / "a.gpkg")[RESULTS])
    assert not (folder / "x").exists()
    assert report["bare"]["outputs"]["HOTSPOTS"].endswith(
        "bare.gpkg|layername=hotspots"
    )
    assert list(report["loaded"]) == ["Hotspots", "Levels"]
    assert report["loaded"]["Levels"] > 3


def test_a_selection_of_a_joined_scratch_layer_with_odd_names(folder):
    names = ["--help", "a 'b', c; d", "*", "$(touch x) 地図 [1]"]
    counts = np.random.default_rng(0).poisson(12, (25, 4))
    counts[7] += 60
    table = pd.DataFrame(counts, [f"{row:03}" for row in range(25)], names)
    table.to_csv(folder / "joined.csv", index_label="code")
    report = play(folder, "awkward")

    assert "error" not in report, report
    areas = read_areas(folder / "out.gpkg")
    assert areas["code"].tolist() == table.index[:20].tolist()
    assert (areas[names].to_numpy() == counts[:20]).all()
    assert (areas["n_obs"] == 4).all() and "q75" in areas
    # The field km2 holds 4, where each polygon's area is 1.
    assert areas["rate"].median() == pytest.approx(3, rel=0.15)
    assert areas["rate"].idxmax() == 7
    first = areas.iloc[0]
    assert first[["geom", "rate_2", "tags"]].tolist() == [1, 8, '["a", "b"]']
    assert first['"at"'].startswith("09:30")
    assert any("'rate' is called 'rate_2'" in text for text in report["warnings"])
    # The command's own warnings arrive too.
    assert any("'Rate' is named 'Rate_3'" in text for text in report["warnings"])
    metadata = pyogrio.read_info(folder / "out.gpkg", layer="areas")["dataset_metadata"]
    assert metadata["title"] == "Two words"
    assert len(gpd.read_file(folder / "out.gpkg", layer="hotspots")) == 1


def test_a_series_feeds_the_next_step_of_a_model(folder):
    means = np.full((36, 6), 20.0)
    means[7], means[15, 3:] = 150, 150
    frame = grid_series(np.random.default_rng(0).poisson(means))
    frame.assign(row=range(36)).to_file(folder / "series.gpkg", VERSION="1.2")
    report = play(folder, "series_in_a_model")

    assert "error" not in report, report
    assert gpd.read_file(folder / "emerging.gpkg")["row"].tolist() == [15]
    assert set(read_areas(folder / "next.gpkg").nlargest(2, "q50")["row"]) == {7, 15}
    assert report["loaded"]["Hotspot patterns"] > 1
    assert report["loaded"]["Forecast"] > 1


def test_districts_ranks_patrols_clusters_and_an_effect(folder):
    counts = np.random.default_rng(0).poisson(40, (64, 8))
    counts[[0, 1, 8, 9], -1] *= 3
    counts[60:, -3:] //= 2
    more = {"ward": np.repeat([*"ab"], 32), "pilot": np.arange(64) > 59, "later": 40}
    grid_series(counts).assign(**more).to_file(folder / "series.gpkg", VERSION="1.2")
    report = play(folder, "decisions")

    assert "error" not in report, report
    for name in "Districts", "Ranks", "Priority", "Clusters", "Programme":
        assert report["loaded"][name] > 1
    assert read_areas(folder / "districts.gpkg")["ward"].tolist() == ["a", "b"]
    assert read_areas(folder / "clusters.gpkg")["marked"][9] == "chosen"
    assert 0.4 < read_areas(folder / "effect.gpkg")["effect_ratio"][63] < 0.6


def test_a_month_of_events_updates_a_saved_series_once(folder):
    counts = np.random.default_rng(0).poisson(12, (36, 9))
    counts[7, -1] = 60
    months = {f"v_2024-{month + 1:02}": counts[:, month] for month in range(8)}
    areas = town().assign(**months)
    areas.to_file(folder / "series.gpkg", VERSION="1.2")
    events = pd.DataFrame({"code": areas["code"].repeat(counts[:, -1]).to_numpy()})
    events["date"] = [f"2024-09-{row % 30 + 1:02}" for row in events.index]
    events.to_csv(folder / "september.csv", index=False)
    report = play(folder, "monthly")

    failed, *others = report["runs"]
    assert "'day'" in failed["error"] and not any("error" in run for run in others)
    assert report["changed"] == [False, True, False]
    assert sq.load(folder / "kept.sq").periods[-1] == "2024-09"
    assert read_areas(folder / "alerts.gpkg")["alert"][7]
    assert report["loaded"]["Alerts"] == 2
    assert "September 2024" in (folder / "briefing.html").read_text(encoding="utf-8")


def test_a_dry_run_writes_nothing_and_a_trend_points_to_the_other_algorithm(folder):
    values = np.random.default_rng(0).normal(np.arange(10, 22, 2), size=(36, 6))
    grid_series(values).to_file(folder / "series.gpkg", VERSION="1.2")
    report = play(folder, "advice")

    assert report["dry"]["outputs"] == {} and not (folder / "dry.gpkg").exists()
    place = "series is the algorithm 'Emerging hotspots and forecast'"
    assert any(place in text for text in report["trend"]["warnings"])


def test_cancelling_leaves_no_process_and_no_file(folder):
    report = play(folder, "cancel")

    assert len(report["before"]) == 1
    assert not report["after"] and not report["loaded"]
    assert not Path("/proc", *report["before"]).exists()
    assert not list(folder.glob("out*"))


def test_mistakes_say_what_to_do(folder):
    grid_frame().to_file(folder / "old.gpkg", layer="areas", VERSION="1.2")
    quick_fit(grid_frame()).to_file(folder / "earlier.gpkg")
    before = {path: path.read_bytes() for path in folder.glob("*.gpkg")}
    report = play(folder, "mistakes")

    expected = {
        "onto the input": ["also the input"],
        "onto other layers": ["which holds areas"],
        "onto an open result": ["Remove its layers"],
        "no number": ["must be a number", "'20,5'"],
        "no folder": ["Nothing can be written in '/nowhere'"],
        "no field": ["'y9', which is not a field"],
        "two denominators": ["not both"],
        "open quote": ["not closed"],
        "no selection": ["Selected features only"],
        "not counts": ["not whole", "--model is 'Model'"],
        "no python": ["'/nowhere/python'", "the plugin's setting", "Choose Python…"],
        "no package": ["No module named 'spatial_quantile'", "SPATIAL_QUANTILE_PYTHON"],
    }
    for case, phrases in expected.items():
        for phrase in phrases:
            assert phrase in report[case]["error"], case
        assert "Traceback" not in report[case]["error"], case
    assert set(folder.glob("*.gpkg")) == set(before)
    assert (folder / "old.gpkg").read_bytes() == before[folder / "old.gpkg"]


def test_qgis_process(folder):
    # Debian's wrapper script passes a flag that the program does not know.
    names = "qgis_process.bin", "qgis_process"
    found = (shutil.which(name, path=Path(QGIS_PYTHON).parent) for name in names)
    program = next(filter(None, found), None)
    if not program:
        pytest.skip("needs qgis_process (Debian's qgis)")
    (folder / "profiles").mkdir()
    (folder / "profile").rename(folder / "profiles/default")
    profile = {"QGIS_CUSTOM_CONFIG_PATH": str(folder)}
    in_qgis(folder, program, "plugins", "enable", "spatial_quantile_qgis", **profile)
    printed = in_qgis(
        folder,
        *(program, "run", "spatial_quantile:fit", "--", "INPUT=areas.gpkg"),
        *("COLUMNS=y0", "COLUMNS=y1", "OUTPUT=out.gpkg", "WEB_MAP=map.html"),
        **profile,
    )

    assert "Converged" in printed
    assert (read_areas(folder / "out.gpkg")["n_obs"] == 2).all()
    assert "leaflet" in (folder / "map.html").read_text(encoding="utf-8")


def test_layers_that_are_no_files_are_passed_over(folder):
    assert play(folder, "layers_that_are_no_files") == ["areas.gpkg"]


def test_a_table_of_running_totals_and_a_file_of_events(folder):
    town().to_file(folder / "town.gpkg")
    counts = poisson(9)
    long(counts.cumsum(axis=1)).to_csv(folder / "totals.csv")
    pd.concat([long(counts)] * 2).to_csv(folder / "cases.csv", index_label="case id")
    assert "Choose the fields" in play(folder, "other_files")[2]["error"]
    for name in "out.gpkg", "events.gpkg":
        found = gpd.read_file(folder / name, layer="areas").filter(like="2021-W")
        np.testing.assert_array_equal(found, counts.reshape(36, 4, 7).sum(axis=2))


def test_an_adjusted_rate_from_a_table_with_withheld_counts(folder):
    town().to_file(folder / "town.gpkg")
    rows = pd.concat(
        long(poisson(mean, (36, 2)), [2023, 2024]).assign(age=age, people=1000)
        for age, mean in (("0-64", 5), ("65+", 50))
    )
    rows["n"] = rows["n"].astype(str).mask(rows["n"].between(1, 9), "Suppressed")
    rows.to_csv(folder / "deaths.csv", index=False)
    assert "error" not in play(folder, "rates_by_age")
    rates = read_areas(folder / "out.gpkg")["rate"]
    assert rates.median() == pytest.approx(0.874 * 0.005 + 0.126 * 0.05, rel=0.15)
