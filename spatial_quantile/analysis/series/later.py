"""The denominators and covariates that a new frame holds for a later period."""

import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatial_quantile.analysis.monitoring.alignment import align_rows
from spatial_quantile.analysis.series.fitted import FittedSeries
from spatial_quantile.common.columns import name_rows, numeric_column
from spatial_quantile.common.headers import key_text
from spatial_quantile.common.options import option
from spatial_quantile.common.times.parsing import named_month, stem_of
from spatial_quantile.data.covariates import check_covariate
from spatial_quantile.data.period_covariates import Covariate, by_stem, columns_by_place
from spatial_quantile.errors import InputError, warn
from spatial_quantile.models.series.panel import Array

TIME_HEADER = re.compile(r"year|month|week|quarter|period|date|time|^(day|yr)$")
FILE_DATE = re.compile(
    r"updat|publish|extract|download|creat|as.?of|load|releas|source"
)
PART_LETTERS = {"quarter": "Q", "month": "-", "week": "-W"}
MOST_DAYS = 366


def laid_over(series: FittedSeries, frame: Any) -> pd.DataFrame:
    """The fitted frame, with a new frame's columns beside its own or in their place."""
    if frame is None:
        return series.frame
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"{option('frame')} must be a DataFrame or GeoDataFrame, not "
            f"{type(frame).__name__}."
        )
    numbers = [label for label, kind in frame.dtypes.items() if kind.kind in "fiu"]
    rows, areas = align_rows(series.frame, frame, numbers), series.frame
    new = pd.DataFrame(frame).select_dtypes(exclude="geometry").set_axis(rows)
    new = new.reindex(range(len(areas)))
    kept = areas.loc[:, ~areas.columns.isin(new.columns)].reset_index(drop=True)
    return pd.concat([kept, new], axis=1).set_axis(areas.index)


def stated_period(series: FittedSeries, frame: Any) -> tuple[Hashable, int] | None:
    """A new frame's column that says which period all of its rows are for."""
    if not (isinstance(frame, pd.DataFrame) and series.timeline.start(0)):
        return None
    found: dict[Hashable, set[str]] = {}
    for label, column in pd.DataFrame(frame).select_dtypes(exclude="geometry").items():
        name = str(label).casefold()
        # A number may be anything, and a file's own date says nothing of its rows.
        is_told = TIME_HEADER.search(name) or column.dtype.kind not in "fiub"
        if is_told and not FILE_DATE.search(name) and label not in series.frame.columns:
            found[label] = {*map(key_text, column.dropna().astype(object))} - {""}
    named = {
        str(label).casefold(): label for label, own in found.items() if len(own) == 1
    }
    unit = series.timeline.calendar.unit
    if unit in PART_LETTERS and {"year", unit} <= {*named}:
        (year,), (part,) = found[named["year"]], found[named[unit]]
        part = str(named_month(part) or part.lstrip("QWqw"))
        if part.isdigit():
            found[named[unit]] = {
                f"{year}{PART_LETTERS[unit]}{part.zfill(1 + (unit != 'quarter'))}"
            }
    for label, cells in found.items():
        places = (
            {*map(series.timeline.locate, cells)} if len(cells) <= MOST_DAYS else {}
        )
        if len(places) == 1 and (place := next(iter(places))) is not None:
            return label, place
    return None


def column_for(
    series: FittedSeries, areas: pd.DataFrame, stem: str, place: int
) -> Hashable | None:
    """The one with this stem that names the period, or else the stem by itself."""
    labels = by_stem(areas.columns).get(stem, [])
    found = columns_by_place(labels, series.timeline, [place]) if labels else {}
    return found.get(place, stem if stem in labels and place > series.last else None)


def denominator_for(
    series: FittedSeries, areas: pd.DataFrame, place: int, frame: Any
) -> list[Hashable] | None:
    """The fitted denominator's successor for a period, if there is one."""
    per = series.observations.per
    if per is None or per == "km2":
        return None
    latest = per[-1] if isinstance(per, tuple) and per not in areas.columns else per
    if isinstance(per, tuple) and (
        own := column_for(series, areas, stem_of(latest), place)
    ):
        return [own]
    is_given = frame is not None and latest in frame.columns and place > series.last
    return [latest] if is_given else None


def covariate_for(
    series: FittedSeries, areas: pd.DataFrame, covariate: Covariate, place: int
) -> Array:
    """Its values in a period. Where none is given, it keeps the last that it had."""
    known = covariate.values[:, min(place, covariate.values.shape[1] - 1)]
    label: Hashable = covariate.name
    if covariate.stem is not None:
        label = column_for(series, areas, covariate.stem, place)
    name, period = covariate.name, series.timeline.name(place)
    if label is None:
        if place > series.last:
            warn(
                f"There is no column of the covariate {name!r} for {period}, so it "
                f"keeps its last values. Add one, such as '{covariate.stem}_{period}'."
            )
        return known
    values = numeric_column(areas, label)
    check_covariate(values, label, areas.index, needed=False)
    if (lacking := np.isnan(values) & (series.observations.counts > 0)).any():
        warn(
            f"The covariate {label!r} is missing in {name_rows(areas.index, lacking)}, "
            "so it keeps its last values there."
        )
    return np.where(np.isnan(values), known, values)


def with_covariates(
    series: FittedSeries, areas: pd.DataFrame, place: int
) -> FittedSeries:
    """The series, with its forecast moved by the covariates' values in that period."""
    if not series.regression:
        return series
    values = [covariate_for(series, areas, own, place) for own in series.covariates]
    effect = series.regression.effect_of(np.array(values).T)
    return replace(series, forecaster=series.forecaster.moved(*effect))
