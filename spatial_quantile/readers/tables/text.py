"""Split a text table into rows, finding its encoding and delimiter."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

from spatial_quantile.common.headers import fold
from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError
from spatial_quantile.readers.encoding import Clues, decode_file, wide_encoding
from spatial_quantile.readers.tables.cells import MAX_BYTES, Cell, Request, Row
from spatial_quantile.readers.tables.numbers import is_number

# A tie goes to the first: commas also turn up inside numbers and names.
_DELIMITERS = "\t;|,"
_DECLARED = re.compile(r'"?sep=(.)"?[ ,;\t]*(?=[\r\n])', re.IGNORECASE)
_SAMPLE_ROWS = 200


def text_rows(content: bytes, request: Request) -> list[Row]:
    """Give the rows that are not blank."""
    name, keys = request.name, request.keys
    if request.sheet is not None:
        raise InputError(f"{name} is not a workbook. Leave out {option('sheet')}.")
    text = _decode(content, name, request.encoding)
    if re.match(r"\s*<(!doctype|html|\?xml|table)", text, re.IGNORECASE):
        raise InputError(
            f"{name} is a web page or XML, not a table. Open it, and save the table "
            "as CSV or .xlsx."
        )
    with _long_fields():
        if declared := _DECLARED.match(text):
            delimiter, text = declared[1], text[declared.end() :]
        else:
            delimiter = max(_DELIMITERS, key=lambda mark: _fitness(text, mark, keys))
        try:
            return _split(text, delimiter, name)
        except InputError:
            # The csv module allows spaces before a quoted cell but not after it.
            spaces = rf'" +(?=[{re.escape(delimiter)}\r\n]|\Z)'
            return _split(re.sub(spaces, '"', text), delimiter, name)


def _decode(content: bytes, name: str, encoding: str | None) -> str:
    # Spreadsheet programs save in these code pages, and CSV has no way to say so.
    clues = Clues(asked=encoding, assumable=("cp1252", "cp932"))
    if b"\0" not in content or encoding or wide_encoding(content):
        text = decode_file(content, name, clues)
        if "\0" not in text:
            return text
    raise InputError(
        f"{name} is not a text table, or not in the encoding it was read in. Tables "
        f"are CSV, TSV or .xlsx files. {clues.way_out()}"
    )


@contextmanager
def _long_fields() -> Iterator[None]:
    """Lift the csv module's limit, which an outline saved as WKT can pass."""
    before = csv.field_size_limit(MAX_BYTES)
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
        any(wanted <= set(map(fold, row)) for row in split),
        len(split) > 1,
        sum(len(cell) for row in split for cell in row if is_number(cell.strip())),
        len(split),
    )


def _split(text: str, delimiter: str, name: str) -> list[Row]:
    reader = csv.reader(
        io.StringIO(text, newline=""),
        delimiter=delimiter,
        skipinitialspace=True,
        strict=True,
    )
    rows, line = [], 1
    try:
        for fields in reader:
            cells: list[Cell] = [field.strip() for field in fields]
            if any(cells):
                rows.append(Row(line, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f'Line {line} of {name} opens a quotation mark (") that does not close '
            "at the end of its cell. Close or remove it."
        ) from None
    return rows
