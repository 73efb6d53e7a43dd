"""Turn a file's columns of cells into a frame of numbers and text."""

import numpy as np
import pandas as pd

from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError, warn
from spatial_quantile.readers.tables.cells import (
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
    columns = [Column(cells, grid.lines, request) for cells in grid.columns]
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
    floats = {}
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
            floats[column] = column.to_floats(request.decimal, marks)
        except InputError:
            if column.matters:
                raise
    report_conversions(list(floats), request.name)
    series = [
        (floats[column] if column in floats else column.to_text()).rename(column.header)
        for column in columns
    ]
    return pd.concat(series, axis=1).set_axis(grid.lines)


def with_marks_read(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    """Apply `zero` and `missing` to the needed columns of a vector file."""
    if not (request.zero or request.missing):
        return frame
    marked = frame.copy()
    for label, column in frame.items():
        if column.dtype.name != "geometry" and request.is_needed(str(label)):
            cells = [
                to_cell(cell)
                for cell in column.astype(object).where(column.notna(), None)
            ]
            grid = Grid(
                [Cells(str(label), objects(cells))], np.arange(1, len(cells) + 1), []
            )
            marked[label] = to_frame(grid, request, False).to_numpy()[:, 0]
    return marked
