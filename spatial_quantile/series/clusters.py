"""Groups of neighbours that have risen together, as `SeriesFit.clusters` describes."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from spatial_quantile.analysis.hotspots import outlines
from spatial_quantile.analysis.monitoring.alerts import read_new_column
from spatial_quantile.analysis.series.alerts import latest_denominator, steps_ahead
from spatial_quantile.analysis.series.fitted import FittedSeries, Origin
from spatial_quantile.analysis.series.later import laid_over, with_covariates
from spatial_quantile.common.arguments import probability
from spatial_quantile.common.options import option
from spatial_quantile.data.timeline import is_among
from spatial_quantile.errors import InputError
from spatial_quantile.models.series.decisions.holdout import Holdout
from spatial_quantile.models.series.decisions.scan import N_SIMULATIONS, Scan
from spatial_quantile.models.series.decisions.zones import list_zones
from spatial_quantile.sampler.runner import spare_workers
from spatial_quantile.series.origins import (
    Periods,
    amounts,
    hold_out,
    origin_before,
    positions,
)
from spatial_quantile.series.pipeline import with_model

# A cluster lasts up to so many periods, and has at least so many before it.
LONGEST, LEAST_BEFORE, LEAST_BEFORE_LONGER = 3, 2, 4
# It has up to this share of the areas, and up to so many.
LARGEST_SHARE, LARGEST = 0.25, 128
COLUMNS = {
    "rank": int,
    "areas": object,
    "n_areas": int,
    "since": object,
    "observed": float,
    "expected": float,
    "ratio": float,
    "p_value": float,
}


def find_clusters(
    series: FittedSeries,
    column: Any,
    frame: Any,
    per: Any,
    false_alarms: Any,
    withheld: Any,
) -> gpd.GeoDataFrame:
    level = probability("false_alarms", false_alarms)
    if level < 1 / (N_SIMULATIONS + 1):
        raise InputError(
            f"{option('false_alarms')} must be at least {1 / (N_SIMULATIONS + 1)}, not "
            f"{level}."
        )
    series = with_model(series)
    place, periods = _read_periods(series, column, frame, per, withheld)
    return scan_period(series, place, periods, level, frame)[0]


def scan_period(
    series: FittedSeries, place: int, periods: Periods, level: float, frame: Any = None
) -> tuple[gpd.GeoDataFrame, list[Any]]:
    """The clusters, and each one's rows. `frame` may hold the period's covariates."""
    earliest = max(place - LONGEST + 1, min(LEAST_BEFORE_LONGER, place))
    spans = [periods.between(n, place + 1) for n in range(place, earliest - 1, -1)]
    origins = [_origin(series, span.first, place, frame) for span in spans]
    forecasts = [
        hold_out(series, origin, span)
        for origin, span in zip(origins, spans, strict=True)
    ]
    windows = [own.following() for own in forecasts]

    errors, graph = origins[0].forecaster.shared, series.graph
    assert errors is not None
    largest = int(np.clip(LARGEST_SHARE * graph.n_areas, 1, LARGEST))
    zones = series.once("zones", lambda: list_zones(graph, positions(series), largest))
    scan, seed = Scan(zones, errors), series.settings.seed
    count = scan.count_simulations(level)
    by_chance = series.once(
        ("by chance", place, count, *_likeness(windows[0], forecasts[0])),
        lambda: scan.simulate(graph, windows[-1], count, seed, spare_workers()),
    )
    rows, members, labels = list[Any](), [], series.frame.index.to_flat_index()
    for zone, length, p_value in scan.find(windows, by_chance, level):
        areas, span = np.sort(zones[[zone]].indices), spans[length - 1]
        cells = amounts(series, origins[length - 1], windows[length - 1], span.exposure)
        observed, expected = series.family.over_areas(cells[:, areas], (1, 2))
        where = labels[areas].tolist(), len(areas), series.timeline.name(span.first)
        rows.append(
            (len(rows) + 1, *where, observed, expected, observed / expected, p_value)
        )
        members.append(areas)
    table = pd.DataFrame(rows, columns=[*COLUMNS]).astype(COLUMNS)
    return gpd.GeoDataFrame(table, geometry=outlines(series.frame, members)), members


def _origin(series: FittedSeries, first: int, place: int, frame: Any) -> Origin:
    if first <= series.last:
        return origin_before(series, first)
    if series.covariates:
        series = with_covariates(series, laid_over(series, frame), place)
    return series.next_origin


def _likeness(window: Holdout, forecast: Holdout) -> tuple[int, int]:
    """Chance acts alike on periods of about one size, with about the same areas."""
    shift = 0 if window.is_additive else np.mean(window.links - forecast.links)
    return round(shift / np.log(2)), round(20 * window.seen.mean())


def _read_periods(
    series: FittedSeries, column: Any, frame: Any, per: Any, withheld: Any
) -> tuple[int, Periods]:
    """The place of the period that is asked about, and all periods up to it."""
    periods = Periods.of(series)
    if frame is None and (
        column is None or is_among(column, series.observations.labels)
    ):
        place = series.last if column is None else series.place(column)
        if place < LEAST_BEFORE:
            raise InputError(
                f"A cluster needs {LEAST_BEFORE} periods before it. Name a later "
                f"{option('column')}."
            )
        return place, periods
    per = latest_denominator(series) if per is ... else per
    new = read_new_column(series, column, frame, per, withheld)
    if np.isnan(new.data[series.has_estimate]).all():
        raise InputError(
            f"Column {column!r} has no value for any of the series' areas."
        )
    steps = steps_ahead(series, new.labels[0], frame)
    later = (0, 0), (0, steps)
    data, marked = (np.pad(own, later, constant_values=np.nan) for own in periods[1:3])
    exposure = np.pad(periods.exposure, later, mode="edge")
    data[series.has_estimate, -1] = new.data[series.has_estimate, 0]
    marked[:, -1], given = new.raw[:, 0], new.exposure[:, 0]
    exposure[given > 0, -1] = given[given > 0]
    return series.last + steps, Periods(0, data, marked, exposure)
