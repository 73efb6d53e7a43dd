"""Read a JSON list of rows, as the US Census Bureau's API gives."""

import json
import re

from spatial_quantile.errors import InputError
from spatial_quantile.readers.tables.cells import Grid, Request, Row, check_bytes
from spatial_quantile.readers.tables.files import TableFile
from spatial_quantile.readers.tables.formats.sheets import to_cell
from spatial_quantile.readers.tables.layout import rows_to_grid


def is_json_rows(start: bytes) -> bool:
    return bool(re.match(rb'\s*\[\s*\[\s*"', start))


def read_json_rows(file: TableFile, request: Request) -> Grid:
    check_bytes(file.size, f"{file.name} is", is_workbook=True)
    content = file.read()
    try:
        rows = [
            Row(line, list(map(to_cell, cells)))
            for line, cells in enumerate(json.loads(content), 1)
        ]
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(
            f"{file.name} is JSON that is damaged, or is not a list of rows ({error}). "
            "Download it again, or save it as CSV."
        ) from error
    return rows_to_grid([row for row in rows if row.filled], request)
