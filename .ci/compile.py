"""Compile the usual kernels once, so that the tests' workers do not each do it."""

import warnings

from spatial_quantile.data_loaders import make_series

warnings.simplefilter("ignore")
city, _ = make_series(60, seed=0, periods=5)
quiet = {"draws": 30, "progress_bar": False}
for model in "auto", "counts", "laplace", "sar":
    city.sq.fit("cases_*", model=model, tune=30, **quiet)
for family in "counts", "continuous":
    city.sq.fit_series("cases_*", family=family, **quiet)
