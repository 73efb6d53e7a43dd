"""Read points, such as incidents, from vector files or from tables of coordinates."""

import re
import zipfile
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from spatial_quantile.common.columns import numeric_column
from spatial_quantile.common.dry_run import record
from spatial_quantile.common.headers import find_header, fold
from spatial_quantile.common.options import either, option
from spatial_quantile.errors import (
    InputError,
    counted,
    holding_warnings,
    some,
    warn,
    warn_once_a_kind,
)
from spatial_quantile.geometry.locating import Positions
from spatial_quantile.geometry.places import match_crs
from spatial_quantile.readers.layers.crs import check_crs
from spatial_quantile.readers.layers.reading import read_layer
from spatial_quantile.readers.layers.sources import (
    DATASET_SUFFIXES,
    PARQUET_SUFFIXES,
    companion,
)
from spatial_quantile.readers.tables.cells import SAMPLE_ROWS, Request
from spatial_quantile.readers.tables.combining import Table, stack
from spatial_quantile.readers.tables.files import (
    STREAM_SUFFIXES,
    TABLE_SUFFIXES,
    find_tables,
    list_paths,
)
from spatial_quantile.readers.tables.formats import SIGNATURE_BYTES
from spatial_quantile.readers.tables.formats.json_rows import is_json_rows
from spatial_quantile.readers.tables.reading import read_tables

DEGREE_HEADERS = (
    ("lon", "lng", "long", "longitude", "経度"),
    ("lat", "latitude", "緯度"),
)
PLANE_HEADERS = (("x", "easting"), ("y", "northing"))
DOUBLED = "events in two files"
# Under these, which no header can be, the coordinates of all files are stacked.
X, Y = " x\0", " y\0"


@dataclass(frozen=True, kw_only=True)
class PointFiles:
    """Files of points, and how to read them. For a workbook, `layer` is the sheet."""

    paths: Any
    layer: Any = None
    encoding: str | None = None
    crs: Any = None
    x: str | None = None
    y: str | None = None
    request: Request = field(default_factory=Request)


class Points(NamedTuple):
    """Rows, and where they are. A vector file's rows keep their geometry too."""

    rows: pd.DataFrame
    positions: Positions | None
    # All columns of a table's first rows, indexed by their positions in `rows`.
    sample: pd.DataFrame | None = None

    def to_layer(self) -> gpd.GeoDataFrame:
        if self.positions is None:
            return self.rows
        xy, crs, _ = self.positions
        shapes = gpd.points_from_xy(*xy.T)
        shapes[np.isnan(xy).any(axis=1)] = None
        return gpd.GeoDataFrame(self.rows, geometry=shapes, crs=crs)


def read_points(files: PointFiles, *, are_placed: bool = True) -> Points:
    """Stack the selected rows. Only those that `are_placed` need a position."""
    paths = list_paths(files.paths)
    kinds = {_is_layer(path) for path in paths}
    if len(kinds) > 1:
        raise InputError(
            f"{some(path.name for path in paths)} are a mixture of vector files and "
            "tables. Give files of one kind."
        )
    if kinds == {True}:
        return _from_layers(paths, files)
    request = replace(files.request, encoding=files.encoding or files.request.encoding)
    if are_placed:
        usual = sum((*DEGREE_HEADERS, *PLANE_HEADERS), ())
        axes = (files.x, files.y) if files.x and files.y else usual
        request = replace(request, needed=(*(request.needed or ()), *axes))
    tables = _of_one_kind(read_tables(paths, request, files.layer), request)
    tables = [table for table in tables if len(table.frame)]
    if (sample := tables[0].sample) is not None:
        places = tables[0].frame.index[:SAMPLE_ROWS].get_indexer(sample.index)
        sample = sample[places >= 0].set_axis(places[places >= 0])
    if not are_placed:
        return Points(stack(tables), None, sample)
    placed, systems = [], set()
    for table in tables:
        found = find_positions(table.frame, files.x, files.y, files.crs, table)
        columns = {X: found.xy[:, 0], Y: found.xy[:, 1]}
        placed.append(table._replace(frame=table.frame.assign(**columns)))
        systems.add(found.crs)
    rows = stack(placed)
    xy = np.column_stack([rows.pop(X), rows.pop(Y)])
    return Points(rows, Positions(xy, systems.pop(), rows.index), sample)


def find_positions(
    rows: pd.DataFrame, x: Hashable, y: Hashable, crs: Any, table: Table | None = None
) -> Positions:
    """Read the coordinates in the columns named, or in those of the usual names."""
    name, labels = (table.name, table.headers) if table else ("The table", rows.columns)
    stated = check_crs(crs)
    if (x is None) != (y is None):
        raise InputError(f"Give both {option('x')} and {option('y')}, or neither.")
    if x is not None:
        named = pd.DataFrame(columns=labels)
        x, y = find_header(named, x, "x", name), find_header(named, y, "y", name)
        in_degrees = bool(
            re.search("lon|lng", fold(x))
            and "lat" in fold(y)
            or fold(x) in DEGREE_HEADERS[0]
        )
    else:
        headers = {fold(label): label for label in rows.columns}
        kinds = [DEGREE_HEADERS, PLANE_HEADERS]
        for names in kinds[::-1] if stated and stated.is_projected else kinds:
            x, y = (
                next((headers[n] for n in own if n in headers), None) for own in names
            )
            if x is not None and y is not None:
                break
        else:
            raise InputError(
                f"{name} has no coordinates among {some(labels, 12)}. Name their "
                "columns lon and lat, or x and y, or say which they are with "
                f"{option('x')} and {option('y')}. To count events by an area code, "
                f"use {option('on')}.{_other_degrees(labels)}"
            )
        in_degrees = names is DEGREE_HEADERS
    xy = np.column_stack([numeric_column(rows, x), numeric_column(rows, y)])
    if not (stated or in_degrees) or (stated and stated.is_geographic):
        is_planar = (np.abs(xy) > 360).sum() > (np.abs(xy) <= 360).sum()
        if is_planar or not stated:
            guess = "EPSG:4326 is longitude and latitude"
            if is_planar:
                guess = "they are not degrees, and a web map's export is in EPSG:3857"
            raise InputError(
                f"{name} has coordinates in {x!r} and {y!r}, in an unknown CRS. State "
                f"it with {option('crs')}: {guess}.{_other_degrees(labels)}"
            )
    return Positions(xy, stated or CRS(4326), rows.index)


def _other_degrees(labels: Sequence[Hashable]) -> str:
    """Advice on columns such as LONG_WGS84, whose names say that they are degrees."""
    x, y = (
        [label for label in labels if {*re.findall(r"[a-z]+", fold(label))} & {*names}]
        for names in DEGREE_HEADERS
    )
    if not (x and y):
        return ""
    both = f"{option('x', x[0])}{either(',', '')} {option('y', y[0])}"
    return f" Or take its longitudes and latitudes, with {both}."


def _of_one_kind(tables: list[Table], request: Request) -> list[Table]:
    """Unlike files may hold other things, such as the outcomes of the same crimes."""
    for label in request.selection.labels.values():
        lacking = [table.name for table in tables if not table.has(label)]
        if 0 < len(lacking) < len(tables):
            warn(f"Skipped {some(lacking, 3)}, with no column {label!r} to select by.")
            tables = [table for table in tables if table.has(label)]
    if not any(len(table.frame) for table in tables):
        raise request.selection.nothing_left()
    first = set(map(fold, tables[0].headers))
    for table in tables[1:]:
        if differing := first ^ set(map(fold, table.headers)):
            warn(
                f"{tables[0].name} and {table.name} were both read, although only one "
                f"has {some(sorted(differing))}. If they list different kinds of "
                "thing, name only the files of one kind.",
                cause=DOUBLED,
            )
            break
    return tables


def _from_layers(paths: list[Path], files: PointFiles) -> Points:
    if files.x or files.y:
        raise InputError(
            f"{paths[0].name} is a vector file, with positions of its own. Leave out "
            f"{option('x')} and {option('y')}."
        )
    if files.layer is None:
        paths = [file for path in paths for file in _layers_in(path)]
    tables: list[Table] = []
    with holding_warnings() as held:
        for path in {path.resolve(): path for path in paths}.values():
            layer = read_layer(
                path, layer=files.layer, encoding=files.encoding, crs=files.crs
            )
            if tables:
                layer = match_crs(layer, tables[0].frame.crs, str(path))
                layer = layer.rename(
                    columns={layer.geometry.name: tables[0].frame.geometry.name}
                )
            layer = layer[files.request.selection.keeps(layer.items(), len(layer))]
            record("Read", f"{path.name}: {counted(len(layer), 'point')}")
            tables.append(Table(str(path), layer, list(map(str, layer.columns))))
    # The rows with no geometry are reported once, when they are left out.
    warn_once_a_kind(one for one in held if one.cause is None)
    if len(tables) < len(paths):
        warn(f"A file was given twice among {some(map(str, paths))}, and is read once.")
    tables = _of_one_kind(tables, files.request)
    first = tables[0].frame
    return Points(gpd.GeoDataFrame(stack(tables), geometry=first.geometry.name), None)


def _layers_in(path: Path) -> list[Path]:
    """A folder's vector files, if they are of one format, or else the path itself."""
    if not path.is_dir() or path.suffix.lower() == ".gdb":
        return [path]
    inside = [
        file
        for file in sorted(path.rglob("*"))
        if file.suffix.lower() in DATASET_SUFFIXES and not file.name.startswith(".")
    ]
    return inside if len({file.suffix.lower() for file in inside}) == 1 else [path]


def _is_layer(path: Path) -> bool:
    suffix = path.suffix.lower()
    inner = Path(path.stem).suffix.lower() if suffix in STREAM_SUFFIXES else suffix
    if inner == ".json" and path.is_file():
        with suppress(InputError), holding_warnings():
            return not is_json_rows(find_tables(path)[0].read(SIGNATURE_BYTES))
    if suffix in STREAM_SUFFIXES:
        return inner in DATASET_SUFFIXES
    if suffix in PARQUET_SUFFIXES:
        return _is_geoparquet(path)
    if suffix == ".dbf":
        return companion(path, ".shp") is not None
    if path.is_dir() and suffix != ".gdb":
        inside = [
            file
            for file in path.rglob("*")
            if file.suffix.lower() not in PARQUET_SUFFIXES or _is_geoparquet(file)
        ]
        return _holds_layer(inside)
    if suffix == ".zip":
        with (
            suppress(OSError, zipfile.BadZipFile, ValueError, RuntimeError),
            zipfile.ZipFile(path) as archive,
        ):
            names = list(map(PurePath, archive.namelist()))
            return _holds_layer([*names, *(name.parent for name in names)])
    return suffix not in TABLE_SUFFIXES


def _holds_layer(paths: Sequence[PurePath]) -> bool:
    suffixes = {path.suffix.lower() for path in paths if not path.name.startswith(".")}
    # Beside tables, plain JSON is their metadata.
    if suffixes & set(TABLE_SUFFIXES):
        suffixes -= {".json"}
    return bool(suffixes & set(DATASET_SUFFIXES))


def _is_geoparquet(path: Path) -> bool:
    """Where that cannot be told, the reader of layers is left to say why."""
    with suppress(ImportError, OSError, ValueError), path.open("rb") as stream:
        from pyarrow import parquet

        return b"geo" in (parquet.read_schema(stream).metadata or {})
    return True
