"""Count dated points into areas and periods."""

from collections.abc import Hashable

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from spatial_quantile.common.columns import name_rows, resolve_columns
from spatial_quantile.common.dates import read_dates
from spatial_quantile.common.options import option
from spatial_quantile.common.periods import FREQUENCIES, assign_periods, check_frequency
from spatial_quantile.data.attach.columns import attach_columns
from spatial_quantile.errors import InputError, counted, some, warn
from spatial_quantile.geometry.locating import (
    NOWHERE,
    check_points,
    locate,
    read_polygons,
)


def count(
    frame: gpd.GeoDataFrame,
    events: gpd.GeoDataFrame,
    time: Hashable,
    freq: str = "year",
    *,
    dayfirst: bool | None = None,
) -> gpd.GeoDataFrame:
    """Give a copy of the areas with a ``count_<period>`` column for each period.

    An area with no events gets 0, and a row with no polygon a missing value. An event
    on a border or in an overlap counts once. Events left out are reported.

    Parameters
    ----------
    frame : GeoDataFrame
        The areas.
    events : GeoDataFrame
        A point for each event, in any CRS.
    time : label
        The column of ``events`` with datetimes, dates as text, or years.
    freq : {"year", "quarter", "month", "week", "day"}
        Every period from the first event's to the last's gets a column.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February. Needed only if no date settles it.
    """
    check_frequency(freq)
    polygons = read_polygons(frame)
    check_points(events, "events")
    days = _read_days(events, time, freq, dayfirst)
    dated = ~np.isnat(days)
    periods = assign_periods(days[dated], freq, events.index[dated])
    area = locate(frame, polygons, events.loc[dated, [events.geometry.name]], "event")

    placed, n_periods = area != NOWHERE, len(periods.names)
    cell = area[placed] * n_periods + periods.position[placed]
    counts = pd.DataFrame(
        np.bincount(cell, minlength=len(frame) * n_periods).reshape(-1, n_periods),
        columns=[f"count_{name}" for name in periods.names],
    )
    shapeless = shapely.is_missing(polygons)
    if shapeless.any():
        warn(
            f"The areas have no polygon in {name_rows(frame.index, shapeless)}, where "
            "the counts are missing rather than 0."
        )
        counts = counts.astype("Int64")
        counts.loc[shapeless] = pd.NA
    return attach_columns(frame, counts, "the counts")


def _read_days(
    events: gpd.GeoDataFrame, time: Hashable, freq: str, dayfirst: bool | None
) -> NDArray[np.datetime64]:
    label, *others = resolve_columns(events, time, "time")
    if others:
        raise InputError(
            f"{option('time')} must name one column, not {some([label, *others])}."
        )
    dates = read_dates(events[label], dayfirst)
    long_to_short = list(FREQUENCIES)
    if long_to_short.index(freq) > long_to_short.index(dates.precision):
        raise InputError(
            f"Column {label!r} has dates that give only the {dates.precision}, so they "
            f"cannot be counted by {freq}. Use {option('freq', dates.precision)}, or a "
            "column of full dates."
        )
    undated = np.isnat(dates.days)
    if undated.all():
        raise InputError(
            f"Column {label!r} is empty. Name the dates in {option('time')}."
        )
    if undated.any():
        warn(
            f"Left out {undated.sum():,} of {counted(len(events), 'event')}, with no "
            f"date in {label!r}: {name_rows(events.index, undated)}."
        )
    return dates.days
