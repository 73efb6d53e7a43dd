"""Give shapes the one plain type that GDAL can write and QGIS can style."""

from typing import TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatial_quantile.common.columns import name_rows
from spatial_quantile.geometry.shapes import has_geometry

Frame = TypeVar("Frame", bound=pd.DataFrame)


def without_measures(shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    """pyogrio cannot write an M coordinate."""
    if not shapely.has_m(shapes.array).any():
        return shapes
    own = np.array(shapes.array, dtype=object)
    flat = np.where(shapely.has_z(own), shapely.force_3d(own), shapely.force_2d(own))
    return gpd.GeoSeries(flat, shapes.index, shapes.crs, name=shapes.name)


def polygons_only(frame: Frame) -> tuple[Frame, list[str]]:
    """Clipping leaves lines and points where areas touch the mask. Gives the change."""
    if not has_geometry(frame):
        return frame, []
    shapes = np.array(frame.geometry.array, dtype=object)
    dimensions, is_empty = shapely.get_dimensions(shapes), shapely.is_empty(shapes)
    is_collection = (
        shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    )
    is_flat = np.isin(dimensions, (0, 1)) & ~is_empty
    # Points by themselves may stand for small areas, and are the user's own.
    is_clipped = (is_collection | (dimensions == 1)).any()
    if not is_clipped or (dimensions == 2).sum() <= is_flat.sum():
        return frame, []
    is_cut = is_flat.copy()
    for row in np.flatnonzero(is_collection & ~is_flat & ~is_empty):
        parts = shapely.get_parts(shapes[row])
        while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
            parts = shapely.get_parts(parts)
        kept = parts[shapely.get_dimensions(parts) == 2]
        shapes[row], is_cut[row] = shapely.multipolygons(kept), len(kept) < len(parts)
    shapes[is_flat] = None
    frame = frame.copy()
    frame[frame.active_geometry_name] = gpd.array.from_shapely(shapes, frame.crs)
    if not is_cut.any():
        return frame, []
    rows = name_rows(frame.index, is_cut)
    return frame, [f"the lines and points among the polygons are left out, in {rows}"]
