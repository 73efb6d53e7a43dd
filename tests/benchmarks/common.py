import functools
import resource
import warnings
from pathlib import Path

import geopandas as gpd

import spatial_quantile

DATA = Path(__file__).resolve().parents[3] / "shared/data"
TOKYO_YEARS = [f"violent_{year}" for year in range(2017, 2022)]


@functools.cache
def read_tokyo():
    return gpd.read_file(DATA / "tokyo/tokyo_violent_crime.gpkg")


def quiet_fit(frame, columns, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", spatial_quantile.ConvergenceWarning)
        return frame.sq.fit(columns, **{"seed": 1, "progress_bar": False} | options)


def fit_tokyo(tokyo, **options):
    return quiet_fit(tokyo, TOKYO_YEARS, per="km2", transform="log1p", **options)


def peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
