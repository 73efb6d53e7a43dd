"""The files that hold a fit's areas and values, read into what `fit` takes."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd

from spatial_quantile.data.attach.counting import count
from spatial_quantile.errors import InputError, some, warn
from spatial_quantile.geometry.places import read_places
from spatial_quantile.workflows.inputs import (
    LayerFile,
    TableFormat,
    add_table,
    denominator,
    headers,
    one_header,
    read_points,
    require_with,
)


@dataclass(frozen=True, kw_only=True)
class Sources:
    """Where the values are. The fields are named after the flags of ``fit``."""

    areas: LayerFile
    columns: Sequence[str] = ()
    per: Sequence[str] = ()
    covariates: Sequence[str] = ()
    table: Path | None = None
    on: str | None = None
    form: TableFormat = TableFormat()
    time: str | None = None
    value: str | None = None
    events: LayerFile | None = None
    freq: str = "year"
    measurements: LayerFile | None = None
    points: LayerFile | None = None
    points_name: str = "name"

    @property
    def files(self) -> list[LayerFile]:
        table = self.table and LayerFile(self.table)
        given = self.areas, table, self.events, self.measurements, self.points
        return [file for file in given if file]

    @property
    def table_form(self) -> TableFormat:
        """The tables' format, with the columns that must be numbers."""
        value = [self.value] if self.value else []
        return replace(
            self.form, needed=(*self.columns, *self.per, *self.covariates, *value)
        )


@dataclass(frozen=True)
class Values:
    """`columns` and `per` name columns of the `measurements`, or else of the areas."""

    areas: gpd.GeoDataFrame
    columns: list[Hashable]
    per: Any
    covariates: list[Hashable] | None
    measurements: gpd.GeoDataFrame | None = None


def check_sources(sources: Sources) -> None:
    """Refuse flags that contradict each other, or lack a partner."""
    table, time, value = sources.table, sources.time, sources.value
    if sources.measurements and (sources.events or sources.columns or time):
        raise InputError(
            "--measurements fits the points' own --value. Leave out --events, "
            "--columns and --time."
        )
    require_with("table", table, on=sources.on)
    require_with("on", sources.on, table=table)
    require_with("events", sources.events, time=time)
    require_with("measurements", sources.measurements, value=value)
    if sources.events and value:
        raise InputError(
            "--events counts points, so it takes no --value. To fit the points' "
            "values, use --measurements."
        )
    if not (sources.events or sources.measurements):
        require_with("time", time, table=table, value=value)
        require_with("value", value, table=table, time=time)


def read_labels(sources: Sources, areas: gpd.GeoDataFrame) -> gpd.GeoDataFrame | None:
    """The named places that label the maps, if any."""
    if sources.points is None:
        return None
    places = read_points(sources.points, sources.table_form)
    if sources.points_name != "name":
        places = places.rename(columns={"name": "given_name"})
    name = one_header(places, sources.points_name, "points_name")
    with sources.points.flags():
        return read_places(places.rename(columns={name: "name"}), areas.crs)


def read_values(sources: Sources, areas: gpd.GeoDataFrame) -> Values:
    """Join, widen or count, and find the columns that the flags name."""
    before = areas
    areas, per = _with_table(sources, areas)
    measurements = None
    if sources.measurements and sources.value:
        measurements = read_points(sources.measurements, sources.table_form)
        columns = [one_header(measurements, sources.value, "value")]
    else:
        if sources.events and sources.time:
            before = areas
            events = read_points(sources.events, sources.table_form)
            when = one_header(events, sources.time, "time")
            with sources.events.flags():
                areas = count(
                    areas, events, when, sources.freq, dayfirst=sources.form.dayfirst
                )
        columns = _choose_columns(sources, before, areas)
    return Values(
        areas,
        columns,
        denominator(areas if measurements is None else measurements, per),
        headers(areas, sources.covariates, "covariates")
        if sources.covariates
        else None,
        measurements,
    )


def _with_table(
    sources: Sources, areas: gpd.GeoDataFrame
) -> tuple[gpd.GeoDataFrame, Sequence[str]]:
    """The areas with the table's columns, and the denominators' names among them."""
    if not (sources.table and sources.on):
        return areas, sources.per
    table = (sources.table, sources.on, sources.table_form)
    if not (sources.time and sources.value):
        return add_table(areas, *table), sources.per
    wide = add_table(areas, *table, sources.time, [sources.value, *sources.per])
    # A denominator in the long table has a column for each period too.
    return wide, [
        f"{name}_*" if _new_columns(areas, wide, name) else name for name in sources.per
    ]


def _choose_columns(
    sources: Sources, before: gpd.GeoDataFrame, areas: gpd.GeoDataFrame
) -> list[Hashable]:
    stem = sources.value or "count"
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
