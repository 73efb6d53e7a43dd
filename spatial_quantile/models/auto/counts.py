"""The candidate for counts: a negative binomial whose rate leans on the neighbours'.

A small area's rate can only be 0, or 1, 2, ... over its size. No continuous model sees
those steps, and they decide its quantiles.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln, ndtr, ndtri
from scipy.stats import gamma, nbinom

from spatial_quantile.models.auto.candidates import Candidate
from spatial_quantile.models.folds import Folds
from spatial_quantile.models.region import Array

# Averaging three nearby levels softens the steps, where a tiny change would flip one.
NEARBY_SCORES = (-0.1, 0.0, 0.1)
RATE_QUANTILES = (np.arange(6) + 0.5) / 6
MAX_AREAS_FOR_PRIOR = 5000
LEAST_DISPERSION = 1e-9


class CountModel:
    """Gamma-Poisson rates by fold. `standardise` takes a rate to the folds' scale."""

    def __init__(
        self,
        folds: Folds,
        counts: Array,
        exposure: Array,
        standardise: Callable[[Array], Array],
    ) -> None:
        self._standardise = standardise
        area, seen = folds.region.area, np.isfinite(folds.kept)
        exposure = exposure / (unit := exposure.mean())
        totals, sizes = folds.totals(seen * counts), folds.totals(seen * exposure)
        n_values = folds.region.counts
        typical = np.where(n_values > 0, sizes[-1] / np.maximum(n_values, 1), 1.0)
        self._exposure = unit * typical

        adjacency = folds.region.graph.adjacency
        posteriors = [
            _rate_posterior(total, size, adjacency @ total, adjacency @ size)
            for total, size in zip(totals, sizes, strict=True)
        ]
        self._shape, rate = np.transpose(posteriors, (1, 0, 2))
        self._mean = self._shape / rate * typical

        # Year-to-year variation beyond Poisson's, by Pearson's statistic within areas.
        expected = totals[-1, area] / sizes[-1, area] * exposure
        freedom = (1 - 1 / n_values[area]) * (expected > 0)
        pearson = (counts - expected) ** 2 / np.maximum(expected, 1e-300)
        excess = (pearson.sum() - freedom.sum()) / max(freedom @ expected, 1e-300)
        self._dispersion = max(excess if freedom.any() else 0.0, LEAST_DISPERSION)

    def candidate(self, p: float) -> Candidate:
        shape, dispersion = self._shape, self._dispersion
        by_fold = np.mean(
            [
                self._quantile(level, self._mean, dispersion + 1 / shape)
                for level in ndtr(ndtri(p) + np.array(NEARBY_SCORES))
            ],
            axis=0,
        )
        means = (
            gamma.ppf(RATE_QUANTILES[:, None], shape[-1]) * self._mean[-1] / shape[-1]
        )
        variance = np.mean((self._quantile(p, means, dispersion) - by_fold[-1]) ** 2, 0)
        return Candidate("counts", by_fold, variance, follows_centre=False)

    def _quantile(self, p: float, mean: Array, dispersion: Array | float) -> Array:
        counts = nbinom.ppf(p, 1 / dispersion, 1 / (1 + dispersion * mean))
        return self._standardise(counts / self._exposure)


def _rate_posterior(
    total: Array, size: Array, total_near: Array, size_near: Array
) -> tuple[Array, Array]:
    """The shape and rate of each area's gamma posterior, by empirical Bayes."""
    overall = (total.sum() + 0.5) / max(size.sum(), 1e-300)
    near = np.log((total_near + 0.5) / (overall * size_near + 0.5))
    used = np.flatnonzero(size > 0)
    used = used[:: len(used) // MAX_AREAS_FOR_PRIOR + 1]
    k, expected, x = total[used], overall * size[used], near[used]

    def deviance(parameters: Array) -> float:
        intercept, slope, log_shape = parameters
        shape, mean = np.exp(log_shape), np.exp(intercept + slope * x) * expected
        terms = gammaln(k + shape) - gammaln(shape) + shape * log_shape
        return -np.sum(terms + k * np.log(mean) - (k + shape) * np.log(shape + mean))

    bounds = [(-5, 5), (0, 2), (-3, 8)]
    intercept, slope, log_shape = minimize(deviance, [0, 1, 0], bounds=bounds).x
    shape = np.exp(log_shape)
    return shape + total, shape / (overall * np.exp(intercept + slope * near)) + size
