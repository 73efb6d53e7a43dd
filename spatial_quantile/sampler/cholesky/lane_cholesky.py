"""The default back end: a left-looking supernodal Cholesky factorisation on lanes."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.sampler.cholesky.elimination import Indices
from spatial_quantile.sampler.cholesky.panel_update import (
    TILE_COLUMNS,
    subtract_products,
)
from spatial_quantile.sampler.cholesky.supernodes import Layout
from spatial_quantile.sampler.cholesky.tasks import Tasks, divide
from spatial_quantile.sampler.cholesky.team import Finished, Team
from spatial_quantile.sampler.lanes.compilation import kernel
from spatial_quantile.sampler.lanes.vectors import LaneArray, fma, maximum, sqrt

# Weights span twenty orders of magnitude, so rounding can consume a whole pivot. One
# below this share of its diagonal entry is noise, and is raised to it.
PIVOT_FLOOR = 1e-15
# In place of an update's number: the supernode has not been begun.
AFRESH = -1


class LaneCholesky:
    """A `Solver` that factorises every lane's matrix at once."""

    def __init__(self, layout: Layout, width: int, team: Team | None = None) -> None:
        n_nodes = len(layout.column_start) - 1
        self._layout, self._width, self._team = layout, width, team
        self._factor = LaneArray.full(int(layout.panel_start[-1]), width)
        self._work = LaneArray.full(len(layout.order), width)
        self._scratch = {0: self._new_scratch()}
        self._whole = (
            0,
            AFRESH,
            n_nodes,
            np.zeros(n_nodes, np.int64),
            np.ones(1, bool),
        )

    def _new_scratch(self) -> tuple[LaneArray, Indices]:
        layout = self._layout
        widest = int(np.diff(layout.column_start).max())
        row_slot = np.zeros(len(layout.order) + 1, np.int64)
        return LaneArray.full(widest, self._width), row_slot

    @cached_property
    def _tasks(self) -> Tasks:
        return divide(self._layout)

    def draw(self, weights: LaneArray, vector: LaneArray, noise: LaneArray) -> None:
        team = self._team
        if team and team.size > 1 and len(self._tasks.subtrees) > 1:
            self._draw_together(team, weights, vector, noise)
        else:
            self.factorise(weights, vector)
            self.solve_backwards(noise, vector)

    def factorise(self, weights: LaneArray, vector: LaneArray) -> None:
        """Find L, and ``L⁻¹·vector`` with it."""
        scratch, layout = self._scratch[0], self._layout
        _factorise(self._factor, weights, vector, *scratch, *self._whole, *layout)

    def solve_forwards(self, columns: LaneArray) -> None:
        """Multiply a matrix by L⁻¹. It is stored by rows, in the layout's order."""
        _solve_forwards(self._factor, columns, *self._layout[1:5])

    def solve_backwards(self, noise: LaneArray, out: LaneArray) -> None:
        """Give ``L⁻ᵀ(L⁻¹·vector + noise)``. The noise is in the layout's order."""
        layout, n_nodes = self._layout, self._whole[2]
        _solve_backwards(self._factor, noise, out, self._work, 0, n_nodes, *layout[:5])

    def _draw_together(
        self, team: Team, weights: LaneArray, vector: LaneArray, noise: LaneArray
    ) -> None:
        factor, layout, tasks = self._factor, self._layout, self._tasks
        finished = Finished(len(tasks.start) - 1)

        def factorise(task: int, member: int) -> None:
            try:
                if member not in self._scratch:
                    self._scratch[member] = self._new_scratch()
                arrays = (factor, weights, vector, *self._scratch[member])
                node, stop = tasks.start[task : task + 2]
                update, needed = AFRESH, None
                while True:
                    ready = finished.once(needed)
                    ready[task] = True
                    node, update = _factorise(
                        *arrays, node, update, stop, tasks.task, ready, *layout
                    )
                    if node == stop:
                        return
                    needed = tasks.task[layout.updates[3 * update]]
            finally:
                # After an error too, or the others would wait for ever.
                finished.add(task)

        def solve(task: int, _member: int) -> None:
            first, stop = tasks.start[task : task + 2]
            _solve_backwards(
                factor, noise, vector, self._work, first, stop, *layout[:5]
            )

        team.run(factorise, tasks.subtrees + tasks.above)
        for task in reversed(tasks.above):
            solve(task, 0)
        team.run(solve, tasks.subtrees)


@kernel
def _factorise(
    factor: LaneArray,
    weights: LaneArray,
    vector: LaneArray,
    pivot_floor: LaneArray,
    row_slot: Indices,
    first_node: int,
    resume: int,
    stop_node: int,
    task: Indices,
    ready: NDArray[np.bool_],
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
) -> tuple[int, int]:
    """Assemble and factorise some supernodes. The diagonal is left as its reciprocals.

    It stops at an update whose task is not ready, and gives the supernode and the
    update with which to resume.
    """
    for node in range(first_node, stop_node):
        first, panel = column_start[node], panel_start[node]
        width = column_start[node + 1] - first
        top, bottom = row_start[node], row_start[node + 1]

        right_side = panel_start[node + 1] - width
        if node > first_node or resume == AFRESH:
            resume = update_start[node]
            for slot in range(panel, right_side):
                factor[slot] = 0.0
            terms = np.uint64(term_start[node]), np.uint64(term_start[node + 1])
            for term in range(terms[0], terms[1]):
                slot = panel + term_slot[term]
                weight = weights[term_source[term]]
                factor[slot] = fma(weight, term_factor[term], factor[slot])
            for column in range(width):
                factor[right_side + column] = vector[order[first + column]]
                pivot_floor[column] = PIVOT_FLOOR * factor[panel + column * (width + 1)]
            for row in range(top, bottom):
                row_slot[rows[row]] = panel + (row - top) * width - first

        for update in range(resume, update_start[node + 1]):
            source = updates[3 * update]
            if not ready[task[source]]:
                return node, update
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
    return stop_node, AFRESH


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
def _solve_forwards(
    factor: LaneArray,
    columns: LaneArray,
    column_start: Indices,
    panel_start: Indices,
    row_start: Indices,
    rows: Indices,
) -> None:
    count = len(columns) // column_start[-1]
    for node in range(len(column_start) - 1):
        first, top = column_start[node], row_start[node]
        width = column_start[node + 1] - first
        for depth in range(row_start[node + 1] - 1 - top):
            slot, own = panel_start[node] + depth * width, rows[top + depth] * count
            for at in range(count):
                total = columns[own + at]
                for column in range(min(depth, width)):
                    known = columns[(first + column) * count + at]
                    total -= factor[slot + column] * known
                if depth < width:
                    total *= factor[slot + depth]
                columns[own + at] = total


@kernel
def _solve_backwards(
    factor: LaneArray,
    noise: LaneArray,
    out: LaneArray,
    work: LaneArray,
    first_node: int,
    stop_node: int,
    order: Indices,
    column_start: Indices,
    panel_start: Indices,
    row_start: Indices,
    rows: Indices,
) -> None:
    for node in range(stop_node - 1, first_node - 1, -1):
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
