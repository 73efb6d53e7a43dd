"""The distribution of a value whose link is itself uncertain, and normal."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

Array = NDArray[Any]

NODES, NODE_WEIGHTS = hermegauss(17)
NODE_WEIGHTS = NODE_WEIGHTS / NODE_WEIGHTS.sum()
# This share of the log mean's variance goes into the count's own noise, which smooths
# over the gaps between the nodes.
FOLDED = 0.15
LARGEST_COUNT, LEAST_CHANCE = 1e15, 1e-15


@dataclass(frozen=True)
class Predictive:
    """A normal value. `mean` and `variance` are those of its link."""

    mean: Array
    variance: Array
    noise: Array

    @property
    def scatter(self) -> Array:
        """Roughly the variance of the value, on the scale of the link."""
        return self.variance + self.noise**2

    def take(self, cells: Array) -> Self:
        """Some of the cells, by their positions as if the arrays were flat."""
        names = "mean", "variance", "noise"
        return replace(self, **{n: getattr(self, n).take(cells) for n in names})

    def score(self, values: Array, place: Array | float = 0.0) -> Array:
        """Each value's normal score. A count has a range, which `place` runs over."""
        return (values - self.mean) / np.sqrt(self.scatter)

    def quantile(self, scores: Array) -> Array:
        """The value at each normal score."""
        return self.mean + scores * np.sqrt(self.scatter)


@dataclass(frozen=True)
class CountPredictive(Predictive):
    """`tail` is the chance of a count above one, given its mean and its shape."""

    tail: Callable[[Array, Array, Array], Array]

    @property
    def scatter(self) -> Array:
        return super().scatter + np.exp(-self.mean.clip(-30))

    def above(self, counts: Array) -> Array:
        """The chance of a count above each of these, which may be -1."""
        folded = np.minimum(FOLDED * self.variance, 0.3)
        shape = 1 / np.expm1(np.log1p(self.noise**2) + folded).clip(1e-12)
        chance = np.zeros(np.shape(counts))
        for node, weight in zip(NODES, NODE_WEIGHTS, strict=True):
            log_mean = self.mean + folded / 2 + node * np.sqrt(self.variance - folded)
            mean = np.exp(log_mean.clip(-200, 200))
            chance += weight * self.tail(np.maximum(counts, 0), mean, shape)
        return np.where(counts < 0, 1.0, chance)

    def score(self, values: Array, place: Array | float = 0.0) -> Array:
        chance = (1 - place) * self.above(values - 1) + place * self.above(values)
        return -ndtri(chance.clip(LEAST_CHANCE**10, 1 - LEAST_CHANCE))

    def quantile(self, scores: Array) -> Array:
        beyond = ndtr(-scores)
        # By Markov's inequality the quantile is no higher.
        most = np.exp(np.minimum(self.mean + self.variance / 2, 40)) / beyond
        low, high = np.full(most.shape, -1.0), np.ceil(np.minimum(most, LARGEST_COUNT))
        while len(open_ := np.flatnonzero(high - low > 1)):
            # Halving the logarithm finds a small quantile in few steps.
            middle = np.floor(np.sqrt((low[open_] + 2) * (high[open_] + 2)) - 2)
            middle = middle.clip(low[open_] + 1, high[open_] - 1)
            is_enough = self.take(open_).above(middle) <= beyond[open_]
            high[open_[is_enough]] = middle[is_enough]
            low[open_[~is_enough]] = middle[~is_enough]
        return high
