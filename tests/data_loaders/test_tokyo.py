import shutil

import numpy as np
import pandas as pd
import pytest

from spatial_quantile import InputError, SpatialQuantileWarning
from spatial_quantile.common.options import spelt_as
from spatial_quantile.data_loaders import load_tokyo
from spatial_quantile.data_loaders.tokyo_police import OFFENCES, read_police


def test_the_real_files_give_the_reference_table(shared, tokyo):
    with pytest.warns(SpatialQuantileWarning, match="16 offences.*3 in 2018") as caught:
        loaded = load_tokyo(range(2017, 2025), shared / "data/tokyo")
    assert len(caught) == 1
    assert list(loaded) == list(tokyo) and loaded.crs == tokyo.crs
    pd.testing.assert_frame_equal(
        loaded.drop(columns="geometry"), tokyo.drop(columns="geometry"), atol=1e-6
    )
    assert loaded.geom_equals(tokyo).all()


def test_the_original_ward_files_load(shared, tokyo, tmp_path):
    for folder in ("estat_six_wards", "police"):
        for path in (shared / "data/tokyo" / folder).iterdir():
            shutil.copyfile(path, tmp_path / path.name)
    loaded = load_tokyo([2017, 2024], tmp_path)
    columns = ["KEY_CODE", "name", "pop2020", "violent_2017", "violent_2024"]
    assert loaded[columns].equals(tokyo.loc[tokyo.KEY_CODE < "13107", columns])
    assert loaded.is_valid.all()


def test_every_english_offence_is_a_real_column(shared):
    header = pd.read_csv(shared / "data/tokyo/police/R6.csv", nrows=0)
    assert set(OFFENCES.values()) <= set(header)


def test_parts_are_merged_and_water_and_other_towns_dropped(raw, violent_counts):
    chome = load_tokyo(2017, raw).set_index("KEY_CODE")
    assert list(chome.violent_2017) == violent_counts
    assert list(chome.index[1:3]) == ["131010020", "131010032"]
    assert list(chome.pop2020[1:3]) == [20, 3]
    assert np.allclose(chome.area_km2[1:3], [0.04, 0.03])
    assert chome.name["131019990"] == ""
    assert (chome.geom_type == "MultiPolygon").all() and chome.crs == 4326


@pytest.mark.parametrize("offence", ["total", "総合計"])
def test_another_offence(raw, offence):
    assert load_tokyo([2017], str(raw), offence=offence)[f"{offence}_2017"][0] == 2500


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp932", "euc-jp"]
)
@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").replace("1234", '"1,234"'),
        lambda text: text.replace(",", ";").replace("1234", "1.234"),
        lambda text: text.replace(",", "\t").replace("\n", "\r").replace("目", "目\0"),
        lambda text: "市区町丁別の件数,,\n\n" + text.replace("\n", ",\n,,\n"),
        lambda text: text.replace(",", " , ").replace("1234", "1234.0"),
    ],
)
def test_a_resaved_police_file_reads_the_same(tmp_path, police_text, encoding, resave):
    clean, resaved = tmp_path / "clean.csv", tmp_path / "resaved.csv"
    clean.write_bytes(police_text.encode())
    resaved.write_bytes(resave(police_text).encode(encoding))
    expected = read_police(clean, "violent", ["千代田区"])
    assert expected.total() == 1244
    assert read_police(resaved, "violent", ["千代田区"]) == expected


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("1234", "", "Line 2 .* not clearly a count"),
        ("1234", "<5", "Line 2 .*'<5'"),
        ("1234", "-3", "Line 2 .*'-3'"),
        ("1234", "1.000", "Line 2 .*'1.000'"),
        ("2500", "2,500", "Line 2 .* more cells"),
        ("総合計", "粗暴犯計", "more than one column"),
        ("中央区", "港区", "no rows for '中央区'"),
        ("市区町丁", "<html>", "web page"),
        ("一番町", "一\udcff町", "Line 3 .* not valid utf-8"),
        ("一番町", "一\ufffd町", "Line 3 .* was lost"),
        ("市区町丁", "????", "not a police table"),
    ],
)
def test_a_spoilt_police_file_is_refused(raw, police_text, old, new, message):
    spoilt = police_text.replace(old, new).encode(errors="surrogateescape")
    (raw / "H29.csv").write_bytes(spoilt)
    with pytest.raises(InputError, match=message):
        load_tokyo(2017, raw)


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("千代田区栄町,9,3\n", "", "'千代田区' do not add up"),
        ("一番町", "九番町", r"2 offences .*\(2 in 2017\).*千代田区九番町"),
    ],
)
def test_lost_offences_are_reported(raw, police_text, old, new, message):
    (raw / "H29.csv").write_bytes(police_text.replace(old, new).encode())
    with pytest.warns(SpatialQuantileWarning, match=message):
        load_tokyo(2017, raw)


def test_two_copies_of_a_year_must_agree(raw, police_text):
    copy = raw / "census/h29.CSV"
    copy.write_bytes(police_text.encode())
    assert load_tokyo(2017, raw).violent_2017[0] == 1234
    copy.write_bytes(police_text.replace(",7\n", ",6\n").encode())
    with pytest.raises(InputError, match="different counts"):
        load_tokyo(2017, raw)


def test_boundaries_may_be_zipped(raw, violent_counts):
    shutil.make_archive(raw / "download", "zip", raw, "census")
    shutil.rmtree(raw / "census")
    assert list(load_tokyo(2017, raw).violent_2017) == violent_counts


@pytest.mark.parametrize("zipped", [False, True])
def test_the_folder_may_have_any_name(raw, zipped):
    expected = load_tokyo(2017, raw)
    if zipped:
        shutil.make_archive(raw / "new!", "zip", raw, "census")
        shutil.rmtree(raw / "census")
    odd = shutil.copytree(raw, raw.with_name(f"{raw.name} raw!;#%"))
    assert load_tokyo(2017, odd).equals(expected)


def test_boundaries_may_be_saved_again_by_a_gis(raw, small_areas, violent_counts):
    small_areas.to_crs(6677).to_file(raw / "census/r2ka13.shp", encoding="utf-8")
    chome = load_tokyo(2017, raw)
    assert list(chome.violent_2017) == violent_counts
    assert chome.total_bounds[0] == pytest.approx(139)


def test_names_in_another_encoding_are_refused(raw):
    table = raw / "census/r2ka13.dbf"
    table.write_bytes(table.read_bytes().replace("静".encode("cp932"), b"\x81\x7f"))
    with pytest.raises(InputError, match="not UTF-8.*e-Stat's zip") as caught:
        load_tokyo(2017, raw)
    assert "`encoding`" not in str(caught.value)


def test_the_command_line_names_its_own_flag():
    with spelt_as({"directory": "data"}), pytest.raises(InputError, match="^--data"):
        load_tokyo(2017, "no such folder")


def test_boundary_files_are_never_mixed(raw, small_areas, violent_counts):
    small_areas[:9].to_file(raw / "r2ka13101.shp")
    small_areas[9:].to_crs(4612).to_file(raw / "r2ka13102.shp")
    assert list(load_tokyo(2017, raw).violent_2017) == violent_counts
    shutil.rmtree(raw / "census")
    with pytest.raises(InputError, match="JGD2011 and .* JGD2000"):
        load_tokyo(2017, raw)


@pytest.mark.parametrize(
    "suffix, message",
    [
        ("shp", "no r2ka13.shp.*e-stat.go.jp"),
        ("shx", "a part is missing"),
        ("dbf", "lacks 'KEY_CODE'"),
        ("prj", "no .prj"),
    ],
)
def test_a_missing_part_of_the_shapefile(raw, suffix, message):
    (raw / f"census/r2ka13.{suffix}").unlink()
    with pytest.raises(InputError, match=message):
        load_tokyo(2017, raw)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"years": []}, "`years` is empty"),
        ({"years": "2017-2021"}, "`years` must be a whole number"),
        ({"years": [17]}, "at least 2017"),
        ({"years": [2019, 2020]}, r"H31.csv \(2019\), R2.csv \(2020\).*keishicho"),
        ({"offence": "violence"}, "one of total, violent, 総合計, 粗暴犯計"),
        ({"offence": None}, "`offence` must be"),
        ({"directory": "no such folder"}, "not a folder"),
        ({"directory": 2021}, "`directory` must be"),
    ],
)
def test_a_bad_argument_is_named(raw, arguments, message):
    with pytest.raises(InputError, match=message):
        load_tokyo(**{"years": 2017, "directory": raw} | arguments)
