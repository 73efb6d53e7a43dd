"""The negative binomial's log density, accurate from counts of 0 to billions.

A count of mean μ and shape r has the log density ``y·log μ - (y + r)·log(1 + μ/r)``
plus terms free of μ. So an area's counts at one exposure enter only through their
number and their total, and are kept together as a cell.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.sampler.lanes.compilation import inline, kernel
from spatial_quantile.sampler.lanes.elementary import (
    STIRLING_FROM,
    exp,
    log,
    log1p,
    stirling_remainder,
)
from spatial_quantile.sampler.lanes.vectors import LaneArray, Vector, splat

Array = NDArray[np.float64]
Indices = NDArray[np.int64]

# A cell's rows: the total of its counts, their number, and the exposure of each.
TOTAL, NUMBER, EXPOSURE, CELL_ROWS = 0, 1, 2, 3


def gather_cells(
    counts: Array, exposures: Array, area_start: Indices
) -> tuple[LaneArray, Indices]:
    """Give the cells, and where each area's begin. The inputs have a column a lane."""
    begins = np.append(True, (exposures[1:] != exposures[:-1]).any(axis=1))
    begins[area_start[area_start < len(begins)]] = True
    first, width = np.flatnonzero(begins), counts.shape[1]
    rows = (
        np.add.reduceat(np.nan_to_num(counts), first),
        np.add.reduceat(np.isfinite(counts).astype(float), first),
        exposures[first],
    )
    cells = np.stack(rows, axis=1).reshape(-1, width)
    starts = CELL_ROWS * np.searchsorted(first, area_start)
    return LaneArray.full(len(cells), width, cells), starts


def tally(lanes: Sequence[Array]) -> tuple[Array, LaneArray]:
    """The distinct counts above 0, and how often each lane has each."""
    distinct = np.unique(np.concatenate([own[own > 0] for own in lanes]))
    times = [
        np.bincount(np.searchsorted(distinct, own[own > 0]), minlength=len(distinct))
        for own in lanes
    ]
    return distinct, LaneArray.full(len(distinct), len(lanes), np.transpose(times))


@inline
def log_likelihood(
    cells: LaneArray, first: int, stop: int, log_rate: Vector, shape: Vector
) -> Vector:
    """Of one area's cells, less the terms that are free of the rate."""
    total, ratio = splat(0.0, cells), exp(log_rate) / shape
    for cell in range(first, stop, CELL_ROWS):
        count = cells[cell + TOTAL]
        size = count + cells[cell + NUMBER] * shape
        total += count * log_rate - size * log1p(cells[cell + EXPOSURE] * ratio)
    return total


@inline
def slope_and_information(
    cells: LaneArray, first: int, stop: int, log_rate: Vector, shape: Vector
) -> tuple[Vector, Vector]:
    """The first derivative of `log_likelihood`, and minus the second."""
    slope = information = splat(0.0, cells)
    ratio = exp(log_rate) / shape
    for cell in range(first, stop, CELL_ROWS):
        count, odds = cells[cell + TOTAL], cells[cell + EXPOSURE] * ratio
        rest = 1.0 / (1.0 + odds)
        expected = (count + cells[cell + NUMBER] * shape) * (odds * rest)
        slope += count - expected
        information += expected * rest
    return slope, information


@kernel
def shape_terms(distinct: Array, times: LaneArray, shape: Vector) -> Vector:
    """The sum of ``log Γ(y + r) - log Γ(r) - y·log r``, with no loss of digits."""
    raised, total = shape + STIRLING_FROM, splat(0.0, times)
    lift, remainder = log1p(STIRLING_FROM / shape), stirling_remainder(raised)
    for row in range(len(distinct)):
        count, steps = distinct[row], splat(1.0, times)
        for step in range(STIRLING_FROM):
            steps *= 1.0 + count / (shape + step)
        term = (count + raised - 0.5) * log1p(count / raised) - count * (1.0 - lift)
        term += stirling_remainder(count + raised) - remainder - log(steps)
        total += times[row] * term
    return total
