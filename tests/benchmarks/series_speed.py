"""A series' time beside the default fit's on Tokyo, and how its time and memory grow.

Run from the checkout: ``python -m tests.benchmarks.series_speed``.
"""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import geopandas as gpd

from spatial_quantile.data_loaders import make_series
from tests.benchmarks.common import (
    DATA,
    chicago_grid,
    fit_tokyo,
    peak_gigabytes,
    read_tokyo,
    timed,
)

QUIET = {"seed": 1, "progress_bar": False}
# Areas and months.
SIZES = [(300, 120), (3000, 120), (30_000, 120), (3000, 12), (300, 1200)]


def simulated(n_areas, n_months):
    make_series(50, 0)[0].sq.fit_series("cases_*", **QUIET)
    frame, _ = make_series(n_areas, 1, periods=n_months, freq="month")
    seconds, _ = timed(frame.sq.fit_series, "cases_*", per="population", **QUIET)
    return seconds, peak_gigabytes()


def tiles_against_the_whole():
    grid = chicago_grid(250)
    whole, reseeded, tiled = (
        grid.sq.fit_series("count_*", **QUIET | options)
        for options in ({}, {"seed": 2}, {"tile_size": 3000})
    )
    last, next_month = whole.at(), whole.forecast()["mean_count"]
    for name, series in ("Another seed", reseeded), ("Tiles of 3,000", tiled):
        gaps = (series.at()["rate"] - last["rate"]).abs() / last["rate_sd"]
        ahead = (series.forecast()["mean_count"] / next_month - 1).abs()
        print(
            f"{name} on the grid: rates move by {gaps.mean():.2f} posterior standard "
            f"deviations on average, and forecasts by {ahead.mean():.1%}."
        )


def main():
    for size in SIZES:
        # First, and in a process of its own, since a child inherits its parent's peak.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            figures = pool.submit(simulated, *size).result()
        line = "{:,} areas by {:,} months: {:.1f} s, peak {:.2f} GB"
        print(line.format(*size, *figures), flush=True)
    tokyo, chicago = read_tokyo(), gpd.read_file(DATA / "panels/chicago.gpkg")
    fit_tokyo(tokyo, tune=10, draws=10)
    make_series(50, 0)[0].sq.fit_series("cases_*", **QUIET)
    default, _ = timed(fit_tokyo, tokyo)
    print(f"Tokyo's default fit: {default:.1f} s")
    for name, frame, columns, options in [
        ("Tokyo, 8 years", tokyo, "violent_*", {"per": "km2", "transform": "log1p"}),
        ("Chicago, 120 months", chicago, "assaults_*", {}),
    ]:
        seconds, _ = timed(frame.sq.fit_series, columns, **options, **QUIET)
        print(
            f"{name}: {seconds:.1f} s, {seconds / default:.2f} times that", flush=True
        )
    *earlier, last = chicago.filter(like="assaults_")
    refit, whole = timed(chicago.sq.fit_series, "assaults_*", **QUIET)
    seconds, updated = timed(chicago.sq.fit_series(earlier, **QUIET).update, last)
    gaps = (updated.forecast()["mean_count"] / whole.forecast()["mean_count"] - 1).abs()
    print(
        f"Chicago's update: {seconds / refit:.2f} of a refit's time. Forecasts differ "
        f"by {gaps.mean():.1%} on average, and {gaps.max():.1%} at most."
    )
    tiles_against_the_whole()


if __name__ == "__main__":
    main()
