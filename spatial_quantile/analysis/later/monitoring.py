"""Which areas came in above their own level in a new year, and how surely."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.analysis.later.count_alerts import count_surprise
from spatial_quantile.analysis.later.new_values import Array, NewValues, read_new_values
from spatial_quantile.analysis.later.surprise import Surprise, measure_surprise
from spatial_quantile.analysis.summaries import exceedance
from spatial_quantile.common.arguments import probability
from spatial_quantile.common.columns import name_rows
from spatial_quantile.common.options import option
from spatial_quantile.data.attach.columns import on_areas
from spatial_quantile.errors import InputError, some, warn


def monitor(
    fit: Fitted, column: Any, p: Any, frame: Any, per: Any, false_alarms: Any
) -> gpd.GeoDataFrame:
    """Give a row for each area, as `QuantileFit.monitor` describes."""
    if fit.posterior.period is not None:
        raise InputError(
            f"This is one period of a series, {fit.posterior.period}. Call `monitor` "
            "on the series itself, which allows for the trend and the season."
        )
    level = fit.row(p if p is None else probability("p", p))
    false_alarms = probability("false_alarms", false_alarms)
    new = read_new_column(fit, column, frame, per)
    surprise = _surprise(fit, new, judged_areas(fit, new, level))
    return list_alerts(fit, new, level, surprise, false_alarms)


def read_new_column(fit: Fitted, column: Any, frame: Any, per: Any) -> NewValues:
    new = read_new_values(fit, column, frame, per, "column")
    if len(new.labels) > 1:
        raise InputError(
            f"{option('column')} names {some(new.labels)}. Monitor one column at a "
            "time."
        )
    return new


def judged_areas(fit: Fitted, new: NewValues, level: int) -> NDArray[np.bool_]:
    """Those with both a value and an estimate."""
    judged = ~np.isnan(new.data[:, 0]) & ~np.isnan(fit.estimate(level))
    if not judged.any():
        raise InputError(
            f"There is nothing to monitor: no area with a value in {some(new.labels)} "
            f"has an estimate. Check the index of {option('frame')}, or choose another "
            "column."
        )
    return judged


def list_alerts(
    fit: Fitted, new: NewValues, level: int, surprise: Surprise, false_alarms: float
) -> gpd.GeoDataFrame:
    transform, judged = fit.observations.transform, judged_areas(fit, new, level)
    observed, expected = new.data[:, 0], fit.estimate(level)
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
    return on_areas(fit.frame, table)


def _surprise(fit: Fitted, new: NewValues, judged: NDArray[np.bool_]) -> Surprise:
    if not fit.posterior.is_counts:
        values = np.where(judged, new.fitted[:, 0], np.nan)
        return measure_surprise(fit.observations, values, fit.graph)
    counts, exposure = new_counts(fit, new)
    return count_surprise(fit.posterior, np.where(judged, counts, np.nan), exposure)


def new_counts(fit: Fitted, new: NewValues) -> tuple[Array, Array]:
    """For a count fit, the new values as counts, and their exposures."""
    if (negative := new.data[:, 0] < 0).any():
        raise InputError(
            f"Column {new.labels[0]!r} is negative in "
            f"{name_rows(fit.frame.index, negative)}, which no count can be. If that "
            "is a code for missing, replace it with NaN."
        )
    # Values that come divided already are taken to be at the latest exposure.
    latest, given = np.asarray(fit.posterior.exposure), new.exposure[:, 0]
    exposure = np.where(np.isnan(given), latest, given)
    return new.data[:, 0] * exposure / fit.posterior.scale, exposure
