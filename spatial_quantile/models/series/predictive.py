"""The distribution of a value whose mean is itself uncertain, and its calibration."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import betainc, ndtr, ndtri

from spatial_quantile.models.series.panel import Array

NODES, NODE_WEIGHTS = hermegauss(17)
NODE_WEIGHTS = NODE_WEIGHTS / NODE_WEIGHTS.sum()
# This share of the log mean's variance goes into the negative binomial, which smooths
# over the gaps between the nodes.
FOLDED = 0.15
LARGEST_COUNT, LEAST_CHANCE = 1e15, 1e-15
# The normal scores at which past errors are tabulated.
SCORES = np.linspace(-3, 3, 25)
# A table counts for half once about this many errors lie beyond the score.
HALF_TRUSTED_ERRORS = 12.0


class Predictive(NamedTuple):
    """A normal value or a negative binomial count, whose mean or log mean is normal."""

    mean: Array
    variance: Array
    noise: Array
    is_counts: bool

    @property
    def scatter(self) -> Array:
        """Roughly the variance of the value, or of a count's logarithm."""
        poisson = np.exp(-self.mean.clip(-30)) if self.is_counts else 0
        return self.variance + self.noise**2 + poisson

    def take(self, cells: Array) -> "Predictive":
        """Some of the cells, by their positions as if the arrays were flat."""
        mean, variance, noise = (part.take(cells) for part in self[:3])
        return Predictive(mean, variance, noise, self.is_counts)

    def above(self, counts: Array) -> Array:
        """The chance of a count above each of these, which may be -1."""
        folded = np.minimum(FOLDED * self.variance, 0.3)
        shape = 1 / np.expm1(np.log1p(self.noise**2) + folded).clip(1e-12)
        chance = np.zeros(np.shape(counts))
        for node, weight in zip(NODES, NODE_WEIGHTS, strict=True):
            log_mean = self.mean + folded / 2 + node * np.sqrt(self.variance - folded)
            mean = np.exp(log_mean.clip(-200, 200))
            chance += weight * betainc(
                np.maximum(counts, 0) + 1, shape, mean / (mean + shape)
            )
        return np.where(counts < 0, 1.0, chance)

    def score(self, values: Array, place: Array | float = 0.0) -> Array:
        """Each value's normal score. A count has a range, which `place` runs over."""
        if not self.is_counts:
            return (values - self.mean) / np.sqrt(self.scatter)
        chance = (1 - place) * self.above(values - 1) + place * self.above(values)
        return -ndtri(chance.clip(LEAST_CHANCE**10, 1 - LEAST_CHANCE))

    def quantile(self, scores: Array) -> Array:
        """The value at each normal score."""
        if not self.is_counts:
            return self.mean + scores * np.sqrt(self.scatter)
        beyond = ndtr(-scores)
        # By Markov's inequality the quantile is no higher.
        most = np.exp(np.minimum(self.mean + self.variance / 2, 40)) / beyond
        low, high = np.full(most.shape, -1.0), np.ceil(np.minimum(most, LARGEST_COUNT))
        while len(open_ := np.flatnonzero(high - low > 1)):
            # Halving the logarithm finds a small quantile in few steps.
            middle = np.floor(np.sqrt((low[open_] + 2) * (high[open_] + 2)) - 2)
            middle = middle.clip(low[open_] + 1, high[open_] - 1)
            own = self.take(open_)
            is_enough = own.above(middle) <= beyond[open_]
            high[open_[is_enough]], low[open_[~is_enough]] = (
                middle[is_enough],
                middle[~is_enough],
            )
        return high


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


def look_up(points: Array | float, known: Array, found: Array) -> Array:
    """Interpolate, and go on past the ends at the table's mean slope on that side."""
    middle = len(known) // 2
    inner = np.clip(points, known[0], known[-1])
    slopes = (found[[0, -1]] - found[middle]) / (known[[0, -1]] - known[middle])
    slope = np.where(np.asarray(points) < known[middle], *slopes)
    return np.interp(inner, known, found) + slope * (points - inner)
