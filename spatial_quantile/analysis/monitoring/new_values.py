"""Other years' values, read as the fit's own were and laid out on its areas."""

from collections.abc import Hashable
from functools import partial
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.analysis.fitted import Inputs
from spatial_quantile.analysis.monitoring.alignment import align_rows
from spatial_quantile.common.columns import numeric_column, resolve_columns
from spatial_quantile.common.options import either, option
from spatial_quantile.data.observations import read_observations
from spatial_quantile.data.published.running_totals import period_counts
from spatial_quantile.data.published.settling import Conventions
from spatial_quantile.data.timeline import quiet_timeline
from spatial_quantile.data.withheld import check_range
from spatial_quantile.errors import InputError, some, warn
from spatial_quantile.geometry.shapes import has_geometry

Array = NDArray[np.float64]
Labels = tuple[Hashable, ...]


class NewValues(NamedTuple):
    """Areas by columns, NaN where unobserved: after `per`, then also transformed."""

    labels: Labels
    data: Array
    fitted: Array
    # NaN too if the values were not divided.
    exposure: Array
    # As they were given, with a mark where a count is withheld.
    raw: Array


def read_new_values(
    fit: Inputs,
    columns: Any,
    frame: Any,
    per: Any,
    argument: str = "columns",
    *,
    revises: bool = False,
    withheld: Any = None,
) -> NewValues:
    """Read columns of `frame`, or of the fitted frame. ``per=...`` is the fit's."""
    if not fit.family.has_own_values:
        raise InputError(
            "An adjusted rate or a ratio has no counts of its own to set new ones "
            "against. Use one group's fit, or their total."
        )
    source = fit.frame if frame is None else frame
    if not isinstance(source, pd.DataFrame):
        raise InputError(
            f"{option('frame')} must be a DataFrame or GeoDataFrame, not "
            f"{type(frame).__name__}."
        )
    labels = resolve_columns(source, columns, argument)
    per = _fitted_denominator(fit) if per is ... else per
    is_km2 = isinstance(per, str) and per == "km2"
    divisors = () if per is None or is_km2 else _divisors(fit.frame, source, per)
    wanted = tuple(dict.fromkeys(labels + divisors))
    rows = slice(None) if frame is None else align_rows(fit.frame, source, wanted)

    table = np.full((len(fit.frame), len(wanted)), np.nan)
    own_labels = set(source.columns)
    for label, column in zip(wanted, table.T, strict=True):
        if label in own_labels:
            column[rows] = numeric_column(source, label)
        else:
            column[:] = numeric_column(fit.frame, label)
    aligned = _as_frame(table, fit.frame.index, wanted)
    if is_km2:
        aligned = _with_geometry(aligned, fit.frame, source, rows)
    # A revision is taken as it was published, and settled with the rest of its series.
    transform = None if revises else fit.observations.transform
    settle = (
        partial(_rises, fit) if fit.observations.cumulative and not revises else None
    )
    takes_ranges = fit.family.holds_events and not fit.observations.cumulative
    Conventions(fit.observations.cumulative, None, takes_ranges, True, withheld)
    stated = check_range(withheld) or fit.observations.withheld_range
    unit = 1 if per is None else fit.observations.per_unit
    new = read_observations(
        aligned,
        list(labels),
        list(divisors) or per,
        transform,
        unit,
        settle=settle,
        withheld=stated,
        takes_ranges=takes_ranges,
    )
    if not revises:
        fit.family.check_later(new, fit.frame.index)
        _warn_if_fitted(fit, labels, table)
    every = new.with_withheld()
    exposure = (
        np.full(len(every.raw), np.nan) if every.exposure is None else every.exposure
    )
    tables = new.table(new.rates), new.table(new.values), every.table(exposure)
    return NewValues(labels, *tables, new.marked_table())


def _rises(fit: Inputs, totals: Array, labels: Labels, _exposure: Any) -> Array:
    """New running totals less those before them. One that falls gives no count."""
    own = fit.observations
    before = own.table(own.raw) if own.published is None else own.published
    columns = dict(zip((*own.labels, *labels), np.c_[before, totals].T, strict=True))
    timeline = quiet_timeline([*columns])
    table = np.full((len(totals), len(timeline.names)), np.nan)
    table[:, timeline.places] = np.array([*columns.values()]).T
    places = dict(zip(columns, timeline.places, strict=True))
    counts = period_counts(table)[:, [places[label] for label in labels]]
    if np.isnan(counts).all():
        raise InputError(
            f"The fit was of running totals, so {some(labels)} needs the total of the "
            "period before it as well. Add that column."
        )
    return np.where(counts < 0, np.nan, counts)


def _fitted_denominator(fit: Inputs) -> Any:
    per = fit.observations.per
    if per is None:
        return None
    is_several = isinstance(per, tuple) and per not in set(fit.frame.columns)
    labels = (
        list(dict.fromkeys(per)) if is_several and isinstance(per, tuple) else [per]
    )
    if fit.observations.is_point_data:
        cause = f"divided each point's value by its {some(labels)}"
    elif len(labels) > 1:
        cause = f"had a denominator for each column ({some(labels)})"
    elif per != "km2" and labels[0] not in set(fit.frame.columns):
        cause = "is of several groups, and has no one column of denominators"
    else:
        return per if per == "km2" else labels
    raise InputError(
        f"The fit {cause}. Name the new values' denominator with {option('per')}, or "
        f"pass {either('per=None', '--per none')} if they are divided already."
    )


def _divisors(areas: pd.DataFrame, source: pd.DataFrame, per: Any) -> Labels:
    # The new frame is tried alone first, or a glob would take the old years' too.
    try:
        return resolve_columns(source, per, "per", allow_repeats=True)
    except InputError:
        labels = list(dict.fromkeys([*source.columns, *areas.columns]))
        both = _as_frame(np.empty((0, len(labels))), pd.RangeIndex(0), tuple(labels))
        return resolve_columns(both, per, "per", allow_repeats=True)


def _as_frame(table: Array, index: pd.Index, labels: Labels) -> pd.DataFrame:
    columns = pd.Index(list(labels), dtype=object, tupleize_cols=False)
    return pd.DataFrame(table, index, columns)


def _with_geometry(
    aligned: pd.DataFrame, areas: pd.DataFrame, source: pd.DataFrame, rows: Any
) -> pd.DataFrame:
    # The fitted shapes come first: a new file's may be simplified, or only points.
    for owner, positions in (areas, slice(None)), (source, rows):
        if has_geometry(owner):
            shapes = np.full(len(aligned), None, dtype=object)
            shapes[positions] = np.asarray(owner.geometry.array)
            return gpd.GeoDataFrame(aligned, geometry=shapes, crs=owner.crs)
    return aligned


def _warn_if_fitted(fit: Inputs, labels: Labels, table: Array) -> None:
    if fit.observations.is_point_data:
        return
    # A new file may use an old name, such as "count", for new values.
    seen = [
        label
        for label, values in zip(labels, table.T, strict=False)
        if label in fit.observations.labels
        and ((values == numeric_column(fit.frame, label)) | np.isnan(values)).all()
    ]
    if seen:
        warn(
            f"The fit has already seen {some(seen)}, so it will agree with those "
            "values better than with a new year's. Use columns that were not fitted."
        )
