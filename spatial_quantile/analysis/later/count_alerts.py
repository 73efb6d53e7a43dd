"""How surprising a new count is, under a count fit."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc

from spatial_quantile.analysis.later.surprise import Surprise
from spatial_quantile.models.posterior import Posterior

Array = NDArray[np.float64]

DRAWS_USED = 200


def count_surprise(posterior: Posterior, counts: Array, exposure: Array) -> Surprise:
    """The chance of at least each count at its exposure, averaged over the draws."""
    log_rates, shapes = posterior.standard[-1], np.asarray(posterior.shapes)
    chosen = np.unique(np.linspace(0, shapes.size - 1, DRAWS_USED).astype(int))
    expected = exposure * (posterior.overall_rate / posterior.scale)
    p_value, mean = np.zeros((2, len(counts)))
    for place in zip(*np.unravel_index(chosen, shapes.shape), strict=True):
        own, shape = np.exp(log_rates[place], dtype=float) * expected, shapes[place]
        tail = betainc(np.maximum(counts, 1e-9), shape, own / (own + shape))
        p_value += tail / len(chosen)
        mean += own / len(chosen)
    # The score only orders p-values that have rounded to 0.
    return Surprise(np.sqrt(counts) - np.sqrt(mean), np.minimum(p_value, 1.0), 0.0)
