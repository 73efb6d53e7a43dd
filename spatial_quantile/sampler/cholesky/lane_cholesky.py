"""The default back end: a left-looking supernodal Cholesky factorisation on lanes."""

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.sampler.cholesky.elimination import Indices
from spatial_quantile.sampler.cholesky.panel_update import (
    TILE_COLUMNS,
    subtract_products,
)
from spatial_quantile.sampler.cholesky.supernodes import Layout
from spatial_quantile.sampler.lanes.compilation import kernel
from spatial_quantile.sampler.lanes.vectors import LaneArray, fma, maximum, sqrt

# Weights span twenty orders of magnitude, so rounding can consume a whole pivot. One
# below this share of its diagonal entry is noise, and is raised to it.
PIVOT_FLOOR = 1e-15


class LaneCholesky:
    """A `Solver` that factorises every lane's matrix at once."""

    def __init__(self, layout: Layout, width: int) -> None:
        n = len(layout.order)
        self._layout = layout
        self._factor = LaneArray.full(int(layout.panel_start[-1]), width)
        self._work = LaneArray.full(n, width)
        self._row_slot = np.zeros(n + 1, np.int64)

    def draw(self, weights: LaneArray, vector: LaneArray, noise: LaneArray) -> None:
        factor, work, layout = self._factor, self._work, self._layout
        _factorise(factor, weights, vector, work, self._row_slot, *layout)
        _solve_backwards(factor, noise, vector, work, *layout[:5])


@kernel
def _factorise(
    factor: LaneArray,
    weights: LaneArray,
    vector: LaneArray,
    pivot_floor: LaneArray,
    row_slot: Indices,
    order: Indices,
    column_start: Indices,
    panel_start: Indices,
    row_start: Indices,
    rows: Indices,
    update_start: Indices,
    updates: Indices,
    term_start: Indices,
    term_slot: NDArray[np.uint32],
    term_source: NDArray[np.uint32],
    term_factor: NDArray[np.float64],
) -> None:
    """Assemble and factorise. The diagonal is left holding its reciprocals."""
    for node in range(len(column_start) - 1):
        first, panel = column_start[node], panel_start[node]
        width = column_start[node + 1] - first
        top, bottom = row_start[node], row_start[node + 1]

        right_side = panel_start[node + 1] - width
        for slot in range(panel, right_side):
            factor[slot] = 0.0
        for term in range(np.uint64(term_start[node]), np.uint64(term_start[node + 1])):
            slot = panel + term_slot[term]
            weight = weights[term_source[term]]
            factor[slot] = fma(weight, term_factor[term], factor[slot])
        for column in range(width):
            factor[right_side + column] = vector[order[first + column]]
            pivot_floor[column] = PIVOT_FLOOR * factor[panel + column * (width + 1)]
        for row in range(top, bottom):
            row_slot[rows[row]] = panel + (row - top) * width - first

        for update in range(update_start[node], update_start[node + 1]):
            source = updates[3 * update]
            stride = column_start[source + 1] - column_start[source]
            origin = panel_start[source] - row_start[source] * stride
            start, stop = updates[3 * update + 1], updates[3 * update + 2]
            end = row_start[source + 1]
            geometry = (origin, stride, stride, start, stop, end)
            subtract_products(factor, rows, row_slot, geometry)

        for block in range(0, width, TILE_COLUMNS):
            block_end = min(block + TILE_COLUMNS, width)
            if block:
                origin, start, stop = panel - top * width, top + block, top + block_end
                geometry = (origin, width, block, start, stop, bottom)
                subtract_products(factor, rows, row_slot, geometry)
            for column in range(block, block_end):
                pivot_row = panel + column * width
                pivot = factor[pivot_row + column]
                for k in range(block, column):
                    pivot = fma(-factor[pivot_row + k], factor[pivot_row + k], pivot)
                reciprocal = 1.0 / sqrt(maximum(pivot, pivot_floor[column]))
                factor[pivot_row + column] = reciprocal
                _finish_column(
                    factor, pivot_row + block, column - block, width, right_side + width
                )


@kernel
def _finish_column(
    factor: LaneArray, pivot_row: int, earlier: int, width: int, end: int
) -> None:
    """Take the block's `earlier` columns off the next one, and scale it by its pivot.

    A loop for each count keeps the multipliers in registers.
    """
    scale = factor[pivot_row + earlier]
    below = range(pivot_row + width, end, width)
    a = -factor[pivot_row]
    if earlier == 0:
        for row in below:
            factor[row] = factor[row] * scale
    elif earlier == 1:
        for row in below:
            factor[row + 1] = fma(a, factor[row], factor[row + 1]) * scale
    elif earlier == 2:
        b = -factor[pivot_row + 1]
        for row in below:
            value = fma(a, factor[row], factor[row + 2])
            factor[row + 2] = fma(b, factor[row + 1], value) * scale
    else:
        b, c = -factor[pivot_row + 1], -factor[pivot_row + 2]
        for row in below:
            value = fma(b, factor[row + 1], fma(a, factor[row], factor[row + 3]))
            factor[row + 3] = fma(c, factor[row + 2], value) * scale


@kernel
def _solve_backwards(
    factor: LaneArray,
    noise: LaneArray,
    out: LaneArray,
    work: LaneArray,
    order: Indices,
    column_start: Indices,
    panel_start: Indices,
    row_start: Indices,
    rows: Indices,
) -> None:
    for node in range(len(column_start) - 2, -1, -1):
        first, panel = column_start[node], panel_start[node]
        width = column_start[node + 1] - first
        slot = panel_start[node + 1] - width
        for column in range(width):
            work[first + column] = factor[slot + column] + noise[first + column]

        # Four rows at a time, so that each pass over the columns stores once.
        row, below_diagonal = row_start[node + 1] - 1, row_start[node] + width
        while row - 4 >= below_diagonal:
            row, slot = row - 4, slot - 4 * width
            a, b = work[rows[row]], work[rows[row + 1]]
            c, d = work[rows[row + 2]], work[rows[row + 3]]
            for column in range(width - 1, -1, -1):
                at = slot + column
                upper = fma(factor[at], a, factor[at + width] * b)
                lower = fma(factor[at + 2 * width], c, factor[at + 3 * width] * d)
                work[first + column] -= upper + lower
        while row > below_diagonal:
            row, slot = row - 1, slot - width
            known = -work[rows[row]]
            for column in range(width):
                at = first + column
                work[at] = fma(factor[slot + column], known, work[at])

        for pivot in range(width - 1, -1, -1):
            slot = panel + pivot * width
            known = work[first + pivot] * factor[slot + pivot]
            work[first + pivot] = out[order[first + pivot]] = known
            for column in range(pivot):
                at = first + column
                work[at] = fma(factor[slot + column], -known, work[at])
