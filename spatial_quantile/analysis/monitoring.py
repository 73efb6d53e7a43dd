"""Which areas came in above their own level in a new year, and how surely."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.analysis.new_values import read_new_values
from spatial_quantile.analysis.summaries import exceedance
from spatial_quantile.analysis.surprise import measure_surprise
from spatial_quantile.common.arguments import probability
from spatial_quantile.common.options import option
from spatial_quantile.data.transforms import to_data
from spatial_quantile.errors import InputError, some, warn
from spatial_quantile.geometry.shapes import has_geometry


def monitor(
    fit: Fitted, column: Any, p: Any, frame: Any, per: Any, false_alarms: Any
) -> gpd.GeoDataFrame:
    """Give a row for each area, as `QuantileFit.monitor` describes."""
    level = fit.level(p)
    false_alarms = probability("false_alarms", false_alarms)
    new = read_new_values(fit, column, frame, per, "column")
    if len(new.labels) > 1:
        raise InputError(
            f"{option('column')} names {some(new.labels)}. Monitor one column at a "
            "time."
        )
    transform = fit.observations.transform
    observed, expected = new.data[:, 0], to_data(fit.estimates.mean[level], transform)
    judged = ~np.isnan(observed) & ~np.isnan(expected)
    if not judged.any():
        raise InputError(
            f"There is nothing to monitor: no area with a value in {some(new.labels)} "
            f"has an estimate. Check the index of {option('frame')}, or choose another "
            "column."
        )

    values = np.where(judged, new.fitted[:, 0], np.nan)
    surprise = measure_surprise(fit.observations, values, fit.graph)
    if surprise.least_p_value > false_alarms:
        warn(
            f"No area can raise an alert at a false-alarm rate of {false_alarms:g}: "
            "the fit has too few values to give a p-value below "
            f"{surprise.least_p_value:.2g}. Allow a higher rate, or go by the rank."
        )
    alert = (surprise.p_value <= false_alarms) & (observed > expected)
    rank = np.empty(len(alert), dtype=np.int64)
    order = np.lexsort((-surprise.score, surprise.p_value, ~alert))
    rank[order] = np.arange(1, len(alert) + 1)
    # A draw equal to the value, as a clipped 0 is, does not lie below it.
    just_under = np.nextafter(observed, -np.inf)
    table = {
        "observed": observed,
        "expected": expected,
        "probability": 1 - exceedance(fit.posterior, level, just_under, transform),
        "p_value": surprise.p_value,
        "alert": alert,
        "rank": pd.arrays.IntegerArray(rank, ~judged),
    }
    areas = fit.frame
    shapes = (
        areas.geometry.array.copy()
        if has_geometry(areas)
        else gpd.GeoSeries([None] * len(areas)).array
    )
    return gpd.GeoDataFrame(table, index=areas.index.copy(), geometry=shapes)
