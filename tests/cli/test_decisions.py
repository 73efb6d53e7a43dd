import shlex

import geopandas as gpd
import numpy as np
import pytest
from typer.testing import CliRunner

from spatial_quantile.cli import app
from tests.helpers import grid_series


def run(words, code=0):
    done = CliRunner().invoke(app, shlex.split(words))
    assert done.exit_code == code, done.output
    return done.output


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
