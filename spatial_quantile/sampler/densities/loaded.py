"""Several groups' counts, as they bear on the log rate that the groups share."""

from typing import Any

from spatial_quantile.sampler.densities.base import Cell, Density, Triple
from spatial_quantile.sampler.lanes.elementary import exp, log1p
from spatial_quantile.sampler.lanes.vectors import Vector, where


class Loaded(Density):
    """A cell is a loading, a count's total plus its shape, and its odds at a link of 0.

    Each area also has a cell of size 0, whose first entry is its loaded total.
    """

    def log_density(self, cell: Cell, link: Vector, shape: Vector) -> Vector:
        loading, size, odds = cell
        line = loading * link
        return where(size > 0.0, -size * log1p(odds * exp(line)), line)

    def derivatives(self, cell: Cell, link: Vector, shape: Vector) -> Triple:
        loading, size, odds = cell
        odds = odds * exp(loading * link)
        rest = 1.0 / (1.0 + odds)
        expected = loading * size * (odds * rest)
        return where(size > 0.0, -expected, loading), loading * expected * rest, rest

    def shape_terms(self, value: Any, shape: Vector) -> Vector:
        return 0.0 * shape
