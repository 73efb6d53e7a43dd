"""Times beside those of a release, which is taken from the git history.

Run from the checkout: ``python -m tests.benchmarks.against_release [COMMIT]``.
"""

import os
import subprocess
import sys
import tarfile
import tempfile
import time
from io import BytesIO
from pathlib import Path

import numpy as np

CHECKOUT, RELEASE, ROUNDS = Path(__file__).parents[2], "4ae8e50", 2
TOKYO = CHECKOUT.parent / "shared/data/tokyo/tokyo_violent_crime.gpkg"
CASES = "horseshoe", "auto", "sweep", "series"


def measure(case):
    """Runs under either version, so it uses the released interface alone."""
    import geopandas as gpd

    import spatial_quantile

    def seconds(frame, columns, **options):
        started = time.perf_counter()
        fit = spatial_quantile.fit(
            frame, columns, seed=1, progress_bar=False, **options
        )
        return time.perf_counter() - started, fit

    if case == "sweep":
        rng = np.random.default_rng(0)
        xy = np.indices((316, 316)).reshape(2, -1) + rng.uniform(-0.3, 0.3, (2, 316**2))
        values = {f"y{year}": rng.normal(size=316**2) for year in range(5)}
        frame = gpd.GeoDataFrame(
            values, geometry=gpd.points_from_xy(*100 * xy), crs=3857
        )
        options = {"backend": "numba", "draws": 4, "thin": 1, "calibrate": False}
        seconds(frame[:7000], "y*", tune=25, **options)
        short, long = (seconds(frame, "y*", tune=n, **options)[0] for n in (0, 30))
        print((long - short) / 30, 0, 0)
        return
    tokyo, years = gpd.read_file(TOKYO), [f"violent_{y}" for y in range(2017, 2025)]
    if case == "series":
        tokyo[:100].sq.fit_series(years, progress_bar=False)
        started = time.perf_counter()
        tokyo.sq.fit_series(years, per="km2", seed=1, progress_bar=False)
        print(time.perf_counter() - started, 0, 0)
        return
    options = {"per": "km2", "transform": "log1p", "model": case}
    seconds(tokyo[:600], years[:5], tune=25, draws=5, **options)
    taken, fit = seconds(tokyo, years[:5], **options)
    print(taken, *fit.score(years[5:]).pinball)


def run(case, folder):
    command = [sys.executable, "-W", "ignore", __file__, "--measure", case]
    environment = os.environ | {"PYTHONPATH": str(folder)}
    printed = subprocess.check_output(command, cwd=folder, env=environment)
    return np.array(printed.split(), float)


def main(commit=RELEASE):
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", commit], cwd=CHECKOUT)
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(old, filter="data")
        for case in CASES:
            # Alternating, so that a machine's changing speed falls on both alike.
            rounds = [[run(case, old), run(case, CHECKOUT)] for _ in range(ROUNDS)]
            then, now = np.min(rounds, axis=0)
            losses = f"; losses {then[1:].round(4)} and {now[1:].round(4)}"
            print(
                f"{case}: {then[0]:.2f} s then, {now[0]:.2f} s now, ratio "
                f"{now[0] / then[0]:.2f}{losses * (case != 'sweep')}",
                flush=True,
            )


if __name__ == "__main__":
    measure(sys.argv[2]) if "--measure" in sys.argv else main(*sys.argv[1:])
