"""Counting should cost the same for each point: python -m tests.benchmarks.counting"""

import timeit
import warnings

import geopandas as gpd
import numpy as np

from spatial_quantile.data.attach.counting import count
from spatial_quantile.errors import SpatialQuantileWarning
from tests.benchmarks.common import read_tokyo


def scatter_events(areas, n):
    rng = np.random.default_rng(0)
    centres = areas.representative_point().get_coordinates().to_numpy()
    spread = np.ptp(centres, axis=0) / 200
    xy = rng.normal(rng.choice(centres, n), spread)
    when = np.datetime64("2017-01-01") + rng.integers(1826, size=n)
    points = gpd.points_from_xy(*xy.T, crs=areas.crs)
    return gpd.GeoDataFrame({"when": when}, geometry=points)


def seconds_to_count(areas, n):
    events = scatter_events(areas, n)
    return min(timeit.repeat(lambda: count(areas, events, "when"), number=1, repeat=2))


def main():
    warnings.simplefilter("ignore", SpatialQuantileWarning)
    few, many = (seconds_to_count(read_tokyo(), n) for n in (100_000, 1_000_000))
    print(f"100,000 points: {few:.2f} s\n1,000,000 points: {many:.2f} s")
    print(f"Ratio: {many / few:.1f}")


if __name__ == "__main__":
    main()
