"""How a path moves from one period to the next, as the kernels take it.

A path mostly drifts. Now and then it steps up or down, and very seldom it leaps. Each
move is normal, so what is known of a path is a mixture of normals.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.sampler.lanes.compilation import inline

Array = NDArray[np.float64]

DRIFT, UP, DOWN, LEAP, N_MOVES = range(5)
# A step's standard deviation, and a leap's, over a step's mean size.
STEP_SPREAD, LEAP_SPREAD = 0.7, 8.0
LEAPS_A_STEP = 0.01
# The last axis of a mixture.
WEIGHT, MEAN, VARIANCE = range(3)


class PathModel(NamedTuple):
    """Arrays are areas by periods, unless their comment says otherwise."""

    # NaN where unobserved.
    values: Array
    # What is added to the path to give a value's mean, or a count's log mean.
    offset: Array
    # A value's standard deviation, or a count's variation beyond Poisson noise.
    noise: Array
    # The standard deviation of the drift into each period, and a step's mean size.
    drift: Array
    step: Array
    # The probability of each kind of step into each period.
    up: Array
    down: Array
    # Areas by components by (weight, mean, variance): where each path starts.
    start: Array
    # The share of values that say nothing about the path.
    outliers: float
    is_counts: bool


@inline
def describe_moves(
    drift: float, step: float, up: float, down: float, out: Array
) -> None:
    """Fill a row of (weight, mean, variance) for each move."""
    leap, calm = LEAPS_A_STEP * (up + down), drift * drift
    stepping = calm + (STEP_SPREAD * step) ** 2
    put(out, DRIFT, 1 - up - down - leap, 0.0, calm)
    put(out, UP, up, step, stepping)
    put(out, DOWN, down, -step, stepping)
    put(out, LEAP, leap, 0.0, calm + (LEAP_SPREAD * step) ** 2)


@inline
def put(mixture: Array, row: int, weight: float, mean: float, variance: float) -> None:
    mixture[row, WEIGHT] = weight
    mixture[row, MEAN] = mean
    mixture[row, VARIANCE] = variance
