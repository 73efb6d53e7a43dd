import os
import re
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest
from typer.testing import CliRunner

from spatial_quantile.cli import app
from spatial_quantile.models.draws import Draws
from spatial_quantile.sampler.sweep import Sweep
from tests.helpers import grid_frame


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fit(areas, *outputs):
    line = f"fit {areas} --columns y* --seed 1 --overwrite"
    flags = [word for path in outputs for word in ("--out", path)]
    return CliRunner().invoke(app, [*line.split(), *flags])


def test_the_draws_are_gone_through_once_for_all_outputs():
    grid_frame().to_file("in.gpkg")
    paths = [f"a.{suffix}" for suffix in ("gpkg", "shp", "png", "html", "sq")]
    with mock.patch.object(
        Draws, "exceedance", autospec=True, side_effect=Draws.exceedance
    ) as exceedance:
        assert fit("in.gpkg", *paths).exit_code == 0
    asked = [(id(draws), limits[0]) for (draws, limits), _ in exceedance.call_args_list]
    assert len(set(asked)) == len(asked) >= 2


@pytest.mark.parametrize(
    ("areas", "out"),
    [
        ("in/a.dbf", "in/a.shp"),
        ("in", "in/a.shp"),
        ("in/a.shp", "in/a.SHP"),
        ("~/in/a.shp", "in/../in/a.shp"),
        ("in/a.shp", "twin.shp"),
    ],
)
def test_an_input_is_never_replaced_by_whatever_name(areas, out, tmp_path, monkeypatch):
    for variable in "HOME", "USERPROFILE":
        monkeypatch.setenv(variable, str(tmp_path))
    Path("in").mkdir()
    grid_frame().to_file("in/a.shp")
    os.link("in/a.shp", "twin.shp")
    assert "also an input" in fit(areas, out).output


def test_a_table_too_wide_for_its_output_is_refused_before_sampling(monkeypatch):
    monkeypatch.delattr(Sweep, "step")
    frame = grid_frame(2)
    wide = frame.join(pd.DataFrame(0, frame.index, [f"c{n}" for n in range(1982)]))
    wide.to_file("in.gpkg")
    assert re.search("1,999 fields.*at most 1,998", fit("in.gpkg", "out.gpkg").output)
