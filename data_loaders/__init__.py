"""Example and simulated data sets."""

from spatial_quantile.data_loaders.city import make_city
from spatial_quantile.data_loaders.lattice import make_lattice
from spatial_quantile.data_loaders.st_louis import load_st_louis, load_st_louis_towns

__all__ = ["load_st_louis", "load_st_louis_towns", "make_city", "make_lattice"]
