"""Time and peak memory of a short fit on simulated cities, by back end and in tiles.

It also gives what one group of chains gains from a second core.

Run from the checkout: ``python -m tests.benchmarks.scaling [AREAS ...]``.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from spatial_quantile.data_loaders import make_city
from spatial_quantile.models.execution import jobs
from spatial_quantile.sampler.cholesky import backends
from tests.benchmarks.common import peak_gigabytes, quiet_fit, stopwatch

WAYS = {
    "numba": {"backend": "numba"},
    "cholmod": {"backend": "cholmod"},
    "tiles": {"backend": "numba", "tile_size": 1500},
}
SHORT = {"tune": 10, "draws": 10, "thin": 1}


def measure(n_areas, way):
    quiet_fit(make_city(1600, 0)[0], "y*", **SHORT, **WAYS[way])
    frame, _ = make_city(n_areas, 1)
    with (
        stopwatch(jobs, "run_chains") as sweeping,
        stopwatch(backends, "eliminate") as ordering,
    ):
        started = time.perf_counter()
        quiet_fit(frame, "y*", **SHORT, **WAYS[way])
        seconds = time.perf_counter() - started
    return (
        f"{n_areas:>7,} areas, {way:<7} {seconds:6.1f} s in all, "
        f"{sweeping.seconds / 20:7.3f} s a sweep of 8 chains, "
        f"peak {peak_gigabytes():.2f} GB, {ordering.result.flops / 1e9:.2f} Gflop"
    )


def second_core(n_areas):
    frame, _ = make_city(n_areas, 1)
    options = SHORT | WAYS["numba"] | {"p": 0.9, "tune": 1_000_000 // n_areas}
    seconds = {1: [], 2: []}
    for cores in 1, 2, 1, 2:
        with stopwatch(jobs, "run_chains") as sweeping:
            quiet_fit(frame, "y*", cores=cores, **options)
        seconds[cores].append(sweeping.seconds)
    gain = min(seconds[1]) / min(seconds[2])
    return f"{n_areas:>7,} areas, four chains gain {gain:.2f} from a second core"


if __name__ == "__main__":
    for n_areas in map(int, sys.argv[1:] or (3000, 30_000, 250_000)):
        for way in WAYS:
            # A process of its own, for a true peak.
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                print(pool.submit(measure, n_areas, way).result(), flush=True)
        print(second_core(n_areas), flush=True)
