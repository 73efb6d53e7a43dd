"""The negative binomial's log density, accurate from counts of 0 to billions.

A count y of mean μ and shape r has the log density ``y·log μ - (y + r)·log(1 + μ/r)``
plus terms free of μ. Those free of r too are left out.
"""

from typing import Any

from spatial_quantile.sampler.densities.base import Cell, Density, Triple
from spatial_quantile.sampler.lanes.compilation import inline
from spatial_quantile.sampler.lanes.elementary import (
    STIRLING_FROM,
    exp,
    log,
    log1p,
    stirling_remainder,
)
from spatial_quantile.sampler.lanes.vectors import Vector


@inline
def log_rise(value: Any, shape: Vector) -> Vector:
    """``log Γ(y + r) - log Γ(r) - y·log r``, with no loss of digits."""
    raised, above, below = shape + STIRLING_FROM, shape + value, shape
    for step in range(1, STIRLING_FROM):
        above, below = above * (shape + value + step), below * (shape + step)
    steps = above / below
    lift, remainder = log1p(STIRLING_FROM / shape), stirling_remainder(raised)
    term = (value + raised - 0.5) * log1p(value / raised) - value * (1.0 - lift)
    return term + (stirling_remainder(value + raised) - remainder - log(steps))


class NegativeBinomial(Density):
    def log_density(self, cell: Cell, link: Vector, shape: Vector) -> Vector:
        total, number, exposure = cell
        size = total + number * shape
        return total * link - size * log1p(exposure * (exp(link) / shape))

    def derivatives(self, cell: Cell, link: Vector, shape: Vector) -> Triple:
        total, number, exposure = cell
        odds = exposure * (exp(link) / shape)
        rest = 1.0 / (1.0 + odds)
        expected = (total + number * shape) * (odds * rest)
        return total - expected, expected * rest, 2.0 * rest - 1.0

    def shape_terms(self, value: Any, shape: Vector) -> Vector:
        return log_rise(value, shape)
