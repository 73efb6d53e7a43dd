"""Read a CSV file or a workbook as people save them."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from spatial_quantile.common.headers import fold, is_requested, match_headers
from spatial_quantile.common.options import option
from spatial_quantile.common.paths import user_path
from spatial_quantile.errors import InputError, warn
from spatial_quantile.readers.tables.cells import (
    MAX_BYTES,
    RECALCULATE,
    Request,
    check_bytes,
)
from spatial_quantile.readers.tables.columns import Column, report_conversions
from spatial_quantile.readers.tables.formats import find_format
from spatial_quantile.readers.tables.layout import Layout, find_layout

__all__ = ["match_headers", "read_table"]


def read_table(
    path: str | os.PathLike[str],
    *,
    keys: Sequence[str] = (),
    needed: Sequence[str] | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a table of up to 200 MB from delimited text or an .xlsx workbook.

    Parameters
    ----------
    path : path
        The content decides the format, not the suffix.
    keys : sequence of str
        Headers that the table must have, in any case and spacing. Their columns
        stay text, and they mark the header row and the sheet.
    needed : sequence of str, optional
        Names or globs of the columns that must be numbers; those that the table
        lacks are ignored. Any other column that cannot be read with certainty then
        stays text instead of stopping the reading.
    encoding : str, optional
        For text without a byte-order mark. Found from the content by default.
    sheet : str, optional
        The name of the sheet, where several hold a table.
    decimal : {".", ","}, optional
        The decimal mark of numbers written as text. Found from the content by default.

    Returns
    -------
    DataFrame
        Numbers as floats, and everything else as text. Skipped rows, and marks such
        as ``-`` or ``<5`` that became NaN, are reported in warnings.

    Raises
    ------
    InputError
        If the file cannot be read, or can be read in more than one way.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"{option('decimal')} must be '.' or ',', not {decimal!r}.")
    keys = [keys] if isinstance(keys, str) else keys
    needed = [needed] if isinstance(needed, str) else needed
    file = user_path(path)
    content, name = _read_bytes(file), file.name
    kind = find_format(content)
    rows = kind.rows(content, Request(name, keys, encoding, sheet))
    layout = find_layout(rows, name, keys, delimited=kind.delimited)
    return _to_frame(_columns(layout, name), name, keys, needed, decimal)


def _read_bytes(file: Path) -> bytes:
    try:
        check_bytes(file.stat().st_size, f"{file.name} is")
        with file.open("rb") as stream:
            # A pipe has no size to check beforehand.
            content = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the table {file}: {error.strerror}.") from None
    check_bytes(len(content), f"{file.name} is over")
    return content


def _columns(layout: Layout, name: str) -> list[Column]:
    lines = [row.line for row in layout.rows]
    columns = []
    for position, header in enumerate(layout.headers):
        cells = [row.cells[position] for row in layout.rows]
        column = Column(header or f"column_{position + 1}", cells, lines, name)
        if header or column.counts:
            columns.append(column)
    return columns


def _to_frame(
    columns: list[Column],
    name: str,
    keys: Sequence[str],
    needed: Sequence[str] | None,
    decimal: str | None,
) -> pd.DataFrame:
    key_headers = set(map(fold, keys))
    for column in columns:
        if problem := column.uncalculated_formula():
            if fold(column.header) in key_headers or is_requested(
                column.header, needed or ()
            ):
                raise InputError(f"{problem} {RECALCULATE}")
            if needed is None:
                warn(f"{problem} The column was left as text. {RECALCULATE}")
    numeric = [
        column
        for column in columns
        if fold(column.header) not in key_headers
        and not column.uncalculated_formula()
        and (is_requested(column.header, needed or ()) or column.looks_numeric())
    ]
    marks = {
        mark
        for column in numeric
        if not column.strays
        for mark in column.decimal_marks()
    }
    floats = {}
    for column in numeric:
        matters = needed is None or is_requested(column.header, needed)
        if problem := column.stray_text():
            advice = "Correct the cell, or leave it blank if it was not observed."
            if needed is None:
                warn(f"{problem} The column was left as text. {advice}")
            elif matters:
                raise InputError(f"{problem} {advice}")
            continue
        try:
            floats[column] = column.to_floats(decimal, marks)
        except InputError:
            if matters:
                raise
    report_conversions(list(floats), name)
    return pd.concat(
        [
            (floats[column] if column in floats else column.to_text()).rename(
                column.header
            )
            for column in columns
        ],
        axis=1,
    )
