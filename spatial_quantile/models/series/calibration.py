"""Tables of where past errors' quantiles lay, by which forecasts are calibrated."""

import numpy as np
from scipy.special import ndtr, ndtri

from spatial_quantile.models.families.predictive import Array

# The median absolute value of a standard normal.
NORMAL_MEDIAN = 0.6745
# The normal scores at which past errors are tabulated.
SCORES = np.linspace(-3, 3, 25)
# A table counts for half once about this many errors lie beyond the score.
HALF_TRUSTED_ERRORS = 12.0


def tabulate_errors(errors: Array, weights: Array, prior: Array = SCORES) -> Array:
    """Where past errors' quantiles lay, for each of `SCORES`, shrunk to the `prior`."""
    if not len(errors):
        return prior
    order = np.argsort(errors, kind="stable")
    shares = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    found = np.interp(ndtr(SCORES), shares, errors[order])
    n_beyond = weights.sum() ** 2 / (weights @ weights) * ndtr(-np.abs(SCORES))
    trust = n_beyond / (n_beyond + HALF_TRUSTED_ERRORS)
    table = np.maximum.accumulate(prior + trust * (found - prior))
    # Ties would leave it with no inverse.
    return table + 1e-6 * SCORES


def spread_scores(n_draws: int, seed: int) -> Array:
    """A normal score for each draw, evenly spread and in no order."""
    return ndtri((np.random.default_rng(seed).permutation(n_draws) + 0.5) / n_draws)


def look_up(points: Array | float, known: Array, found: Array) -> Array:
    """Interpolate, and go on past the ends at the table's mean slope on that side."""
    middle = len(known) // 2
    inner = np.clip(points, known[0], known[-1])
    slopes = (found[[0, -1]] - found[middle]) / (known[[0, -1]] - known[middle])
    slope = np.where(np.asarray(points) < known[middle], *slopes)
    return np.interp(inner, known, found) + slope * (points - inner)
