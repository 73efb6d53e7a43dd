"""Read a text table, finding its delimiter."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice

from spatial_quantile.common.headers import fold
from spatial_quantile.readers.tables.cells import Grid, NotThatTableError, Request
from spatial_quantile.readers.tables.files import TableFile
from spatial_quantile.readers.tables.formats.blocks import (
    LONGEST_ROW_BYTES,
    split_rows,
    unclosed_quote,
    utf8_blocks,
)
from spatial_quantile.readers.tables.formats.large_text import read_in_blocks
from spatial_quantile.readers.tables.header import packed_names
from spatial_quantile.readers.tables.layout import rows_to_grid
from spatial_quantile.readers.tables.numbers import is_number

# A tie goes to the first: commas also turn up inside numbers and names.
_DELIMITERS = "\t;|,"
_DECLARED = re.compile(r'"?sep=([\t!#-~ ])"?[ ,;\t]*(?=[\r\n])', re.IGNORECASE)
_SAMPLE_ROWS = 200


def read_text(file: TableFile, request: Request) -> Grid:
    """Read a small file whole, and a large one in blocks."""
    blocks = utf8_blocks(file, request.encoding)
    first = next(blocks, b"")
    second = next(blocks, b"")
    text, name = first.decode(), request.name
    if re.match(r"\s*<(!doctype|html|\?xml|table)", text, re.IGNORECASE):
        raise NotThatTableError(
            f"{name} is a web page or XML, not a table. Open it, and save the table "
            "as CSV or .xlsx."
        )
    with _long_fields():
        if declared := _DECLARED.match(text):
            delimiter, first = declared[1], text[declared.end() :].encode()
        else:
            delimiter = max(
                _DELIMITERS, key=lambda mark: _fitness(text, mark, request.keys)
            )
        if second:
            return read_in_blocks(
                chain([first, second], blocks), delimiter, file.size, request
            )
        rows, unclosed = split_rows(first.decode(), delimiter, name)
    if unclosed:
        raise unclosed_quote(unclosed, name)
    return rows_to_grid(rows, request, delimited=True)


@contextmanager
def _long_fields() -> Iterator[None]:
    """Lift the csv module's limit, which an outline saved as WKT can pass."""
    before = csv.field_size_limit(LONGEST_ROW_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def _fitness(text: str, delimiter: str, keys: Sequence[str]) -> tuple[int, ...]:
    """Rank a delimiter: it finds the keys, splits the rows and keeps numbers whole."""
    reader = csv.reader(
        io.StringIO(text[:1_000_000], newline=""),
        delimiter=delimiter,
        skipinitialspace=True,
    )
    rows = list(islice(filter(None, reader), _SAMPLE_ROWS))
    split = [row for row in rows if len(row) > 1]
    wanted = set(map(fold, keys))
    return (
        any(
            wanted <= set(map(fold, row + packed_names(row[0].strip())))
            for row in split
        ),
        len(split) > 1,
        sum(len(cell) for row in split for cell in row if is_number(cell.strip())),
        len(split),
    )
