import inspect
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import spatial_quantile
from spatial_quantile import cli
from spatial_quantile.cli import app
from spatial_quantile.common import paths
from spatial_quantile.sampler.sweep import Sweep
from tests.helpers import grid_frame, quick_fit

QUICK = "--tune 100 --draws 50 --thin 1 --seed 1 --no-progress-bar"
YEARS = ["y0", "y1", "y2", "y3"]


def run(line, *more):
    return CliRunner().invoke(app, [*line.split(), *map(str, more)])


def fitted(line, length=QUICK):
    done = run(f"fit {line} {length} --out out.gpkg")
    assert done.exit_code == 0, done.output
    return gpd.read_file("out.gpkg", layer="areas")


@pytest.fixture
def frame(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = grid_frame().round(3).assign(code=[f"{n:03}" for n in range(25)])
    frame.to_file("whole.gpkg")
    frame[["code", "geometry"]].to_file("areas.gpkg")
    return frame


def test_demo(tmp_path):
    done = run("demo --out", tmp_path)
    assert done.exit_code == 0, done.output
    assert "78 areas" in done.output and "Converged" in done.output
    areas = gpd.read_file(tmp_path / "st_louis.gpkg", layer="areas")
    assert (
        areas.NAME[areas.rate.idxmax()] == "St. Louis City"
        and 36 < areas.q50.max() < 47
    )
    assert (tmp_path / "st_louis.png").read_bytes().startswith(b"\x89PNG")
    assert "Cape Girardeau" in (tmp_path / "st_louis.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_tokyo_from_the_raw_files(shared, tmp_path):
    done = run(
        "tokyo --years 2017-2021 --out", tmp_path, "--data", shared / "data/tokyo"
    )
    assert done.exit_code == 0, done.output
    hotspots = gpd.read_file(tmp_path / "tokyo.gpkg", layer="hotspots")
    assert hotspots.nearest[0] == "Shinjuku" and "歌舞伎町一丁目" in done.output
    assert len(gpd.read_file(tmp_path / "tokyo.gpkg", layer="points")) == 6
    assert (tmp_path / "tokyo.png").exists() and (tmp_path / "tokyo.html").exists()


def test_flags_are_the_arguments_of_fit(frame):
    flags = "-p 0.8 --per km2 --transform log --graph rook --model laplace --order 0"
    result = fitted(f"whole.gpkg --columns y* {flags} --chains 2 --out fit.sq")
    options = {"per": "km2", "transform": "log", "graph": "rook", "model": "laplace"}
    expected = quick_fit(frame, p=0.8, order=0, chains=2, **options)
    np.testing.assert_array_equal(result.q80, expected["q80"])
    assert spatial_quantile.load("fit.sq").settings == expected.settings


def test_counts_per_thousand_with_the_rate_on_the_map(frame):
    counts = frame.round().assign(people=2000)
    counts.to_file("counts.gpkg")
    flags = "--model counts --per people --per-unit 1000 --show rate"
    result = fitted(f"counts.gpkg -c y* {flags}")
    expected = quick_fit(counts, model="counts", per="people", per_unit=1000)
    np.testing.assert_array_equal(result.rate, expected["rate"])
    assert result.rate.between(4, 8).all()
    assert (
        "&quot;rate&quot;"
        in gpd.read_file("out.gpkg", layer="layer_styles").styleQML[0]
    )


def test_a_spreadsheet_that_dropped_the_leading_zeros(frame):
    table = frame[YEARS].rename(columns=str.upper).assign(Id=range(25))[::-1]
    table.to_csv("table.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    result = fitted(
        "areas.gpkg --table table.csv --on code=id --columns y* --decimal ,"
    )
    np.testing.assert_allclose(result.q90, quick_fit(frame)["q90"])


def test_a_long_table(frame):
    long = pd.DataFrame(frame).melt("code", YEARS, "year", "rate")
    long.assign(year=long.year.str[1].astype(int) + 2020).to_excel(
        "t.xlsx", index=False
    )
    result = fitted("areas.gpkg --table t.xlsx --on code --time year --value rate")
    np.testing.assert_allclose(result.rate_2021, frame.y1)
    np.testing.assert_allclose(result.q90, quick_fit(frame)["q90"])


def test_a_long_table_brings_a_denominator_for_each_year(frame):
    long = pd.DataFrame(frame).melt("code", YEARS, "year", "rate")
    long["pop"] = np.arange(100, 200)
    long.assign(n=long.rate * long["pop"]).to_csv("t.csv", index=False)
    flags = "--time year --value n --per pop --decimal ."
    # Rounding in the division gives other draws, so the runs must be long enough.
    result = fitted(
        f"areas.gpkg --table t.csv --on code {flags}", "--draws 1000 --seed 1"
    )
    expected = quick_fit(frame, draws=1000, thin=3)["q50"]
    np.testing.assert_allclose(result.q50, expected, atol=0.2)


def test_events_in_a_table_with_places_to_label(frame):
    rng = np.random.default_rng(0)
    area = np.r_[rng.integers(25, size=600), [7] * 300]
    where = frame.centroid.to_crs(4326)[area]
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(
        rng.integers(1096, size=900), "D"
    )
    pd.DataFrame({"Date": days, "lon": where.x, "lat": where.y}).to_csv("events.csv")
    place = frame.centroid[7]
    pd.DataFrame(
        {"stop": ["Square"], "lon": 0, "lat": 0, "x": place.x, "y": place.y}
    ).to_csv("stops.csv")
    places = "--points stops.csv --points-name stop --points-crs EPSG:32654"
    result = fitted(f"areas.gpkg --events events.csv --time date {places}")
    counts = result[["count_2020", "count_2021", "count_2022"]].sum(axis=1)
    assert counts.tolist() == np.bincount(area).tolist()
    assert gpd.read_file("out.gpkg", layer="hotspots").nearest[0] == "Square"


def test_measurements(frame):
    price = frame[YEARS].to_numpy().ravel()
    sales = gpd.GeoDataFrame({"price": price}, geometry=frame.centroid.repeat(4).values)
    sales.to_file("sales.gpkg")
    result = fitted("areas.gpkg --measurements sales.gpkg --value PRICE")
    np.testing.assert_allclose(result.q50, quick_fit(frame)["q50"])
    by_accessor = frame.sq.fit_points(
        sales[4:], "price", 0.5, seed=1, progress_bar=False
    )
    assert by_accessor["n_obs"].tolist() == [0] + [4] * 24
    assert by_accessor["q50"][0] == pytest.approx(10, abs=2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit absent.gpkg -c y*", "absent.gpkg"),
        ("fit whole.gpkg", "--columns"),
        ("fit whole.gpkg -c yy0", "'y0'"),
        ("fit whole.gpkg -c y* --show rate", "--model counts"),
        (
            "fit whole.gpkg -c y* --model counts",
            "--model counts takes numbers of events",
        ),
        ("fit whole.gpkg -c y* --per-unit 10", "--per-unit"),
        ("fit whole.gpkg -c code", "text"),
        ("fit whole.gpkg -c y* -p 90", "0.9"),
        ("fit whole.gpkg -c y* --model hors", "horseshoe"),
        ("fit whole.gpkg -c y* --layer none", "--layer"),
        ("fit whole.gpkg -c y* --out areas.gpkg", "--overwrite"),
        ("fit whole.gpkg -c y* --out whole.gpkg --overwrite", "also an input"),
        ("fit whole.gpkg -c y* --out a.png --out a.png", "twice"),
        ("fit whole.gpkg -c y* --out a.docx", ".gpkg"),
        ("fit whole.gpkg -c y* --out no/a.png", "folder"),
        ("fit whole.gpkg -c y* --points areas.gpkg", "--points-name"),
        ("fit whole.gpkg -c y* --per pop", "--per names 'pop'"),
        ("fit whole.gpkg -c y* --covariates pop", "--covariates names 'pop'"),
        ("fit whole.gpkg -c y* --covariates y0", "explain itself"),
        ("fit whole.gpkg -c y* --table t.csv", "--on"),
        ("fit whole.gpkg -c y* --table t.csv --on code", "t.csv"),
        ("fit whole.gpkg --events areas.gpkg", "--time"),
        ("tokyo --years 2021-2017", "--years"),
        ("tokyo --data .", "H29"),
        ("demo --out whole.gpkg", "folder"),
    ],
)
@pytest.mark.usefixtures("frame")
def test_a_mistake_gets_one_message_before_sampling(monkeypatch, line, message):
    monkeypatch.delattr(Sweep, "step")
    done = run(line)
    assert done.exit_code == 1 and isinstance(done.exception, SystemExit)
    assert done.output.count("Error: ") == 1
    assert message in done.output.partition("Error: ")[2]


def test_help_has_an_example():
    command = [sys.executable, "-m", "spatial_quantile", "fit", "--help"]
    assert "spatial-quantile fit areas.gpkg" in subprocess.check_output(
        command, text=True
    )


def test_a_users_text_that_looks_like_an_argument_stays_as_it_is(frame):
    label = "k=5 `per` overwrite=True"
    frame.rename(columns={"y0": label}).assign(y1=-1).to_file("odd.gpkg")
    assert repr(label) in run(f"fit odd.gpkg {QUICK} -c", label).output
    refused = run("fit odd.gpkg -c y1 --transform log").output
    assert "--transform log cannot take" in refused and "transform=" not in refused


@pytest.fixture
def launch(monkeypatch):
    """Run the installed command's entry point, which reads `sys.argv` itself."""

    def launch(line):
        monkeypatch.setattr(sys, "argv", ["spatial-quantile", *line.split()])
        with pytest.raises(SystemExit) as done:
            cli.main()
        return done.value.code

    return launch


@pytest.mark.usefixtures("frame")
def test_on_windows_only_the_names_of_files_are_expanded(monkeypatch, launch):
    command = inspect.getmodule(type(typer.main.get_command(app)).main)
    windows = SimpleNamespace(**vars(os) | {"name": "nt"})
    monkeypatch.setattr(command, "os", windows)
    monkeypatch.setattr(paths, "on_windows", lambda: True)
    Path("yearly notes.txt").touch()
    assert launch(f"fit wh*.gpkg --columns y* {QUICK} --out a.csv") == 0
    assert pd.read_csv("a.csv").n_obs.eq(4).all()
    assert launch("fit *.gpkg --columns y*") == 2


@pytest.mark.usefixtures("frame")
def test_with_no_console(monkeypatch, launch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert launch("fit whole.gpkg -c y* --draws 9 --tune 0 --out a.csv") == 0
    assert len(pd.read_csv("a.csv")) == 25
    assert launch("fit whole.gpkg -c absent") == 1
