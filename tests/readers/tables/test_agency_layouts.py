"""Each rule for agencies' layouts, beside an ordinary file that it leaves alone."""

import csv
import gzip
import io
import re
import warnings
import zipfile
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spatial_quantile import InputError, SpatialQuantileWarning, read_table
from spatial_quantile.readers.tables import cells
from spatial_quantile.readers.tables.formats import blocks, large_text
from tests.readers.tables.samples import reported, workbook

SAMPLES = Path(__file__).parents[2] / "cli/agency_files"
N_DAMAGED = 240
BODY = "01,1,2,3,4\n02,5,6,7,8\n"
JOINED = ["code", "A 2019", "A 2020", "B 2019", "B 2020"]


def quietly(path, **options):
    with warnings.catch_warnings(action="ignore", category=SpatialQuantileWarning):
        return read_table(path, **options)


@pytest.mark.parametrize("keys", [["code"], []])
@pytest.mark.parametrize(
    "header",
    [
        "code,A,,B,\n,2019,2020,2019,2020\n",
        "code,A,A,B,B\n,2019,2020,2019,2020\n",
        "Title\n\n,,,,Cases\n,A,,B,\ncode,2019,2020,2019,2020\n",
    ],
)
def test_headers_of_two_rows(save, header, keys):
    table = quietly(save(header + BODY), keys=keys)
    assert list(table) == JOINED and table["B 2019"].tolist() == [3, 7]


def test_headers_of_three_rows_and_those_that_pandas_writes(save):
    three = "code,A,,,\n,F,,M,\n,1,2,1,2\n"
    with reported("lines 1 to 3"):
        names = list(read_table(save(three + BODY), keys="code"))
    assert names == ["code", "A F 1", "A F 2", "A M 1", "A M 2"]
    labels = pd.MultiIndex.from_product(
        [["A", "B"], [2019, 2020]], names=["kind", "year"]
    )
    frame = pd.DataFrame([[1, 2, 3, 4]], pd.Index(["x1"], name="code"), labels)
    assert list(quietly(save(frame.to_csv()), keys="code")) == JOINED


def test_a_label_over_distinct_columns_is_joined_only_when_asked_for(save):
    path = save(",Thefts,,,\ncode,2019,2020,2021,2022\n" + BODY)
    assert "2019" in quietly(path, keys="code", needed=["20*"])
    assert "Thefts 2019" in quietly(path, keys="code", needed=["Thefts*"])


def test_labels_in_the_middle_of_their_columns_are_not_spread(save):
    path = save(",,A,,,B,\ncode,1,2,3,1,2,3\nx1,1,2,3,4,5,6\n")
    assert list(quietly(path, keys="code")) == ["code", *"123123"]


def test_october_in_a_workbooks_header(save):
    path = save(workbook(data=[["code", 2021.9, 2021.1, 2021.11], ["x", 1, 2, 3]]))
    assert list(read_table(path, keys="code"))[2] == "2021.10"
    assert (
        list(read_table(save("code,2021.1,2021.2\nx,1,2\n"), keys="code"))[1]
        == "2021.1"
    )


@pytest.mark.parametrize(
    "row", ["03,closed,closed,closed,closed", "03,7 or 8,2,3,4", "03,5k,6k,7k,8k"]
)
@pytest.mark.parametrize("is_first", [True, False])
def test_an_areas_odd_row_is_neither_labels_nor_a_footer(save, row, is_first):
    body = f"{row}\n{BODY}" if is_first else f"{BODY}{row}\n"
    with pytest.raises(InputError, match="not a number"):
        read_table(save("code,a,b,c,d\n" + body), keys="code", needed="*")


def test_units_above_and_a_key_to_the_marks_below(save):
    text = f"code,a,b,c,d\n,cases,cases,cases,cases\n{BODY}\n"
    text += ":,not available,,,\np,provisional,,,\n"
    with reported("labels on line 2.*note on lines 6, 7"):
        assert read_table(save(text), keys="code")["a"].tolist() == [1, 5]


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *(
            (f"12{flag}", 12)
            for flag in (" p", " be", "E", "*", " (r)", "[x]", "†", "+", " [note 1]")
        ),
        ("12.5 (Unreliable)", 12.5),
        *(
            (mark, np.nan)
            for mark in (": c", ": z", "(NA)", "[z]", "N", "F", "np", "1-4")
        ),
        *(
            (mark, np.nan)
            for mark in ("Not Applicable", "Confidential", "fewer than 5")
        ),
    ],
)
def test_flags_and_words_for_no_value(save, cell, value):
    with reported("flags|not observed|withheld"):
        table = read_table(save(f"code,a\nx1,3\nx2,{cell}\n"), needed="a")
    np.testing.assert_array_equal(table["a"], [3, value])


@pytest.mark.parametrize("cell", ["12k", "1.2 m", "3 bn", "4 B", "5 km", "6 (m)"])
def test_a_multiplier_is_no_flag(save, cell):
    with pytest.raises(InputError, match="not a number"):
        read_table(save(f"code,a\nx1,3\nx2,{cell}\n"), needed="a")


def test_letters_stay_text_outside_columns_of_numbers(save):
    path = save("code,sex,unit,house,a\nx1,F,NR,12 A,1\nx2,F,NR,3 C,2\n")
    for needed in None, ["a"]:
        assert read_table(path, needed=needed).iloc[0].tolist() == [
            "x1",
            "F",
            "NR",
            "12 A",
            1,
        ]


def test_stated_marks(save):
    path = save("code,a\n-,–\n-9,-9.0\nx,\ny,nada\nz,-90\n")
    table = read_table(
        path, keys="code", needed="a", zero=["-", ""], missing=[-9, "Nada"]
    )
    np.testing.assert_array_equal(table["a"], [0, np.nan, 0, np.nan, -90])
    assert table["code"][:2].tolist() == ["-", "-9"]


def test_selection(save):
    path = save("code,kind,year,a\n1,Theft,2019,5\n1,theft,2020,6\n1,Arson,2019,junk\n")
    assert read_table(path, where={"Kind": "THEFT"}, needed="a")["a"].tolist() == [5, 6]
    where = {"kind": "Theft", "year": [2020.0, 2030]}
    with reported("No row has 2030"):
        assert list(read_table(path, where=where, columns=["a"])) == [
            "kind",
            "year",
            "a",
        ]
    with pytest.raises(InputError, match="all of `where` at once"):
        read_table(path, where={"kind": "Arson", "year": 2020})


def test_a_name_with_a_comma_is_not_packed(save):
    path = save("town,state\ta\nAsh, NY\t1\nElm, NJ\t2\n")
    assert read_table(path, keys="town,state")["town,state"][0] == "Ash, NY"
    assert list(read_table(save("town,state\ta\nAsh\t1\nElm\t2\n"))) == [
        "town,state",
        "a",
    ]


def test_a_download_with_notes_inside(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "download.zip", "w") as archive:
        archive.writestr("Notes.txt", "Read me, and then\nthe table.\n")
        archive.writestr("Metadata.csv", "Column,Label\na,Thefts\n")
        archive.writestr("__MACOSX/._data.csv", b"\0\5")
        archive.writestr("2019/data.csv.gz", gzip.compress(b"code,a\n01,1\n02,2\n"))
        archive.writestr(
            "2020/data.xlsx", workbook(data=[["CODE", "b"], [2, 4], [3, 5]])
        )
    with reported("Skipped 2 files"):
        table = read_table(path, keys="code")
    assert table.fillna(0).to_numpy().tolist() == [
        ["01", 1, 0],
        ["02", 2, 4],
        ["3", 0, 5],
    ]


def test_tables_that_cannot_be_combined(tmp_path):
    paths = [tmp_path / name for name in ("a.csv", "b.csv")]
    paths[0].write_text("code,a\nx1,1\n")
    paths[1].write_text("code,a,b\nx1,2,3\n")
    with pytest.raises(InputError, match="disagree about 'a'.*1.0, 2.0"):
        read_table(paths, keys="code")
    with pytest.raises(InputError, match="different columns"):
        read_table(paths)


@pytest.mark.parametrize("kind", ["gz", "zip", "nested"])
def test_an_archive_that_unpacks_past_the_limit(save, monkeypatch, kind):
    monkeypatch.setattr(cells, "MAX_BYTES", 100_000)
    content = b"code,a\n" + b"x,1\n" * 50_000
    if kind != "zip":
        content = gzip.compress(content)
    if kind != "gz":
        with zipfile.ZipFile(
            packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED
        ) as archive:
            archive.writestr("a.csv", content)
        content = packed.getvalue()
    with pytest.raises(InputError, match="the limit for a table"):
        read_table(save(content))


def test_statas_labels_and_single_precision(tmp_path):
    frame = pd.DataFrame({"code": [1, 2], "kind": [1, 2], "a": np.float32([12.3, 1])})
    labels = {"kind": {1: "Theft", 2: "Arson"}, "code": {1: "Ash", 2: "Elm"}}
    frame.to_stata(path := tmp_path / "a.dta", write_index=False, value_labels=labels)
    table = read_table(path, keys="code", where={"kind": "Theft"})
    assert table.to_numpy().tolist() == [["1", "Theft", 12.3]]


def in_small_blocks(n_bytes):
    """Make a small file take the path of a large one."""
    stack = ExitStack()
    stack.enter_context(mock.patch.object(blocks, "BLOCK_BYTES", n_bytes))
    stack.enter_context(mock.patch.object(large_text, "FIRST_LINES", 20))
    return stack


def outcome(path, **options):
    try:
        return quietly(path, **options)
    except InputError:
        return None


@settings(max_examples=120, deadline=None)
@given(seed=st.integers(0, 10**9), is_large=st.booleans())
def test_random_layouts_read_back(tmp_path_factory, seed, is_large):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    n_rows, decimal = pick(3, 40, 150), pick(".", ".", ",")
    values = rng.integers(0, 10**6, (n_rows, 4)) / [1, 10, 100, 10_000]
    texts = [
        [
            f"{v:.{d}f}".replace(".", decimal)
            for v, d in zip(row, (0, 1, 2, 4), strict=True)
        ]
        for row in values
    ]
    for row, column in rng.integers((n_rows, 4), size=(n_rows // 10, 2)):
        if mark := pick("", "-", ": c", "(D)", "-999", "Suppressed"):
            texts[row][column], values[row, column] = mark, np.nan
        elif not np.isnan(values[row, column]) and texts[row][column][-1].isdigit():
            texts[row][column] += pick(" p", "*", " E")
    codes = [f"{row:05}" for row in range(n_rows)]
    places = [
        pick("Ash", "Elm, Upper", 'The "Oaks"', "Two\nlines", "Köln") for _ in codes
    ]
    header = pick(
        [["code", "name", *JOINED[1:]]],
        [
            ["code", "name", *JOINED[1:]],
            ["Geography", "Name", *["Four", "labels", "of", "columns"]],
        ],
        [["code", "name", "A", "", "B", ""], ["", "", *["2019", "2020"] * 2]],
        [["", "", "A", "", "B", ""], ["code", "name", *["2019", "2020"] * 2]],
    )
    body = [
        [code, place, *row]
        for code, place, row in zip(codes, places, texts, strict=True)
    ]
    body.insert(
        rng.integers(2, n_rows),
        pick([], [""] * 6, ["Total", "", *"1234"], ["# comment"]),
    )
    footer = pick([], [[], ["Source: police"]], [["", "", "", "Updated", "in May", ""]])
    rows = pick([], [["Table 1"], []]) + header + body + footer
    if (delimiter := pick(",", ";", "\t", "xlsx")) == "xlsx":
        content = workbook(data=rows)
    else:
        options = {"lineterminator": pick("\n", "\r\n"), "quoting": pick(0, 1)}
        csv.writer(stream := io.StringIO(), delimiter=delimiter, **options).writerows(
            rows
        )
        content = stream.getvalue().encode(
            pick("utf-8", "utf-8-sig", "utf-16", "cp1252")
        )
    path = tmp_path_factory.getbasetemp() / "layout"
    path.write_bytes(pick(bytes, gzip.compress)(content))

    with in_small_blocks(pick(500, 1500) if is_large else 10**6):
        table = quietly(path, keys="code", needed=["A*", "B*"], missing=-999)
    assert table["code"].tolist() == codes and table["name"].tolist() == places
    np.testing.assert_array_equal(table[JOINED[1:]], values)


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        at, kind = rng.integers(len(content) + 1), rng.integers(5)
        junk = (
            rng.bytes(2)
            if kind == 0
            else [b'"', b",", b"\n", b"e", b";", b" "][rng.integers(6)]
        )
        end = len(content) if kind == 1 and rng.random() < 0.3 else at + rng.integers(4)
        content[at:end] = junk
    return bytes(content)


def test_damage_reads_alike_in_one_piece_and_in_blocks(save):
    rng = np.random.default_rng(1)
    lines = (f'{n:03},"a, b",{n}.5,{7 * n}\n' for n in range(80))
    whole, n_read = ("code,name,a,b\n" + "".join(lines)).encode(), 0
    for _ in range(N_DAMAGED):
        path, options = (
            save(damaged(whole, rng)),
            {"keys": "code", "needed": ["a", "b"]},
        )
        # Only the compiled parser takes "43." for 43. Python's refuses it.
        if re.search(rb"\d\.(\D|$)", path.read_bytes()):
            continue
        small = outcome(path, encoding="latin-1", **options)
        with in_small_blocks(200):
            large = outcome(path, encoding="latin-1", **options)
        assert (small is None) == (large is None), path.read_bytes()
        if small is not None:
            pd.testing.assert_frame_equal(small, large, check_dtype=False)
            n_read += 1
    assert n_read > N_DAMAGED / 20


@pytest.mark.parametrize(
    "name",
    [
        *("packed.tsv", "label-row.csv", "code-and-name.csv", "merged-header.xlsx"),
        *(
            "long.zip",
            "plain.csv.gz",
            "plain.dta",
            "plain.dbf",
            "plain.ods",
            "plain.xls",
        ),
        "plain.parquet",
    ],
)
def test_damage_is_read_or_refused_but_never_crashes(save, name):
    rng, whole = np.random.default_rng(2), (SAMPLES / name).read_bytes()
    tables = [outcome(save(damaged(whole, rng))) for _ in range(N_DAMAGED // 3)]
    assert all(table is None or len(table) for table in tables)


@pytest.mark.parametrize(
    "text",
    [
        "code,a,b\n01,1,2\n02,5,6\n\nSymbol legend:\nE,use with caution\n"
        'Footnotes:\n1,"Revised"\n',
        "Source:,Police\n,code,a,b\n0,01,1,2\n1,02,5,6\n",
        '[["code","a","b"],\n["01","1","2"],\n["02","5",null]]',
    ],
)
def test_other_downloads(save, text):
    table = quietly(save(text), keys="code", needed="a")
    assert table[["code", "a"]].to_numpy().tolist() == [["01", 1], ["02", 5]]
    assert "Source:" not in table


def test_a_key_with_no_header(save):
    table = read_table(save(";;2019;2020\n01;Ash;1;2\n02;Elm;3;4\n"), keys="column_1")
    assert table.iloc[0].tolist() == ["01", "Ash", 1, 2]


def test_classes_and_pairs_of_numbers_stay_text(save):
    text = '"lat,lon",age,route,grade\n"5.1,3.0",0-4,1e,C\n' + '"5.2,3.0",5,2,12\n' * 2
    assert quietly(save(text)).iloc[0].tolist() == ["5.1,3.0", "0-4", "1e", "C"]
