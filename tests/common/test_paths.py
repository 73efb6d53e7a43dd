"""Files are written and read under exactly their names, and no other file changes."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest

from spatial_quantile import InputError, load, read_layer, read_table
from tests.helpers import grid_frame, quick_fit

NAMES = [
    *("new!areas", "areas;v2", "a#1", "100%25", "it's", "a b", "犯罪 地図", "~areas"),
    *("a.zip!areas", "{x}$HOME", "a[1]"),
]
if sys.platform != "win32":
    NAMES += ["why?", 'say "a"', "zip:areas", "a\\b", "a\tb"]
if sys.platform == "linux":
    NAMES += [os.fsdecode(b"caf\xe9")]


@pytest.fixture(scope="module")
def fit():
    return quick_fit(grid_frame(3))


@pytest.fixture(autouse=True)
def beside_bystanders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for suffix in "gpkg", "shp", "geojson", "csv", "parquet":
        Path(f"areas.{suffix}").write_text("mine")


def tree():
    return {p: p.is_file() and p.read_bytes() for p in Path().rglob("*")}


def read_back(path):
    if path.suffix == ".sq":
        return load(path)["q90"]
    return (read_table if path.suffix == ".csv" else read_layer)(path)["q90"]


@pytest.mark.parametrize(
    "suffix", [".gpkg", ".shp", ".geojson", ".parquet", ".csv", ".sq", ".html", ".png"]
)
def test_every_format_under_every_name(fit, suffix):
    if suffix == ".parquet":
        pytest.importorskip("pyarrow", reason="needs the parquet extra")
    is_map = suffix in (".html", ".png")
    for name in [NAMES[0], NAMES[-1]] if is_map else NAMES:
        Path(name).mkdir()
        for path in Path(name + suffix), Path(name, "plain" + suffix):
            before = tree()
            (fit.save if suffix == ".sq" else fit.to_file)(path)
            after = tree()
            assert before.items() <= after.items()
            parts = [".shx", ".dbf", ".prj", ".cpg", ".qml"] * (suffix == ".shp")
            assert after.keys() - before.keys() == {path, *map(path.with_suffix, parts)}
            if not is_map:
                np.testing.assert_allclose(read_back(path), fit["q90"])
                assert tree() == after


@pytest.mark.parametrize("can_link", [True, False])
@pytest.mark.parametrize("suffix", [".gdb", ".gml", ".tab", ".fgb", ".gpkg"])
def test_other_programs_files_are_read_in_place(suffix, can_link, monkeypatch):
    frame = grid_frame(3).round(2)
    Path("made").mkdir()
    driver = {".gdb": "OpenFileGDB", ".tab": "MapInfo File"}.get(suffix)
    frame.to_file(f"made/a_b{suffix}", driver=driver)
    Path("made/a_b.xsd").unlink(missing_ok=True)
    shutil.copytree("made", "x!y;z")
    if suffix != ".tab":
        Path(f"made/a_b{suffix}").rename(f"made/a!b{suffix}")
    if not can_link:

        def forbidden(*_, **__):
            raise OSError("A required privilege is not held by the client")

        monkeypatch.setattr(Path, "symlink_to", forbidden)
    before = tree()
    for path in f"x!y;z/a_b{suffix}", next(Path("made").glob(f"*{suffix}")):
        assert sorted(read_layer(path).y0) == sorted(frame.y0)
    assert tree() == before


@pytest.mark.parametrize("name", ["v%1.vrt", "x!y/v.vrt"])
def test_a_dataset_that_names_another_file(name):
    Path("x!y").mkdir()
    grid_frame(3).to_file("source.gpkg")
    shutil.copy("source.gpkg", "x!y")
    Path(name).write_text(
        '<OGRVRTDataSource><OGRVRTLayer name="source"><SrcDataSource relativeToVRT='
        '"1">source.gpkg</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>'
    )
    assert len(read_layer(name)) == 9


def test_a_layer_named_after_its_file(fit):
    fit.to_file("a!b.geojson")
    assert len(read_layer("a!b.geojson", layer="a!b")) == 9
    fit.to_file("result.geojson")
    assert gpd.list_layers("result.geojson").name.tolist() == ["result"]


def test_a_temporary_folder_that_is_not_plain(fit, tmp_path, monkeypatch):
    Path("hi!").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "hi!"))
    fit.to_file("hi!/areas.gpkg")
    assert len(read_layer("hi!/areas.gpkg")) == 9
    assert Path("areas.gpkg").read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "message"), [("a" * 300 + ".csv", "too long"), ("a\0.csv", "NUL")]
)
def test_an_impossible_name(fit, name, message):
    with pytest.raises(InputError, match=message):
        fit.to_file(name)
