"""A square town of 1 km cells, and its counts in the forms that agencies publish."""

import warnings

import numpy as np
import pandas as pd

from spatial_quantile import SpatialQuantileWarning
from tests.helpers import grid_frame


def town(side=6):
    return grid_frame(side, 0).assign(code=[f"A{n:03}" for n in range(side**2)])


def periods(n, freq="D", start="2021-03-01"):
    return pd.period_range(start, periods=n, freq=freq).astype(str)


def wide(counts, freq="D", start="2021-03-01", stem="n"):
    labels = [f"{stem}_{name}" for name in periods(counts.shape[1], freq, start)]
    return town(round(len(counts) ** 0.5)).join(pd.DataFrame(counts, columns=labels))


def long(counts, names=None):
    names = periods(counts.shape[1]) if names is None else names
    codes = town(round(len(counts) ** 0.5))["code"]
    pairs = pd.MultiIndex.from_product([codes, names], names=["code", "when"])
    return pairs.to_frame(index=False).assign(n=counts.ravel())


def poisson(mean, shape=(36, 28), seed=0):
    return np.random.default_rng(seed).poisson(mean, shape)


def incidents(dates, seed=0, side=6):
    x, y = np.random.default_rng(seed).uniform(0, 1000 * side, (2, len(dates)))
    return pd.DataFrame({"date": dates, "x": x + 5e5, "y": y + 4e6})


def told(action, *arguments, **options):
    """The result, and the package's warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpatialQuantileWarning)
        result = action(*arguments, **options)
    return result, [str(one.message) for one in caught]
