"""The kinds of table file: how to recognise each, and what gives its rows."""

from collections.abc import Callable
from typing import NamedTuple, NoReturn

from spatial_quantile.errors import InputError
from spatial_quantile.readers.tables.cells import Request, Row
from spatial_quantile.readers.tables.text import text_rows
from spatial_quantile.readers.tables.workbook import is_workbook, workbook_rows


class Format(NamedTuple):
    """One kind of table file."""

    recognises: Callable[[bytes], bool]
    # The rows that are not blank, with any title, totals and notes still among them.
    rows: Callable[[bytes, Request], list[Row]]
    # Whether a row of another length than the header is a sign of damage.
    delimited: bool = False


def _is_old_office(content: bytes) -> bool:
    return content.startswith(b"\xd0\xcf\x11\xe0")


def _refuse_old_office(_content: bytes, request: Request) -> NoReturn:
    raise InputError(
        f"{request.name} is an old .xls workbook, or is protected by a password. Save "
        "it as .xlsx or CSV, with no password."
    )


# The first to recognise a file reads it. Text has no signature, so it stays last.
FORMATS = (
    Format(_is_old_office, _refuse_old_office),
    Format(is_workbook, workbook_rows),
    Format(lambda _content: True, text_rows, delimited=True),
)


def find_format(content: bytes) -> Format:
    """Go by the content, since a suffix is often wrong."""
    return next(kind for kind in FORMATS if kind.recognises(content))
