"""What is known of a series' last period, beside what had been forecast for it."""

from collections.abc import Sequence
from typing import NamedTuple

import geopandas as gpd
import numpy as np
from numpy.typing import NDArray

from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.analysis.series.fitted import FittedSeries, Origin
from spatial_quantile.models.posterior import RANGE_LEVELS

FALSE_ALERTS, FALSE_CLUSTERS = 0.01, 0.05
# Past forecasts are scored on at most so many areas.
MOST_SCORED = 3000


class Scores(NamedTuple):
    n_periods: int
    # The share of values inside their forecast's range, and the median forecast's mean
    # absolute error over that of the value before.
    inside: float
    error_ratio: float


class Latest(NamedTuple):
    # The last period that has any value.
    place: int
    forecast: Fitted
    alerts: gpd.GeoDataFrame
    clusters: gpd.GeoDataFrame
    # Each cluster's rows.
    members: Sequence[NDArray[np.intp]]
    scores: Scores


def score_origins(series: FittedSeries, origins: dict[int, Origin]) -> Scores:
    """Each period, by its place, is set against the forecast from its origin."""
    family, inside, errors = series.family, list[bool](), np.zeros(2)
    for place, origin in origins.items():
        rows = np.flatnonzero(~np.isnan(series.observed[:, place]))
        rows = rows[:: len(rows) // MOST_SCORED + 1]
        forecaster, exposure = (
            origin.forecaster.take(rows),
            series.exposure[rows, place],
        )
        given = place - origin.place + 1, family.offset(np.log(exposure))
        found = [forecaster.quantiles(p, *given) for p in (*RANGE_LEVELS, 0.5)]
        units = origin.units(series, exposure)
        low, middle, high = np.sort(family.to_data(np.array(found), units), axis=0)
        before, seen = series.observed[rows, place - 1 : place + 1].T
        slack = 1e-9 * np.abs(seen)
        inside += ((low - slack <= seen) & (seen <= high + slack)).tolist()
        # In events, or the smallest areas would decide it.
        weights = ~np.isnan(before) * (exposure if family.totals else 1)
        errors += np.nansum(weights * np.abs([middle - seen, before - seen]), axis=1)
    ratio = errors[0] / errors[1] if errors[1] else np.nan
    return Scores(len(origins), float(np.mean(inside)), float(ratio))
