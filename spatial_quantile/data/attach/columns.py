"""The one way in which new columns join a copy of the user's frame."""

from collections.abc import Callable, Collection, Hashable
from itertools import chain, count
from typing import Any, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd

from spatial_quantile.common.headers import fold
from spatial_quantile.common.memory import require_memory
from spatial_quantile.errors import counted, some, warn
from spatial_quantile.geometry.shapes import has_geometry

Frame = TypeVar("Frame", bound=pd.DataFrame)

# A new column is copied twice on its way into the frame.
BYTES_A_CELL = 24


def require_room(n_areas: int, n_periods: int, way_out: str) -> None:
    """Refuse a column for each period if the frame could not hold them."""
    what = f"{counted(n_areas, 'area')} by {counted(n_periods, 'period')}"
    require_memory(BYTES_A_CELL * n_areas * n_periods, f"A table of {what}", way_out)


def attach_columns(
    frame: Frame,
    columns: pd.DataFrame,
    source: str,
    key: Callable[[Hashable], Hashable] = lambda label: label,
) -> Frame:
    """Add columns to a copy by position, since the index may repeat.

    They replace any whose label has the same `key`, with a warning if that loses
    values. `source` says there where they come from.
    """
    own, columns = frame.reset_index(drop=True), columns.reset_index(drop=True)
    incoming = {key(label): column for label, column in columns.items()}
    is_replaced = np.array([key(label) in incoming for label in own], dtype=bool)
    if lost := [
        label
        for label, column in own.loc[:, is_replaced].items()
        if not column.astype(object).equals(incoming[key(label)].astype(object))
    ]:
        warn(
            f"The areas and {source} both have {some(lost)}. In the copy, the new "
            "values replace the areas' own; rename those first to keep both."
        )
    kept, geometry = (
        own.loc[:, ~is_replaced],
        getattr(own, "active_geometry_name", None),
    )
    if isinstance(geometry, tuple):
        # GeoPandas cannot concatenate a frame whose geometry has such a name.
        joined = pd.concat([pd.DataFrame(kept), columns], axis=1)
        result = gpd.GeoDataFrame(joined).set_geometry(geometry)
    else:
        result = pd.concat([kept, columns], axis=1)
    result.index, result.attrs = frame.index.copy(), own.attrs
    if result.columns.nlevels == frame.columns.nlevels:
        result.columns.names = frame.columns.names
    return result


def attach_table(frame: Frame, table: pd.DataFrame) -> Frame:
    """Attach a table's columns, which may not displace the geometry."""
    geometry = {fold(frame.active_geometry_name)} if has_geometry(frame) else set()
    is_geometry = np.array([fold(label) in geometry for label in table], dtype=bool)
    if is_geometry.any():
        warn(
            f"Left out the table's column {some(table.columns[is_geometry])}: the "
            "areas keep their own geometry."
        )
    # Names that differ only in case are one name to a GeoPackage and to --columns.
    return attach_columns(frame, table.loc[:, ~is_geometry], "the table", fold)


def on_areas(areas: pd.DataFrame, columns: dict[str, Any]) -> gpd.GeoDataFrame:
    """The columns by themselves, with the areas' index and shapes."""
    shapes = (
        areas.geometry.array.copy()
        if has_geometry(areas)
        else gpd.GeoSeries([None] * len(areas)).array
    )
    return gpd.GeoDataFrame(columns, index=areas.index.copy(), geometry=shapes)


def beside_users(
    frame: pd.DataFrame, results: dict[str, Any], yielding: Collection[str]
) -> dict[str, Any]:
    """Number those of the `yielding` results whose names the frame has already."""
    taken = {fold(label) for label in frame.columns.get_level_values(0)}

    def free(name: str) -> str:
        names = chain([name], (f"{name}_{number}" for number in count(2)))
        return next(one for one in names if fold(one) not in taken)

    return {free(n) if n in yielding else n: own for n, own in results.items()}


def attach_results(frame: Frame, results: pd.DataFrame) -> Frame:
    """Attach result columns, at the top level of the labels if there are several."""
    if padding := ("",) * (frame.columns.nlevels - 1):
        labels = pd.MultiIndex.from_tuples([(name, *padding) for name in results])
        results = results.set_axis(labels, axis=1)
    return attach_columns(frame, results, "the result")
