"""Read .xls, .xlsb and .ods workbooks, which openpyxl cannot."""

import io
from functools import cache

from spatial_quantile.errors import InputError
from spatial_quantile.readers.tables.cells import (
    Grid,
    Request,
    Row,
    check_bytes,
    check_cells,
)
from spatial_quantile.readers.tables.files import TableFile
from spatial_quantile.readers.tables.formats.sheets import choose_sheet, to_cell
from spatial_quantile.readers.tables.layout import rows_to_grid


def is_xls(start: bytes) -> bool:
    return start.startswith(b"\xd0\xcf\x11\xe0")


def read_xls(file: TableFile, request: Request) -> Grid:
    check_bytes(file.size, f"{file.name} is", is_workbook=True)
    return rows_to_grid(other_workbook_rows(file.read(), request), request)


def other_workbook_rows(content: bytes, request: Request) -> list[Row]:
    from python_calamine import CalamineWorkbook

    @cache
    def rows_of(title: str) -> list[Row]:
        sheet = workbook.get_sheet_by_name(title)
        check_cells((sheet.total_height + 1) * (sheet.total_width + 1), request.name)
        rows = []
        for line, stored in enumerate(sheet.to_python(skip_empty_area=False), 1):
            cells = [to_cell(value) for value in stored]
            while cells and cells[-1] == "":
                cells.pop()
            if cells:
                rows.append(Row(line, cells))
        return rows

    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        return rows_of(choose_sheet(workbook.sheet_names, rows_of, request))
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    # A panic in calamine's Rust is no Exception.
    except BaseException as error:
        kind = "an old .xls workbook" if is_xls(content) else "a workbook"
        raise InputError(
            f"{request.name} is {kind} that is damaged, or is protected by a password "
            f"({error}). Save it as .xlsx or CSV, with no password."
        ) from error
