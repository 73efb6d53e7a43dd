"""Which areas came in above their forecast in a new period."""

from typing import Any

import geopandas as gpd
import numpy as np

from spatial_quantile.analysis.later import monitoring
from spatial_quantile.analysis.later.surprise import Surprise
from spatial_quantile.analysis.series import snapshots
from spatial_quantile.analysis.series.fitted import FittedSeries
from spatial_quantile.common.arguments import probability
from spatial_quantile.errors import warn
from spatial_quantile.models.series.course import MOST_STEPS


def monitor(
    series: FittedSeries, column: Any, p: Any, frame: Any, per: Any, false_alarms: Any
) -> gpd.GeoDataFrame:
    """Give a row for each area, as `SeriesFit.monitor` describes."""
    false_alarms = probability("false_alarms", false_alarms)
    exposure = snapshots.future_exposure(series, ...)
    fit = snapshots.forecast_at(series, 1, exposure)
    level = fit.row(p if p is None else probability("p", p))
    new = monitoring.read_new_column(
        fit, column, frame, _latest(series) if per is ... else per
    )
    steps = steps_ahead(series, new.labels[0])
    exposure = np.where(np.isnan(new.exposure[:, 0]), exposure, new.exposure[:, 0])
    fit = snapshots.forecast_at(series, steps, exposure)
    judged = monitoring.judged_areas(fit, new, level)
    values = (
        monitoring.new_counts(fit, new)[0] if series.is_counts else new.fitted[:, 0]
    )
    p_value, score = (
        np.where(judged, figure, np.nan)
        for figure in series.outlook.surprise(
            np.nan_to_num(values), steps, np.log(exposure)
        )
    )
    surprise = Surprise(score, p_value, 0.0)
    return monitoring.list_alerts(fit, new, level, surprise, false_alarms)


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


def _latest(series: FittedSeries) -> Any:
    """Of a denominator for each period, the last period's."""
    per, places = series.observations.per, series.timeline.places
    if isinstance(per, tuple) and len(per) == len(places):
        return [per[places.index(series.last)]]
    return ...
