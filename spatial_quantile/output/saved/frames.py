"""A frame as JSON, with its index, labels, types and CRS."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from geopandas.array import GeometryDtype, from_shapely

from spatial_quantile.errors import warn
from spatial_quantile.geometry.shapes import has_geometry
from spatial_quantile.output.saved.values import decode, encode, zone_name


def encode_frame(frame: pd.DataFrame) -> dict[str, Any]:
    return {
        "index": _encode_index(frame.index),
        "labels": _encode_index(frame.columns),
        "columns": [_encode_array(column) for _, column in frame.items()],
        "geometry": [encode(frame.active_geometry_name)] if has_geometry(frame) else [],
    }


def decode_frame(stored: dict[str, Any]) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(map(_decode_array, stored["columns"]))))
    frame.index = _decode_index(stored["index"])
    frame.columns = _decode_index(stored["labels"])
    if stored["geometry"]:
        return gpd.GeoDataFrame(frame, geometry=decode(stored["geometry"][0]))
    return frame


def _encode_index(index: pd.Index) -> dict[str, Any]:
    stored: dict[str, Any] = {"names": [encode(name) for name in index.names]}
    if isinstance(index, pd.RangeIndex):
        return stored | {"range": [index.start, index.stop, index.step]}
    levels = map(index.get_level_values, range(index.nlevels))
    return stored | {
        "levels": [
            _encode_array(pd.Series(level, dtype=level.dtype)) for level in levels
        ]
    }


def _decode_index(stored: dict[str, Any]) -> pd.Index:
    names = [decode(name) for name in stored["names"]]
    if "range" in stored:
        return pd.RangeIndex(*stored["range"], name=names[0])
    levels = [
        pd.Index(level, dtype=level.dtype, tupleize_cols=False)
        for level in map(_decode_array, stored["levels"])
    ]
    if len(levels) > 1:
        return pd.MultiIndex.from_arrays(levels, names=names)
    return levels[0].set_names(names)


def _encode_array(column: pd.Series) -> dict[str, Any]:
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return {
            "dtype": "category",
            "values": column.cat.codes.tolist(),
            "categories": _encode_index(dtype.categories),
            "ordered": bool(dtype.ordered),
        }
    stored = {"dtype": str(dtype), "values": [encode(cell) for cell in column]}
    if isinstance(dtype, GeometryDtype):
        stored["crs"] = column.array.crs.to_wkt() if column.array.crs else ""
    elif isinstance(dtype, pd.DatetimeTZDtype):
        stored["dtype"] = f"datetime64[{dtype.unit}, {zone_name(dtype.tz) or 'UTC'}]"
    return stored


def _decode_array(stored: dict[str, Any]) -> pd.Series:
    dtype = stored["dtype"]
    if dtype == "category":
        categories = _decode_index(stored["categories"])
        return pd.Series(
            pd.Categorical.from_codes(stored["values"], categories, stored["ordered"])
        )
    cells = np.fromiter(map(decode, stored["values"]), object, len(stored["values"]))
    if dtype == "geometry":
        return gpd.GeoSeries(from_shapely(cells, crs=stored["crs"] or None))
    column = pd.Series(cells, dtype=object)
    # Before pandas 3, "str" would turn a missing cell into the text "nan".
    if dtype == "str" and pd.__version__.startswith("2."):
        return column
    try:
        return column.astype(dtype)
    except (TypeError, ValueError, ImportError, NotImplementedError):
        warn(f"A column of type {dtype} is loaded with its values as Python objects.")
        return column
