"""Where the areas are, for measuring distances between them."""

import geopandas as gpd
import numpy as np
from numpy.typing import NDArray
from pyproj import Proj

from spatial_quantile.errors import InputError
from spatial_quantile.geometry import sphere
from spatial_quantile.geometry.shapes import (
    centroids,
    has_geometry,
    is_geographic,
    metres_a_unit,
)


def centres(frame: gpd.GeoDataFrame) -> NDArray[np.float64]:
    """Give planar coordinates of the centres, in metres if there is a CRS.

    Longitude and latitude are projected azimuthally about the middle of the map, which
    keeps distances true to 0.5% within 1,000 km of it. Rows without geometry get NaN.
    """
    if not has_geometry(frame):
        raise InputError(
            "Distances between areas need geometry, and the frame has none. "
            "Pass a GeoDataFrame."
        )
    points = centroids(frame)
    if not is_geographic(frame):
        return points if frame.crs is None else points * metres_a_unit(frame.crs)
    located = ~np.isnan(points[:, 0])
    if located.any():
        middle = sphere.unit_vectors(points[located]).sum(axis=0, keepdims=True)
        longitude, latitude = sphere.to_degrees(middle)[0].tolist()
        project = Proj(proj="aeqd", lon_0=longitude, lat_0=latitude, ellps="WGS84")
        points[located] = np.column_stack(project(*points[located].T))
    return points
