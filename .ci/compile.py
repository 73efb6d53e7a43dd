"""Compile the usual kernels once, so that the tests' workers do not each do it."""

import warnings

from spatial_quantile.data_loaders import make_groups, make_series

warnings.simplefilter("ignore")
city, _ = make_series(60, seed=0, periods=5)
quiet = {"draws": 30, "progress_bar": False}
for model in "auto", "counts", "laplace", "sar":
    city.sq.fit("cases_*", model=model, tune=30, **quiet)
small = city.filter(like="cases_")
hidden = city.assign(**small.mask(small < 10))
hidden.sq.fit_series("cases_*", withheld=(0, 9), **quiet)
hidden.sq.fit("cases_*", model="counts", withheld=(0, 9), tune=30, **quiet)
city.sq.fit("cases_*", model="shares", per="population", tune=30, **quiet)
sexes, _ = make_groups(60, seed=0, groups="fm")
sexes.sq.fit_groups({"f": "cases_f*", "m": "cases_m*"}, tune=30, **quiet)
for family in "counts", "continuous":
    city.sq.fit_series("cases_*", family=family, **quiet)
