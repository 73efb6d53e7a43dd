"""How the size of the noise follows an area's level and its exposure, over the map.

A count varies more the larger it is, and a rate the smaller its denominator. Neighbours
often differ in both, so the areas to learn from are the like ones, wherever they lie.
"""

import numpy as np

from spatial_quantile.models.folds import Folds
from spatial_quantile.models.region import Array, Indices

# The curves in level and in exposure bend at these quantiles.
KNOTS = (0.2, 0.5, 0.8)
# The penalty on each standardised coefficient, in values.
RIDGE = 2.0
# The trend is left out unless its gain is this many times what chance would give.
LEAST_EVIDENCE = 3.0
LEAST_VALUES, MOST_VALUES, MOST_STEPS = 30, 100_000, 30


class NoiseTrend:
    """The expected squared residual of a value, from a log-linear regression.

    `levels` are what the `residuals` were taken from, and must not draw on the value
    itself. An area that has only zeros then gets the noise that such areas show in
    their next value, and not none. NaN marks a value that has no residual.
    """

    def __init__(self, folds: Folds, levels: Array, residuals: Array) -> None:
        known = np.isfinite(residuals)
        squares, area = residuals[known] ** 2, folds.region.area[known]
        self._overall = float(squares.mean() if len(squares) else folds.values.var())
        self._coefficients: Array | None = None
        self._lowest = folds.values.min()
        heights = levels[known] - self._lowest
        if np.sum((squares > 1e-18) & (heights > 1e-9)) < LEAST_VALUES:
            return
        self._log_exposure = _log_exposure(folds)
        self._unit = np.quantile(heights[heights > 1e-9], 0.1)

        # A large map is thinned by level, so that the rows' order does not matter.
        step = len(area) // MOST_VALUES + 1
        used = np.lexsort((squares, heights))[::-step] if step > 1 else slice(None)
        area, squares = area[used], squares[used] / self._overall
        inputs = self._inputs(levels[known][used], area)
        self._knots = np.quantile(inputs, KNOTS, axis=1)
        terms = self._terms(inputs)
        self._middle, deviations = terms.mean(axis=0), terms.std(axis=0)
        deviations[deviations < 1e-6] = np.inf
        design = np.c_[np.ones(len(area)), (terms - self._middle) / deviations]
        coefficients = _fit_log_linear(design, squares)
        fitted = design @ coefficients

        trust = _trust(squares, fitted, area, int(np.isfinite(deviations).sum()))
        if trust:
            self._coefficients = trust * coefficients[1:] / deviations
            fitted = (terms - self._middle) @ self._coefficients
            self._overall *= float(np.mean(squares * np.exp(-fitted)))
            self._range = fitted.min(), fitted.max()

    def variance(self, levels: Array) -> Array:
        """Each area's variance, given a level for each."""
        if self._coefficients is None:
            return np.full(len(levels), self._overall)
        terms = self._terms(self._inputs(levels, np.arange(len(levels))))
        fitted = (terms - self._middle) @ self._coefficients
        return self._overall * np.exp(np.clip(fitted, *self._range))

    def _inputs(self, levels: Array, area: Indices) -> Array:
        heights = np.maximum(levels - self._lowest, 0) / self._unit
        return np.array([np.log1p(heights), self._log_exposure[area]])

    def _terms(self, inputs: Array) -> Array:
        height, exposure = inputs
        exposure = exposure - self._knots[1, 1]
        hinges = np.maximum(inputs - self._knots[..., None], 0).reshape(-1, len(height))
        # Values at the floor, such as zeros, follow a law of their own.
        at_floor = height < 1e-6
        crossed = (height - self._knots[1, 0]) * exposure, at_floor * exposure
        return np.column_stack([height, exposure, *hinges, at_floor, *crossed])


def _log_exposure(folds: Folds) -> Array:
    """Each area's mean log exposure; the map's where it has no value."""
    region = folds.region
    if folds.exposure is None:
        return np.zeros(region.n_areas)
    logs = np.log(folds.exposure)
    totals = np.bincount(region.area, logs - logs.mean(), region.n_areas)
    return totals / np.maximum(region.counts, 1)


def _fit_log_linear(design: Array, squares: Array) -> Array:
    """Gamma regression with a ridge, by Newton's method. Column 0 is the intercept."""
    ridge = np.r_[0.0, np.full(design.shape[1] - 1, RIDGE)]
    # A whole class of areas may have no residual at all, and no finite best fit.
    squares = squares + 1e-6

    def loss(coefficients: Array) -> float:
        fitted = design @ coefficients
        ratios = squares * np.exp(np.minimum(-fitted, 50))
        return float(np.sum(ratios + fitted) + ridge @ coefficients**2 / 2)

    coefficients = np.zeros(design.shape[1])
    for _ in range(MOST_STEPS):
        ratios = squares * np.exp(-design @ coefficients)
        slope = design.T @ (1 - ratios) + ridge * coefficients
        step = np.linalg.solve((design.T * ratios) @ design + np.diag(ridge), slope)
        if slope @ step < 1e-8:
            break
        before = loss(coefficients)
        while loss(coefficients - step) > before:
            step /= 2
        coefficients -= step
    return coefficients


def _trust(squares: Array, fitted: Array, area: Indices, n_terms: int) -> float:
    """The share of the trend to keep: 0 if chance explains it, near 1 if clear."""
    ratios = squares * np.exp(-fitted)
    gain = 2 * np.sum(np.log(squares.mean()) + 1 - ratios - fitted)
    # An area's residuals are not independent, so their scatter is summed by area.
    scatter = np.sum(np.bincount(area, ratios - 1) ** 2) / len(area)
    needed = LEAST_EVIDENCE * n_terms * scatter
    return float(1 - (needed / gain) ** 2) if gain > needed else 0.0
