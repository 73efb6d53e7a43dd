"""The kinds of table file: how to recognise each, and what reads it."""

from collections.abc import Callable
from typing import NamedTuple

from spatial_quantile.readers.tables.cells import Grid, Request
from spatial_quantile.readers.tables.files import TableFile
from spatial_quantile.readers.tables.formats import records
from spatial_quantile.readers.tables.formats.json_rows import (
    is_json,
    read_json_rows,
)
from spatial_quantile.readers.tables.formats.other_workbooks import is_xls, read_xls
from spatial_quantile.readers.tables.formats.text import read_text
from spatial_quantile.readers.tables.formats.workbook import is_workbook, read_workbook

SIGNATURE_BYTES = 64


class Format(NamedTuple):
    """One kind of table file."""

    # By a file's first bytes.
    recognises: Callable[[bytes], bool]
    read: Callable[[TableFile, Request], Grid]
    has_sheets: bool = False


# The first to recognise a file reads it. Text has no signature, so it stays last.
FORMATS = (
    Format(is_xls, read_xls, has_sheets=True),
    Format(is_workbook, read_workbook, has_sheets=True),
    Format(records.is_parquet, records.read_parquet),
    Format(records.is_stata, records.read_stata),
    Format(records.is_dbf, records.read_dbf),
    Format(is_json, read_json_rows),
    Format(lambda _start: True, read_text),
)


def find_format(file: TableFile) -> Format:
    """Go by the content, since a suffix is often wrong."""
    start = file.read(SIGNATURE_BYTES)
    return next(kind for kind in FORMATS if kind.recognises(start))
