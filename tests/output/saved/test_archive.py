import datetime as dt
import json
import zipfile
from dataclasses import fields
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from geopandas.testing import assert_geodataframe_equal

from spatial_quantile import InputError, SpatialQuantileWarning, load
from spatial_quantile.data.transforms import to_data
from spatial_quantile.output.saved.layout import KINDS, attributes
from tests.helpers import grid_frame, quick_fit

KEPT = Path(__file__).parent


def awkward_frame():
    frame = grid_frame(2).rename(columns={"y0": 2020, "y1": ("a", 1)})
    frame["text"] = ["歌舞伎町", None, "nan", "007"]
    frame["string"] = pd.array(["a", None, "", "b"], dtype="string")
    frame["nullable"] = pd.array([2**62 + 1, None, 0, 1], dtype="Int64")
    frame["flag"] = pd.array([True, None, False, True], dtype="boolean")
    frame["small"] = np.array([0.1, np.nan, np.inf, 1], np.float32)
    frame["when"] = pd.to_datetime(["2020-01-01", None, "2021-06-01", "1900-01-01"])
    frame["zoned"] = frame.when.dt.tz_localize("Asia/Tokyo")
    frame["span"] = frame.when - frame.when[0]
    frame["period"] = frame.when.dt.to_period("M")
    frame["band"] = pd.cut([1, 2, 3, np.nan], [0, 2, 4])
    frame["mixed"] = [Decimal("1.10"), dt.date(2020, 1, 2), [1, (2, b"x")], {"a": 1}]
    frame["centre"] = frame.centroid.to_crs(4326)
    return frame.rename_geometry("shape")


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(4),
        pd.Index(["b", "a", "b", "c"], name="code"),
        pd.MultiIndex.from_product([["x", "y"], [2, 1]], names=["ward", None]),
    ],
)
def test_a_loaded_fit_is_the_original(tmp_path, index):
    frame = awkward_frame().set_axis(index)
    fit = quick_fit(frame, [2020, ("a", 1)], per=["y2", "y3"], transform="log", k=2)
    fit.save(tmp_path / "fit.sq")
    loaded = load(tmp_path / "fit.sq")
    pd.testing.assert_frame_equal(loaded.to_frame(), fit.to_frame(), check_exact=True)
    assert loaded.to_frame().crs == 32654 and loaded.to_frame().centre.crs == 4326
    assert loaded.to_frame().geometry.name == "shape"
    assert loaded.summary() == fit.summary() and loaded.settings == fit.settings
    np.testing.assert_array_equal(loaded.draws(0.5), fit.draws(0.5))
    assert loaded.graph.equals(fit.graph)
    assert_geodataframe_equal(loaded.hotspots(threshold=0), fit.hotspots(threshold=0))


def test_an_object_of_a_users_own_class_is_saved_as_text_with_a_warning(tmp_path):
    fit = quick_fit(grid_frame().assign(path=Path("a")))
    with pytest.warns(SpatialQuantileWarning, match="holds their text"):
        fit.save(tmp_path / "fit.sq")
    assert (load(tmp_path / "fit.sq").to_frame().path == "a").all()


@pytest.fixture
def saved(tmp_path):
    quick_fit(grid_frame()).save(tmp_path / "fit.sq")
    return tmp_path / "fit.sq"


def rewrite(path, member, change):
    with zipfile.ZipFile(path) as archive:
        contents = {name: archive.read(name) for name in archive.namelist()}
    contents[member] = change(contents[member])
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in contents.items():
            archive.writestr(name, content)


def test_saving_replaces_only_when_told(saved):
    with pytest.raises(InputError, match="overwrite"):
        load(saved).save(saved)
    quick_fit(grid_frame(), p=0.3).save(saved, overwrite=True)
    assert load(saved).levels == (0.3,)


def test_a_truncated_or_corrupted_file(saved):
    whole = saved.read_bytes()
    middle = len(whole) // 2
    for damaged in (
        whole[:middle],
        whole[:-5],
        whole[:middle] + b"??" + whole[middle + 2 :],
    ):
        saved.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged or cut short"):
            load(saved)


def test_a_foreign_file(tmp_path):
    np.savez(tmp_path / "arrays.npz", a=1)
    (tmp_path / "empty").touch()
    for name in "arrays.npz", "empty":
        with pytest.raises(InputError, match="not a saved fit"):
            load(tmp_path / name)
    with pytest.raises(InputError, match="no file"):
        load(tmp_path / "absent")


def test_every_attribute_has_a_key_in_the_format():
    for name, (kind, _) in KINDS.items():
        # A finished fit no longer adapts, and the frame is a file of its own.
        names = {one.name for one in fields(kind) if one.init} - {"adapts", "frame"}
        assert set(attributes(name).values()) == names


def test_raw_values_are_restored_to_a_file_that_lacks_them():
    for path in KEPT / "version-1.sq", *KEPT.parents[1].glob("released/saved/*-1-*.sq"):
        observations = load(path)._fitted.observations
        rates = to_data(observations.values, observations.transform)
        np.testing.assert_allclose(observations.rates, rates, rtol=1e-12)


def test_a_newer_version(saved):
    newer = {"format_version": 99}
    rewrite(saved, "manifest.json", lambda text: json.dumps(json.loads(text) | newer))
    with pytest.raises(InputError, match="version 99.*upgrade"):
        load(saved)


def test_a_pickle_inside_is_refused(saved, tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}]), allow_pickle=True)
    rewrite(saved, "graph/edges.npy", lambda _: (tmp_path / "objects.npy").read_bytes())
    with pytest.raises(InputError, match="damaged"):
        load(saved)


def test_the_version_1_file_opens_whole(tmp_path):
    fit = load(KEPT / "version-1.sq")
    expected = pd.read_csv(KEPT / "version-1.csv", index_col="code")
    frame = fit.to_frame()
    pd.testing.assert_frame_equal(
        pd.DataFrame(frame[expected.columns]), expected, check_index_type=False
    )
    assert frame.crs == 32654 and fit.draws().shape == (2, 20, 16)
    assert fit.graph.n_edges == 48 and "16 areas" in fit.summary()
    assert fit.hotspots(threshold=12).n_areas.tolist() == [8]
    fit.to_file(tmp_path / "map.html")
    assert "Leaflet" in (tmp_path / "map.html").read_text(encoding="utf-8")
