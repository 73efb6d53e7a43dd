"""Turn a file's columns of cells into a frame of numbers and text."""

from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from spatial_quantile.common.headers import fold
from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError, warn
from spatial_quantile.readers.tables.cells import (
    CONFIDENTIALITY,
    RECALCULATE,
    Cells,
    Grid,
    Request,
    objects,
)
from spatial_quantile.readers.tables.columns import Column, report_conversions
from spatial_quantile.readers.tables.formats.sheets import to_cell


def to_frame(grid: Grid, request: Request, may_have_formulas: bool) -> pd.DataFrame:
    """The index holds each row's line in the file."""
    columns = [
        Column(cells, grid.lines, request) for cells in _with_withheld(grid.columns)
    ]
    numeric = []
    for column in columns:
        is_text = request.is_text(column.header)
        if may_have_formulas and (problem := column.uncalculated_formula()):
            if is_text or column.is_needed:
                raise InputError(f"{problem} {RECALCULATE}")
            if column.matters:
                warn(f"{problem} The column was left as text. {RECALCULATE}")
        elif not is_text and (column.is_needed or column.looks_numeric()):
            numeric.append(column)
    marks = {
        mark
        for column in numeric
        if not column.strays
        for mark in column.decimal_marks()
    }
    floats, shows_zeros = {}, any(one.has_zeros() for one in numeric if one.matters)
    for column in numeric:
        if problem := column.stray_text():
            advice = (
                f"Correct the cell or, if it is a mark, give it to {option('missing')} "
                f"or {option('zero')}."
            )
            if column.is_needed:
                raise InputError(f"{problem} {advice}")
            if column.matters:
                warn(f"{problem} The column was left as text. {advice}")
            continue
        try:
            floats[column] = column.to_floats(request.decimal, marks, shows_zeros)
        except InputError:
            if column.matters:
                raise
    report_conversions(list(floats), request)
    series = [
        (floats[column] if column in floats else column.to_text()).rename(column.header)
        for column in columns
    ]
    return pd.concat(series, axis=1).set_axis(grid.lines)


def _with_withheld(columns: list[Cells]) -> list[Cells]:
    """Mark SDMX's blank values as confidential, where a column of its own says so."""
    statuses = [one for one in columns if fold(one.header).startswith(CONFIDENTIALITY)]
    if not statuses:
        return columns
    is_withheld = np.array([str(cell)[:1] in ("C", "c") for cell in statuses[0].cells])

    def marked(column: Cells) -> Cells:
        is_blank = (column.cells == "") | (column.cells == ":")
        is_blank &= column.parsed is None or np.isnan(column.parsed)
        return column._replace(
            cells=np.where(is_blank & is_withheld, ": @C", column.cells)
        )

    return [
        marked(one) if fold(one.header).startswith("obs_value") else one
        for one in columns
    ]


def with_marks_read(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    """Apply `zero` and `missing` to the needed columns of a vector file."""
    if not (request.zero or request.missing):
        return frame
    needed = [
        label
        for label, column in frame.items()
        if column.dtype.name != "geometry" and request.is_needed(str(label))
    ]
    return with_cells_read(frame, needed, request)


def with_text_read(
    frame: pd.DataFrame, labels: Iterable[Hashable], request: Request
) -> pd.DataFrame:
    """Read as numbers those of a vector file's columns that hold them as text.

    A GIS leaves them so when it joins a CSV file.
    """
    texts = [
        label
        for label in dict.fromkeys(labels)
        if pd.api.types.infer_dtype(frame[label]) == "string"
        # Leading zeros show a code, which the fit then refuses as text.
        and not frame[label].str.match(r"0\d", na=False).any()
    ]
    needed = replace(request, needed=[str(label) for label in texts])
    return with_cells_read(frame, texts, needed) if texts else frame


def with_cells_read(
    frame: pd.DataFrame, labels: list[Hashable], request: Request
) -> pd.DataFrame:
    read, columns = frame.copy(), []
    for label in labels:
        cells = frame[label].astype(object).where(frame[label].notna(), None)
        columns.append(Cells(str(label), objects([to_cell(cell) for cell in cells])))
    if columns:
        # Together, so that one column can settle another's decimal mark.
        grid = Grid(columns, np.arange(1, len(frame) + 1), [])
        for label, (_, numbers) in zip(
            labels, to_frame(grid, request, False).items(), strict=True
        ):
            read[label] = numbers.to_numpy()
    return read
