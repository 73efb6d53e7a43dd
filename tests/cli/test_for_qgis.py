"""What the plugin needs of the command line, tested without QGIS."""

import json
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
from typer.testing import CliRunner

from spatial_quantile import __version__
from spatial_quantile.cli import app
from tests.helpers import grid_frame

QUICK = ["--tune=100", "--draws=50", "--thin=1", "--seed=1"]
YEARS = ["y0", "y1", "y2", "y3"]


@pytest.fixture
def frame(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return (
        grid_frame()
        .pipe(lambda cells: cells.assign(**(100 * cells[YEARS]).round(1)))
        .assign(people=2, code="007")
    )


def fit(frame, *flags):
    frame.to_file("areas.gpkg")
    arguments = ["fit", "areas.gpkg", "-c", "y*", "-o", "out.gpkg", "--overwrite"]
    return CliRunner().invoke(app, [*arguments, *QUICK, *flags])


def supervise(tmp_path, *arguments):
    (tmp_path / "arguments.json").write_text(json.dumps(arguments))
    command = [sys.executable, "-m", "spatial_quantile.cli.supervised"]
    run = subprocess.run([*command, "arguments.json"], capture_output=True, text=True)
    return run.returncode, [json.loads(line) for line in run.stdout.splitlines()]


def test_numbers_stored_as_text_give_the_same_fit(frame):
    frame.loc[3, "y1"] = np.nan
    assert fit(frame, "--per", "people").exit_code == 0
    expected = gpd.read_file("out.gpkg", layer="areas")

    texts = {name: frame[name].map("{:,.1f}".format) for name in [*YEARS, "people"]}
    texts["y1"] = texts["y1"].mask(frame["y1"].isna())
    assert fit(frame.assign(**texts), "--per", "people").exit_code == 0
    result = gpd.read_file("out.gpkg", layer="areas")
    np.testing.assert_array_equal(result[[*YEARS, "q90"]], expected[[*YEARS, "q90"]])
    assert set(result["code"]) == {"007"}


def test_text_that_is_no_number_is_refused(frame):
    done = fit(frame.assign(y1=frame["y1"].astype(str).mask(frame.index == 3, "lots")))
    assert done.exit_code == 1
    assert "'lots'" in done.output and "'y1'" in done.output


def test_a_threshold_sets_the_hotspots(frame):
    assert fit(frame, "--threshold", "1250").exit_code == 0
    hotspots = gpd.read_file("out.gpkg", layer="hotspots")
    assert hotspots[["threshold", "n_areas"]].to_numpy().tolist() == [[1250, 10]]
    done = fit(frame, "--top", "5")
    assert "--top" in done.output and "QuantileFit" not in done.output


def test_areas_without_names_are_printed_by_their_codes(frame):
    done = fit(
        frame.assign(geoid10=[f"17031{row:03}" for row in range(25)]), "--top=.4"
    )
    assert "170310" in done.output.split("peak_name")[1]


def test_a_supervised_run_sends_its_progress_and_warnings(frame, tmp_path):
    frame.to_file("areas.gpkg")
    code, messages = supervise(tmp_path, "fit", "areas.gpkg", "--columns=y*", *QUICK)

    assert code == 0 and messages[0] == ["started", __version__]
    shares = [content for kind, content in messages if kind == "progress"]
    assert shares == sorted(shares) and shares[-1] == 1
    assert messages[1][0] == "warning" and messages[1][1].startswith(
        "There is no --out"
    )
    assert any(kind == "text" and "25 areas" in text for kind, text in messages)


@pytest.mark.parametrize("flag", ["--columns=z", "--nonsense"])
def test_a_supervised_run_sends_its_error(frame, tmp_path, flag):
    frame.to_file("areas.gpkg")
    code, messages = supervise(tmp_path, "fit", "areas.gpkg", flag)

    assert code and messages[-1][0] == "error"
    assert flag.split("=")[0] in messages[-1][1]


@pytest.mark.parametrize("is_dry", [False, True])
def test_a_supervised_run_says_what_it_wrote(frame, tmp_path, is_dry):
    frame.to_file("areas.gpkg")
    flags = ["--columns=y*", "--out=out.gpkg", *QUICK, *["--dry-run"] * is_dry]
    code, messages = supervise(tmp_path, "fit", "areas.gpkg", *flags)

    written = [Path(path).name for kind, path in messages if kind == "written"]
    assert code == 0 and written == ([] if is_dry else ["out.gpkg"])
