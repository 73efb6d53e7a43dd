"""Widen a blend's draws in the areas where its candidates are too sure together."""

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.models.folds import Folds
from spatial_quantile.models.intervals.calibration import (
    moments,
    restretch,
    unsmoothed_share,
)
from spatial_quantile.models.intervals.own_values import OwnValues
from spatial_quantile.models.intervals.reach import needed_reach
from spatial_quantile.models.intervals.tails import lengthen_tails

# The constants were set by simulation. The mixture's variance already holds some of the
# gap to an area's own estimate, so a blend needs this share of one model's reach.
REACH_SHARE = 0.5
# Where noise differs widely, neighbours say less about each other. No area is then
# surer than this share of its own standard error.
LEAST_ERRORS_IF_UNEVEN = 0.45


def widen_blend(
    theta: NDArray[np.float32], folds: Folds, own: OwnValues, p: float, uneven: bool
) -> None:
    """Widen one level's draws about their mean, in place."""
    mean, variance = moments(theta)
    share = unsmoothed_share(own.deviation, float(np.median(own.deviation)))
    least = own.error(p) * np.maximum(share, uneven * LEAST_ERRORS_IF_UNEVEN)
    factor = least / np.sqrt(np.where(variance > 0, variance, np.inf))
    restretch(theta, mean, np.maximum(factor, 1), mean)
    lengthen_tails(theta, *needed_reach(folds, own, p, mean, REACH_SHARE))
