"""Times beside those of a release, which is taken from the git history.

From the checkout: ``python -m tests.benchmarks.against_release [COMMIT [CASE ...]]``.
"""

import os
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import partial
from io import BytesIO
from pathlib import Path

import numpy as np

CHECKOUT, RELEASE, ROUNDS = Path(__file__).parents[2], "4ae8e50", 2
TOKYO = CHECKOUT.parent / "shared/data/tokyo/tokyo_violent_crime.gpkg"
MAPS = "grid-250", "grid-150", "streets"
FIRST_FITS = "first-horseshoe", "first-counts", "first-series"
CASES = "horseshoe", "auto", "sweep", "series", *FIRST_FITS, *MAPS


def write_map(case, path):
    """Count the events with today's code, since a release cannot on streets."""
    import geopandas as gpd

    from tests.benchmarks.common import DATA, chicago_grid

    if case == "streets":
        streets, crashes = (
            gpd.read_file(DATA / "places/montreal.gpkg", layer=layer)
            for layer in ("streets", "crashes")
        )
        frame = streets.sq.count(crashes, "Date", progress_bar=False)
        frame["size"] = frame.length / 1000
    else:
        frame = chicago_grid(int(case[5:]), freq="year").assign(size=1.0)
    frame.to_file(path)


def measure(case, scratch):
    """Runs under either version, so it uses the released interface alone."""
    import geopandas as gpd

    import spatial_quantile

    def seconds(frame, columns, **options):
        started = time.perf_counter()
        fit = spatial_quantile.fit(
            frame, columns, seed=1, progress_bar=False, **options
        )
        return time.perf_counter() - started, fit

    if case in MAPS:
        frame = gpd.read_file(Path(scratch, f"{case}.gpkg"))
        options = {"model": "counts", "per": "size"}
        seconds(frame, "count_*", tune=25, draws=5, **options)
        taken, fit = seconds(frame, "count_*", **options)
        speed = np.percentile(fit["rate_ess"], 5) / taken
        print(taken, speed, (fit["rate_rhat"] > 1.1).mean())
        return
    if case in FIRST_FITS:
        frame, model = gpd.read_file(TOKYO, rows=600), case.removeprefix("first-")
        started, options = time.perf_counter(), {"draws": 10, "progress_bar": False}
        if model == "series":
            frame.sq.fit_series("violent_*", **options)
        else:
            frame.sq.fit("violent_*", model=model, tune=30, **options)
        print(time.perf_counter() - started, 0, 0)
        return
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


def unpack_release(scratch, commit=RELEASE):
    archive = subprocess.check_output(["git", "archive", commit], cwd=CHECKOUT)
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder := Path(scratch, "release"), filter="data")
    return folder


def measure_under(folder, script, *arguments, **settings):
    """The figures that a script prints, with the package in that folder."""
    command = [sys.executable, "-W", "ignore", script, "--measure", *arguments]
    environment = os.environ | {"PYTHONPATH": str(folder)} | settings
    printed = subprocess.check_output(command, cwd=folder, env=environment)
    return np.array(printed.split(), float)


def run(case, folder, scratch):
    once = partial(measure_under, folder, __file__, case, scratch)
    if case not in FIRST_FITS:
        return once()
    # What compiling adds is a fit with an empty cache, less the next process's.
    cache = tempfile.mkdtemp(dir=scratch)
    return once(NUMBA_CACHE_DIR=cache) - once(NUMBA_CACHE_DIR=cache)


def describe(case, then, now):
    times = f"{then[0]:.2f} s then, {now[0]:.2f} s now, ratio {now[0] / then[0]:.2f}"
    if case in MAPS:
        return (
            f"{times}; {then[1]:.1f} and {now[1]:.1f} effective draws a second, ratio "
            f"{now[1] / then[1]:.1f}; R-hat over 1.1 in {then[2]:.1%} and {now[2]:.1%}"
        )
    losses = f"; losses {then[1:].round(4)} and {now[1:].round(4)}"
    return times + losses * bool(now[1])


def main(commit=RELEASE, *cases):
    with tempfile.TemporaryDirectory() as scratch:
        old = unpack_release(scratch, commit)
        for case in cases or CASES:
            if case in MAPS:
                write_map(case, Path(scratch, f"{case}.gpkg"))
            # Alternating, so that a machine's changing speed falls on both alike.
            rounds = [
                [run(case, folder, scratch) for folder in (old, CHECKOUT)]
                for _ in range(ROUNDS)
            ]
            then, now = (min(own, key=tuple) for own in zip(*rounds, strict=True))
            print(f"{case}: {describe(case, then, now)}", flush=True)


if __name__ == "__main__":
    measure(*sys.argv[2:]) if "--measure" in sys.argv else main(*sys.argv[1:])
