"""The files named on a command line, as frames."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
from pyproj import CRS
from pyproj.exceptions import CRSError

from spatial_quantile.common.columns import numeric_column
from spatial_quantile.common.options import flags_renamed
from spatial_quantile.data.attach.joining import join_table
from spatial_quantile.data.attach.widening import widen
from spatial_quantile.errors import InputError, some
from spatial_quantile.readers.layers.reading import read_layer
from spatial_quantile.readers.tables.reading import match_headers, read_table

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")
DEGREE_HEADERS = (
    ("lon", "lng", "long", "longitude", "経度"),
    ("lat", "latitude", "緯度"),
)
PLANE_HEADERS = (("x", "easting"), ("y", "northing"))


@dataclass(frozen=True)
class TableFormat:
    """What the user has said about how their tables are written."""

    encoding: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    # Doubt about a column that is not among these does not stop the run.
    needed: tuple[str, ...] = ()

    def read(self, path: Path, keys: Sequence[str] = ()) -> pd.DataFrame:
        with flags_renamed(encoding="table_encoding"):
            return read_table(
                path,
                keys=keys,
                needed=[
                    name for given in self.needed for name in {given, *given.split(",")}
                ],
                encoding=self.encoding,
                sheet=self.sheet,
                decimal=self.decimal,
            )


def add_table(
    frame: pd.DataFrame,
    path: Path,
    on: str,
    form: TableFormat,
    time: str | None = None,
    values: Sequence[str] = (),
) -> pd.DataFrame:
    """Join a wide table or, given `time`, a long one.

    Of a long table's `values`, those after the first are widened if it has them.
    """
    area_key, _, table_key = (on, "", "") if on in frame.columns else on.partition("=")
    keys = (area_key, table_key or area_key)
    if time is None:
        return join_table(frame, form.read(path, keys[1:]), keys)
    table = form.read(path, [keys[1], time])
    present = {str(label).strip().lower() for label in table.columns}
    for value in [values[0], *(name for name in values[1:] if name.lower() in present)]:
        frame = widen(frame, table, keys, time, value, dayfirst=form.dayfirst)
    return frame


def read_points(
    path: Path,
    prefix: str,
    form: TableFormat,
    layer: str | None = None,
    encoding: str | None = None,
    crs: str | None = None,
) -> gpd.GeoDataFrame:
    """Read a vector file, or a table with a column for each coordinate."""
    if path.suffix.lower() not in TABLE_SUFFIXES:
        return read_layer(
            path, layer=layer, encoding=encoding, crs=crs, flag_prefix=prefix
        )
    needed = sum((*DEGREE_HEADERS, *PLANE_HEADERS), form.needed)
    form = replace(form, encoding=encoding or form.encoding, sheet=layer, needed=needed)
    table = form.read(path)
    headers = {str(label).strip().lower(): label for label in table.columns}
    try:
        is_projected = bool(crs and CRS(crs).is_projected)
    except CRSError:
        raise InputError(
            f"--{prefix}crs {crs} is not a CRS. Give a code, such as EPSG:4326."
        ) from None
    kinds = [(DEGREE_HEADERS, "EPSG:4326"), (PLANE_HEADERS, None)]
    for names, implied_crs in reversed(kinds) if is_projected else kinds:
        x, y = ([headers[name] for name in axis if name in headers] for axis in names)
        if not (x and y):
            continue
        if not (crs := crs or implied_crs):
            raise InputError(
                f"{path} has coordinates in {x[0]!r} and {y[0]!r}, in an unknown CRS. "
                f"State it with --{prefix}crs."
            )
        east, north = numeric_column(table, x[0]), numeric_column(table, y[0])
        shapes = gpd.points_from_xy(east, north)
        shapes[pd.isna(east + north)] = None
        return gpd.GeoDataFrame(table, geometry=shapes, crs=crs)
    raise InputError(
        f"{path} has no coordinates among {some(table.columns, 12)}. Name their "
        "columns lon and lat, or x and y."
    )


def headers(
    frame: pd.DataFrame, requested: Sequence[str], flag: str = "columns"
) -> list[Hashable]:
    """Find columns by name or glob. One argument may list several, with commas."""
    names = [
        name
        for request in requested
        for name in ([request] if request in frame.columns else request.split(","))
    ]
    return match_headers(frame, names, argument=f"--{flag}")


def one_header(frame: pd.DataFrame, requested: str, flag: str = "column") -> Hashable:
    first, *others = found = match_headers(frame, [requested], argument=f"--{flag}")
    if others:
        raise InputError(
            f"--{flag} {requested} matches {some(found)}. Name one column."
        )
    return first


def denominator(frame: pd.DataFrame, per: Sequence[str] | None) -> Any:
    if not per:
        return None
    if [name.lower() for name in per] == ["km2"]:
        return "km2"
    return [label for request in per for label in headers(frame, [request], "per")]


def require_with(flag: str, given: Any, **needed: Any) -> None:
    """Refuse a flag that lacks the flags it depends on."""
    lacking = [f"--{name}" for name, value in needed.items() if value is None]
    if given is not None and lacking:
        raise InputError(f"{flag} needs {' and '.join(lacking)} as well.")
