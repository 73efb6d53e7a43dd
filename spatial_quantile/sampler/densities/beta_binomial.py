"""So many out of so many, whose share varies between periods as a beta distribution.

The link is the log odds. A cell is one count, its trials, and a factor of its odds. The
beta's parameters are the shape over each outcome's opposite chance, so that the log
odds vary by one over the shape's root whatever the share.
"""

from typing import Any

from spatial_quantile.sampler.densities.base import Cell, Density, Triple
from spatial_quantile.sampler.densities.negative_binomial import log_rise
from spatial_quantile.sampler.lanes.elementary import exp, log1p
from spatial_quantile.sampler.lanes.vectors import Vector, maximum, minimum


class BetaBinomial(Density):
    def log_density(self, cell: Cell, link: Vector, shape: Vector) -> Vector:
        count, trials, factor = cell
        odds = factor * exp(minimum(maximum(link, -30.0), 30.0))
        of, against = shape * (1.0 + odds), shape * (1.0 + 1.0 / odds)
        rises = log_rise(count, of) + log_rise(trials - count, against)
        return (
            count * link - trials * log1p(odds) + rises - log_rise(trials, of + against)
        )

    def derivatives(self, cell: Cell, link: Vector, shape: Vector) -> Triple:
        """Those of the quasi-likelihood, which serve to propose."""
        count, trials, factor = cell
        rest = 1.0 / (1.0 + factor * exp(link))
        variance = (1.0 - rest) * rest
        weight = (shape + variance) / (shape + maximum(trials, 1.0) * variance)
        slope = weight * (count - trials * (1.0 - rest))
        return slope, weight * trials * variance, 2.0 * rest - 1.0

    def shape_terms(self, value: Any, shape: Vector) -> Vector:
        return 0.0 * shape
