"""Read a JSON list of rows, as the US Census Bureau and Socrata's portals give."""

import json
import re
from collections.abc import Iterator
from typing import Any

from spatial_quantile.errors import InputError
from spatial_quantile.readers.tables.cells import Grid, Request, Row, check_bytes
from spatial_quantile.readers.tables.files import TableFile
from spatial_quantile.readers.tables.formats.sheets import to_cell
from spatial_quantile.readers.tables.layout import rows_to_grid


def is_json_rows(start: bytes) -> bool:
    return bool(re.match(rb'(\xef\xbb\xbf)?\s*(\[\s*[\[{]\s*"|\{\s*"meta"\s*:)', start))


def is_json(start: bytes) -> bool:
    """Any other JSON is refused by name, where as text it would seem a broken CSV."""
    return is_json_rows(start) or bool(re.match(rb'\s*\{\s*"[^"]*"\s*:', start))


def read_json_rows(file: TableFile, request: Request) -> Grid:
    check_bytes(file.size, f"{file.name} is", is_workbook=True)
    content = file.read()
    try:
        rows = [
            Row(line, list(map(to_cell, cells)))
            for line, cells in enumerate(_rows(json.loads(content)), 1)
        ]
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{file.name} is JSON that is damaged, or is not a list of rows. Download "
            "it again, or save it as CSV."
        ) from error
    return rows_to_grid([row for row in rows if row.filled], request)


def _rows(content: Any) -> list[list[Any]]:
    """The header, and then the rows."""
    if isinstance(content, dict):
        columns = content["meta"]["view"]["columns"]
        # Those that start with a colon are the portal's own.
        names = [one["name"] if one["fieldName"][0] != ":" else None for one in columns]
        content = [dict(zip(names, row, strict=True)) for row in content["data"]]
    if isinstance(content[0], list):
        return content
    # A row leaves out its empty fields.
    records = [dict(_fields(row)) for row in content]
    header = [*dict.fromkeys(name for record in records for name in record)]
    return [header, *([record.get(name) for name in header] for record in records)]


def _fields(row: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """A location's coordinates become columns, unless the row has its own."""
    for name, cell in row.items():
        if isinstance(cell, dict):
            x, y = cell.get("longitude"), cell.get("latitude")
            if cell.get("type") == "Point":
                x, y = cell["coordinates"][:2]
            if x is not None and "longitude" not in row:
                yield from (("longitude", x), ("latitude", y))
        elif name is not None and not isinstance(cell, list):
            yield name, cell
