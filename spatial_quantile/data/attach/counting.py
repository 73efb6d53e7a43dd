"""Count dated events into areas and periods."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from spatial_quantile.common.arguments import one_of
from spatial_quantile.common.columns import name_rows
from spatial_quantile.common.dry_run import record
from spatial_quantile.common.headers import fold
from spatial_quantile.common.options import option
from spatial_quantile.common.selection import Selection, select_rows
from spatial_quantile.common.times.clocks import check_timezone
from spatial_quantile.common.times.coverage import find_absent
from spatial_quantile.common.times.periods import (
    assign_periods,
    check_frequency,
    note_weeks,
)
from spatial_quantile.common.times.split_dates import time_labels
from spatial_quantile.data.attach import event_rows
from spatial_quantile.data.attach.columns import attach_columns, require_room
from spatial_quantile.data.attach.event_days import read_days
from spatial_quantile.data.attach.given_tables import are_paths, with_time
from spatial_quantile.data.attach.grouping import Grouping
from spatial_quantile.data.attach.keys import Keys, match_rows, read_keys, split_on
from spatial_quantile.data.attach.repeats import find_total
from spatial_quantile.data.published.settling import Conventions, Settling
from spatial_quantile.errors import InputError, counted, some, warn
from spatial_quantile.geometry.locating import (
    NOWHERE,
    Positions,
    check_points,
    locate,
    read_polygons,
)
from spatial_quantile.geometry.shapes import NO_GEOMETRY, has_geometry, read_shapes
from spatial_quantile.geometry.streets import are_lines, check_distance, snap
from spatial_quantile.readers.points import (
    DOUBLED,
    PointFiles,
    Points,
    find_positions,
    read_points,
)
from spatial_quantile.readers.tables.cells import SAMPLE_ROWS, Request
from spatial_quantile.readers.tables.withheld import is_marked, marked_sum

EMPTY_PERIODS = ("zero", "missing")
OVERLAP_SHARE, LEAST_OVERLAP = 0.35, 10


def count(
    frame: gpd.GeoDataFrame,
    events: Any,
    time: Any,
    freq: str = "year",
    *,
    by: Any = None,
    value: Hashable | None = None,
    once_per: Any = None,
    dayfirst: bool | None = None,
    serial_dates: bool = False,
    timezone: str | None = None,
    empty_periods: str | None = None,
    unlikely_zeros: str | None = None,
    where: Mapping[Any, Any] | None = None,
    on: Any = None,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    distance: float | None = None,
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
    time : label or list of labels
        The column of ``events`` with datetimes, dates as text, years, or milliseconds
        since 1970. A list is for a date in parts, as in ``["year", "month", "day"]``.
    freq : {"year", "quarter", "month", "week", "epiweek", "day"}
        Every period from the first event's to the last's gets a column. A week is
        ISO's, from Monday, and an epiweek is CDC's, from Sunday.
    by : label or list of labels, optional
        The columns of kinds or ages. The result has ``count_<group>_<period>``.
    value : label, optional
        The column that says how many events each row stands for.
    once_per : label or list of labels, optional
        The column of incident numbers. Rows that share one count once, in a group.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February. Needed only if no date settles it.
    serial_dates : bool
        Whether the dates are a spreadsheet's numbers for days, such as 43470.
    timezone : str, optional
        The zone, such as ``"America/Chicago"``, by whose clock to count times that are
        stored as UTC or with an offset. By default each counts by its own clock.
    empty_periods : {"zero", "missing"}, optional
        What a period with no event anywhere means. By default it is missing where
        chance could not explain it, and zero where events are rare.
    unlikely_zeros : {"keep", "missing"}, optional
        What to do where a part of the map has no events, and chance cannot explain it.
        By default the zeros are kept, with a warning.
    where : dict, optional
        The events to keep, as in ``{"offence": "Theft"}``.
    on : label or pair of labels, optional
        Count by an area code, matched as in `join_table`, and not by position.
    x, y : label, optional
        The columns of coordinates, unless they have usual names such as lon and lat.
    crs : optional
        That of the coordinates, unless they are named as longitude and latitude.
    distance : float, optional
        If the areas are lines, such as streets, each event goes to the nearest within
        so many metres, by default 50.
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
    rules = Rules(
        *(freq, dayfirst, timezone, empty_periods, on),
        *(value, once_per, serial_dates, unlikely_zeros, Grouping.of(by)),
        distance=distance,
    )
    if on is None and not are_lines(frame):
        read_polygons(frame)
    elif on is not None and (x or y):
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
        points = read_events(files, time, rules)
        request.selection.check()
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
    value: Hashable | None = None
    once_per: Any = None
    serial_dates: bool = False
    unlikely_zeros: str | None = None
    by: Grouping = field(default_factory=Grouping)
    distance: float | None = None

    def __post_init__(self) -> None:
        check_frequency(self.freq)
        check_timezone(self.timezone)
        check_distance(self.distance)
        Conventions(unlikely_zeros=self.unlikely_zeros)
        if self.empty_periods is not None:
            one_of("empty_periods", self.empty_periods, EMPTY_PERIODS)


def read_events(files: PointFiles, time: Any, rules: Rules) -> Points:
    """Read no more of the files than counting needs, beside a sample of the rest."""
    codes = [] if rules.on is None else split_on(rules.on)[1]
    numbers = [] if rules.once_per is None else time_labels(rules.once_per)
    request = replace(
        files.request,
        # An incident's number may be blank, which a key may not.
        texts=[*map(str, numbers), str(rules.once_per)] * bool(numbers)
        + [*map(str, rules.by.by)],
        needed=() if rules.value is None else [str(rules.value)],
        zero=() if rules.value is None else files.request.zero,
        columns=(),
        is_sampled=True,
    )

    def read(times: list[str]) -> Points:
        own = replace(request, keys=[*times, *map(str, codes)])
        return read_points(replace(files, request=own), are_placed=rules.on is None)

    return with_time(read, time)


def count_events(
    frame: gpd.GeoDataFrame, events: Points, time: Any, rules: Rules
) -> gpd.GeoDataFrame:
    rows, positions, sample = events
    is_street = rules.on is None and are_lines(frame)
    if rules.distance is not None and not is_street:
        warn(f"{option('distance')} has no effect: it is for events that go to lines.")
    if rules.on is None:
        polygons = read_shapes(frame) if is_street else read_polygons(frame)
        if positions is None:
            check_points(rows, "events")
    if not len(rows):
        raise InputError(
            f"{option('events')} has no rows. Check the filter that made it."
        )
    sample = rows[:SAMPLE_ROWS].reset_index(drop=True) if sample is None else sample
    weights = (
        None if rules.value is None else event_rows.read_weights(rows, rules.value)
    )
    days = read_days(rows, time, rules, [*sample.columns])
    dated = ~np.isnat(days)
    periods = assign_periods(days[dated], rules.freq, rows.index[dated])
    way_out = f"Use larger areas, or longer periods with {option('freq')}."
    require_room(len(frame), len(periods.names), way_out)
    if rules.on is None:
        positions = (positions or Positions.of(rows, "event")).take(dated)
        if is_street:
            area = snap(frame, positions, check_distance(rules.distance), "event")
        else:
            area = locate(frame, polygons, positions, "event")
        if rules.once_per is None:
            _warn_of_overlap(positions, days[dated])
        unknown, lack = shapely.is_missing(polygons), "line" if is_street else "polygon"
    else:
        keys, codes = read_keys(frame, rows[dated], rules.on, "the events")
        area = _locate_by_code(keys, codes)
        unknown, lack = np.array(keys.texts) == "", "code"
    # A year that was never geocoded is as absent as one that was left out.
    placed = area != NOWHERE
    is_used = dated.copy()
    is_used[dated] = placed
    groups = rules.by.read(rows, "the events", is_used)
    placed, used = groups.number[dated] >= 0, np.flatnonzero(groups.number >= 0)
    if rules.once_per is not None:
        incident = [*time_labels(rules.once_per, rows), *groups.labels]
        is_first = event_rows.first_rows(
            rows.iloc[used], incident, days[used], area[placed]
        )
        placed[placed], used = is_first, used[is_first]
    area, days, n_periods = area[placed], days[used], len(periods.names)
    own = None if weights is None else weights[used]
    _notice(sample, used[:SAMPLE_ROWS], area, days, own, time, rules)
    periods = replace(periods, position=periods.position[placed])
    absent = find_absent(days, periods, rules.freq, rules.empty_periods)

    shape = len(groups.names), len(frame), n_periods
    require_room(shape[0] * shape[1], n_periods, way_out)
    cell = np.ravel_multi_index((groups.number[used], area, periods.position), shape)
    add_up = partial(np.bincount, cell, minlength=np.prod(shape))
    by_group = add_up() if own is None else marked_sum(own, add_up)
    counts = (by_group := by_group.reshape(shape)).sum(axis=0)
    _record(rules, len(rows), weights, float(np.nansum(by_group[..., ~absent])))
    if unknown.any():
        warn(
            f"The areas have no {lack} in {name_rows(frame.index, unknown)}, where "
            "the counts are missing rather than 0.",
            cause=NO_GEOMETRY if rules.on is None else None,
        )
    labels = [f"count_{name}" for name in periods.names]
    # Periods with no event anywhere have been judged already.
    is_empty = ~counts.any(axis=0) & ~absent
    table = np.where(unknown[:, np.newaxis] | absent | is_empty, np.nan, counts)
    said = Conventions(False, rules.unlikely_zeros, are_counts=True)
    table = Settling(frame, said)(table, labels)
    table[np.ix_(~unknown, is_empty)] = 0
    if rules.by:
        # What was left out of the total is left out of each group.
        is_lost = (np.isnan(table) & ~np.isnan(counts)) | unknown[:, np.newaxis]
        table = np.where(is_lost | absent, np.nan, by_group).reshape(-1, n_periods)
    named = rules.by.columns("count", groups.names, periods.names, table)
    columns = {label: _as_counts(own, unknown.any()) for label, own in named.items()}
    result = attach_columns(frame, pd.DataFrame(columns), "the counts")
    note_weeks(result, rules.freq)
    return result


def _as_counts(column: NDArray[np.float64], are_nullable: bool) -> Any:
    """Whole numbers, unless that would lose the marks of withheld counts."""
    whole, blank = np.nan_to_num(column).astype(np.int64), np.isnan(column)
    if are_nullable and not is_marked(column).any():
        return pd.arrays.IntegerArray(whole, blank)
    return column if blank.any() else whole


def _notice(
    sample: pd.DataFrame,
    first: NDArray[np.intp],
    area: NDArray[np.intp],
    days: NDArray[np.datetime64],
    weights: NDArray[np.float64] | None,
    time: Any,
    rules: Rules,
) -> None:
    """Look at the other columns of the `first` rows that count, for what a row is."""
    places = pd.Index(first).get_indexer(sample.index)
    codes = [] if rules.on is None else split_on(rules.on)[1]
    known = {*map(fold, [*time_labels(time, sample), *codes, *rules.by.by])}
    others = pd.DataFrame(sample).select_dtypes(exclude="geometry")[places >= 0]
    others = others.loc[
        :, ~others.columns.map(fold).isin(known) & ~others.columns.duplicated()
    ]
    places = places[places >= 0]
    cell = days[places].astype(np.int64) * (area.max() + 1) + area[places]
    if weights is None:
        event_rows.warn_of_case_numbers(others, has_positions=rules.on is None)
        if rules.once_per is None:
            event_rows.warn_of_shared_numbers(others, cell)
        return
    event_rows.warn_of_running_totals(weights, area, days, rules.value)
    others = others.loc[:, others.columns.map(fold) != fold(rules.value)]
    if total := find_total(cell, others, weights[places]):
        warn(f"{total.problem}, so events were counted twice. {total.way_out}")


def _record(
    rules: Rules, n_rows: int, weights: NDArray[np.float64] | None, total: float
) -> None:
    what = (
        "one event"
        if rules.value is None
        else f"as many events as {rules.value!r} says"
    )
    if rules.once_per is not None:
        what += f", and rows that share {rules.once_per!r} count once"
    record("A row is", what)
    rows = counted(n_rows, "row")
    if weights is not None:
        rows += f" that add up to {np.nansum(weights):,.0f}"
    record("Counted", f"{total:,.0f} events by {rules.freq}, from {rows}")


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
