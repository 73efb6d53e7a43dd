"""A text file as blocks of whole lines in UTF-8, and a block as rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.errors import InputError
from spatial_quantile.readers.encoding import (
    Clues,
    check_encoding,
    decode_or_refuse,
    settle_encoding,
    wide_encoding,
)
from spatial_quantile.readers.tables.cells import Cell, NotThatTableError, Row
from spatial_quantile.readers.tables.files import TableFile

BLOCK_BYTES = 1 << 21
LONGEST_ROW_BYTES = 100_000_000
QUOTE, NEWLINE = ord('"'), ord("\n")


def utf8_blocks(file: TableFile, encoding: str | None) -> Iterator[bytes]:
    """Lines end in a bare newline. The first text beyond ASCII settles the encoding."""
    # Spreadsheet programs save in these code pages, and CSV has no way to say so.
    clues = Clues(asked=encoding, assumable=("cp1252", "cp932"))
    asked, name = encoding and check_encoding(encoding), file.name
    pieces, codec, line = file.pieces(BLOCK_BYTES), None, 1
    wide = wide_encoding(file.read(4096))
    if wide or (asked and "a".encode(asked) != b"a" and asked != "utf-8-sig"):
        if not file.read(3).startswith(codecs.BOM_UTF8):
            pieces, codec = (
                _transcoded(pieces, wide or str(asked), name, clues),
                "utf-8",
            )
    elif asked and asked.startswith(("iso2022", "utf-7", "hz")):
        pieces, codec = _transcoded(pieces, asked, name, clues), "utf-8"
    for block in _whole_lines(pieces, name):
        if b"\0" in block:
            raise NotThatTableError(
                f"{name} is not a text table, or not in the encoding it was read in. "
                "Tables are CSV or TSV text, workbooks, or Stata, dBase or Parquet "
                f"files, and may be in a .zip or .gz. {clues.way_out()}"
            )
        if not block.isascii():
            codec = codec or settle_encoding(block, name, clues, line)
            block = block.removeprefix(codecs.BOM_UTF8)
            text = decode_or_refuse(block, name, codec, clues.way_out(), line)
            block = text.lstrip("\ufeff").encode(errors="replace")
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        line += block.count(b"\n")
        # Ctrl-Z ends the files of some old exporters.
        block = block.rstrip(b"\x1a")
        yield block if block.endswith(b"\n") else block + b"\n"


def _transcoded(
    pieces: Iterator[bytes], codec: str, name: str, clues: Clues
) -> Iterator[bytes]:
    try:
        yield from (text.encode() for text in codecs.iterdecode(pieces, codec))
    except UnicodeError as error:
        raise InputError(
            f"{name} is not valid {codec} ({error}). {clues.way_out()}"
        ) from None


def _whole_lines(pieces: Iterator[bytes], name: str) -> Iterator[bytes]:
    """A file of one piece is one block, even if its last line does not end."""
    block = next(pieces, b"")
    for piece in chain(pieces, [b""]):
        # A carriage return at the very end may be half of a line's ending.
        end = (
            (block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1) if piece else None
        )
        if end == 0 and (len(block) > LONGEST_ROW_BYTES or b"\0" in block):
            if b"\0" not in block:
                raise InputError(f"{name} is not a table: its text has no line breaks.")
            end = len(block)
        if block[:end]:
            yield block[:end]
        block = block[end:] + piece


def split_rows(
    text: str, delimiter: str, name: str, first_line: int = 1
) -> tuple[list[Row], int | None]:
    """The rows that are not blank, and the line of a last one that is still open."""
    try:
        return _split(text, delimiter, name, first_line)
    except InputError:
        # The csv module allows spaces before a quoted cell but not after it.
        spaces = rf'" +(?=[{re.escape(delimiter)}\n]|\Z)'
        return _split(re.sub(spaces, '"', text), delimiter, name, first_line)


def _split(
    text: str, delimiter: str, name: str, first_line: int
) -> tuple[list[Row], int | None]:
    reader = csv.reader(
        io.StringIO(text, newline=""),
        delimiter=delimiter,
        skipinitialspace=delimiter != " ",
        strict=True,
    )
    rows, line = [], first_line
    try:
        for fields in reader:
            cells: list[Cell] = [field.strip() for field in fields]
            if any(cells):
                rows.append(Row(line, cells))
            line = reader.line_num + first_line
    except csv.Error as error:
        if "unexpected end of data" in str(error):
            return rows, line
        raise unclosed_quote(line, name) from None
    return rows, None


def unclosed_quote(line: int, name: str) -> InputError:
    return InputError(
        f'Line {line} of {name} opens a quotation mark (") that does not close '
        "at the end of its cell. Close or remove it."
    )


class Spans(NamedTuple):
    """Where each row of a block starts and ends, and how many lines precede it."""

    starts: NDArray[np.intp]
    ends: NDArray[np.intp]
    lines: NDArray[np.intp]


def regular_rows(block: bytes, delimiter: str, width: int) -> Spans | None:
    """Find the whole rows, if all have `width` cells and quotes only round cells.

    On such text every parser agrees. pandas' own would not report another length.
    """
    codes, mark = np.frombuffer(block, np.uint8), ord(delimiter)
    newlines, marks = np.flatnonzero(codes == NEWLINE), np.flatnonzero(codes == mark)
    ends = newlines
    if b'"' in block:
        quotes = np.flatnonzero(codes == QUOTE)
        # The block ends in a newline, which serves as what is before its start too.
        beside = np.r_[codes[quotes[::2] - 1], codes[quotes[1::2] + 1]]
        if not np.isin(beside, (QUOTE, NEWLINE, mark)).all():
            return None
        ends = newlines[np.searchsorted(quotes, newlines) % 2 == 0]
        marks = marks[np.searchsorted(quotes, marks) % 2 == 0]
    starts = np.r_[0, ends[:-1] + 1][: len(ends)]
    n_cells = np.diff(np.searchsorted(marks, ends), prepend=0) + 1
    filled = ends > starts
    if not filled.any() or (n_cells[filled] != width).any():
        return None
    return Spans(
        starts[filled], ends[filled], np.searchsorted(newlines, starts[filled])
    )
