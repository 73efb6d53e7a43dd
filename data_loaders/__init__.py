"""Example and simulated data sets."""

from spatial_quantile.data_loaders.city import (
    make_city,
    make_counts,
    make_groups,
    make_series,
)
from spatial_quantile.data_loaders.example_files import write_example_files
from spatial_quantile.data_loaders.lattice import make_lattice
from spatial_quantile.data_loaders.st_louis import load_st_louis, load_st_louis_towns
from spatial_quantile.data_loaders.tokyo import TOKYO_CREDIT, load_tokyo
from spatial_quantile.data_loaders.yamanote import load_yamanote_stations

__all__ = [
    "TOKYO_CREDIT",
    "load_st_louis",
    "load_st_louis_towns",
    "load_tokyo",
    "load_yamanote_stations",
    "make_city",
    "make_counts",
    "make_groups",
    "make_lattice",
    "make_series",
    "write_example_files",
]
