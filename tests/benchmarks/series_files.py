"""A patrol grid's series as a GeoPackage and as a saved file, beside the release's.

Run from the checkout: ``python -m tests.benchmarks.series_files``.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ROUNDS = 2
FIGURES = (
    *("GeoPackage, s", "GeoPackage, MB", "Saving, s", "Saved series, MB"),
    "Loading and then drawing a period, s",
)


def measure(grid):
    """Runs under either version, so it uses the released interface alone."""
    import geopandas as gpd

    import spatial_quantile

    def seconds(function, *arguments):
        started = time.perf_counter()
        function(*arguments)
        return time.perf_counter() - started

    def figures(frame, folder):
        found = []
        for method, name in ("to_file", "series.gpkg"), ("save", "series.sq"):
            # Fitted anew, so that neither file gains from what the other worked out.
            series = frame.sq.fit_series("count_*", seed=1, progress_bar=False)
            path = Path(folder, name)
            found += seconds(getattr(series, method), path), path.stat().st_size / 1e6
        return [*found, seconds(lambda: spatial_quantile.load(path).at())]

    cells = gpd.read_parquet(grid)
    # The first, small run takes the imports and the compiling out of the second.
    for frame in cells[6000:6100], cells:
        with tempfile.TemporaryDirectory() as folder:
            found = figures(frame, folder)
    print(*found)


def main():
    # Not at the top: under the release, `tests` is the release's own.
    from tests.benchmarks.against_release import CHECKOUT, measure_under, unpack_release
    from tests.benchmarks.common import chicago_grid

    with tempfile.TemporaryDirectory() as scratch:
        old = unpack_release(scratch)
        chicago_grid(250).to_parquet(grid := Path(scratch, "grid.parquet"))
        # Alternating, so that a machine's changing speed falls on both alike.
        rounds = [
            [measure_under(folder, __file__, grid) for folder in (old, CHECKOUT)]
            for _ in range(ROUNDS)
        ]
    for name, then, now in zip(FIGURES, *np.min(rounds, axis=0), strict=True):
        print(f"{name}: {then:.1f} then, {now:.1f} now, ratio {now / then:.2f}")


if __name__ == "__main__":
    measure(sys.argv[2]) if "--measure" in sys.argv else main()
