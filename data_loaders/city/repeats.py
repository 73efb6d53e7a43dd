"""A simulated city of any size, with known true quantiles."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatial_quantile.common.arguments import one_of, probability, whole_number
from spatial_quantile.data_loaders.city.blocks import scatter_sites, voronoi_cells
from spatial_quantile.data_loaders.city.surface import SURFACES, draw_surface
from spatial_quantile.data_loaders.lattice import ORIGIN, SIMULATED_CRS, TrueQuantile
from spatial_quantile.errors import InputError

NOISES = ("normal", "skewed", "heavy", "bounded")
MOST_AREAS = 250_000
# The mean area is then 0.2 km², like a Tokyo chome's.
BLOCK_METRES = 450.0


def make_city(
    n: int,
    seed: int | None = None,
    *,
    years: int = 5,
    noise: str = "normal",
    surface: str = "mixed",
) -> tuple[gpd.GeoDataFrame, TrueQuantile]:
    """Simulate yearly values in n irregular polygons.

    A larger city has more features of the same size, so a fit is about as hard in any
    one neighbourhood whatever n is.

    Parameters
    ----------
    n : int
        The number of areas, from 1 to 250,000.
    seed : int, optional
        One seed gives the same map, truth and early years whatever ``years`` is, so
        later years can be held out.
    years : int
        The number of values in each area.
    noise : {"normal", "skewed", "heavy", "bounded"}
        Normal, gamma of shape 2, Student's t with 3 degrees of freedom, or uniform.
        Each has median 0, and a standard deviation that varies between 0.5 and 2
        over the map.
    surface : {"mixed", "smooth", "districts"}
        A smooth trend, flat districts with sharp edges, or ("mixed") the sum of both
        with hotspots of one to five areas.

    Returns
    -------
    frame : GeoDataFrame
        Voronoi polygons that tile a square, with the values ``y1``, ``y2``, ...
    true_quantile : callable
        Gives each area's true quantile at a level p.

    Examples
    --------
    >>> from spatial_quantile.data_loaders import make_city
    >>> city, true_quantile = make_city(500, seed=1, years=3)
    >>> list(city.columns)
    ['y1', 'y2', 'y3', 'geometry']
    >>> len(true_quantile(0.9))
    500
    """
    n = check_city_size(n)
    years = whole_number("years", years, 1)
    law = _noise_law(one_of("noise", noise, NOISES))
    one_of("surface", surface, SURFACES)
    rng = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0))

    sites = scatter_sites(n, rng)
    median, spread = draw_surface(surface, sites, rng)

    def values_at(variates: Any) -> np.ndarray:
        return median + spread * (variates - law.median()) / law.std()

    # The noise comes last, so that the number of years changes nothing else.
    values = values_at(law.rvs((years, n), random_state=rng))
    frame = city_frame({f"y{year}": row for year, row in enumerate(values, 1)}, sites)

    def true_quantile(p: float) -> pd.Series:
        return pd.Series(values_at(law.ppf(probability("p", p))))

    return frame, true_quantile


def check_city_size(n: Any) -> int:
    if (size := whole_number("n", n, 1)) > MOST_AREAS:
        raise InputError(f"n must be at most {MOST_AREAS:,}, not {size:,}.")
    return size


def city_frame(columns: dict[str, np.ndarray], sites: np.ndarray) -> gpd.GeoDataFrame:
    cells = shapely.transform(
        voronoi_cells(sites), lambda blocks: blocks * BLOCK_METRES + ORIGIN
    )
    return gpd.GeoDataFrame(columns, geometry=cells, crs=SIMULATED_CRS)


def _noise_law(noise: str) -> Any:
    # Imported here because scipy.stats is slow to load.
    from scipy import stats

    return {
        "normal": stats.norm(),
        "skewed": stats.gamma(2),
        "heavy": stats.t(3),
        "bounded": stats.uniform(),
    }[noise]
