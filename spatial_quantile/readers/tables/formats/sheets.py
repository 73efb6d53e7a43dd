"""What all kinds of workbook share: the choice of a sheet, and typed cells."""

import datetime
import math
from collections.abc import Callable, Iterable
from itertools import islice

from spatial_quantile.common.headers import fold
from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError, some, warn
from spatial_quantile.readers.tables.cells import Cell, Request, Row, as_text

_HEADER_ROWS = 100


def to_cell(value: object) -> Cell:
    """A stored value as a cell. Only a number stays what it is."""
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        is_day = value.time() == datetime.time() and value.tzinfo is None
        return value.date().isoformat() if is_day else str(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    return value if math.isfinite(value) else str(value)


def choose_sheet(
    titles: list[str], rows_of: Callable[[str], Iterable[Row]], request: Request
) -> str:
    name, sheet, keys = request.name, request.sheet, request.keys
    if not titles:
        raise InputError(f"{name} has no sheet of cells.")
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
            for row in islice(rows_of(title), _HEADER_ROWS)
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
            f"one or more with {option('sheet')}."
        )
    if len(filled) > 1:
        warn(
            f"Read the sheet {likely[0]!r} of {name}, the only one that looks like "
            f"the table. Choose another with {option('sheet')}."
        )
    return (likely or titles)[0]
