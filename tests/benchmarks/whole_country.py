"""A whole default fit of 250,000 areas in tiles on a local cluster, to a GeoPackage.

Run from the checkout: ``python -m tests.benchmarks.whole_country [AREAS]``.
"""

import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

import psutil
from distributed import Client, LocalCluster

from spatial_quantile.data_loaders import make_city
from tests.benchmarks.common import timed


def watch_memory(peak, done):
    """Of this process and the workers together."""
    own = psutil.Process()
    while not done.wait(0.2):
        with suppress(psutil.Error):
            family = [own, *own.children(recursive=True)]
            peak[0] = max(peak[0], sum(one.memory_info().rss for one in family))


def main(n_areas=250_000):
    city, truth = make_city(int(n_areas), 1)
    peak, done = [0], threading.Event()
    threading.Thread(target=watch_memory, args=(peak, done), daemon=True).start()
    on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(threads_per_worker=1, **on_loopback) as local,
        Client(local) as client,
    ):
        options = {
            "tile_size": 2000,
            "client": client,
            "seed": 1,
            "progress_bar": False,
        }
        fitting, fit = timed(city.sq.fit, "y*", **options)
    with tempfile.TemporaryDirectory() as folder:
        writing, _ = timed(fit.to_file, Path(folder, "result.gpkg"))
    done.set()
    covered = (fit["q90_lo"] <= truth(0.9)) & (truth(0.9) <= fit["q90_hi"])
    print(fit.summary())
    print(
        f"Fitting {fitting:.0f} s, writing {writing:.0f} s, peak {peak[0] / 1e9:.1f} GB"
    )
    print(f"The intervals of q90 cover {covered.mean():.3f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
