import functools
import resource
import time
import warnings
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import geopandas as gpd

import spatial_quantile

DATA = Path(__file__).resolve().parents[3] / "shared/data"
TOKYO_YEARS = [f"violent_{year}" for year in range(2017, 2022)]


@functools.cache
def read_tokyo():
    return gpd.read_file(DATA / "tokyo/tokyo_violent_crime.gpkg")


def chicago_grid(metres, years=range(2016, 2019), freq="month"):
    """Assaults in hexagons, with the columns of these years only."""
    districts = gpd.read_file(DATA / "panels/chicago.gpkg").dissolve("commarea")
    cells = districts[["geometry"]].sq.grid(metres)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        events = DATA / "panels/chicago_assaults.csv.gz"
        cells = cells.sq.count(events, "date", freq, progress_bar=False)
    others = [c for c in cells.filter(like="count_") if int(c[6:10]) not in years]
    return cells.drop(columns=others)


def quiet_fit(frame, columns, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", spatial_quantile.ConvergenceWarning)
        return frame.sq.fit(columns, **{"seed": 1, "progress_bar": False} | options)


def fit_tokyo(tokyo, **options):
    return quiet_fit(tokyo, TOKYO_YEARS, per="km2", transform="log1p", **options)


def peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def timed(function, *arguments, **options):
    started = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - started, result


@contextmanager
def stopwatch(module, name):
    """Add up the time spent in one function, and keep its last result."""
    function, reading = getattr(module, name), SimpleNamespace(seconds=0.0, result=None)

    def watched(*arguments):
        seconds, reading.result = timed(function, *arguments)
        reading.seconds += seconds
        return reading.result

    with mock.patch.object(module, name, watched):
        yield reading
