"""Which areas came in above their forecast in a new period."""

from typing import Any

import geopandas as gpd
import numpy as np

from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.analysis.monitoring import alerts
from spatial_quantile.analysis.monitoring.new_values import NewValues
from spatial_quantile.analysis.monitoring.surprise import Surprise
from spatial_quantile.analysis.series import periods
from spatial_quantile.analysis.series.fitted import FittedSeries, Origin
from spatial_quantile.analysis.series.later import (
    laid_over,
    stated_period,
    with_covariates,
)
from spatial_quantile.common.arguments import probability
from spatial_quantile.errors import warn
from spatial_quantile.models.series.trend import MOST_STEPS


def monitor(
    series: FittedSeries,
    column: Any,
    p: Any,
    frame: Any,
    per: Any,
    false_alarms: Any,
    withheld: Any = None,
) -> gpd.GeoDataFrame:
    """Give a row for each area, as `SeriesFit.monitor` describes."""
    false_alarms = probability("false_alarms", false_alarms)
    exposure = periods.future_exposure(series, ...)
    per = latest_denominator(series) if per is ... else per
    new = alerts.read_new_column(series, column, frame, per, withheld)
    place = series.last + steps_ahead(series, new.labels[0], frame)
    if series.covariates:
        series = with_covariates(series, laid_over(series, frame), place)
    exposure = np.where(np.isnan(new.exposure[:, 0]), exposure, new.exposure[:, 0])
    forecast = periods.forecast_at(series, place, exposure)
    new = new._replace(exposure=exposure[:, np.newaxis])
    return judge(series, series.next_origin, place, forecast, new, p, false_alarms)


def judge(
    series: FittedSeries,
    origin: Origin,
    place: int,
    forecast: Fitted,
    new: NewValues,
    p: Any,
    false_alarms: float,
) -> gpd.GeoDataFrame:
    """Set a period's values against their `forecast`, which came from the `origin`."""
    level = forecast.name(p if p is None else probability("p", p))
    judged, exposure = alerts.judged_areas(forecast, new, level), new.exposure[:, 0]
    values = series.family.to_link_values(
        new.data[:, 0], origin.units(series, exposure)
    )
    given = place - origin.place + 1, series.family.offset(np.log(exposure))
    found = origin.forecaster.surprise(np.nan_to_num(values), *given)
    p_value, score = np.where(judged, found, np.nan)
    surprise = Surprise(score, p_value, 0.0)
    return alerts.list_alerts(forecast, new, level, surprise, false_alarms)


def steps_ahead(series: FittedSeries, label: Any, frame: Any = None) -> int:
    """A column is the next period's, unless its name or its frame holds a later one."""
    place, holder = series.timeline.locate(label), "its name"
    if place is None and (stated := stated_period(series, frame)):
        place, holder = stated[1], f"the column {stated[0]!r}"
    steps = 1 if place is None else place - series.last
    if 1 <= steps <= MOST_STEPS:
        return steps
    # A column that was itself fitted has had its warning.
    if label not in series.observations.labels:
        timeline = series.timeline
        warn(
            f"The column {label!r} is judged as {timeline.name(series.last + 1)}, the "
            f"period after the series' last, although {holder} holds another, "
            f"{timeline.name(series.last + steps)}. To judge that one, fit the series "
            "on the periods just before it."
        )
    return 1


def latest_denominator(series: FittedSeries) -> Any:
    """Of a denominator for each period, the last period's."""
    per, places = series.observations.per, series.timeline.places
    if isinstance(per, tuple) and len(per) == len(places):
        return [per[places.index(series.last)]]
    return ...
