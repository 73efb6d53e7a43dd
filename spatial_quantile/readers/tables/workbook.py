"""Read the rows of one sheet of an .xlsx workbook."""

import datetime
import io
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import islice
from typing import Any

from spatial_quantile.common.headers import fold
from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError, some, warn
from spatial_quantile.readers.tables.cells import (
    Cell,
    Request,
    Row,
    as_text,
    check_bytes,
    check_cells,
)
from spatial_quantile.readers.tables.formulas import (
    Address,
    asks_for_recalculation,
    find_uncalculated,
    may_lack_results,
)
from spatial_quantile.readers.tables.strict_workbook import is_strict, to_transitional

_HEADER_ROWS = 100
# SyntaxError is the base of both XML libraries' errors.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


def is_workbook(content: bytes) -> bool:
    """Whether this is a zip file, as every .xlsx workbook is."""
    return content.startswith(b"PK\x03\x04")


def workbook_rows(content: bytes, request: Request) -> list[Row]:
    """Give the rows that are not blank, from the sheet named or the only likely one."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of the styles and extensions that it would not save.
            warnings.filterwarnings("ignore", module="openpyxl")
            return _read(content, request)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{request.name} is damaged, or is not an .xlsx workbook ({error}). Unpack "
            "it if it is an archive, or save it again as .xlsx or CSV."
        ) from error


def _read(content: bytes, request: Request) -> list[Row]:
    name = request.name
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        check_bytes(unpacked, f"{name} unpacks to")
        check_formulas = may_lack_results(archive)
        doubt_zeros = asks_for_recalculation(archive)
        if is_strict(archive):
            content = to_transitional(archive)
    with closing(_open(content, formulas=False)) as workbook:
        title = _choose_sheet(workbook, name, request.sheet, request.keys)
        rows = list(_rows(workbook[title], name))
        if not check_formulas:
            return rows
        with closing(_open(content, formulas=True)) as formulas:
            uncalculated = find_uncalculated(
                workbook[title], formulas[title], name, doubt_zeros=doubt_zeros
            )
    return _overwritten(rows, uncalculated)


def _overwritten(rows: list[Row], cells: dict[Address, Cell]) -> list[Row]:
    by_line = dict(rows)
    for (line, position), cell in cells.items():
        row = by_line.setdefault(line, [])
        row.extend([""] * (position + 1 - len(row)))
        row[position] = cell
    return [Row(line, by_line[line]) for line in sorted(by_line)]


def _open(content: bytes, *, formulas: bool) -> Any:
    import openpyxl

    workbook = openpyxl.load_workbook(
        io.BytesIO(content), read_only=True, data_only=not formulas, keep_links=False
    )
    for worksheet in workbook.worksheets:
        # Some programs record a wrong extent, which would cut the table short.
        worksheet.reset_dimensions()
    return workbook


def _choose_sheet(
    workbook: Any, name: str, sheet: str | int | None, keys: Sequence[str]
) -> str:
    titles: list[str] = [worksheet.title for worksheet in workbook.worksheets]
    if sheet is not None:
        for title in titles:
            if fold(title) == fold(sheet):
                return title
        raise InputError(
            f"{name} has no sheet {sheet!r}. Give {option('sheet')} one of "
            f"{some(titles, limit=12)}."
        )
    starts = {
        title: [
            {fold(as_text(cell)) for cell in row.cells} - {""}
            for row in islice(_rows(workbook[title], name), _HEADER_ROWS)
        ]
        for title in titles
    }
    filled = [title for title in titles if starts[title]]
    wanted = set(map(fold, keys))
    likely = [
        title
        for title in filled
        if any(len(row) > 1 and wanted <= row for row in starts[title])
    ] or filled
    if len(likely) > 1:
        raise InputError(
            f"{name} has data on several sheets: {some(likely, limit=12)}. Choose "
            f"one with {option('sheet')}."
        )
    if len(filled) > 1:
        warn(
            f"Read the sheet {likely[0]!r} of {name}, the only one that looks like "
            f"the table. Choose another with {option('sheet')}."
        )
    return (likely or titles)[0]


def _rows(worksheet: Any, name: str) -> Iterator[Row]:
    seen = 0
    for line, stored in enumerate(worksheet.iter_rows(), 1):
        seen += len(stored) or 1
        check_cells(seen, name)
        cells = [_plain(cell) for cell in stored]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            yield Row(line, cells)


def _plain(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    # A format such as 00000 is how a spreadsheet keeps a code's leading zeros.
    pattern = cell.number_format or ""
    if isinstance(value, int) and len(pattern) > 1 and not pattern.strip("0"):
        return str(value).zfill(len(pattern))
    return value
