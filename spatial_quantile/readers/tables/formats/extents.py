"""How far a workbook's sheets reach, found before calamine opens it.

calamine fills a sheet in up to its furthest cell. One stray cell can so ask for more
memory than there is, and that ends the interpreter with no exception.
"""

import math
import zipfile
from collections.abc import Iterator
from typing import IO
from xml.parsers import expat

from spatial_quantile.common.memory import memory_limit
from spatial_quantile.errors import InputError
from spatial_quantile.readers.tables import cells
from spatial_quantile.readers.tables.cells import Request

# calamine holds a table of values and one of formulas, and copies each as it grows.
BYTES_A_CELL = 100
# In an .xlsb, the record that starts a row, and those of cells with a value.
ROW_RECORD, CELL_RECORDS = 0, range(2, 12)
Extent = tuple[int, int]


def check_extents(archive: zipfile.ZipFile, request: Request) -> None:
    extents = sorted(_extents(archive), key=math.prod)
    sizes = [0, *map(math.prod, extents)]
    # A sheet that is not asked for only has to fit in memory.
    is_read = request.sheet is None or len(extents) == 1
    is_too_large = is_read and sizes[-1] > cells.MAX_CELLS
    if is_too_large or sum(sizes) * BYTES_A_CELL > memory_limit(1):
        raise InputError(
            "{} has a sheet that reaches to row {:,} and column {:,}, which is too "
            "many cells to read. Delete any stray cell far from the table, or save the "
            "table as CSV.".format(request.name, *extents[-1])
        )


def _extents(archive: zipfile.ZipFile) -> Iterator[Extent]:
    """Each sheet's last row and column with a value."""
    for member in archive.namelist():
        is_binary = member.startswith("xl/worksheets/") and member.endswith(".bin")
        if member == "content.xml" or is_binary:
            with archive.open(member) as stream:
                yield from (
                    [_binary(stream.read())] if is_binary else _open_document(stream)
                )


def _open_document(stream: IO[bytes]) -> list[Extent]:
    sheets: list[Extent] = []
    row = column = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column
        if tag == "table:table":
            sheets.append((0, 0))
            row = 0
        elif tag == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if any(
                key.startswith("office:") or key == "table:formula"
                for key in attributes
            ):
                sheets[-1] = row, max(sheets[-1][1], column)

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.ParseFile(stream)
    return sheets


def _binary(records: bytes) -> Extent:
    at = row = n_rows = n_columns = 0

    def number() -> int:
        nonlocal at
        value = shift = 0
        while True:
            byte, at = records[at], at + 1
            value, shift = value | (byte & 0x7F) << shift, shift + 7
            if byte < 0x80 or shift > 28:
                return value

    while at < len(records):
        kind, size = number(), number()
        place = int.from_bytes(records[at : at + 4], "little") + 1
        if kind == ROW_RECORD:
            row = place
        elif kind in CELL_RECORDS:
            n_rows, n_columns = max(n_rows, row), max(n_columns, place)
        at += size
    return n_rows, n_columns
