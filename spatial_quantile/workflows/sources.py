"""The files that hold a fit's areas and values, read into what `fit` takes."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd

from spatial_quantile.common.dry_run import record
from spatial_quantile.common.headers import fold
from spatial_quantile.common.options import flags_renamed
from spatial_quantile.common.selection import Selection
from spatial_quantile.data.attach.counting import Rules, count_events, read_events
from spatial_quantile.data.attach.grouping import Grouping
from spatial_quantile.data.attach.widening import TableRules
from spatial_quantile.data.withheld import Range
from spatial_quantile.errors import InputError, counted, some, warn
from spatial_quantile.geometry.hexagons import grid
from spatial_quantile.geometry.places import read_places
from spatial_quantile.geometry.streets import LENGTH, are_lines, with_lengths
from spatial_quantile.readers.points import Points, read_points
from spatial_quantile.readers.tables.cells import NotThatTableError, Request
from spatial_quantile.readers.tables.converting import with_marks_read, with_text_read
from spatial_quantile.workflows.groups import GroupColumns, pair_groups
from spatial_quantile.workflows.inputs import (
    LayerFile,
    PointSource,
    TableFormat,
    denominator,
    headers,
    one_header,
    require_with,
)
from spatial_quantile.workflows.tables import add_tables, lengthen_columns, split_keys


@dataclass(frozen=True, kw_only=True)
class Sources:
    """Where the values are. The fields are named after the flags of ``fit``."""

    areas: LayerFile
    columns: Sequence[str] = ()
    per: Sequence[str] = ()
    covariates: Sequence[str] = ()
    table: Sequence[Path] | None = None
    on: Sequence[str] | None = None
    form: TableFormat = TableFormat()
    time: str | None = None
    value: str | None = None
    by: Sequence[str] = ()
    withheld: Range | None = None
    add_up: bool = False
    absent: str | None = None
    cumulative: bool | None = None
    unlikely_zeros: str | None = None
    events: PointSource | None = None
    events_on: str | None = None
    once_per: str | None = None
    freq: str | None = None
    serial_dates: bool = False
    timezone: str | None = None
    empty_periods: str | None = None
    grid: float | None = None
    distance: float | None = None
    measurements: PointSource | None = None
    points: PointSource | None = None
    points_name: str = "name"

    @property
    def files(self) -> list[LayerFile]:
        given = filter(None, (self.events, self.measurements, self.points))
        points = [LayerFile(path, own.layer) for own in given for path in own.paths]
        return [self.areas, *map(LayerFile, self.table or ()), *points]

    @property
    def selection(self) -> tuple[str, ...]:
        """The flags that say which rows count, and for how many."""
        flags = [f"--where {condition}" for condition in self.form.where or ()]
        if self.events:
            given = {"--once-per": self.once_per, "--value": self.value}
            flags += [f"{flag} {name}" for flag, name in given.items() if name]
        return (*flags,)

    @property
    def rules(self) -> Rules:
        return Rules(
            *(self.freq or "year", self.form.dayfirst, self.timezone),
            *(self.empty_periods, None, self.value, self.once_per),
            *(self.serial_dates, self.unlikely_zeros, Grouping.of([*self.by])),
            distance=self.distance,
        )

    @property
    def table_rules(self) -> TableRules:
        return TableRules(
            *(self.freq, self.add_up, self.absent, self.cumulative),
            *(self.form.dayfirst, self.serial_dates),
        )

    @property
    def conventions(self) -> dict[str, Any]:
        """What is left for the fit to do, after counting or widening."""
        is_done = self.events or (self.time and self.cumulative)
        zeros = self.unlikely_zeros or (
            "keep" if self.empty_periods == "zero" else None
        )
        return {
            "cumulative": False if is_done else self.cumulative,
            "unlikely_zeros": zeros,
            "withheld": self.withheld,
        }

    def request(self) -> Request:
        value = [self.value] if self.value else []
        request = self.form.request(
            [*self.columns, *self.per, *self.covariates, *value]
        )
        return replace(request, has_range=self.withheld is not None)


@dataclass(frozen=True)
class Values:
    """`columns` and `per` name columns of the `measurements`, or else of the areas."""

    areas: gpd.GeoDataFrame
    columns: list[Hashable]
    per: Any
    covariates: list[Hashable] | None
    measurements: gpd.GeoDataFrame | None = None
    # With ``--by``, these take the place of `columns` and `per`.
    groups: GroupColumns | None = None


def check_sources(sources: Sources) -> None:
    """Refuse flags that contradict each other, or lack a partner."""
    table, time, value = sources.table, sources.time, sources.value
    if sources.measurements and (sources.events or sources.columns or time):
        raise InputError(
            "--measurements fits the points' own --value. Leave out --events, "
            "--columns and --time."
        )
    if sources.measurements and (sources.by or sources.withheld):
        raise InputError("--by and --withheld are for counts, not for --measurements.")
    if sources.by and (sources.columns or not (sources.events or (table and value))):
        raise InputError(
            "--by names a column of --events, or of a --table that has a --value. "
            "Give one of those, and no --columns."
        )
    require_with("table", table, on=sources.on)
    require_with("on", sources.on, table=table)
    require_with("events", sources.events, time=time)
    require_with("measurements", sources.measurements, value=value)
    if sources.events and value and sources.cumulative:
        raise InputError(
            "--events adds its rows up, which running totals cannot be. Give the file "
            "as a --table, with --on."
        )
    for name in "events_on", "timezone", "empty_periods":
        require_with(name, getattr(sources, name), events=sources.events)
    points = sources.events or sources.measurements
    if sources.events_on and (sources.grid or points and (points.x or points.y)):
        raise InputError("--events-on counts by code. Leave out --grid, --x and --y.")
    if points:
        require_with("x", points.x, y=points.y)
        require_with("y", points.y, x=points.x)
    if sources.form.where and not (table or points):
        raise InputError(
            "--where selects the rows of a --table, --events or --measurements."
        )
    if sources.grid is not None and (table or not points):
        raise InputError(
            "--grid makes new areas to place --events or --measurements in, and takes "
            "no --table."
        )
    # Making these checks their flags.
    _ = sources.rules, sources.table_rules, sources.request()
    if not points:
        require_with("time", time, table=table, value=value)
        require_with("value", value, table=table, time=time or sources.by or None)


def read_areas(sources: Sources) -> gpd.GeoDataFrame:
    areas = sources.areas.read()
    record("Read", f"{sources.areas.path.name}: {counted(len(areas), 'area')}")
    if sources.grid is not None:
        with flags_renamed(size="grid"):
            areas = grid(areas, sources.grid)
        record("Made", counted(len(areas), "hexagon"))
    is_length = [*sources.per] == [LENGTH] and are_lines(areas)
    return with_lengths(areas, LENGTH) if is_length else areas


def read_labels(sources: Sources, areas: gpd.GeoDataFrame) -> gpd.GeoDataFrame | None:
    """The named places that label the maps, if any."""
    if sources.points is None:
        return None
    request = replace(sources.request(), selection=Selection(), zero=(), missing=())
    with sources.points.flags(request):
        places = read_points(sources.points.files(request)).to_layer()
    if sources.points_name != "name":
        places = places.rename(columns={"name": "given_name"})
    name = one_header(places, sources.points_name, "points_name")
    with sources.points.flags():
        return read_places(places.rename(columns={name: "name"}), areas.crs)


def read_values(sources: Sources, areas: gpd.GeoDataFrame) -> Values:
    """Join, widen or count, and find the columns that the flags name."""
    request, measurements = sources.request(), None
    grouping = Grouping.of([*sources.by])
    events, event_key = _read_events(sources, areas, request)
    if sources.measurements:
        with sources.measurements.flags(request):
            files = sources.measurements.files(request, only_needed=True)
            measurements = read_points(files).to_layer()
        measurements = with_marks_read(
            measurements, replace(request, name="the points")
        )
    if not sources.table:
        request.selection.check()
    before = areas = with_marks_read(
        areas, replace(request, name=sources.areas.path.name)
    )
    areas, per = _with_tables(sources, areas, request, grouping)
    if measurements is not None and sources.value:
        columns = [one_header(measurements, sources.value, "value")]
    else:
        if events and sources.events and sources.time:
            before, rules = areas, replace(sources.rules, on=event_key, by=grouping)
            with sources.events.flags():
                areas = count_events(areas, events, sources.time, rules)
        if grouping:
            return _grouped_values(sources, areas, grouping, request)
        columns = _choose_columns(sources, before, areas)
    divisors = denominator(areas if measurements is None else measurements, per)
    covariates = (
        headers(areas, sources.covariates, "covariates") if sources.covariates else None
    )
    numbers = [*columns, *(divisors if isinstance(divisors, list) else ())]
    if measurements is not None:
        named = replace(request, name="the points")
        measurements, numbers = with_text_read(measurements, numbers, named), []
    named = replace(request, name=sources.areas.path.name)
    areas = with_text_read(areas, [*numbers, *(covariates or ())], named)
    if sources.freq and not (sources.time or sources.measurements):
        areas, columns, divisors = lengthen_columns(
            areas, columns, divisors, sources.table_rules
        )
    elif not (sources.columns or isinstance(divisors, list) and len(divisors) > 1):
        columns = (
            columns if sources.measurements else _without_empty_ends(areas, columns)
        )
    return Values(areas, columns, divisors, covariates, measurements)


def _grouped_values(
    sources: Sources, areas: gpd.GeoDataFrame, grouping: Grouping, request: Request
) -> Values:
    stem = "count" if sources.events else sources.value or ""
    found = pair_groups(areas, grouping, stem, sources.per)
    covariates = (
        headers(areas, sources.covariates, "covariates") if sources.covariates else None
    )
    numbers = [*(found.per if isinstance(found.per, list) else ()), *(covariates or ())]
    areas = with_text_read(
        areas, numbers, replace(request, name=sources.areas.path.name)
    )
    return Values(areas, [], None, covariates, groups=found)


def _without_empty_ends(
    areas: gpd.GeoDataFrame, columns: list[Hashable]
) -> list[Hashable]:
    """A forecast must start from the last real period, and not from a mistyped date."""
    filled = areas[columns].notna().any().to_numpy().nonzero()[0]
    if not len(filled):
        return columns
    first, end = filled[0], filled[-1] + 1
    return columns[first * (first > 1) : end if end < len(columns) - 1 else None]


def _read_events(
    sources: Sources, areas: gpd.GeoDataFrame, request: Request
) -> tuple[Points | None, Any]:
    """Any events, and the keys by which to count them if not by position."""
    if not (sources.events and sources.time):
        return None, None
    files = sources.events.files(request)
    if sources.form.sheets and not (sources.table or files.layer):
        files = replace(files, layer=sources.form.sheets)
    with sources.events.flags(request):
        if not sources.events_on:
            return read_events(files, sources.time, sources.rules), None
        area_key, readings = split_keys(sources.events_on, areas)
        for key in readings[:-1]:
            with suppress(NotThatTableError):
                events = read_events(
                    files, sources.time, replace(sources.rules, on=(area_key, key))
                )
                if fold(key[0]) in map(fold, events.rows.columns):
                    return events, (area_key, key)
        on = area_key, readings[-1]
        return read_events(files, sources.time, replace(sources.rules, on=on)), on


def _with_tables(
    sources: Sources, areas: gpd.GeoDataFrame, request: Request, grouping: Grouping
) -> tuple[gpd.GeoDataFrame, Sequence[str]]:
    """The areas with the tables' columns, and the denominators' names among them."""
    if not (sources.table and sources.on):
        return areas, sources.per
    is_long = sources.time and sources.value and not sources.events
    wide = add_tables(
        areas,
        sources.table,
        sources.on,
        request,
        replace(
            sources.table_rules,
            by=grouping,
            freq=None if sources.events and grouping else sources.freq,
        ),
        sheets=sources.form.sheets,
        time=sources.time if is_long else None,
        value="" if sources.events else sources.value or "",
        per=sources.per,
    )
    if not is_long:
        return wide, sources.per
    # A denominator in the long table has a column for each period too.
    return wide, [
        f"{name}_*" if _new_columns(areas, wide, name) else name for name in sources.per
    ]


def _choose_columns(
    sources: Sources, before: gpd.GeoDataFrame, areas: gpd.GeoDataFrame
) -> list[Hashable]:
    stem = "count" if sources.events else sources.value or ""
    periods = _new_columns(before, areas, stem) if sources.time else []
    if sources.columns:
        chosen = headers(areas, sources.columns)
        if periods and not set(periods) & set(chosen):
            warn(f"--columns leaves out all of the new columns, {some(periods)}.")
        return chosen
    if not sources.time:
        raise InputError(
            "Say which columns hold the values, with --columns. There are "
            f"{some(areas.columns.drop(areas.geometry.name), 20)}."
        )
    if any(str(label).startswith(f"{stem}_") for label in before):
        raise InputError(
            f"The areas already have columns that begin with {stem}_. Say which to "
            "fit, with --columns."
        )
    return periods


def _new_columns(
    before: gpd.GeoDataFrame, after: gpd.GeoDataFrame, stem: str
) -> list[Hashable]:
    new = (label for label in after.columns if label not in before.columns)
    return [label for label in new if str(label).startswith(f"{stem}_")]
