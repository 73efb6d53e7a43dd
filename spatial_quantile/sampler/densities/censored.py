"""For a series' filter: counts, some of which are known only to lie in a range.

Such a value is given as a negative code, from `encode`.
"""

from typing import Any

import numpy as np

from spatial_quantile.sampler.densities.base import (
    OUTLIER_VARIATION,
    Density,
    Triple,
)
from spatial_quantile.sampler.densities.negative_binomial import (
    NegativeBinomial,
    log_rise,
)
from spatial_quantile.sampler.lanes.compilation import inline
from spatial_quantile.sampler.lanes.elementary import ROUNDER, exp, log, log1p
from spatial_quantile.sampler.lanes.vectors import (
    Mask,
    Vector,
    any_lane,
    maximum,
    minimum,
    sqrt,
    where,
)

WIDTH_UNIT = 2.0**-22
# The Gauss-Hermite rule of nine points, with the logarithms of weights for a flat law.
_POINTS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
NODES = tuple(
    zip(
        _POINTS.tolist(),
        (np.log(_WEIGHTS / _WEIGHTS.sum()) + _POINTS**2 / 2).tolist(),
        strict=True,
    )
)
_update = inline(Density.update)


def encode(bounds: np.ndarray) -> np.ndarray:
    low, high = np.moveaxis(bounds, -1, 0)
    return -(1 + low + (high - low) * WIDTH_UNIT)


def least_counts(values: np.ndarray) -> np.ndarray:
    return np.where(values < 0, np.floor(-values) - 1, values)


@inline
def _decode(value: Vector) -> tuple[Vector, Vector]:
    """The least count and the range's width. A count that is shown has none."""
    whole = (ROUNDER - value) - ROUNDER
    width = where(value < 0.0, (-value - whole) / WIDTH_UNIT, 0.0)
    return where(value < 0.0, whole - 1.0, value), width


@inline
def _log_chance(low: Vector, width: Vector, link: Vector, shape: Vector) -> Vector:
    """Of the range, less the terms of its least count that are free of the link."""
    odds = exp(minimum(link, 40.0)) / shape
    chance, step = odds / (1.0 + odds), 0.0
    term = total = 1.0 + 0.0 * odds
    while any_lane(width > step):
        ratio = (low + step + shape) / (low + step + 1.0) * chance
        term = where(width > step, minimum(term * ratio, 1e300), 0.0)
        total, step = total + term, step + 1.0
    return low * link - (low + shape) * log1p(odds) + log(total)


class CensoredCounts(NegativeBinomial):
    def prepare(self, value: Vector, noise: Vector) -> Any:
        low, width = _decode(value)
        shape = 1.0 / (noise * noise)
        return (low, shape, log(maximum(low, 1.0)), log_rise(low, shape)), width

    def update(self, seen: Any, mean: Vector, variance: Vector, wanted: Mask) -> Triple:
        exact, width = seen
        height, after, spread = _update(
            self, exact, mean, variance, wanted & (width == 0.0)
        )
        is_range = width > 0.0
        if not any_lane(wanted & is_range):
            return height, after, spread
        # The nodes go by a count at the nearer end of the range, which says less the
        # deeper the prior lies inside it.
        low, shape, _, constant = exact
        bottom, top = where(low > 0.0, log(low + 1e-300), -50.0), log(low + width + 0.5)
        nearest = minimum(maximum(mean, bottom), top)
        count = exp(nearest)
        weight = count * shape / (count + shape)
        weight = where(
            nearest == mean,
            1.0 / (1.0 / weight + 0.25 * (top - bottom) * (top - bottom)),
            weight,
        )
        near_variance = 1.0 / (1.0 / variance + weight)
        centre = near_variance * (mean / variance + weight * nearest)
        size, peak = sqrt(near_variance), _log_chance(low, width, centre, shape)
        peak -= 0.5 * (centre - mean) * (centre - mean) / variance
        total = first = second = 0.0 * mean
        for point, log_weight in NODES:
            link = centre + point * size
            own = _log_chance(low, width, link, shape) + log_weight - peak
            chance = exp(own - 0.5 * (link - mean) * (link - mean) / variance)
            total, first = total + chance, first + chance * point
            second += chance * point * point
        first = first / total
        within = maximum(second / total - first * first, 0.2) * near_variance
        own = peak + constant + log(total) + 0.5 * log(near_variance / variance)
        return (
            where(is_range, own, height),
            where(is_range, centre + first * size, after),
            where(is_range, within, spread),
        )

    def outlier(
        self, value: Vector, noise: Vector, mean: Vector, variance: Vector
    ) -> Vector:
        low, width = _decode(value)
        shape = 1.0 / (noise * noise + variance + OUTLIER_VARIATION**2)
        link = minimum(mean + 0.5 * variance, 40.0)
        height = log_rise(low, shape) + _log_chance(low, width, link, shape)
        return self.or_burst(height, low, link)
