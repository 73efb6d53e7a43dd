"""Simulated cities of any size, with a known truth."""

from spatial_quantile.data_loaders.city.counts import make_counts
from spatial_quantile.data_loaders.city.groups import make_groups
from spatial_quantile.data_loaders.city.repeats import make_city
from spatial_quantile.data_loaders.city.series import make_series

__all__ = ["make_city", "make_counts", "make_groups", "make_series"]
