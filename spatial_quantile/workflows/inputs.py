"""The files named on a command line, as frames."""

from collections.abc import Hashable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
from pyproj import CRS
from pyproj.exceptions import CRSError

from spatial_quantile.common.columns import numeric_column
from spatial_quantile.common.headers import match_headers
from spatial_quantile.common.options import flags_renamed, option
from spatial_quantile.data.attach.joining import join_table
from spatial_quantile.data.attach.widening import widen
from spatial_quantile.errors import InputError, some
from spatial_quantile.readers.layers.reading import read_layer
from spatial_quantile.readers.tables.reading import read_table

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")
DEGREE_HEADERS = (
    ("lon", "lng", "long", "longitude", "経度"),
    ("lat", "latitude", "緯度"),
)
PLANE_HEADERS = (("x", "easting"), ("y", "northing"))


@dataclass(frozen=True)
class LayerFile:
    """A file of shapes or points. Its flags begin with a `prefix`: ``events_``."""

    path: Path
    layer: str | None = None
    encoding: str | None = None
    crs: str | None = None
    prefix: str = ""

    @classmethod
    def if_given(cls, path: Path | None, *options: Any) -> "LayerFile | None":
        return cls(path, *options) if path else None

    def flags(self) -> AbstractContextManager[None]:
        """Within this, messages name this file's own flags."""
        names = ("layer", "encoding", "crs")
        return flags_renamed(**{name: self.prefix + name for name in names})

    def read(self) -> gpd.GeoDataFrame:
        with self.flags():
            return read_layer(
                self.path, layer=self.layer, encoding=self.encoding, crs=self.crs
            )


@dataclass(frozen=True)
class TableFormat:
    """What the user has said about how their tables are written."""

    encoding: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    # Doubt about a column that is not among these does not stop the run.
    needed: tuple[str, ...] = ()
    encoding_flag: str = "table_encoding"
    sheet_flag: str = "sheet"

    def read(self, path: Path, keys: Sequence[str] = ()) -> pd.DataFrame:
        with flags_renamed(encoding=self.encoding_flag, sheet=self.sheet_flag):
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
    keys = split_keys(on, frame)
    if time is None:
        return join_table(frame, form.read(path, keys[1:]), keys)
    table = form.read(path, [keys[1], time])
    present = {str(label).strip().lower() for label in table.columns}
    for value in [values[0], *(name for name in values[1:] if name.lower() in present)]:
        frame = widen(frame, table, keys, time, value, dayfirst=form.dayfirst)
    return frame


def read_points(file: LayerFile, form: TableFormat) -> gpd.GeoDataFrame:
    """Read a vector file, or a table with a column for each coordinate."""
    if file.path.suffix.lower() not in TABLE_SUFFIXES:
        return file.read()
    form = replace(
        form,
        encoding=file.encoding or form.encoding,
        sheet=file.layer,
        needed=sum((*DEGREE_HEADERS, *PLANE_HEADERS), form.needed),
        encoding_flag=form.encoding_flag
        if form.encoding and not file.encoding
        else f"{file.prefix}encoding",
        sheet_flag=f"{file.prefix}layer",
    )
    with file.flags():
        return _place_rows(form.read(file.path), file.path, file.crs)


def _place_rows(table: pd.DataFrame, path: Path, crs: str | None) -> gpd.GeoDataFrame:
    headers = {str(label).strip().lower(): label for label in table.columns}
    try:
        is_projected = bool(crs and CRS(crs).is_projected)
    except CRSError:
        raise InputError(
            f"{option('crs', crs)} is not a CRS. Give a code, such as EPSG:4326."
        ) from None
    kinds = [(DEGREE_HEADERS, "EPSG:4326"), (PLANE_HEADERS, None)]
    for names, implied_crs in reversed(kinds) if is_projected else kinds:
        x, y = ([headers[name] for name in axis if name in headers] for axis in names)
        if not (x and y):
            continue
        if not (crs := crs or implied_crs):
            raise InputError(
                f"{path} has coordinates in {x[0]!r} and {y[0]!r}, in an unknown CRS. "
                f"State it with {option('crs')}."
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
    return match_headers(frame, names, flag)


def one_header(frame: pd.DataFrame, requested: str, flag: str = "column") -> Hashable:
    first, *others = found = match_headers(frame, [requested], flag)
    if others:
        raise InputError(
            f"{option(flag, requested)} matches {some(found)}. Name one column."
        )
    return first


def denominator(frame: pd.DataFrame, per: Sequence[str] | None) -> Any:
    if not per:
        return None
    if [name.lower() for name in per] == ["km2"]:
        return "km2"
    return [label for request in per for label in headers(frame, [request], "per")]


def require_with(name: str, given: Any, **needed: Any) -> None:
    """Refuse an argument that lacks those it depends on."""
    lacking = [option(other) for other, value in needed.items() if value is None]
    if given is not None and lacking:
        raise InputError(f"{option(name)} needs {' and '.join(lacking)} as well.")


def split_keys(on: str, areas: pd.DataFrame) -> tuple[str, str]:
    """The areas' key and the table's, from ``KEY`` or ``AREA_KEY=TABLE_KEY``."""
    area_key, _, table_key = (on, "", "") if on in areas.columns else on.partition("=")
    return area_key, table_key or area_key
