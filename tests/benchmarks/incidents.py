"""From a CSV file of incidents to counts, beside the release and beside pandas.

Run from the checkout: ``python -m tests.benchmarks.incidents``. Each run is a process
of its own, and what a tiny file costs is taken off.
"""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.against_release import CHECKOUT, RELEASE, unpack_release
from tests.benchmarks.common import read_tokyo

TINY, MILLION = 1000, 1_000_000
PANDAS = """
import sys, geopandas as gpd, pandas as pd
areas, rows = gpd.read_file(sys.argv[1]), pd.read_csv(sys.argv[2], parse_dates=["date"])
points = gpd.points_from_xy(rows.lon, rows.lat, crs=4326)
joined = gpd.sjoin(gpd.GeoDataFrame(rows, geometry=points), areas, predicate="within")
joined.groupby(["index_right", joined.date.dt.year]).size().unstack(fill_value=0)
"""


def write_incidents(areas, n, path):
    """Every incident has its own time and position, which is the slowest case."""
    rng = np.random.default_rng(0)
    centres = areas.representative_point().get_coordinates().to_numpy()
    for start in range(0, n, MILLION):
        size = min(n, MILLION)
        xy = rng.normal(rng.choice(centres, size), np.ptp(centres, axis=0) / 200).round(
            6
        )
        seconds = rng.integers(1826 * 86_400, size=size)
        rows = {
            "id": start + np.arange(size),
            "date": np.datetime64("2017-01-01T00:00:00") + seconds,
            "offence": rng.choice(["Theft", "Assault", "Damage, criminal"], size),
            "lon": xy[:, 0],
            "lat": xy[:, 1],
        }
        pd.DataFrame(rows).to_csv(path, mode="a", header=not start, index=False)


def cost(*arguments, folder=CHECKOUT):
    """A process's seconds and peak gigabytes, with the package in that folder."""
    started = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    command, path = [sys.executable, *map(str, arguments)], {"PYTHONPATH": str(folder)}
    process = subprocess.Popen(command, cwd=folder, env=os.environ | path, **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return np.array([time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e9])


def main():
    with tempfile.TemporaryDirectory() as scratch:
        areas, files = Path(scratch, "areas.gpkg"), {}
        release = unpack_release(scratch)
        tokyo = read_tokyo()[["geometry"]].to_crs(4326)
        tokyo.to_file(areas)
        # In a process of its own, since a child starts with its parent's peak memory.
        with ProcessPoolExecutor(1) as pool:
            for n in TINY, MILLION, 10 * MILLION:
                files[n] = Path(scratch, f"{n}.csv")
                pool.submit(write_incidents, tokyo, n, files[n]).result()

        def ours(n, folder=CHECKOUT):
            flags = ["--events", files[n], "--time", "date", "--dry-run"]
            return cost("-m", "spatial_quantile", "fit", areas, *flags, folder=folder)

        def theirs(n):
            return cost("-c", PANDAS, areas, files[n])

        # Alternating, so that a machine's changing speed falls on all alike.
        runs = ours, partial(ours, folder=release), theirs
        rounds = [[[run(n) for run in runs] for n in (TINY, MILLION)] for _ in range(3)]
        tiny, million = np.min(rounds, axis=0)
        base, (own, released, other) = tiny[0], million - tiny
        large = ours(10 * MILLION)
    print("A million: {:.1f} s, {:.2f} GB".format(*own))
    for name, costs in ((f"release {RELEASE}", released), ("pandas", other)):
        print(
            "With {}: {:.1f} s, {:.2f} GB. Ours over that: {:.2f} in time, {:.2f} in "
            "memory".format(name, *costs, *own / costs)
        )
    print(
        f"Ten million: {(large - base)[0] / own[0]:.1f} times a million, peak "
        f"{large[1]:.2f} GB"
    )


if __name__ == "__main__":
    main()
