import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from spatial_quantile import load
from spatial_quantile.cli import app


def run(line):
    return CliRunner().invoke(app, line.split())


@pytest.fixture
def areas(small_series, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = small_series.to_frame().filter(regex="^(v_|name|geometry)")
    frame.to_file("areas.gpkg")
    return frame


def test_files_to_trends_a_forecast_and_a_monthly_check(areas, small_series):
    done = run(
        "series areas.gpkg -c v_* --seed 1 --draws 200 --threshold 70 -o trends.gpkg "
        "-o map.html -o map.png -o series.sq --forecast-out next.gpkg --steps 2"
    )
    assert done.exit_code == 0, done.output
    assert "1 emerging" in done.output and "Ward 15" in done.output
    trends = gpd.read_file("trends.gpkg", layer="areas")
    np.testing.assert_array_equal(trends.q90_2024, small_series.at()["q90"])
    ahead = gpd.read_file("next.gpkg", layer="areas")
    np.testing.assert_array_equal(ahead.q90, small_series.forecast(2)["q90"])

    new = pd.DataFrame({"name": areas.name, "new": areas.v_2024.clip(upper=20)})
    new.loc[3, "new"] = 70
    new[::-1].to_csv("new.csv", index=False)
    done = run("monitor series.sq --table new.csv --on name -c new -o alerts.csv")
    assert done.exit_code == 0, done.output
    assert pd.read_csv("alerts.csv").query("alert").name.tolist() == ["Ward 3"]


def test_a_long_table_and_dated_events(areas):
    long = areas.drop(columns="geometry").melt("name", var_name="year", value_name="n")
    long["year"] = long.year.str[2:]
    long.to_csv("long.csv", index=False)
    events = areas.set_geometry(areas.centroid)[["name", "geometry"]].merge(long)
    events.loc[events.index.repeat(events.n)].to_file("events.gpkg")
    for number, source in enumerate(
        ["--table long.csv --on name --value n", "--events events.gpkg"]
    ):
        done = run(f"series areas.gpkg {source} --time year --seed 1 -o {number}.sq")
        assert done.exit_code == 0, done.output
    first, second = (load(f"{number}.sq").forecast()["q90"] for number in (0, 1))
    pd.testing.assert_series_equal(first, second)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-c v_2019,v_2020", "at least 3 periods"),
        ("-c v_* --periods 1,2", "--periods has 2 periods"),
        ("-c v_* --steps 0", "--steps"),
        ("-c v_* --show nothing", "--show"),
        ("-c v_* --forecast-out areas.gpkg --overwrite", "input"),
    ],
)
@pytest.mark.usefixtures("areas")
def test_mistakes_name_the_flag(flags, message):
    done = run(f"series areas.gpkg {flags} -o out.gpkg")
    assert done.exit_code == 1 and message in " ".join(done.output.split())
