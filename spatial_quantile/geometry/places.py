"""Named points, such as stations, that label a map and its hotspots."""

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS, Geod

from spatial_quantile.common.columns import name_rows
from spatial_quantile.common.options import either, option
from spatial_quantile.errors import InputError, some, warn
from spatial_quantile.geometry.shapes import has_geometry, is_on_earth, metres_a_unit


def read_places(points: object, crs: CRS | None) -> gpd.GeoDataFrame:
    """Give a copy in the map's CRS, a point a row, with text in a ``name`` column."""
    if not isinstance(points, gpd.GeoDataFrame) or not has_geometry(points):
        raise InputError(
            f"{option('points')} must be a GeoDataFrame with a 'name' column. Make one "
            "from coordinates with geopandas.points_from_xy."
        )
    labels = [label for label in points.columns if str(label).strip().lower() == "name"]
    if not labels:
        raise InputError(
            f"{option('points')} needs a 'name' column for its labels, and has only "
            f"{some(points.columns, 12)}. Rename one of them to 'name'."
        )
    placed = match_crs(points, crs, option("points"))
    label = "name" if "name" in labels else labels[0]
    names = placed[label].astype(object)
    placed = placed.drop(columns=label)
    placed.insert(0, "name", names.where(names.notna(), "").map(str).to_numpy())
    placed[placed.geometry.name] = placed.representative_point()
    lost = ~np.isfinite(shapely.bounds(placed.geometry.array)).all(axis=1)
    if lost.any():
        warn(
            f"{option('points')} has no usable position in "
            f"{name_rows(points.index, lost)}, which the map leaves out."
        )
    return placed[~lost].reset_index(drop=True)


def match_crs(layer: gpd.GeoDataFrame, crs: CRS | None, what: str) -> gpd.GeoDataFrame:
    """Give a copy of a layer in the areas' CRS, refusing to guess a missing one."""
    require_both_crs(layer.crs, crs, what)
    return layer.copy() if crs is None else layer.to_crs(crs)


def require_both_crs(own: CRS | None, crs: CRS | None, what: str) -> None:
    if (own is None) != (crs is None):
        lacking, other = (what, "the areas") if crs else ("the areas", what)
        way_out = either("set_crs(...)", option("crs") if crs else "--crs")
        raise InputError(
            f"There is a CRS for {other} but none for {lacking}, so they cannot be "
            f"laid over each other. State it with {way_out}, using 4326 for "
            "longitude and latitude."
        )


def distances_m(
    origin: NDArray[np.float64], places: gpd.GeoDataFrame
) -> NDArray[np.float64]:
    """Metres on the ellipsoid to each place; coordinate units if there is no CRS."""
    crs = places.crs
    ends = np.vstack([origin, shapely.get_coordinates(places.geometry.array)])
    if not is_on_earth(crs):
        return np.hypot(*(ends[1:] - ends[0]).T) * (metres_a_unit(crs) if crs else 1)
    degrees = gpd.GeoSeries(shapely.points(ends), crs=crs).to_crs(4326)
    start, *others = shapely.bounds(degrees.array)[:, :2]
    starts = np.tile(start, (len(others), 1))
    return Geod(ellps="WGS84").inv(*starts.T, *np.array(others).T)[2]
