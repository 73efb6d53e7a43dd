"""The paper's six simulation scenarios."""

from collections.abc import Callable

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.special import ndtri

from spatial_quantile.common.arguments import one_of, probability

SCENARIOS = ("i", "ii", "iii", "iv", "v", "vi")
# Simulated maps lie in open sea, in metres, so that every output can place them.
SIMULATED_CRS = "EPSG:32631"
ORIGIN = (500_000.0, 100_000.0)
CELL_METRES = 1000.0

TrueQuantile = Callable[[float], pd.Series]


def make_lattice(
    scenario: str = "i", seed: int | None = None
) -> tuple[gpd.GeoDataFrame, TrueQuantile]:
    """Simulate five values in each cell of a 10×10 lattice, with normal noise.

    Parameters
    ----------
    scenario : {"i", "ii", "iii", "iv", "v", "vi"}
        The first three are a raised block and the last three a smooth hill. Within each
        three, the noise is even, varies by quadrant, or grows towards two edges.
    seed : int, optional

    Returns
    -------
    frame : GeoDataFrame
        Square cells with ``row``, ``column`` and the values ``y1`` to ``y5``. The paper
        fits them with ``graph="rook"``.
    true_quantile : callable
        Gives each cell's true quantile at a level p.

    Examples
    --------
    >>> from spatial_quantile.data_loaders import make_lattice
    >>> cells, true_quantile = make_lattice("i", seed=1)
    >>> len(true_quantile(0.9))
    100
    """
    is_hill, noise = divmod(SCENARIOS.index(one_of("scenario", scenario, SCENARIOS)), 3)
    row, column = np.indices((10, 10)).reshape(2, -1) + 1
    if is_hill:
        trend = (5 * np.exp(-((row - 5.5) ** 2 + (column - 5.5) ** 2) / 6)).round(1)
    else:
        from_centre = np.hypot(abs(row - 5.5) - 0.5, abs(column - 5.5) - 0.5)
        trend = np.where(from_centre <= 2, 5.0, 0.0)
    larger, smaller = np.maximum(row, column), np.minimum(row, column)
    sd = [
        np.ones(100),
        np.select([larger <= 5, smaller >= 6], [0.5, 2.0], 1.0),
        np.select([larger <= 4, larger <= 6, larger <= 8], [0.5, 1.0, 1.5], 2.0),
    ][noise]

    values = trend + sd * np.random.default_rng(seed).standard_normal((5, 100))
    x, y = ORIGIN[0] + CELL_METRES * column, ORIGIN[1] + CELL_METRES * row
    frame = gpd.GeoDataFrame(
        {"row": row, "column": column} | {f"y{i + 1}": v for i, v in enumerate(values)},
        geometry=shapely.box(x, y, x + CELL_METRES, y + CELL_METRES),
        crs=SIMULATED_CRS,
    )

    def true_quantile(p: float) -> pd.Series:
        return pd.Series(trend + sd * ndtri(probability("p", p)))

    return frame, true_quantile
