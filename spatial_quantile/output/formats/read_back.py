"""Read a draft back before it replaces anything.

GDAL does not report a write that fails while it closes a file, as on a full disk.
"""

import os
import sqlite3
import struct
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio.raw
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from spatial_quantile.geometry.shapes import has_geometry


class CutShortError(Exception):
    """What was read back is not what was written."""


FAILURES = (CutShortError, DataLayerError, DataSourceError, sqlite3.Error, struct.error)


def check_layer(path: Path, frame: pd.DataFrame, options: dict[str, Any]) -> None:
    """`options` are those with which the frame was written."""
    shapes = frame.geometry if has_geometry(frame) else None
    if path.suffix == ".gpkg":
        _check_table(path, len(frame), shapes, options)
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        info, _, found, _ = pyogrio.raw.read(str(path))
    _require(len(found) == len(frame), "rows")
    if path.suffix == ".shp":
        _require(info["crs"] or frame.crs is None, "CRS")
        _check_lengths(path)
    else:
        with path.open("rb") as stream:
            stream.seek(-2, os.SEEK_END)
            _require(stream.read() == b"}\n", "end")


def check_database(path: Path) -> None:
    """Go through every page of a GeoPackage."""
    with closing(sqlite3.connect(path)) as database:
        _require(database.execute("PRAGMA quick_check").fetchone() == ("ok",), "pages")


def _check_table(path: Path, n_rows: int, shapes: Any, options: dict[str, Any]) -> None:
    layer = options["layer"]
    with closing(sqlite3.connect(path)) as database:

        def count(rows: str) -> int:
            return int(database.execute(f"SELECT count(*) FROM {rows}").fetchone()[0])

        _require(count(f'"{layer}"') == n_rows, "rows")
        if options.get("dataset_metadata"):
            _require(count("gpkg_metadata_reference"), "metadata")
        if (
            shapes is not None
            and (drawn := np.isfinite(shapely.bounds(shapes.array)).all(axis=1)).any()
        ):
            # The spatial index and the extent are written last of all.
            own = f"WHERE table_name = '{layer}'"
            (column,) = database.execute(
                f"SELECT column_name FROM gpkg_geometry_columns {own}"
            ).fetchone()
            _require(count(f'"rtree_{layer}_{column}_rowid"') >= drawn.sum(), "index")
            _require(count(f"gpkg_contents {own} AND min_x IS NOT NULL"), "extent")


def _check_lengths(path: Path) -> None:
    """Each part of a shapefile states its own length, and GDAL reads on past a cut."""
    for part in map(path.with_suffix, (".shp", ".shx", ".dbf")):
        with part.open("rb") as stream:
            header = stream.read(28)
        if part.suffix == ".dbf":
            n_rows, start, width = struct.unpack_from("<IHH", header, 4)
            length = start + n_rows * width + 1
        else:
            length = 2 * struct.unpack_from(">I", header, 24)[0]
        _require(part.stat().st_size == length, part.suffix)


def _require(holds: object, part: str) -> None:
    if not holds:
        raise CutShortError(f"its {part} did not read back whole")
