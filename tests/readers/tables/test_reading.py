import csv
import datetime
import re
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spatial_quantile import InputError, SpatialQuantileWarning
from spatial_quantile.common.options import spelt_as
from spatial_quantile.readers.tables import cells as table_cells
from spatial_quantile.readers.tables.reading import match_headers, read_table
from tests.readers.tables.samples import reported, workbook

CLEAN = "code,name,a,b\n001,Évry,1200,2.5\n002,Köln,7,0.25\n010,Cádiz,0,1300.75\n"


def assert_clean(table):
    assert table.to_dict("list") == {
        "code": ["001", "002", "010"],
        "name": ["Évry", "Köln", "Cádiz"],
        "a": [1200, 7, 0],
        "b": [2.5, 0.25, 1300.75],
    }
    assert table["a"].dtype == float


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode(save, encoding):
    assert_clean(read_table(save(CLEAN, encoding)))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Évry", "Köln", "Cádiz"]),
        ("cp1252", ["Orléans", "Genève"]),
        ("cp1252", ["L’Haÿ", "São João", "Größe"]),
        ("cp932", ["新宿区", "渋谷１丁目"]),
        ("cp932", ["港区", "A地区"]),
    ],
)
def test_code_pages_are_found_and_reported(save, encoding, names):
    path = save("name,a\n" + "".join(f"{name},1\n" for name in names), encoding)
    with reported(f"read as {encoding}: line 2"):
        assert read_table(path)["name"].tolist() == names


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp932", "北"), ("cp1251", "Москва"), ("cp1250", "Łódź"), ("cp850", "Köln")],
)
def test_an_uncertain_code_page_needs_its_name(save, encoding, name):
    path = save(f"name,a\n{name},1\n", encoding)
    with pytest.raises(
        InputError, match=f"`encoding`.*line 2.*{encoding} gives '{name}'"
    ):
        read_table(path)
    assert read_table(path, encoding=encoding)["name"].tolist() == [name]


@pytest.mark.parametrize("keys", [(), ["CODE "]])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=|\n" + CLEAN.replace(",", "|"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("\n", "\n,,,\n\n"),
        CLEAN.replace(",", " , ").replace("Köln", '"Köln"'),
        CLEAN.replace("1200", '"1,200"').replace("1300", "1\xa0300"),
        CLEAN.replace(",", ";").replace(".", ",").replace(";1", ";1."),
        CLEAN.replace("1200", "１２００").replace("2.5", "25E-1"),
        CLEAN.replace("1200", "$1200").replace("001", '="001"'),
    ],
)
def test_delimiters_spacing_and_notation(save, text, keys):
    assert_clean(read_table(save(text), keys=keys))


@pytest.mark.parametrize("keys", [(), ["code"]])
@pytest.mark.parametrize(
    ("text", "report"),
    [
        ("Thefts by area\n" + CLEAN, "title on line 1 .'Thefts by area'"),
        ("Thefts, by area,,\nUnit: cases\n\n" + CLEAN, "title on lines 1, 2"),
        (CLEAN + "Total,,1207,1303.5\n", "total on line 5"),
        (CLEAN + ",合計,1207,1303.5\n", "total on line 5"),
        (CLEAN + "\nSource: police, 2024\n", "note on line 6"),
        (CLEAN + "Figures are provisional,,,\n", "note on line 5"),
        (CLEAN.replace("002", "code,name,a,b\n002"), "repeated header on line 3"),
    ],
)
def test_rows_that_are_not_data_are_skipped_and_reported(save, text, report, keys):
    with reported(report):
        assert_clean(read_table(save(text), keys=keys))


def test_data_is_not_taken_for_a_total_or_a_note(save):
    text = "sex,code,a\nTotal,1,5\nTotal,NA,6\n,3,\n"
    assert read_table(save(text), keys=["code"])["code"].tolist() == ["1", "NA", "3"]
    assert len(read_table(save("name,a\nAsh,1\nElm Park,\n"))) == 2


def test_a_header_with_gaps_is_still_the_header(save):
    table = read_table(save("code,a,,\nx1,1,2,3\nx2,4,5,6\n"))
    assert list(table) == ["code", "a", "column_3", "column_4"]


def test_long_codes_stay_text(save):
    table = read_table(save("code,a\n12345678901234567,1\n"))
    assert table["code"][0] == "12345678901234567"


@pytest.mark.parametrize(
    ("mark", "report"),
    [("-", "no value"), ("NA", "no value"), ("<5", "suppressed"), ("*", "suppressed")],
)
def test_marks_become_nan_and_are_reported(save, mark, report):
    with reported(f"{report}.*'{re.escape(mark)}' in 1 cell of 'a'.*line 3"):
        table = read_table(save(CLEAN.replace(",7,", f",{mark},")))
    np.testing.assert_array_equal(table["a"], [1200, np.nan, 0])


@pytest.mark.parametrize("stray", ["7 or 8", "7¹", "(7)", "7%", "1e999", "1 2"])
def test_stray_text_is_never_lost(save, stray):
    path = save(CLEAN.replace(",7,", f",{stray},"))
    with reported("left as text"):
        assert read_table(path)["a"][1] == stray
    with pytest.raises(InputError, match="Line [23].*column 'a'"):
        read_table(path, needed=["A"])
    assert read_table(path, needed=["b", "elsewhere"])["a"][1] == stray


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)]
)
def test_an_ambiguous_number_needs_the_decimal_mark(save, cell, point, comma):
    path = save(f"code;a;b\nx1;5;1\nx2;{cell};2\n")
    with pytest.raises(InputError, match=f"Line 3.*'{cell}'.*decimal=','"):
        read_table(path)
    assert read_table(path, decimal=".")["a"][1] == point
    assert read_table(path, decimal=",")["a"][1] == comma
    assert read_table(path, needed=["b*"])["a"][1] == cell


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("code,a\n", {}, "no rows of data"),
        ("code a\n1 2\n", {}, "only one column"),
        (CLEAN, {"keys": ["id"]}, "no column 'id'.*line 1: 'code'"),
        (CLEAN.replace("1200", "1,200"), {}, "Line 2.*5 cells"),
        ("code,a,b\n1,2,\n2,1,200,\n3,4,5\n", {}, "Line 3.*4 cells"),
        (CLEAN.replace("Köln", '"Köln'), {}, "Line 3.*quotation mark"),
        ("code;a\nx1;1.5\nx2;2,5\n", {}, "Line 3.*line 2.*one decimal mark"),
        (CLEAN, {"decimal": ","}, "Line 2.*'2.5'"),
        (CLEAN, {"decimal": ";"}, "must be"),
        (CLEAN, {"encoding": "ascii"}, "Line 2.*not valid ascii"),
        (CLEAN, {"encoding": "western"}, "not a text encoding"),
        (CLEAN, {"sheet": "one"}, "not a workbook"),
        ("<!DOCTYPE html><p>Not found", {}, "web page"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", {}, r"old \.xls"),
        (b"PK\x03\x04 cut short", {}, "damaged"),
        (b"SQLite format 3\0\x10\0\0\x01", {}, "not a text table"),
    ],
)
def test_refusals(save, content, options, message):
    with pytest.raises(InputError, match=message):
        read_table(save(content), **options)


@pytest.mark.parametrize(
    ("content", "options", "python", "flag"),
    [
        (CLEAN, {"encoding": "ascii"}, "`encoding`", "--table-encoding"),
        (CLEAN, {"sheet": "one"}, "`sheet`", "--sheet"),
        ("code;a\nx1;1.234\n", {}, "decimal=','", "--decimal ,"),
    ],
)
def test_messages_have_one_spelling(save, content, options, python, flag):
    for flags in None, {"encoding": "table_encoding"}:
        with spelt_as(flags), pytest.raises(InputError) as caught:
            read_table(save(content), **options)
        message = str(caught.value)
        assert (python in message, flag in message) == (not flags, bool(flags))


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="Cannot read"):
        read_table(tmp_path / "absent.csv")


def test_a_cut_row_is_reported(save):
    with reported("fewer cells.*line 4"):
        read_table(save(CLEAN.removesuffix(",1300.75\n")))


def test_size_limits(save, monkeypatch):
    path = save("")
    with path.open("wb") as stream:
        stream.truncate(table_cells.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit for a table is 4,000 MB"):
        read_table(path)
    monkeypatch.setattr(table_cells, "MAX_BYTES", 100_000)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 200_000)
    with pytest.raises(InputError, match="unpacks to"):
        read_table(path)


def test_workbook(save):
    rows = [
        ["Thefts"],
        [],
        [None, " code", "name", "a", "b"],
        [None, 1, "Évry", "1,200", 2.5],
        [None, "002", "Köln", 7, "0.25"],
        [None, "010", "Cádiz", 0, 1300.75],
        [None, "Total", None, "=SUM(D4:D6)"],
    ]
    with reported("title on line 1.*total on line 7"):
        assert_clean(read_table(save(workbook({"B4": "000"}, data=rows, empty=[]))))


def test_a_workbook_s_numbers_and_dates_are_not_ambiguous(save):
    rows = [["day", 2020], [datetime.date(2020, 2, 1), 1.234]]
    table = read_table(save(workbook(data=rows)))
    assert table.to_dict("list") == {"day": ["2020-02-01"], "2020": [1.234]}


def test_choosing_a_sheet(save):
    path = save(workbook(old=[["id", "a"], [1, 2]], new=[["code", "a"], [1, 3]]))
    with pytest.raises(InputError, match="'old', 'new'.*`sheet`"):
        read_table(path)
    with pytest.raises(InputError, match="no sheet 'newer'"):
        read_table(path, sheet="newer")
    assert read_table(path, sheet="New")["a"][0] == 3
    with reported("sheet 'new'"):
        assert read_table(path, keys=["code"])["a"][0] == 3


def test_match_headers():
    frame = pd.DataFrame(columns=["n_1", " N_2", "pop", "POP", 2020])
    assert match_headers(frame, ["n_2", "POP", "2020"]) == [" N_2", "POP", 2020]
    assert match_headers(frame, ["n_*", "p*"]) == ["n_1", " N_2", "pop"]
    with pytest.raises(InputError, match="could be any of 'pop', 'POP'"):
        match_headers(frame, ["Pop"])
    with pytest.raises(InputError, match="Did you mean 'n_1'"):
        match_headers(frame, ["n_11"])


NOTATIONS = [(".", ""), (",", ""), (".", ","), (",", "."), (",", " "), (".", "'")]
MAGNITUDES = st.integers(-2000, 20_000) | st.integers(-(10**12), 10**12)
NUMBERS = st.none() | st.tuples(MAGNITUDES, st.sampled_from([0, 0, 1, 2, 3, 3, 4]))


@settings(max_examples=150)
@given(
    numbers=st.lists(st.tuples(NUMBERS, NUMBERS), min_size=1, max_size=4),
    notation=st.sampled_from(NOTATIONS),
    delimiter=st.sampled_from([",", ";", "\t", "xlsx"]),
    place=st.sampled_from(
        [("Köln", "utf-8"), ("Köln", "cp1252"), ("港区", "utf-16"), ("港区", "cp932")]
    ),
    blank=st.sampled_from(["", "-", "NA", "<5"]),
    decorated=st.booleans(),
    keys=st.sampled_from([(), ("code",)]),
)
def test_numbers_read_back_the_same_or_are_refused(
    tmp_path_factory, numbers, notation, delimiter, place, blank, decorated, keys
):
    (decimal, thousands), (name, encoding) = notation, place

    def write(number):
        if number is None:
            return blank
        text = f"{number[0] / 10 ** number[1]:,.{number[1]}f}"
        return text.translate({ord("."): decimal, ord(","): thousands})

    codes = [f"0{row}" for row in range(len(numbers))]
    rows = [["code", "name", "a", "b"]] + [
        [code, name, *map(write, row)] for code, row in zip(codes, numbers, strict=True)
    ]
    if decorated:
        rows = [["Cases; by area, 2024"], [], *rows, [], ["Total", "", "1", "2"]]
    path = tmp_path_factory.getbasetemp() / "generated"
    if delimiter == "xlsx":
        path.write_bytes(workbook(data=rows))
    else:
        with path.open("w", encoding=encoding, newline="") as stream:
            csv.writer(stream, delimiter=delimiter).writerows(rows)

    with warnings.catch_warnings(action="ignore", category=SpatialQuantileWarning):
        try:
            table = read_table(path, keys=keys)
        except InputError as error:
            assert re.search(r"'-?\d{1,3}[.,]\d{3}'.*decimal=", str(error))
            table = read_table(path, keys=keys, decimal=decimal)
    expected = [[n[0] / 10 ** n[1] if n else np.nan for n in row] for row in numbers]
    np.testing.assert_array_equal(table[["a", "b"]].to_numpy(), expected)
    assert table["code"].tolist() == codes
    assert set(table["name"]) == {name}


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_any_float_saved_by_pandas_reads_back_exactly(tmp_path_factory, values):
    path = tmp_path_factory.getbasetemp() / "floats.csv"
    pd.DataFrame({"a": [0.5, *values]}).to_csv(path)
    assert read_table(path)["a"].tolist() == [0.5, *values]
