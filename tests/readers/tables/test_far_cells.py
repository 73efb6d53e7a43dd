"""One stray cell must not make calamine fill in a whole sheet."""

import struct
import zipfile

import pytest

from spatial_quantile import InputError, read_table
from spatial_quantile.common.memory import limited_to

CELL = '<table:table-cell office:value-type="string">'
CELL += "<text:p>{}</text:p></table:table-cell>"
NAMES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for name in ("office", "table", "text", "manifest")
)


def ods(path, n_rows, n_columns, last=""):
    """A small table, then so many empty rows and columns, then `last`."""
    gap = f'<table:table-cell table:number-columns-repeated="{n_columns}"/>'
    rows = [
        ("", CELL.format("code") + CELL.format("n")),
        ("", CELL.format("A1") + CELL.format("3")),
        (f' table:number-rows-repeated="{n_rows}"', gap),
        ("", gap + last),
    ]
    body = "".join("<table:table-row{}>{}</table:table-row>".format(*r) for r in rows)
    body = f'<office:spreadsheet><table:table table:name="S">{body}</table:table>'
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", f"<manifest:manifest {NAMES}/>")
        book.writestr(
            "content.xml",
            f"<office:document-content {NAMES}><office:body>{body}"
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def test_a_stray_cell_far_away_is_named(tmp_path):
    path = ods(tmp_path / "far.ods", 1_048_000, 90, CELL.format("x"))
    with pytest.raises(InputError, match="row 1,048,003 and column 91.*stray"):
        read_table(path, keys=["code"])


def test_a_nearer_one_is_refused_where_memory_is_short(tmp_path):
    path = ods(tmp_path / "far.ods", 100_000, 90, CELL.format("x"))
    with limited_to(500_000_000), pytest.raises(InputError, match="stray"):
        read_table(path, keys=["code"])


def test_the_empty_rows_that_libreoffice_writes_are_no_stray_cell(tmp_path):
    table = read_table(ods(tmp_path / "usual.ods", 1_048_000, 1000), keys=["code"])
    assert table["n"].tolist() == [3]


def test_a_stray_cell_in_a_binary_workbook(tmp_path):
    row, number = (
        struct.pack("<BBI", 0, 4, 999_999),
        struct.pack("<BBIId", 5, 16, 199, 0, 1),
    )
    with zipfile.ZipFile(tmp_path / "far.xlsb", "w") as book:
        book.writestr("xl/workbook.bin", b"")
        book.writestr("xl/worksheets/sheet1.bin", b"\x91\x01\x00" + row + number)
    with pytest.raises(InputError, match="row 1,000,000 and column 200"):
        read_table(tmp_path / "far.xlsb")
