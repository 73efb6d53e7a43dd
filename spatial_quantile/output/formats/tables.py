"""Lay a frame out as a format can hold it, keeping note of every change."""

import warnings
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio

from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.common.headers import plain_label
from spatial_quantile.geometry.shapes import has_geometry
from spatial_quantile.output.content import MapContent
from spatial_quantile.output.formats.field_names import NameRules, choose_names
from spatial_quantile.output.formats.field_values import Converted
from spatial_quantile.output.formats.read_back import check_layer
from spatial_quantile.output.formats.shapes import without_measures

# Readers give the shapes this name, whatever the file calls them.
GEOMETRY = "geometry"
FAMILIES = {"Point": "Point", "LineString": "LineString", "Polygon": "Polygon"}
FAMILIES |= {f"Multi{name}": name for name in FAMILIES} | {"LinearRing": "LineString"}


@dataclass(frozen=True)
class Periods:
    """A series' row for each area and period, without repeating the areas."""

    # The first period's rows.
    frame: pd.DataFrame
    # Its columns that go by period, each as areas by periods or as one row for all.
    tables: dict[str, np.ndarray]
    content: MapContent | None
    # The columns with the days on which each row starts and ends.
    dates: tuple[str, ...]


@dataclass(frozen=True)
class Dataset:
    """What a data file is to hold. A format takes as much of it as it can."""

    frame: pd.DataFrame
    # The file's name, less its suffix. The path that a writer gets is only a draft's.
    name: str
    # These columns keep their names in any clash.
    results: Collection[str] = ()
    fit: Fitted | None = None
    # The classes and layers of a style.
    content: MapContent | None = None
    # For a series: its summary, and a row for each area and period.
    summary: str | None = None
    periods: Periods | None = None
    # With no `content`: a column of true or false to colour by.
    flag: str | None = None


@dataclass(frozen=True)
class Table:
    """Fields and shapes by row position. `names` maps a label to its field."""

    fields: pd.DataFrame
    shapes: gpd.GeoSeries | None
    names: dict[Hashable, str]
    changes: list[str]

    def to_frame(self, geometry_name: str = GEOMETRY) -> pd.DataFrame:
        if self.shapes is None:
            return self.fields
        joined = pd.concat([self.fields, self.shapes.rename(geometry_name)], axis=1)
        return gpd.GeoDataFrame(joined, geometry=geometry_name)


def lay_out(
    frame: pd.DataFrame,
    convert: Callable[[pd.Series], Converted],
    rules: NameRules,
    first: Collection[str] = (),
    with_index: bool = False,
) -> Table:
    """Convert and name the columns. Those in `first` win any clash of names.

    An index that only counts the rows is left out, unless `with_index`.
    """
    shapes = frame.geometry.reset_index(drop=True) if has_geometry(frame) else None
    geometry = None if shapes is None else plain_label(frame.active_geometry_name)
    columns = [
        (plain_label(label), column)
        for label, column in frame.items()
        if shapes is None or plain_label(label) != geometry
    ]
    index = _index_columns(frame, with_index)
    # The index comes first in the file, but gives way to a column of its name.
    chosen = choose_names([label for label, _ in columns + index], rules, first)
    names = chosen[len(columns) :] + chosen[: len(columns)]
    fields, written, changes = {}, {}, []
    for name, (label, column) in zip(names, index + columns, strict=True):
        fields[name], change = convert(column.reset_index(drop=True))
        written[label] = name
        if name != label:
            changes.append(f"{label!r} is named {name!r}")
        if change:
            changes.append(f"{label!r} is written {change}")
    table = pd.DataFrame(fields, index=pd.RangeIndex(len(frame)))
    return Table(table, shapes, written, changes)


def count_fields(frame: pd.DataFrame) -> int:
    """How many fields `lay_out` will give, not counting the shapes."""
    return frame.shape[1] - has_geometry(frame) + len(_index_columns(frame))


def _index_columns(
    frame: pd.DataFrame, always: bool = False
) -> list[tuple[Hashable, pd.Series]]:
    index = frame.index
    if not always and index.names == [None] and index.equals(pd.RangeIndex(len(frame))):
        return []
    columns = []
    for level, label in enumerate(index.names):
        values = pd.Series(index.get_level_values(level))
        if label is None:
            label = "index" if index.nlevels == 1 else f"level_{level}"
        if not any(
            other == label and values.equals(column.reset_index(drop=True))
            for other, column in frame.items()
        ):
            columns.append((label, values))
    return columns


def shape_families(shapes: gpd.GeoSeries) -> list[str]:
    """The kinds of shape present, commonest first, counting multi-part as single."""
    kinds = shapes[~shapes.is_empty].geom_type.dropna()
    return list(kinds.map(lambda kind: FAMILIES.get(kind, kind)).value_counts().index)


def write_layer(table: Table, path: Path, driver: str, **options: Any) -> None:
    """Write through GDAL, under one geometry type wherever the shapes allow it."""
    if (
        table.shapes is not None
        and (flat := without_measures(table.shapes)) is not table.shapes
    ):
        table.changes.append("the shapes are written without their measures (M)")
        table = Table(table.fields, flat, table.names, table.changes)
    if table.shapes is not None and driver != "GeoJSON":
        shapes = table.shapes.copy()
        # An empty shape has a type of its own, which need not be the layer's.
        shapes[np.asarray(shapes.is_empty)] = None
        table = Table(table.fields, shapes, table.names, table.changes)
        options["promote_to_multi"] = (
            len(shape_families(shapes)) == 1 and shapes.geom_type.nunique() > 1
        )
    with warnings.catch_warnings():
        # Having no CRS is the input's own state, and nothing is lost by it.
        warnings.filterwarnings("ignore", "'crs' was not provided")
        pyogrio.write_dataframe(
            frame := table.to_frame(), path, driver=driver, **options
        )
    check_layer(path, frame, options)
