import json
import warnings
import zipfile

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest
import shapely

from spatial_quantile.common.options import spelt_as
from spatial_quantile.errors import InputError, SpatialQuantileWarning
from spatial_quantile.readers.layers.reading import read_layer

NAMES = {
    "cp932": ["新宿三丁目", "歌舞伎町", "代々木"],
    "cp1252": ["São João", "Besançon", "Café"],
    "cp1251": ["Москва", "Казань", "Тверь"],
    "gb18030": ["北京市", "朝阳区", "海淀区"],
    "cp1250": ["Łódź", "Wrocław", "Białystok"],
}


def warns(match):
    return pytest.warns(SpatialQuantileWarning, match=match)


def areas(names=("a", "b", "c"), crs=4326):
    boxes = [shapely.box(139.5 + i, 35.5, 140.5 + i, 36.5) for i in range(3)]
    return gpd.GeoDataFrame({"name": list(names)}, geometry=boxes, crs=crs)


def shapefile(folder, names=("a", "b", "c"), encoding="utf-8", cpg="UTF-8"):
    path = folder / "areas.shp"
    areas(names).to_file(path, encoding=encoding.upper())
    path.with_suffix(".cpg").unlink()
    if cpg is not None:
        path.with_suffix(".cpg").write_text(cpg)
    return path


@pytest.fixture
def awkward(shared):
    return shared / "data/awkward_files"


@pytest.mark.parametrize(
    ("file", "options", "n_rows", "epsg", "cell", "warning"),
    [
        ("sakaiminato_cp932_with_cpg.shp", {}, 51, 4612, (0, "MOJI", "浜ノ町"), None),
        (
            "sakaiminato_cp932_no_cpg.shp",
            {"encoding": "cp932"},
            *(51, 4612, (0, "MOJI", "浜ノ町"), None),
        ),
        ("r2ka13101.shp", {}, 116, 6668, (0, "S_NAME", "丸の内一丁目"), None),
        ("olinda1.shp", {}, 470, None, (49, "NM_BAIR", "Alto da Nação"), None),
        ("stl_hom.shp", {}, 78, None, (0, "NAME", "Logan"), "`crs`"),
        ("mexicojoin.shp", {}, 32, None, (0, "NAME", "Baja California Norte"), "`crs`"),
        ("nyc.zip", {}, 55, 2263, (0, "name", "North Shore"), None),
        ("Oregon.gpkg", {"layer": "land"}, 1, 2269, (0, "NAME", "Oregon"), None),
        (
            "LGA_2013_AUST.shp",
            *({}, 13, 4283, (4, "LGA_NAME13", "Kangaroo Island (DC)"), "12 of its 13"),
        ),
    ],
)
def test_real_files(awkward, file, options, n_rows, epsg, cell, warning):
    with warns(warning) if warning else warnings.catch_warnings():
        frame = read_layer(awkward / file, **options)
    assert len(frame) == n_rows
    assert (frame.crs and frame.crs.to_epsg()) == epsg
    assert frame.loc[cell[:2]] == cell[2]


def test_real_files_that_need_an_option(awkward):
    with pytest.raises(InputError, match="`encoding`.*cp932 gives"):
        read_layer(awkward / "sakaiminato_cp932_no_cpg.shp")
    with pytest.raises(InputError, match="'land'.*--events-layer"):
        read_layer(awkward / "Oregon.gpkg", flag_prefix="events-")


@pytest.mark.parametrize("encoding", NAMES)
def test_a_legacy_encoding_is_read_only_when_stated(tmp_path, encoding):
    names = NAMES[encoding]
    path = shapefile(tmp_path, names, encoding, cpg=encoding.removeprefix("cp"))
    assert list(read_layer(path)["name"]) == names
    path.with_suffix(".cpg").unlink()
    with pytest.raises(InputError, match=f"`encoding`.*{names[0]}"):
        read_layer(path)
    assert list(read_layer(path, encoding=encoding)["name"]) == names


@pytest.mark.parametrize(
    ("true", "wrong"),
    [(true, "utf-8") for true in NAMES]
    + [(true, "latin1") for true in NAMES if true != "cp1252"]
    + [("cp1252", "cp932"), ("cp1252", "cp1251"), ("gb18030", "cp932")],
)
def test_a_wrong_encoding_never_passes_silently(tmp_path, true, wrong):
    path = shapefile(tmp_path, NAMES[true], true, cpg=wrong)
    with pytest.raises(InputError, match="`encoding`"):
        read_layer(path)
    assert list(read_layer(path, encoding=true)["name"]) == NAMES[true]
    # The suite turns the package's warnings into errors.
    with pytest.raises((InputError, SpatialQuantileWarning), match="`encoding`"):
        read_layer(path, encoding=wrong)


def test_utf8_is_recognised_whatever_the_file_says(tmp_path):
    names = NAMES["cp1252"]
    assert list(read_layer(shapefile(tmp_path, names, cpg=None))["name"]) == names
    path = shapefile(tmp_path, names, cpg="1252")
    with warns("valid UTF-8"):
        assert list(read_layer(path)["name"]) == names
    with warns("may be garbled"):
        read_layer(path, encoding="cp1252")


def test_column_names_are_decoded(tmp_path):
    areas().rename(columns={"name": "町名"}).to_file(
        tmp_path / "a.shp", encoding="CP932"
    )
    assert "町名" in read_layer(tmp_path / "a.shp")


def test_text_cut_within_a_character(tmp_path):
    path = shapefile(tmp_path, NAMES["cp932"])
    table = path.with_suffix(".dbf")
    whole = "目".encode()
    table.write_bytes(table.read_bytes().replace(whole, whole[:2] + b" "))
    with warns("cut in the middle"):
        assert read_layer(path)["name"][0] == "新宿三丁\ufffd"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp932"])
def test_geojson_as_editors_save_it(tmp_path, encoding):
    path, names = tmp_path / "a.geojson", ["表参道", "代々木", "a"]
    path.write_text(areas(names).to_json(ensure_ascii=False), encoding)
    options = {}
    if encoding == "cp932":
        with pytest.raises(InputError, match="`encoding`"):
            read_layer(path)
        options = {"encoding": "Shift_JIS"}
    assert list(read_layer(path, **options)["name"]) == names


@pytest.mark.parametrize("name", ["a.gpkg", "a.fgb", "a.parquet", "new!;.shp", "a.gml"])
def test_formats(tmp_path, name):
    frame, path = areas(NAMES["cp932"]), tmp_path / name
    if path.suffix == ".parquet":
        pytest.importorskip("pyarrow")
        frame.to_parquet(path)
    else:
        frame.to_file(tmp_path / f"a{path.suffix}")
        for part in list(tmp_path.iterdir()):
            part.rename(part.with_stem(path.stem))
    assert sorted(read_layer(path)["name"]) == sorted(frame["name"])


def test_a_zipped_folder(tmp_path):
    shapefile(tmp_path)
    parts, path = list(tmp_path.iterdir()), tmp_path / "all.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for part in parts:
            archive.write(part, f"data/{part.name}")
            archive.writestr(f"__MACOSX/data/._{part.name}", "x")
    assert len(read_layer(path)) == 3
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("roads.geojson", areas()[:1].to_json())
    with pytest.raises(InputError, match="'areas', 'roads'.*`layer`"):
        read_layer(path)
    assert len(read_layer(path, layer="Roads")) == 1


@pytest.mark.parametrize("is_ours", [True, False])
def test_layers_of_a_geopackage(tmp_path, is_ours):
    path = tmp_path / "a.gpkg"
    metadata = {"spatial_quantile_version": "1"} if is_ours else None
    pyogrio.write_dataframe(areas(), path, layer="areas", dataset_metadata=metadata)
    pyogrio.write_dataframe(pd.DataFrame({"a": [1]}), path, layer="layer_styles")
    assert len(read_layer(path)) == 3
    areas()[:1].to_file(path, layer="hotspots")
    if is_ours:
        assert len(read_layer(path)) == 3
    else:
        with pytest.raises(InputError, match="2 layers"):
            read_layer(path)
    with pytest.raises(InputError, match="no layer 'x'.*'hotspots'"):
        read_layer(path, layer="x")


def test_a_stated_crs(tmp_path):
    path = shapefile(tmp_path)
    assert read_layer(path, crs=4326).crs == 4326
    with warns("overrides"):
        assert read_layer(path, crs="EPSG:6668").crs == 6668
    with pytest.raises(InputError, match="does not reproject"):
        read_layer(path, crs=3857)
    path.with_suffix(".prj").unlink()
    assert read_layer(path, crs="4326").crs == 4326
    with warns("look like longitude"):
        read_layer(path, crs=3857)


def test_metres_in_a_geojson(tmp_path):
    path, content = tmp_path / "a.geojson", areas().to_crs(3857).to_geo_dict()
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match="true CRS with `crs`"):
        read_layer(path)
    with warns("overrides"):
        assert read_layer(path, crs=3857).crs == 3857


@pytest.mark.parametrize("option", ["crs", "encoding", "layer"])
def test_unknown_option_values(tmp_path, option):
    path, wrong = shapefile(tmp_path), {option: "nonsense"}
    with pytest.raises(InputError, match=f"'nonsense'.* --events-{option}"):
        read_layer(path, flag_prefix="events-", **wrong)
    with spelt_as({}), pytest.raises(InputError, match=f"'nonsense'.* --{option}"):
        read_layer(path, **wrong)
    with pytest.raises(InputError, match=f"'nonsense'.*`{option}`") as caught:
        read_layer(path, **wrong)
    assert "--" not in str(caught.value)


@pytest.mark.parametrize("suffix", [".shp", ".shx", ".dbf"])
def test_a_cut_or_missing_part(tmp_path, suffix):
    path = shapefile(tmp_path)
    part = path.with_suffix(suffix)
    part.write_bytes(part.read_bytes()[:-10])
    with pytest.raises(InputError, match=f"{suffix} part.*cut short"):
        read_layer(path)
    part.unlink()
    with pytest.raises(InputError, match=f"lacks its {suffix}|no file"):
        read_layer(path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.gpkg", "", "is empty"),
        ("a.gpkg", "<html>Not found</html>", "damaged"),
        ("a.zip", "<html>Not found</html>", "cannot be unzipped"),
        ("a.parquet", "<html>Not found</html>", "damaged|pyarrow"),
        ("a.geojson", '{"type": "FeatureCollection", "features": [{', "damaged"),
        ("a.geojson", '{"type": "FeatureCollection", "features": []}', "no rows"),
        ("a.csv", "code,n\n1,2\n", "no geometry"),
    ],
)
def test_unusable_files(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        read_layer(tmp_path / name)


def test_addresses_are_refused():
    with pytest.raises(InputError, match="only local files"):
        read_layer("scheme://areas.zip")


def test_geojson_dates_stay_as_written(tmp_path):
    frame = areas(["01/02/24", "03/04/24", "05/06/24"])
    frame["zoned"] = [f"2024-01-01T00:30:00+0{hours}:00" for hours in (1, 2, 1)]
    (tmp_path / "a.geojson").write_text(frame.to_json())
    read = read_layer(tmp_path / "a.geojson")
    assert read[["name", "zoned"]].equals(frame[["name", "zoned"]])


def test_a_malformed_feature_is_not_dropped_silently(tmp_path):
    path = tmp_path / "a.geojson"
    path.write_text(areas().to_json().replace('"Feature"', '"feature"', 1))
    with pytest.raises(InputError, match="Only 2 of the 3 features"):
        read_layer(path)
