"""Groups of neighbours that have risen together, as `SeriesFit.clusters` describes."""

from typing import Any

import geopandas as gpd
import numpy as np

from spatial_quantile.analysis.hotspots import outlines
from spatial_quantile.analysis.monitoring.alerts import read_new_column
from spatial_quantile.analysis.series.alerts import latest_denominator, steps_ahead
from spatial_quantile.analysis.series.fitted import FittedSeries
from spatial_quantile.analysis.series.later import laid_over, with_covariates
from spatial_quantile.common.arguments import probability
from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError
from spatial_quantile.models.families.base import Array
from spatial_quantile.models.series.decisions.scan import N_SIMULATIONS, Scan
from spatial_quantile.models.series.decisions.zones import list_zones
from spatial_quantile.series.origins import (
    Origin,
    amounts,
    marked_values,
    origin_at,
    positions,
)
from spatial_quantile.series.pipeline import with_model

# A cluster lasts up to so many periods, and has at least so many before it.
LONGEST, LEAST_BEFORE, LEAST_BEFORE_LONGER = 3, 2, 4
# It has up to this share of the areas, and up to so many.
LARGEST_SHARE, LARGEST = 0.25, 128
COLUMNS = (
    "rank",
    "areas",
    "n_areas",
    "since",
    "observed",
    "expected",
    "ratio",
    "p_value",
)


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
    place, *tables = _tables(series, column, frame, per, withheld)
    own = Origin(
        series.last + 1, series.forecaster, series.paths.centre, series.paths.scale
    )
    origins, windows = [], []
    for first in range(
        place, max(place - LONGEST, min(LEAST_BEFORE_LONGER, place) - 1), -1
    ):
        if first <= series.last:
            origins.append(origin_at(series, first, own))
        else:
            moved = (
                with_covariates(series, laid_over(series, frame), place)
                if series.covariates
                else series
            )
            origins.append(own._replace(forecaster=moved.forecaster))
        recent = (table[:, first : place + 1] for table in tables)
        windows.append(origins[-1].outlook(series, first, *recent).following())

    n_areas, errors = len(series.frame), origins[0].forecaster.shared
    assert errors is not None
    largest = int(np.clip(LARGEST_SHARE * n_areas, 1, LARGEST))
    scan = Scan(
        series.once(
            "zones", lambda: list_zones(series.graph, positions(series), largest)
        ),
        errors,
    )
    # Chance acts alike on periods of about one size, with about the same areas.
    total = (
        0 if windows[0].is_additive else np.exp(windows[0].links)[windows[0].seen].sum()
    )
    forecast = np.exp(
        origins[0]
        .outlook(series, place, *(t[:, place : place + 1] for t in tables))
        .links.clip(max=40)
    ).sum()
    size = round(np.log2(total / forecast)) if total else 0
    question = "by chance", place, size, round(20 * windows[0].seen.mean())
    by_chance = series.once(
        question, lambda: scan.simulate(series.graph, windows[-1], series.settings.seed)
    )

    rows, members, labels = list[Any](), [], series.frame.index.to_flat_index()
    for zone, length, p_value in scan.find(windows, by_chance, level):
        areas, first = np.sort(scan.zones[[zone]].indices), place - length + 1
        exposure = tables[2][:, first : place + 1]
        cells = amounts(series, origins[length - 1], windows[length - 1], exposure)[
            :, areas
        ]
        observed, expected = (np.nansum if series.family.totals else np.nanmean)(
            cells, axis=(1, 2)
        )
        since, ratio = series.timeline.name(first), observed / expected
        rows.append(
            (
                len(rows) + 1,
                labels[areas].tolist(),
                len(areas),
                since,
                observed,
                expected,
                ratio,
                p_value,
            )
        )
        members.append(areas)
    table = {name: [row[n] for row in rows] for n, name in enumerate(COLUMNS)}
    return gpd.GeoDataFrame(table, geometry=outlines(series.frame, members))


def _tables(
    series: FittedSeries, column: Any, frame: Any, per: Any, withheld: Any
) -> tuple[int, Array, Array, Array]:
    """The period's place; and up to it the data, the marked values and the exposure."""
    tables = series.observed, marked_values(series), series.exposure
    is_fitted = any(
        type(column) is type(one) and column == one
        for one in series.observations.labels
    )
    if frame is None and (column is None or is_fitted):
        if (
            place := series.last if column is None else series.place(column)
        ) < LEAST_BEFORE:
            raise InputError(
                f"A cluster needs {LEAST_BEFORE} periods before it. Name a later "
                f"{option('column')}."
            )
        return place, *tables
    per = latest_denominator(series) if per is ... else per
    new = read_new_column(series, column, frame, per, withheld)
    if np.isnan(new.data[series.has_estimate]).all():
        raise InputError(
            f"Column {column!r} has no value for any of the series' areas."
        )
    steps = steps_ahead(series, new.labels[0])
    data, marks = (
        np.pad(own, ((0, 0), (0, steps)), constant_values=np.nan) for own in tables[:2]
    )
    exposure = np.pad(tables[2], ((0, 0), (0, steps)), mode="edge")
    data[:, -1], marks[:, -1] = (
        np.where(series.has_estimate, new.data[:, 0], np.nan),
        new.raw[:, 0],
    )
    exposure[:, -1] = np.where(
        new.exposure[:, 0] > 0, new.exposure[:, 0], exposure[:, -1]
    )
    return series.last + steps, data, marks, exposure
