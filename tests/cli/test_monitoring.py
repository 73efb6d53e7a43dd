import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from spatial_quantile.cli import app
from tests.helpers import grid_frame, quick_fit


def run(line):
    return CliRunner().invoke(app, line.split())


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("new_years")
    frame = grid_frame(side=6, years=5).round(3)
    frame["code"] = [f"{row:03}" for row in range(36)]
    frame = frame.assign(name="Ward " + frame.code, pop=2.0)
    frame.loc[7, "y4"], frame.loc[9, "y4"] = 40, np.nan
    fit = quick_fit(frame, "y[0-3]", per="pop")
    fit.save(folder / "fit.sq")
    quick_fit(frame.set_index("code"), "y[0-3]", per="pop").save(folder / "keyed.sq")
    new = frame[["code", "y4", "geometry"]].rename(columns={"y4": "new"})
    new.to_file(folder / "same.gpkg")
    new[::-1].to_file(folder / "reversed.gpkg")
    new[:5].to_file(folder / "part.gpkg")
    table = pd.DataFrame({"Id": range(36), "New": frame.y4, "rate": frame.y4 / 2})
    table[::-1].to_csv(folder / "new.csv", index=False)
    return folder, fit


@pytest.fixture
def fit(made, monkeypatch):
    monkeypatch.chdir(made[0])
    return made[1]


@pytest.mark.parametrize(
    "source",
    [
        "fit.sq -c y4",
        "fit.sq -c new --table new.csv --on code=Id",
        "fit.sq -c new --table new.csv --on code=Id --per POP",
        "keyed.sq -c rate --table new.csv --on code=Id --per none",
        "keyed.sq -c new --frame same.gpkg",
        "keyed.sq -c new --frame reversed.gpkg --on code",
    ],
)
def test_every_source_gives_the_same_answers(fit, source):
    done = run(f"score {source} --out scores.csv --overwrite")
    assert done.exit_code == 0 and "pinball_raw" in done.output, done.output
    np.testing.assert_allclose(
        pd.read_csv("scores.csv", index_col="p"), fit.score("y4")
    )
    done = run(f"monitor {source} --out alerts.gpkg --out alerts.csv --overwrite")
    assert done.exit_code == 0 and "Ward 007" in done.output, done.output
    assert "Warning" not in done.output
    written, report = gpd.read_file("alerts.gpkg"), fit.monitor("y4")
    np.testing.assert_allclose(written.p_value, report.p_value)
    assert list(written.alert) == list(report.alert) and written.code[7] == "007"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("score absent.sq -c y4", "no file"),
        ("score fit.sq -c y9", "not a column"),
        ("score fit.sq -c y4 --per people", "not a column"),
        ("score fit.sq -c y4 --out scores.gpkg", "suffix"),
        ("score fit.sq -c new --table new.csv", "needs --on"),
        ("score fit.sq -c new --table new.csv --on Id", "fitted areas"),
        ("score fit.sq -c y4 --on code", "needs --table or --frame"),
        ("score fit.sq -c new --table new.csv --frame same.gpkg", "not both"),
        ("monitor fit.sq -c new --frame reversed.gpkg", "another order"),
        ("monitor fit.sq -c new --frame part.gpkg", "with --on"),
        ("monitor fit.sq -c y4 -p 0.7", "not fitted"),
        ("monitor fit.sq -c y4 --false-alarms 5", "--false-alarms must"),
        ("monitor absent.sq -c y4 --out map.png", "suffix"),
        ("monitor fit.sq -c y4 --out new.csv", "--overwrite"),
        ("monitor fit.sq -c new --frame same.gpkg --out same.gpkg", "also an input"),
    ],
)
@pytest.mark.usefixtures("fit")
def test_a_mistake_gives_one_message(line, message):
    done = run(line)
    assert done.exit_code == 1 and message in done.output, done.output
    assert done.output.startswith("Error: ") and done.output.count("\n") == 1


@pytest.mark.parametrize("command", ["score", "monitor"])
def test_help_has_an_example(command):
    assert f"spatial-quantile {command} fit.sq" in run(f"{command} --help").output
