"""Typical and bad-year levels for every area of a map."""

from spatial_quantile.errors import (
    ConvergenceWarning,
    InputError,
    SpatialQuantileWarning,
)

__all__ = ["ConvergenceWarning", "InputError", "SpatialQuantileWarning"]
