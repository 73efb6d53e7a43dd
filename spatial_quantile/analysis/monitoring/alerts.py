"""Which areas came in above their own level in a new year, and how surely."""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.analysis.fitted import Fitted, Inputs
from spatial_quantile.analysis.monitoring.new_values import (
    Array,
    NewValues,
    read_new_values,
)
from spatial_quantile.analysis.monitoring.surprise import Surprise, measure_surprise
from spatial_quantile.common.arguments import probability
from spatial_quantile.common.columns import name_rows
from spatial_quantile.common.options import option
from spatial_quantile.data.attach.columns import on_areas
from spatial_quantile.errors import InputError, some, warn
from spatial_quantile.models.draws import RATE
from spatial_quantile.models.families.base import Units
from spatial_quantile.models.posterior import SeriesPeriod
from spatial_quantile.readers.tables.withheld import is_marked, read_marks

DRAWS_USED = 200
AREA_NAME, PERIOD = "area_name", "period"
COUNT_COLUMNS = "observed_count", "usual_count", "bad_count"
# These give way to any column of the user's that has their name.
YIELDING = AREA_NAME, PERIOD, *COUNT_COLUMNS


def monitor(
    fit: Fitted,
    column: Any,
    p: Any,
    frame: Any,
    per: Any,
    false_alarms: Any,
    withheld: Any = None,
) -> gpd.GeoDataFrame:
    """Give a row for each area, as `QuantileFit.monitor` describes."""
    if isinstance(fit.origin, SeriesPeriod):
        raise InputError(
            f"This is one period of a series, {fit.origin.name}. Call `monitor` "
            "on the series itself, which allows for the trend and the season."
        )
    level = fit.name(p if p is None else probability("p", p))
    false_alarms = probability("false_alarms", false_alarms)
    new = read_new_column(fit, column, frame, per, withheld)
    judged = judged_areas(fit, new, level)
    if fit.origin.shapes is None:
        values = np.where(judged, new.fitted[:, 0], np.nan)
        surprise = measure_surprise(fit.observations, values, fit.graph)
    else:
        surprise = _against_rates(fit, fit.origin.shapes, new, judged)
    return list_alerts(fit, new, level, surprise, false_alarms)


def read_new_column(
    fit: Inputs, column: Any, frame: Any, per: Any, withheld: Any
) -> NewValues:
    new = read_new_values(fit, column, frame, per, "column", withheld=withheld)
    if len(new.labels) > 1:
        raise InputError(
            f"{option('column')} names {some(new.labels)}. Monitor one column at a "
            "time."
        )
    if RATE in fit.family.quantities and (negative := new.data[:, 0] < 0).any():
        raise InputError(
            f"Column {new.labels[0]!r} is negative in "
            f"{name_rows(fit.frame.index, negative)}, which no count can be. If that "
            "is a code for missing, replace it with NaN."
        )
    return with_least_counts(fit, new)


def with_least_counts(fit: Inputs, new: NewValues) -> NewValues:
    """A withheld count is judged at the least that it can be."""
    least = read_marks(new.raw).low / np.nan_to_num(new.exposure, nan=1)
    least *= np.where(np.isnan(new.exposure), 1, fit.observations.per_unit)
    return new._replace(data=np.where(is_marked(new.raw), least, new.data))


def judged_areas(fit: Fitted, new: NewValues, level: str) -> NDArray[np.bool_]:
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
    fit: Fitted, new: NewValues, level: str, surprise: Surprise, false_alarms: float
) -> gpd.GeoDataFrame:
    judged = judged_areas(fit, new, level)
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
        "observed": np.where(is_marked(new.raw[:, 0]), np.nan, observed),
        "expected": expected,
        "probability": 1 - fit.draws[level].exceedance(just_under),
        "p_value": surprise.p_value,
        "alert": alert,
        "rank": pd.arrays.IntegerArray(rank, ~judged),
        AREA_NAME: fit.place_names,
    }
    if fit.is_of_counts:
        table |= _as_counts(fit, new, table["observed"], expected)
    if isinstance(fit.origin, SeriesPeriod):
        table[PERIOD] = fit.origin.name
    return on_areas(fit.frame, table)


def _as_counts(
    fit: Fitted, new: NewValues, observed: Array, level: Array
) -> dict[str, Array]:
    """Five assaults where a bad month has one are plainer than two rates per km²."""
    own, given = fit.observations, new.exposure[:, 0]
    factor = np.where(np.isnan(given), own.latest_or_one, given) / own.per_unit
    usual = np.full(len(level), np.nan)
    if RATE in fit.draws:
        usual = fit.draws[RATE].mean(slice(None))
    elif 0.5 in fit.settings.levels:
        usual = fit.estimate(fit.name(0.5))
    counts = np.round(observed * factor, 6), usual * factor, np.round(level * factor, 6)
    return dict(zip(COUNT_COLUMNS, counts, strict=True))


def _against_rates(
    fit: Fitted, shapes: Array, new: NewValues, judged: NDArray[np.bool_]
) -> Surprise:
    """The chance of at least each count at its exposure, averaged over the draws."""
    family: Any = fit.family
    # Values that come divided already are taken to be at the latest exposure.
    own, given = fit.observations, new.exposure[:, 0]
    exposure = np.where(np.isnan(given), own.latest_or_one, given)
    units = Units(own.transform, own.per_unit, exposure)
    counts = np.where(judged, family.from_data(new.data[:, 0], units), np.nan)
    chosen = np.unique(np.linspace(0, shapes.size - 1, DRAWS_USED).astype(int))
    rates, (p_value, mean) = fit.draws[RATE], np.zeros((2, len(counts)))
    for place in zip(*np.unravel_index(chosen, shapes.shape), strict=True):
        one = replace(rates, stored=rates.stored[place]).in_data_units()
        means = family.from_data(one, units)
        p_value += family.chance_above(
            np.maximum(counts, 1e-9) - 1, means, shapes[place], exposure
        )
        mean += means / len(chosen)
    # The score only orders p-values that have rounded to 0.
    score = np.sqrt(counts) - np.sqrt(mean)
    return Surprise(score, np.minimum(p_value / len(chosen), 1.0), 0.0)
