"""An area's log likelihood, from its cells.

Its counts at one exposure enter only through their number and their total, and are kept
together as a cell.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.sampler.densities.base import Density
from spatial_quantile.sampler.lanes.compilation import inline, kernel
from spatial_quantile.sampler.lanes.vectors import LaneArray, Vector, splat

Array = NDArray[np.float64]
Indices = NDArray[np.int64]

# A cell's rows are those of a `Cell`.
CELL_ROWS = 3


def gather_cells(
    counts: Array, exposures: Array, area_start: Indices, trials: Array | None = None
) -> tuple[LaneArray, Indices, Indices]:
    """Give the cells, where each area's begin, and where each count's does.

    The inputs have a column a lane. Counts that have `trials` each keep their own cell.
    """
    begins = np.append(True, (exposures[1:] != exposures[:-1]).any(axis=1))
    begins |= trials is not None
    begins[area_start[area_start < len(begins)]] = True
    first, width = np.flatnonzero(begins), counts.shape[1]
    rows = (
        np.add.reduceat(np.nan_to_num(counts), first),
        np.add.reduceat(
            np.isfinite(counts) * (1.0 if trials is None else trials), first
        ),
        exposures[first],
    )
    cells = np.stack(rows, axis=1).reshape(-1, width)
    starts = CELL_ROWS * np.searchsorted(first, area_start)
    return (
        LaneArray.full(len(cells), width, cells),
        starts,
        CELL_ROWS * (begins.cumsum() - 1),
    )


def tally(lanes: Sequence[Array], possible: Any = ()) -> tuple[Array, LaneArray]:
    """The counts above 0 or `possible`, and how often each lane has each."""
    distinct = np.unique(np.concatenate([possible, *(own[own > 0] for own in lanes)]))
    times = [
        np.bincount(np.searchsorted(distinct, own[own > 0]), minlength=len(distinct))
        for own in lanes
    ]
    return distinct, LaneArray.full(len(distinct), len(lanes), np.transpose(times))


@inline
def log_likelihood(
    density: Density, cells: LaneArray, span: Any, log_rate: Vector, shape: Vector
) -> Vector:
    """Of the cells in a span of rows, less the terms that are free of the rate."""
    total = splat(0.0, cells)
    for at in range(span[0], span[1], CELL_ROWS):
        cell = cells[at], cells[at + 1], cells[at + 2]
        total += density.log_density(cell, log_rate, shape)
    return total


@inline
def slope_and_information(
    density: Density, cells: LaneArray, span: Any, log_rate: Vector, shape: Vector
) -> tuple[Vector, Vector]:
    """The first derivative of `log_likelihood`, and minus the second."""
    slope = information = splat(0.0, cells)
    for at in range(span[0], span[1], CELL_ROWS):
        cell = cells[at], cells[at + 1], cells[at + 2]
        own_slope, own_information, _ = density.derivatives(cell, log_rate, shape)
        slope, information = slope + own_slope, information + own_information
    return slope, information


@kernel
def shape_terms(
    density: Density, distinct: Array, times: LaneArray, shape: Vector
) -> Vector:
    total = splat(0.0, times)
    for row in range(len(distinct)):
        total += times[row] * density.shape_terms(distinct[row], shape)
    return total
