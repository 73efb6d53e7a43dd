"""The negative binomial's quantile for millions of means, exactly and fast.

At one shape the quantile is a staircase in the mean. Finding its steps once, and then
looking each mean up, replaces a search for each draw of each area.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv

from spatial_quantile.models.region import Array

# Every step is found up to this count. Beyond it they lie on a nearly straight line, so
# counts this far apart serve, and err by under a hundredth of a standard deviation.
EXACT_STEPS, STEP_RATIO = 40, 1.15
# Shapes are rounded to this, in their logarithm, so that draws share a staircase.
SHAPE_RESOLUTION = 0.02
LARGEST_COUNT = 1e15


def count_quantiles(p: float, means: Array, shapes: Array) -> NDArray[np.float64]:
    """The p-quantiles for ``(draws, areas)`` of means, with a shape for each draw."""
    quantiles = np.empty(means.shape)
    rounded = np.round(np.log(shapes) / SHAPE_RESOLUTION)
    for key in np.unique(rounded):
        draws = rounded == key
        own, shape = means[draws], np.exp(key * SHAPE_RESOLUTION)
        counts, limits = _staircase(p, shape, np.nanmax(own, initial=0))
        quantiles[draws] = np.ceil(np.interp(own, limits, counts))
    return quantiles


def _staircase(p: float, shape: float, largest_mean: float) -> tuple[Array, Array]:
    """Counts, and the largest mean at which each is the quantile."""
    # By Markov's inequality, no quantile is higher.
    most = np.clip(largest_mean / (1 - p), EXACT_STEPS, LARGEST_COUNT)
    n_sparse = np.ceil(np.log(most / EXACT_STEPS) / np.log(STEP_RATIO)) + 1
    sparse = EXACT_STEPS * STEP_RATIO ** np.arange(n_sparse)
    counts = np.append(np.arange(EXACT_STEPS), sparse.round()).astype(np.float64)
    # Of x and 1 - x, each is found apart, since either may be tiny.
    share, rest = betaincinv(counts + 1, shape, 1 - p), betaincinv(shape, counts + 1, p)
    return counts, shape * share / np.maximum(rest, 1e-250)
