"""A whole default fit of 250,000 areas in tiles on a local cluster, to a GeoPackage.

Run from the checkout: ``python -m tests.benchmarks.whole_country [series] [AREAS]``.
With ``series`` it is a series of 60 months, and the GeoPackage is its forecast's.
"""

import sys
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
from distributed import Client, LocalCluster

from spatial_quantile.data_loaders import make_city, make_series
from tests.benchmarks.common import timed


def watch_memory(peak, done):
    """Of this process and the workers together."""
    own = psutil.Process()
    while not done.wait(0.2):
        with suppress(psutil.Error):
            family = [own, *own.children(recursive=True)]
            peak[0] = max(peak[0], sum(one.memory_info().rss for one in family))


@contextmanager
def watched_cluster():
    """The arguments that fit on a local cluster. At the end it prints the peak."""
    peak, done = [0], threading.Event()
    threading.Thread(target=watch_memory, args=(peak, done), daemon=True).start()
    on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(threads_per_worker=1, **on_loopback) as local,
        Client(local) as client,
    ):
        yield {"client": client, "seed": 1, "progress_bar": False}
    done.set()
    print(f"Peak {peak[0] / 1e9:.1f} GB")


def write(fit):
    with tempfile.TemporaryDirectory() as folder:
        return timed(fit.to_file, Path(folder, "result.gpkg"))[0]


def one_fit(n_areas=250_000):
    city, truth = make_city(int(n_areas), 1)
    with watched_cluster() as options:
        fitting, fit = timed(city.sq.fit, "y*", tile_size=2000, **options)
        print(fit.summary())
        print(f"Fitting {fitting:.0f} s, writing {write(fit):.0f} s")
    covered = (fit["q90_lo"] <= truth(0.9)) & (truth(0.9) <= fit["q90_hi"])
    print(f"The intervals of q90 cover {covered.mean():.3f}")


def in_time(n_areas=250_000):
    # The last month is held back, to judge the forecast by.
    city, truth = make_series(int(n_areas), 1, periods=61, freq="month")
    *months, held_back = city.filter(like="cases_").columns
    level = np.asarray(truth.level)[:, -2].copy()
    del truth
    with watched_cluster() as options:
        options |= {"per": "population", "tile_size": 5000}
        fitting, series = timed(city.sq.fit_series, months, **options)
        forecasting, forecast = timed(series.forecast)
        print(series.summary())
        print(
            f"Fitting {fitting:.0f} s, forecasting {forecasting:.0f} s, "
            f"writing {write(forecast):.0f} s"
        )
    last = series.at()
    covered = (last["rate_lo"] <= level) & (level <= last["rate_hi"])
    above = city[held_back] / city["population"] > forecast["q90"]
    print(f"The last month's intervals cover {covered.mean():.3f} of the true rates")
    print(f"The next month is above the forecast's q90 in {above.mean():.3f}")


if __name__ == "__main__":
    in_time(*sys.argv[2:]) if "series" in sys.argv else one_fit(*sys.argv[1:])
