"""Which areas came in above their forecast in a new period."""

from typing import Any

import geopandas as gpd
import numpy as np

from spatial_quantile.analysis.monitoring import alerts
from spatial_quantile.analysis.monitoring.surprise import Surprise
from spatial_quantile.analysis.series import periods
from spatial_quantile.analysis.series.fitted import FittedSeries
from spatial_quantile.analysis.series.later import laid_over, with_covariates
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
    fit = periods.forecast_at(series, 1, exposure)
    level = fit.name(p if p is None else probability("p", p))
    new = alerts.read_new_column(
        fit, column, frame, latest_denominator(series) if per is ... else per, withheld
    )
    steps = steps_ahead(series, new.labels[0])
    if series.covariates:
        series = with_covariates(series, laid_over(series, frame), series.last + steps)
    exposure = np.where(np.isnan(new.exposure[:, 0]), exposure, new.exposure[:, 0])
    fit = periods.forecast_at(series, steps, exposure)
    judged = alerts.judged_areas(fit, new, level)
    values = series.family.to_link_values(new.data[:, 0], series.units(exposure))
    offset = series.family.offset(np.log(exposure))
    found = series.forecaster.surprise(np.nan_to_num(values), steps, offset)
    p_value, score = np.where(judged, found, np.nan)
    surprise = Surprise(score, p_value, 0.0)
    return alerts.list_alerts(fit, new, level, surprise, false_alarms)


def steps_ahead(series: FittedSeries, label: Any) -> int:
    """A column is the next period's, unless its name holds a later one."""
    place = series.timeline.locate(label)
    steps = 1 if place is None else place - series.last
    if 1 <= steps <= MOST_STEPS:
        return steps
    # A column that was itself fitted has had its warning.
    if label not in series.observations.labels:
        timeline = series.timeline
        warn(
            f"The column {label!r} is judged as {timeline.name(series.last + 1)}, the "
            "period after the series' last, although its name holds another. To judge "
            "that one, fit the series on the periods just before it."
        )
    return 1


def latest_denominator(series: FittedSeries) -> Any:
    """Of a denominator for each period, the last period's."""
    per, places = series.observations.per, series.timeline.places
    if isinstance(per, tuple) and len(per) == len(places):
        return [per[places.index(series.last)]]
    return ...
