import re

import geopandas as gpd
import numpy as np
import pytest

from spatial_quantile.series.pipeline import SeriesPlan
from tests.helpers import grid_series, run


def test_every_question_with_a_fit_and_afterwards(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    counts = np.random.default_rng(0).poisson(30, (64, 8))
    counts[[0, 1, 8, 9], -1] *= 3
    frame = grid_series(counts).assign(
        ward=np.repeat([*"ab"], 32), pilot=np.arange(64) > 59
    )
    frame.to_file("a.gpkg")
    said = run(
        "series a.gpkg -c 'v_*' --draws 40 --seed 1 -o s.sq --districts ward "
        "--districts-out d.gpkg --priority 0.1 --priority-out p.png --clusters-out "
        "c.gpkg --ranks-out r.html"
    )
    assert "2 districts" in said and "1 cluster" in said
    assert gpd.read_file("c.gpkg", layer="areas")["marked"][[0, 9, 63]].tolist() == [
        "chosen",
        "chosen",
        "other",
    ]
    said = run(
        "decide s.sq --treated pilot --since 2022 --effect-out e.png --effect-out "
        "e.gpkg"
    )
    assert "cannot tell" in said and "Wrote e.png" in said
    assert "needs --since" in run("decide s.sq --treated pilot", 1)
    assert "Ask something" in run("decide s.sq", 1)


@pytest.mark.slow
def test_montreals_streets(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = shared / "data/places/montreal.gpkg"
    run(
        f"fit {data} --layer streets --events {data} --events-layer crashes --time "
        "Date --model counts --per km --graph queen --draws 100 --thin 1 "
        "--priority-out p.gpkg -o m.png"
    )
    streets = gpd.read_file("p.gpkg", layer="areas")
    assert streets["km"][streets["marked"] == "chosen"].sum() == pytest.approx(
        0.02 * streets["km"].sum(), rel=0.1
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--districts wards", "'wards'"),
        ("--treated v_2020 --since 2022", "true or false"),
        ("--treated pilot --since 2018", "before it"),
        ("--hit-rate later", "'later'"),
        ("--family continuous --priority 0.1", "series of counts"),
    ],
)
def test_a_question_with_no_answer_is_refused_before_the_fit(
    tmp_path, monkeypatch, flags, message
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr(SeriesPlan, "run")
    counts = np.random.default_rng(0).poisson(30, (36, 8))
    grid_series(counts).assign(pilot=np.arange(36) > 30).to_file("a.gpkg")
    assert message in run(f"series a.gpkg -c 'v_*' -o s.sq {flags}", 1)


def test_the_hit_rate_from_the_fitted_file_and_from_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    counts = np.random.default_rng(0).poisson(np.r_[300, [10] * 49], (4, 50)).T
    frame = grid_series(counts).assign(code=[f"A{n}" for n in range(50)])
    frame.assign(later=np.r_[49, [3] * 49]).to_file("a.gpkg")
    frame[["code"]].assign(n=np.r_[49, [1] * 49]).to_csv("n.csv", index=False)
    said = run("fit a.gpkg -c 'v_*' --model counts -o f.sq --hit-rate later")
    assert re.search(r"0\.02 +0\.25 +12\.5", said)
    said = run("decide f.sq --table n.csv --on code --hit-rate n")
    assert re.search(r"0\.02 +0\.5 +25", said)
