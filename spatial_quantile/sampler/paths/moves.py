"""How a path moves from one period to the next, as the kernels take it.

A path mostly drifts. Now and then it steps up or down, and very seldom it leaps. Each
move is normal, so what is known of a path is a mixture of normals.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.sampler.densities.base import Density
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
    density: Density


@inline
def describe_moves(drift: Any, step: Any, up: Any, down: Any) -> tuple[Any, ...]:
    """Each move's (weight, mean, variance), from single numbers or from vectors."""
    leap, calm, still = LEAPS_A_STEP * (up + down), drift * drift, 0.0 * step
    stepping = calm + STEP_SPREAD**2 * step * step
    return (
        (1.0 - up - down - leap, still, calm),
        (up, step, stepping),
        (down, -step, stepping),
        (leap, still, calm + LEAP_SPREAD**2 * step * step),
    )
