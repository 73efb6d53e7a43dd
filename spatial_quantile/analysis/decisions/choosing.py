"""Which areas a user means, and how much of each lies in a district."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy import sparse

from spatial_quantile.common.columns import resolve_columns
from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError, some
from spatial_quantile.geometry.locating import read_polygons
from spatial_quantile.geometry.places import require_both_crs
from spatial_quantile.geometry.shapes import has_geometry, read_shapes

# Two files' borders never quite agree. A smaller part of an area than this is a sliver.
SLIVER = 0.02
YES, NO = (
    ("1", "1.0", "true", "yes", "y", "t"),
    ("0", "0.0", "false", "no", "n", "f", ""),
)


def overlay(frame: Any, layer: gpd.GeoDataFrame, noun: str) -> sparse.csr_array:
    """Polygons by areas: the part of an area's extent or length that lies in each."""
    if not has_geometry(frame):
        raise InputError(
            f"The areas have no geometry to lay the {noun} over. Use a column instead."
        )
    require_both_crs(layer.crs, frame.crs, f"the {noun}")
    if not (shapely.get_dimensions(np.asarray(layer.geometry.array)) == 2).any():
        raise InputError(f"The {noun} must be polygons, and these have none.")
    polygons, shapes = (
        read_polygons(layer.to_crs(frame.crs) if frame.crs else layer),
        read_shapes(frame),
    )
    rows, areas = shapely.STRtree(shapes).query(polygons, "intersects")
    shapely.prepare(polygons)
    parts, kinds = np.ones(len(rows)), shapely.get_dimensions(shapes[areas])
    for dimension, size in (1, shapely.length), (2, shapely.area):
        cut = np.flatnonzero(kinds == dimension)
        cut = cut[~shapely.covers(polygons[rows[cut]], shapes[areas[cut]])]
        own = shapes[areas[cut]]
        parts[cut] = size(shapely.intersection(own, polygons[rows[cut]])) / np.maximum(
            size(own), 1e-300
        )
    # A district that is itself a small part of one area is no sliver.
    own_largest = np.zeros(len(polygons))
    np.maximum.at(own_largest, rows, parts)
    parts *= parts >= SLIVER * np.minimum(own_largest[rows], 1)
    totals = np.bincount(areas, parts, len(shapes))[areas]
    # A street on a border lies in both districts, and is shared between them.
    is_whole = (totals > 1 - 2 * SLIVER) & ((totals < 1 + 2 * SLIVER) | (kinds < 2))
    parts /= np.where(is_whole, totals, 1)
    if not parts.any():
        raise InputError(
            f"The {noun} cover none of the map. Check the file, and the CRS of both."
        )
    kept = parts > 0
    return sparse.csr_array(
        (parts[kept], (rows[kept], areas[kept])), shape=(len(polygons), len(shapes))
    )


def choose_areas(frame: pd.DataFrame, given: Any, argument: str) -> NDArray[np.bool_]:
    """From a true-or-false column, labels, or polygons that mostly cover them."""
    if isinstance(given, shapely.Geometry):
        given = gpd.GeoSeries([given], crs=getattr(frame, "crs", None))
    if isinstance(given, gpd.GeoSeries | gpd.GeoDataFrame):
        layer = gpd.GeoDataFrame(geometry=given.geometry)
        chosen = overlay(frame, layer, f"{argument} polygons").sum(axis=0) >= 0.5
    elif not pd.api.types.is_list_like(given):
        chosen = _true_or_false(
            frame[resolve_columns(frame, given, argument)[0]], argument
        )
    elif isinstance(given, pd.Series) and given.dtype.kind == "b":
        is_aligned = given.index.equals(frame.index)
        chosen = _true_or_false(
            given if is_aligned else given.reindex(frame.index), argument
        )
    elif len(given := list(given)) == len(frame) and all(
        isinstance(x, bool | np.bool_) for x in given
    ):
        chosen = np.array(given)
    elif unknown := [label for label in given if label not in frame.index]:
        raise InputError(
            f"{option(argument)} has {some(unknown)}, which the areas' index does not."
        )
    else:
        chosen = frame.index.isin(given)
    if not chosen.any():
        raise InputError(
            f"{option(argument)} chooses no area. Give a true-or-false column, index "
            "labels, or a polygon that covers at least half of an area."
        )
    return chosen


def _true_or_false(column: pd.Series, argument: str) -> NDArray[np.bool_]:
    texts = (
        column.astype(object).where(column.notna(), "").map(str).str.strip().str.lower()
    )
    if len(odd := texts[~texts.isin([*YES, *NO])].unique()):
        raise InputError(
            f"{option(argument)} must be true or false, or 1 or 0, and has {some(odd)}."
        )
    return texts.isin(YES).to_numpy()
