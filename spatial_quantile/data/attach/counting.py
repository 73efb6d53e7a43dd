"""Count dated events into areas and periods."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any
from zoneinfo import ZoneInfo

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from spatial_quantile.common.arguments import one_of
from spatial_quantile.common.columns import name_rows, resolve_columns
from spatial_quantile.common.headers import find_header
from spatial_quantile.common.options import option
from spatial_quantile.common.selection import Selection, select_rows
from spatial_quantile.common.times.clocks import check_timezone
from spatial_quantile.common.times.coverage import find_absent
from spatial_quantile.common.times.dates import read_dates
from spatial_quantile.common.times.periods import (
    FREQUENCIES,
    assign_periods,
    check_frequency,
)
from spatial_quantile.data.attach.columns import attach_columns, require_room
from spatial_quantile.data.attach.given_tables import are_paths
from spatial_quantile.data.attach.keys import Keys, match_rows, read_keys, split_on
from spatial_quantile.errors import InputError, counted, some, warn
from spatial_quantile.geometry.locating import (
    NOWHERE,
    Positions,
    check_points,
    locate,
    read_polygons,
)
from spatial_quantile.geometry.shapes import NO_GEOMETRY, has_geometry
from spatial_quantile.readers.points import (
    DOUBLED,
    PointFiles,
    Points,
    find_positions,
    read_points,
)
from spatial_quantile.readers.tables.cells import Request

EMPTY_PERIODS = ("zero", "missing")
OVERLAP_SHARE, LEAST_OVERLAP = 0.35, 10


def count(
    frame: gpd.GeoDataFrame,
    events: Any,
    time: Hashable,
    freq: str = "year",
    *,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    empty_periods: str | None = None,
    where: Mapping[Any, Any] | None = None,
    on: Any = None,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    progress_bar: bool = True,
) -> gpd.GeoDataFrame:
    """Give a copy of the areas with a ``count_<period>`` column for each period.

    An area with no events gets 0, and a row with no polygon a missing value. An event
    on a border or in an overlap counts once. Events left out are reported.

    Parameters
    ----------
    frame : GeoDataFrame
        The areas.
    events : GeoDataFrame, DataFrame, path or list of paths
        A row for each event: a point in any CRS, or coordinates, or an area's code.
        Of a file, only the columns that are needed are read.
    time : label
        The column of ``events`` with datetimes, dates as text, years, or milliseconds
        since 1970.
    freq : {"year", "quarter", "month", "week", "day"}
        Every period from the first event's to the last's gets a column.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February. Needed only if no date settles it.
    timezone : str, optional
        The zone, such as ``"America/Chicago"``, by whose clock to count times that are
        stored as UTC or with an offset. By default each counts by its own clock.
    empty_periods : {"zero", "missing"}, optional
        What a period with no event anywhere means. By default it is missing where
        chance could not explain it, and zero where events are rare.
    where : dict, optional
        The events to keep, as in ``{"offence": "Theft"}``.
    on : label or pair of labels, optional
        Count by an area code, matched as in `join_table`, and not by position.
    x, y : label, optional
        The columns of coordinates, unless they have usual names such as lon and lat.
    crs : optional
        That of the coordinates, unless they are named as longitude and latitude.
    progress_bar : bool
        Whether to show progress on a large file.

    Examples
    --------
    >>> import spatial_quantile
    >>> from spatial_quantile.data_loaders import write_example_files
    >>> _ = write_example_files("city", overwrite=True)
    >>> tracts = spatial_quantile.read_layer("city/tracts.gpkg")
    >>> burglary = {"offence": "Burglary"}
    >>> counted = tracts.sq.count("city/incidents.csv", "date", where=burglary)
    >>> list(counted.columns[-2:])
    ['count_2023', 'count_2024']
    """
    rules = Rules(freq, dayfirst, timezone, empty_periods, on)
    if on is None:
        read_polygons(frame)
    elif x or y:
        raise InputError(
            f"{option('on')} counts by code. Leave out {option('x')} and {option('y')}."
        )
    if (
        isinstance(events, list)
        and events
        and all(isinstance(one, pd.DataFrame) for one in events)
    ):
        events = pd.concat(events, ignore_index=True)
    if are_paths(events):
        request = Request(selection=Selection(where), progress_bar=progress_bar)
        files = PointFiles(paths=events, crs=crs, x=x, y=y, request=request)
        points = read_events(files, time, on)
        request.selection.check()
        time = find_header(points.rows, time, "time", "the events")
    elif not isinstance(events, pd.DataFrame):
        raise InputError(
            "`events` must be a GeoDataFrame of points, a DataFrame or a file's path, "
            f"not a {type(events).__name__}."
        )
    else:
        rows = select_rows(events, where)
        has_columns = on is None and (
            x or y or not (has_geometry(rows) or "geometry" in rows)
        )
        points = Points(rows, find_positions(rows, x, y, crs) if has_columns else None)
    return count_events(frame, points, time, rules)


@dataclass(frozen=True)
class Rules:
    """How to count, checked before any file is read. `count` describes the fields."""

    freq: str = "year"
    dayfirst: bool | None = None
    timezone: str | None = None
    empty_periods: str | None = None
    on: Any = None

    def __post_init__(self) -> None:
        check_frequency(self.freq)
        check_timezone(self.timezone)
        if self.empty_periods is not None:
            one_of("empty_periods", self.empty_periods, EMPTY_PERIODS)


def read_events(files: PointFiles, time: Hashable, on: Any) -> Points:
    """Read no more of the files than counting needs."""
    keys = [str(label) for label in (time, *(() if on is None else split_on(on)[1]))]
    request = replace(files.request, keys=keys, columns=(), needed=(), zero=())
    return read_points(replace(files, request=request), are_placed=on is None)


def count_events(
    frame: gpd.GeoDataFrame, events: Points, time: Hashable, rules: Rules
) -> gpd.GeoDataFrame:
    rows, positions = events
    if rules.on is None:
        polygons = read_polygons(frame)
        if positions is None:
            check_points(rows, "events")
    if not len(rows):
        raise InputError(
            f"{option('events')} has no rows. Check the filter that made it."
        )
    days = _read_days(
        rows, time, rules.freq, rules.dayfirst, check_timezone(rules.timezone)
    )
    dated = ~np.isnat(days)
    periods = assign_periods(days[dated], rules.freq, rows.index[dated])
    way_out = f"Use larger areas, or longer periods with {option('freq')}."
    require_room(len(frame), len(periods.names), way_out)
    if rules.on is None:
        positions = (positions or Positions.of(rows, "event")).take(dated)
        area = locate(frame, polygons, positions, "event")
        _warn_of_overlap(positions, days[dated])
        unknown, lack = shapely.is_missing(polygons), "polygon"
    else:
        keys, codes = read_keys(frame, rows[dated], rules.on, "the events")
        area = _locate_by_code(keys, codes)
        unknown, lack = np.array(keys.texts) == "", "code"
    # A year that was never geocoded is as absent as one that was left out.
    placed, n_periods = area != NOWHERE, len(periods.names)
    periods = replace(periods, position=periods.position[placed])
    absent = find_absent(days[dated][placed], periods, rules.freq, rules.empty_periods)

    cell = area[placed] * n_periods + periods.position
    counts = np.bincount(cell, minlength=len(frame) * n_periods).reshape(-1, n_periods)
    if unknown.any():
        warn(
            f"The areas have no {lack} in {name_rows(frame.index, unknown)}, where "
            "the counts are missing rather than 0.",
            cause=NO_GEOMETRY if rules.on is None else None,
        )
    columns = {
        f"count_{name}": pd.arrays.IntegerArray(own, unknown | is_absent)
        if unknown.any()
        else np.full(len(own), np.nan)
        if is_absent
        else own
        for name, own, is_absent in zip(periods.names, counts.T, absent, strict=True)
    }
    return attach_columns(frame, pd.DataFrame(columns), "the counts")


def _locate_by_code(keys: Keys, codes: Keys) -> NDArray[np.intp]:
    area = match_rows(keys, codes, "the events")
    strays = [codes.texts[row] for row in np.flatnonzero(area < 0)]
    if strays:
        n_blank = strays.count("")
        reasons = [f"{n_blank:,} with no code"] * bool(n_blank)
        if unknown := dict.fromkeys(filter(None, strays)):
            reasons.append(
                f"{len(strays) - n_blank:,} with a code that no area has "
                f"({some(unknown)})"
            )
        warn(
            f"Left out {len(strays):,} of {counted(len(area), 'event')}, by their "
            f"{codes.label!r}: {' and '.join(reasons)}."
        )
    return area


def _warn_of_overlap(events: Positions, days: NDArray[np.datetime64]) -> None:
    """Extracts that were downloaded at different times often share some months."""
    if events.index.nlevels < 2 or events.index.names[0] != "file":
        return
    file, known = events.index.codes[0], ~np.isnan(events.xy).any(axis=1)
    rows = pd.DataFrame(events.xy).assign(day=days.astype(np.int64))
    event = pd.factorize(pd.util.hash_pandas_object(rows, index=False).to_numpy())[0]
    first = np.empty(event.max() + 1, dtype=file.dtype)
    first[event[::-1]] = file[::-1]
    is_repeat = (first[event] != file) & known
    # Files of different offences share a day and a place now and then, but not mostly.
    is_shared_day = np.isin(days, np.unique(days[is_repeat]))
    if is_repeat.sum() > max(OVERLAP_SHARE * is_shared_day.sum(), LEAST_OVERLAP):
        row, names = is_repeat.argmax(), events.index.levels[0]
        warn(
            f"{counted(int(is_repeat.sum()), 'event')} have the day and the place of "
            f"one in another file, as in {names[first[event[row]]]} and "
            f"{names[file[row]]}. If the extracts overlap, remove the repeated rows: "
            "all were counted.",
            cause=DOUBLED,
        )


def _read_days(
    events: pd.DataFrame,
    time: Hashable,
    freq: str,
    dayfirst: bool | None,
    zone: ZoneInfo | None,
) -> NDArray[np.datetime64]:
    label, *others = resolve_columns(events, time, "time")
    if others:
        raise InputError(
            f"{option('time')} must name one column, not {some([label, *others])}."
        )
    dates = read_dates(events[label], dayfirst, zone)
    if dates.doubt and freq != "year":
        raise InputError(dates.doubt)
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
