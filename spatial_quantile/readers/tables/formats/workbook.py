"""Read the rows of one sheet of an .xlsx workbook."""

import io
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing
from typing import Any
from xml.parsers.expat import ExpatError

from spatial_quantile.errors import InputError
from spatial_quantile.readers.tables.cells import (
    Cell,
    Grid,
    Request,
    Row,
    check_bytes,
    check_cells,
)
from spatial_quantile.readers.tables.files import TableFile
from spatial_quantile.readers.tables.formats.extents import check_extents
from spatial_quantile.readers.tables.formats.formulas import (
    Address,
    asks_for_recalculation,
    find_uncalculated,
    may_lack_results,
)
from spatial_quantile.readers.tables.formats.other_workbooks import other_workbook_rows
from spatial_quantile.readers.tables.formats.sheets import choose_sheet, to_cell
from spatial_quantile.readers.tables.formats.strict_workbook import (
    is_strict,
    to_transitional,
)
from spatial_quantile.readers.tables.layout import rows_to_grid

# SyntaxError is the base of both XML libraries' errors.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    ExpatError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


def is_workbook(start: bytes) -> bool:
    """Whether this is a zip file, as every .xlsx workbook is."""
    return start.startswith(b"PK\x03\x04")


def read_workbook(file: TableFile, request: Request) -> Grid:
    """Read the sheet named, or the only likely one."""
    check_bytes(file.size, f"{file.name} is", is_workbook=True)
    return rows_to_grid(_workbook_rows(file.read(), request), request)


def _workbook_rows(content: bytes, request: Request) -> list[Row]:
    try:
        with warnings.catch_warnings():
            # openpyxl warns of the styles and extensions that it would not save.
            warnings.filterwarnings("ignore", module="openpyxl")
            return _read(content, request)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{request.name} is damaged, or is not an .xlsx workbook ({error}). "
            "Download it again, or save it again as .xlsx or CSV."
        ) from error


def _read(content: bytes, request: Request) -> list[Row]:
    name = request.name
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        check_bytes(unpacked, f"{name} unpacks to", is_workbook=True)
        # These parts mark .xlsb and .ods.
        if {"xl/workbook.bin", "mimetype"} & set(archive.namelist()):
            check_extents(archive, request)
            return other_workbook_rows(content, request)
        check_formulas = may_lack_results(archive)
        doubt_zeros = asks_for_recalculation(archive)
        if is_strict(archive):
            content = to_transitional(archive)
    with closing(_open(content, formulas=False)) as workbook:
        titles = [worksheet.title for worksheet in workbook.worksheets]
        title = choose_sheet(
            titles, lambda title: _rows(workbook[title], name), request
        )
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
    # A format such as 00000 is how a spreadsheet keeps a code's leading zeros.
    pattern = cell.number_format or "" if value is not None else ""
    if type(value) is int and len(pattern) > 1 and not pattern.strip("0"):
        return str(value).zfill(len(pattern))
    return to_cell(value)
