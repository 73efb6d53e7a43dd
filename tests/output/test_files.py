import csv
import datetime
import json
import re
import sqlite3
import warnings
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from spatial_quantile import InputError, SpatialQuantileWarning
from spatial_quantile.output import files
from spatial_quantile.output.files import check_output, write_table
from spatial_quantile.output.formats import shapefile
from spatial_quantile.output.formats.field_names import choose_names
from tests.helpers import grid_frame, quick_fit

DATA_SUFFIXES = [".gpkg", ".shp", ".geojson", ".parquet", ".csv"]


@pytest.fixture(scope="module")
def fit():
    return quick_fit(grid_frame())


@pytest.fixture(params=DATA_SUFFIXES)
def path(request, tmp_path):
    if request.param == ".parquet":
        pytest.importorskip("pyarrow")
    return tmp_path / f"結果 1.2{request.param}"


def read(path, layer="areas"):
    if path.suffix == ".csv":
        return pd.read_csv(path)
    if path.suffix == ".parquet":
        return gpd.read_parquet(path)
    return gpd.read_file(path, layer=layer if path.suffix == ".gpkg" else None)


def two_rows(columns):
    shapes = [shapely.box(0, 0, 1, 1), shapely.box(1, 0, 2, 1)]
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=4326)


def report_of(write, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        write(*arguments, **options)
    assert {warning.category for warning in caught} <= {SpatialQuantileWarning}
    return " ".join(str(warning.message) for warning in caught)


def fit_at(folder):
    return {part.name: part.read_bytes() for part in folder.iterdir()}


def test_results_come_back(fit, path):
    assert not report_of(fit.to_file, path)
    back, frame = read(path), fit.to_frame()
    names = [name for name in frame if name != "geometry"]
    assert [name for name in back if name != "geometry"] == names
    np.testing.assert_allclose(back[names], frame[names], rtol=1e-12)
    if path.suffix != ".csv":
        assert back.crs == (4326 if path.suffix == ".geojson" else frame.crs)
        assert back.to_crs(frame.crs).hausdorff_distance(frame).max() < 0.02


@pytest.mark.parametrize(
    ("suffix", "start"), [(".png", b"\x89PNG"), (".PDF", b"%PDF"), (".html", b"<!DOC")]
)
def test_maps(fit, tmp_path, suffix, start):
    options = {"tooltip": "y0", "tiles": None} if suffix == ".html" else {}
    fit.to_file(tmp_path / f"map{suffix}", p=iter([0.9]), title="Title", **options)
    (written,) = fit_at(tmp_path).values()
    assert written.lstrip().startswith(start)


def test_geopackage_layers_and_metadata(fit, tmp_path):
    path = tmp_path / "a.gpkg"
    points = gpd.GeoDataFrame({"Name": ["駅"]}, geometry=grid_frame().centroid[:1])
    fit.to_file(path, points=points.to_crs(4326), threshold=12, credit="<Ours> & co")
    layers = ["areas", "hotspots", "points", "layer_styles"]
    assert list(pyogrio.list_layers(path)[:, 0]) == layers
    assert list(read(path, "hotspots")["nearest"]) == ["駅"]
    assert read(path, "points").crs == 32654
    metadata = pyogrio.read_info(path, layer="areas")["dataset_metadata"]
    assert json.loads(metadata["settings"])["seed"] == 1
    assert json.loads(metadata["data"])["columns"] == ["y0", "y1", "y2", "y3"]
    assert metadata["spatial_quantile_version"] == fit._fitted.version
    assert metadata["credit"] == "<Ours> & co"
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (10200,)

    fit.to_file(path, p=0.5, hotspots=False, overwrite=True)
    assert list(pyogrio.list_layers(path)[:, 0]) == ["areas", "layer_styles"]
    assert list(read(path, "layer_styles")["styleName"]) == ["Typical period"]


def test_exceedance_is_added_beside_a_column_of_its_name(path):
    fit = quick_fit(grid_frame().assign(q90_exc=7))
    report = report_of(fit.to_file, path, show="exceedance", threshold=13)
    assert "'q90_exc_2'" in report
    np.testing.assert_allclose(read(path)["q90_exc"], fit.exceedance(13))
    assert (read(path)["q90_exc_2"] == 7).all()


def test_awkward_values_are_converted_and_reported(path):
    frame = two_rows(
        {
            "when": pd.to_datetime(["2020-01-02 03:04", None]),
            "zoned": pd.to_datetime(["2020-01-02", None]).tz_localize("Asia/Tokyo"),
            "day": [datetime.date(2020, 1, 2), None],
            "span": pd.to_timedelta(["1 day", None]),
            "month": pd.PeriodIndex(["2020-01", None], freq="M"),
            "kind": pd.Categorical(["a", None]),
            "band": pd.cut([1, 5], [0, 2, 9]),
            "list": [[1, np.int64(2)], None],
            "dict": [{"é": 1}, {}],
            "mixed": [1, "a"],
            "exact": [Decimal("1.10"), None],
            "complex": [1j, 2],
            "huge": np.array([2**64 - 1, 0], dtype="uint64"),
            "count": pd.array([3, None], dtype="Int64"),
            "flag": pd.array([True, None], dtype="boolean"),
            "share": pd.array([0.5, None], dtype="Float32"),
            "text": pd.array(["犯罪", None], dtype="string"),
            "nothing": [None, None],
            "centre": gpd.GeoSeries(shapely.points([[0.5, 0.5], [1.5, 0.5]]), crs=4326),
        }
    )
    before = frame.copy()
    report = report_of(write_table, frame, path, False)
    pd.testing.assert_frame_equal(frame, before)
    back = read(path) if path.suffix != ".geojson" else properties(path)
    assert set(back) | {"geometry"} == set(frame)
    assert back.loc[0, ["count", "share", "text"]].tolist() == [3, 0.5, "犯罪"]
    assert back.loc[1, ["when", "span", "kind", "count", "flag", "text"]].isna().all()
    assert pd.Timestamp(back["when"][0]) == frame["when"][0]
    assert pd.Timestamp(back["zoned"][0]) == frame["zoned"][0]
    assert pd.Timedelta(back["span"][0]) == frame["span"][0]
    assert int(back["huge"][0]) == 2**64 - 1
    assert str(back["centre"][0]) == "POINT (0.5 0.5)"
    assert "'mixed'" in report and "'count'" not in report
    if path.suffix != ".parquet":
        assert back["list"][0] == "[1, 2]"
        for name in "zoned", "day", "span", "kind", "list", "centre":
            assert f"'{name}' is written" in report


def properties(path):
    features = json.loads(path.read_text(encoding="utf-8"))["features"]
    return pd.DataFrame([feature["properties"] for feature in features])


def test_awkward_names_keep_their_values(path):
    labels = ["Rate", "rate", 2020, "2020", "fid", "geom", "犯罪件数", "犯罪件名", ""]
    labels += [
        "income_2020_q90",
        "income_2020_q90_lo",
        'a"b; c:d',
        ("x", 1),
        "geometry",
    ]
    frame = two_rows({}).rename_geometry("shape")
    for number, label in enumerate(labels):
        frame[label] = [100 - number, 50 - number]
    report = report_of(write_table, frame, path, False)
    back = read(path)
    assert back.iloc[0, : len(labels)].tolist() == list(range(100, 86, -1))
    assert back[["Rate", "2020", "fid", "geom"]].iloc[0].tolist() == [100, 97, 96, 95]
    for label, name in zip(labels, back, strict=False):
        assert label == name or f"{label!r} is named {name!r}" in report


def test_shapefile_names_stay_meaningful():
    labels = [
        "violent_2017",
        "violent_2018",
        "income_2020_q90",
        "犯罪件数_2020",
        "Q90",
        "q90",
    ]
    names = ["viole_2017", "viole_2018", "inc2020q90", "犯_2020", "Q90_2", "q90"]
    assert choose_names(labels, shapefile.NAME_RULES, ["q90"]) == names


@given(st.lists(st.text("aA_1犯 :é", max_size=14) | st.integers(), max_size=30))
def test_shapefile_names_are_short_and_distinct(labels):
    names = choose_names(labels, shapefile.NAME_RULES)
    assert len({name.casefold() for name in names}) == len(labels)
    assert all(0 < len(name.encode()) <= 10 for name in names)


def test_shapefile_reports_values_that_do_not_survive(tmp_path):
    columns = {"tiny": 1e-20, "vast": 1e30, "endless": np.inf, "essay": "犯" * 90}
    columns |= {"key": 2**62 + 1}
    frame = two_rows({k: [v, v] for k, v in (columns | {"fine": 1e15 / 7}).items()})
    report = report_of(write_table, frame, tmp_path / "a.shp", False)
    assert all(f"'{name}'" in report for name in columns) and "'fine'" not in report
    back = read(tmp_path / "a.shp")
    assert (back["essay"][0], back["key"][0]) == ("犯" * 84, str(2**62 + 1))
    assert (tmp_path / "a.cpg").read_text() == "UTF-8"


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.RangeIndex(2), {}),
        (pd.RangeIndex(2, name="code"), {"code": [0, 1]}),
        (pd.Index([5, 5]), {"index": [5, 5]}),
        (pd.Index([1, 2], name="v"), {}),
        (pd.Index([8, 9], name="v"), {"v_2": [8, 9]}),
        (
            pd.MultiIndex.from_arrays([["a", "b"], [3, 4]], names=["k", None]),
            {"k": ["a", "b"], "level_1": [3, 4]},
        ),
    ],
)
def test_a_meaningful_index_is_kept(path, index, expected):
    report_of(write_table, two_rows({"v": [1, 2]}).set_axis(index), path, False)
    back = pd.DataFrame(read(path)).drop(columns="geometry", errors="ignore")
    assert back.to_dict("list") == expected | {"v": [1, 2]}


def test_csv_is_safe_in_a_spreadsheet(tmp_path):
    texts = ["=1+1", "+81 3", "-a", "@b", " =1", "\t1", "＝1", "-1.5", "a=b", "新\n宿"]
    frame = pd.DataFrame({"=head": texts, "number": -2.5})
    report = report_of(write_table, frame, tmp_path / "a.csv", False)
    assert "formula" in report
    assert (tmp_path / "a.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with open(tmp_path / "a.csv", encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=head", "number"]
    assert [row[0] for row in rows] == [f"'{text}" for text in texts[:7]] + texts[7:]
    assert {row[1] for row in rows} == {"-2.5"}


def test_fit_without_geometry(fit, path):
    bare = quick_fit(
        pd.DataFrame(grid_frame()).drop(columns="geometry"), graph=fit.graph
    )
    if path.suffix in (".shp", ".geojson"):
        with pytest.raises(InputError, match="needs geometry"):
            bare.to_file(path)
        assert not fit_at(path.parent)
    else:
        bare.to_file(path)
        back = pd.read_parquet(path) if path.suffix == ".parquet" else read(path)
        np.testing.assert_allclose(back["q90"], bare["q90"])


def test_no_crs(path):
    fit = quick_fit(grid_frame().set_crs(None, allow_override=True))
    if path.suffix == ".geojson":
        with pytest.raises(InputError, match="set_crs"):
            fit.to_file(path)
    else:
        assert not report_of(fit.to_file, path)
        assert getattr(read(path), "crs", None) is None


@pytest.mark.parametrize("single", [shapely.box(0, 0, 1, 1), shapely.Point(0, 0)])
def test_single_multiple_and_missing_shapes(path, single):
    multiple = single.union(shapely.transform(single, lambda xy: xy + 5))
    shapes = [None, single, multiple, shapely.GeometryCollection()]
    write_table(
        gpd.GeoDataFrame({"v": range(4)}, geometry=shapes, crs=4326), path, False
    )
    back = read(path)
    assert list(back["v"]) == [0, 1, 2, 3]
    if path.suffix != ".csv":
        assert shapely.equals(back.geometry.array[1:3], shapes[1:3]).all()


def test_no_rows(path):
    write_table(two_rows({"v": [1, 2], "t": ["a", "b"]}).iloc[:0], path, False)
    assert read(path).empty


def test_points_among_polygons(tmp_path):
    frame = grid_frame()
    frame.loc[0, "geometry"] = frame.centroid[0]
    fit = quick_fit(frame)
    with pytest.raises(InputError, match="only points, only lines or only polygons"):
        fit.to_file(tmp_path / "a.shp")
    assert "only 'Polygon'" in report_of(fit.to_file, tmp_path / "a.gpkg")


def test_replacing_needs_overwrite(fit, path):
    path.write_text("old")
    with pytest.raises(InputError, match="overwrite=True"):
        fit.to_file(path)
    assert path.read_text() == "old"
    fit.to_file(path, overwrite=True)
    assert len(read(path)) == 25


def test_stale_parts_go_and_other_files_stay(tmp_path):
    for name in "a.prj", "a.qml", "a.qix", "a.DBF", "a.csv", "a.b.dbf":
        (tmp_path / name).write_text("old")
    with pytest.raises(InputError, match="a.prj"):
        check_output(tmp_path / "a.shp", False)
    frame = two_rows({"v": [1, 2]}).set_crs(None, allow_override=True)
    write_table(frame, tmp_path / "a.shp", True)
    kept = {"a.shp", "a.shx", "a.dbf", "a.cpg", "a.csv", "a.b.dbf"}
    assert set(fit_at(tmp_path)) == kept


def test_upper_case_suffix(fit, tmp_path):
    fit.to_file(tmp_path / "A.SHP")
    assert len(gpd.read_file(check_output(tmp_path / "A.SHP", True))) == 25
    assert "A.SHP" in fit_at(tmp_path)


def test_a_failed_write_leaves_the_old_files(fit, path, monkeypatch):
    fit.to_file(path)
    before, replace = fit_at(path.parent), Path.replace

    def locked(source, destination):
        if source.parent.name == "new" and destination == path:
            raise PermissionError("in use")
        return replace(source, destination)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(PermissionError):
        write_table(two_rows({"v": [1, 2]}), path, True)
    assert fit_at(path.parent) == before


def test_refusals_write_nothing(fit, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "find_spec", lambda _: None)
    for name, options, message in [
        ("a.gpk", {}, "Did you mean '.gpkg'"),
        ("a", {}, "suffix"),
        ("absent/a.csv", {}, "does not exist"),
        ("a.parquet", {}, "pip install pyarrow"),
        ("a.csv", {"p": 0.7}, "not fitted"),
        ("a.csv", {"show": "estimates"}, "Did you mean 'estimate'"),
        ("a.gpkg", {"tiles": "OpenStreetMap"}, "for a web page"),
    ]:
        with pytest.raises(InputError, match=message):
            fit.to_file(tmp_path / name, **options)
    with pytest.raises(InputError, match="suffix"):
        write_table(grid_frame(), tmp_path / "a.png", False)
    assert not fit_at(tmp_path)


def test_a_geopackages_timestamps_are_utc_and_other_times_keep_their_clock(tmp_path):
    clock = pd.to_datetime(["2020-01-02 03:04", "2020-07-01 00:00"])
    zones = {"naive": None, "utc": "UTC", "tokyo": "Asia/Tokyo"}
    times = {name: clock.tz_localize(zone) for name, zone in zones.items()}
    fit = quick_fit(two_rows({"y": [1, 2], **times}))
    report = report_of(fit.to_file, tmp_path / "a.gpkg")
    assert "'naive'" in report and "'utc'" not in report
    stamps = {}
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as database:
        for table in "areas", "layer_styles":
            for _, name, kind, *_ in database.execute(f"PRAGMA table_info({table})"):
                if kind == "DATETIME":
                    query = f"SELECT {name} FROM {table}"
                    stamps[name] = database.execute(query).fetchone()[0]
        texts = database.execute("SELECT naive, tokyo FROM areas").fetchone()
    assert stamps.keys() == {"utc", "update_time"}
    for stamp in stamps.values():
        assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{3})?Z", stamp)
    assert texts == ("2020-01-02T03:04:00", "2020-01-02T03:04:00+09:00")


@pytest.mark.parametrize(("suffix", "most"), [(".gpkg", 1998), (".shp", 2046)])
def test_the_widest_table_that_a_format_holds(tmp_path, suffix, most):
    frame = two_rows({f"c{number}": [1, 2] for number in range(most + 1)})
    with pytest.raises(InputError, match=f"at most {most:,}"):
        write_table(frame, tmp_path / f"a{suffix}", False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Creating a 256th field")
        write_table(frame.drop(columns="c0"), tmp_path / f"a{suffix}", False)
    assert read(tmp_path / f"a{suffix}").shape == (2, most + 1)
