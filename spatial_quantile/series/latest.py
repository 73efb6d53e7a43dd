"""Judge a series' last period by the forecast from before it, and brief on it."""

import os
from typing import Any

import geopandas as gpd
import numpy as np

from spatial_quantile.analysis.decisions.districts import find_districts
from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.analysis.monitoring.alerts import with_least_counts
from spatial_quantile.analysis.monitoring.new_values import NewValues
from spatial_quantile.analysis.series.alerts import judge
from spatial_quantile.analysis.series.fitted import FittedSeries
from spatial_quantile.analysis.series.latest import (
    FALSE_ALERTS,
    FALSE_CLUSTERS,
    Latest,
    score_origins,
)
from spatial_quantile.analysis.series.periods import forecast_at
from spatial_quantile.common.arguments import probability
from spatial_quantile.output.options import SeriesOptions
from spatial_quantile.series.clusters import LEAST_BEFORE, LONGEST, scan_period
from spatial_quantile.series.origins import Periods, origin_before
from spatial_quantile.series.pipeline import with_model


def last_alerts(series: FittedSeries, p: Any, false_alarms: Any) -> gpd.GeoDataFrame:
    false_alarms = probability("false_alarms", false_alarms)
    series = with_model(series)
    place = _filled_places(series)[-1]
    own = Periods.of(series).between(place, place + 1)
    label = series.observations.labels[series.timeline.places.index(place)]
    new = NewValues((label,), own.data, own.data, own.exposure, own.marked)
    forecast, origin = _old_forecast(series, place), origin_before(series, place)
    new = with_least_counts(series, new)
    return judge(series, origin, place, forecast, new, p, false_alarms)


def write_report(
    series: FittedSeries,
    path: str | os.PathLike[str],
    overwrite: bool,
    districts: Any,
    options: SeriesOptions,
) -> None:
    from spatial_quantile.output.content import check_mappable
    from spatial_quantile.output.report.page import check_path, write_briefing
    from spatial_quantile.output.report.parts import own_districts
    from spatial_quantile.output.report.series import SeriesBriefing
    from spatial_quantile.output.series.content import SeriesContent
    from spatial_quantile.output.series.page import check_size
    from spatial_quantile.output.small_counts import check_hide_below

    target, by = check_path(path, overwrite), own_districts(series.frame, districts)
    check_mappable(series.frame, options)
    check_hide_below(series, options.hide_below, is_series=True)
    found = None if by is None else find_districts(series, by)
    check_size(content := SeriesContent(series := with_model(series), options))
    *_, place = places = _filled_places(series)[LEAST_BEFORE:][-LONGEST:]
    latest = Latest(
        place,
        _old_forecast(series, place),
        last_alerts(series, None, FALSE_ALERTS),
        *scan_period(series, place, Periods.of(series), FALSE_CLUSTERS),
        score_origins(series, {own: origin_before(series, own) for own in places}),
    )
    write_briefing(SeriesBriefing(content, latest, found).assemble(), target)


def _filled_places(series: FittedSeries) -> list[int]:
    return np.flatnonzero(~np.isnan(series.observed).all(axis=0)).tolist()


def _old_forecast(series: FittedSeries, place: int) -> Fitted:
    origin, exposure = origin_before(series, place), series.exposure[:, place]
    return series.once(
        ("old forecast", place), lambda: forecast_at(series, place, exposure, origin)
    )
