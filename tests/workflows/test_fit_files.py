import os
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest

from spatial_quantile import InputError
from spatial_quantile.output import content
from spatial_quantile.output.options import MapOptions
from spatial_quantile.sampler.sweep import Sweep
from spatial_quantile.workflows.fit_files import fit_files
from spatial_quantile.workflows.inputs import LayerFile
from spatial_quantile.workflows.outputs import write_outputs
from spatial_quantile.workflows.sources import Sources
from tests.helpers import grid_frame

SETTINGS = {"p": (0.5, 0.9), "seed": 1, "progress_bar": False}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fit(areas, *outputs):
    sources = Sources(areas=LayerFile(Path(areas)), columns=["y*"])
    return fit_files(
        sources, SETTINGS, MapOptions(), [*map(Path, outputs)], overwrite=True
    )


@pytest.mark.filterwarnings("ignore::spatial_quantile.ConvergenceWarning")
def test_hotspots_and_classes_are_found_once_for_all_outputs():
    grid_frame().to_file("in.gpkg")
    paths = [Path(f"a.{suffix}") for suffix in ("gpkg", "shp", "png", "html", "sq")]
    with (
        mock.patch.object(content, "classify", wraps=content.classify) as classify,
        mock.patch.object(
            content, "find_hotspots", wraps=content.find_hotspots
        ) as find,
    ):
        assert list(write_outputs(fit("in.gpkg", *paths), paths, False)) == paths
    assert (classify.call_count, find.call_count) == (1, len(SETTINGS["p"]))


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
    with pytest.raises(InputError, match="also an input"):
        fit(areas, out)


def test_a_table_too_wide_for_its_output_is_refused_before_sampling(monkeypatch):
    monkeypatch.delattr(Sweep, "step")
    frame = grid_frame(2)
    wide = frame.join(pd.DataFrame(0, frame.index, [f"c{n}" for n in range(1982)]))
    wide.to_file("in.gpkg")
    with pytest.raises(InputError, match="1,999 fields.*at most 1,998"):
        fit("in.gpkg", "out.gpkg")
