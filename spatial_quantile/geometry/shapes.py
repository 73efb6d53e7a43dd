"""Read a frame's geometry, whatever its CRS and condition."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pyproj import CRS, Transformer

from spatial_quantile.common.columns import name_rows
from spatial_quantile.common.options import either, option
from spatial_quantile.errors import InputError
from spatial_quantile.geometry import sphere

NO_GEOMETRY = "areas with no geometry"


def has_geometry(frame: pd.DataFrame) -> bool:
    """Whether the frame is a GeoDataFrame that still has its active geometry."""
    return (
        isinstance(frame, gpd.GeoDataFrame)
        and frame.active_geometry_name in frame.columns
        and isinstance(frame[frame.active_geometry_name], gpd.GeoSeries)
    )


def rows_with_shapes(frame: pd.DataFrame) -> NDArray[np.bool_]:
    """Which rows have geometry that is neither missing nor empty."""
    if not has_geometry(frame):
        return np.zeros(len(frame), dtype=bool)
    shapes = np.asarray(frame.geometry.array)
    return ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))


def is_geographic(frame: gpd.GeoDataFrame) -> bool:
    """Whether the coordinates are known to be longitude and latitude."""
    return frame.crs is not None and frame.crs.is_geographic


def is_on_earth(crs: CRS | None) -> bool:
    """Whether coordinates have a longitude and latitude. A site plan's do not."""
    return crs is not None and (crs.is_geographic or crs.is_projected)


def read_shapes(frame: gpd.GeoDataFrame) -> NDArray[np.object_]:
    """Give a repaired copy of the geometry, with None where there is none.

    Geographic coordinates come back in degrees, and a shape drawn across 180°
    continues past it rather than round the world.
    """
    shapes = np.array(frame.geometry.array, dtype=object)
    shapes[shapely.is_empty(shapes)] = None
    points, row = shapely.get_coordinates(shapes, return_index=True)
    _refuse_rows(
        frame.index,
        row[~np.isfinite(points).all(axis=1)],
        "The geometry has infinite or NaN coordinates in {rows}, as a failed "
        "`to_crs` leaves. Correct it, or set it to None.",
    )
    repairable = shapely.get_dimensions(shapes) == 2
    if is_geographic(frame):
        degrees = _degrees_a_unit(frame.crs)
        _refuse_rows(
            frame.index,
            row[np.abs(points[:, 1]) * degrees > 90 + 1e-6],
            "The CRS says longitude and latitude, but the latitude is beyond 90° in "
            "{rows}. Swap x and y, or state the true CRS with "
            f"{_overriding_crs()}.",
        )
        if not np.isclose(degrees, 1):
            shapes = shapely.transform(shapes, lambda xy: xy * degrees)
        shapes = _unwrap(shapes)
        # Validity is judged on the plane, where a ring round a pole makes no sense.
        west, _, east, _ = shapely.bounds(shapes).T
        repairable &= east - west < 180
    invalid = np.flatnonzero(repairable)[~shapely.is_valid(shapes[repairable])]
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure")
    return shapes


def areas_km2(frame: pd.DataFrame) -> NDArray[np.float64]:
    """Measure each row's area on the ellipsoid; NaN for a row with no geometry."""
    if not has_geometry(frame):
        raise InputError(
            f"{option('per', 'km2')} needs geometry, and the frame has none. Pass a "
            f"GeoDataFrame, or name a column of areas in {option('per')}."
        )
    crs = frame.crs
    if crs is None:
        raise InputError(
            f"{option('per', 'km2')} needs a CRS to know the units, and the frame has "
            f"none. State it with {either('`gdf.set_crs(...)`', '--crs')} (4326 for "
            f"longitude and latitude), or name a column of areas in {option('per')}."
        )
    shapes = read_shapes(frame)
    if not (shapely.get_dimensions(shapes) == 2).any():
        raise InputError(
            f"{option('per', 'km2')} needs polygons: points and lines have no area. "
            f"For lines use {option('per', 'km')}. Otherwise name a column of areas in "
            f"{option('per')}, or leave {option('per')} out."
        )
    if is_on_earth(crs):
        if crs.is_projected:
            shapes = _unproject(shapes, crs, frame.index)
        ellipsoid = crs.ellipsoid
        square_metres = sphere.ellipsoidal_areas(
            shapes, ellipsoid.semi_major_metre, ellipsoid.semi_minor_metre
        )
    else:
        # A site plan has units but no place on the Earth.
        square_metres = shapely.area(shapes) * metres_a_unit(crs) ** 2
    return np.where(shapely.is_missing(shapes), np.nan, square_metres / 1e6)


def centroids(frame: gpd.GeoDataFrame) -> NDArray[np.float64]:
    """Give each row's centre of mass, NaN for a row with no geometry.

    In a geographic CRS it is found on the sphere and given as longitude and latitude
    in degrees; otherwise it is in the frame's own coordinates.
    """
    shapes = read_shapes(frame)
    if is_geographic(frame):
        return sphere.centroids(shapes)
    return shapely.bounds(shapely.centroid(shapes))[:, :2]


def metres_a_unit(crs: CRS) -> float:
    """The length of one unit of a CRS that is not geographic."""
    return float(crs.axis_info[0].unit_conversion_factor)


def _overriding_crs() -> str:
    return either("`set_crs(..., allow_override=True)`", "--crs")


def _degrees_a_unit(crs: CRS) -> float:
    return float(np.degrees(crs.axis_info[0].unit_conversion_factor))


def _unwrap(shapes: NDArray[np.object_]) -> NDArray[np.object_]:
    west, _, east, _ = shapely.bounds(shapes).T
    for row in np.flatnonzero(east - west > 180):
        middle = (west[row] + east[row]) / 2
        points = shapely.get_coordinates(shapes[row])
        points[points[:, 0] < middle, 0] += 360
        if 0 < np.ptp(points[:, 0]) < 180:
            shapes[row] = shapely.set_coordinates(shapely.force_2d(shapes[row]), points)
    return shapes


def _unproject(
    shapes: NDArray[np.object_], crs: CRS, index: pd.Index
) -> NDArray[np.object_]:
    geographic = CRS(crs.geodetic_crs)
    transformer = Transformer.from_crs(crs, geographic, always_xy=True)
    points, row = shapely.get_coordinates(shapes, return_index=True)
    angles = np.column_stack(transformer.transform(*points.T))
    _refuse_rows(
        index,
        row[~np.isfinite(angles).all(axis=1)],
        "The geometry lies outside the range of its CRS in {rows}. State the true "
        f"CRS with {_overriding_crs()}.",
    )
    degrees = angles * _degrees_a_unit(geographic)
    return shapely.set_coordinates(shapes.copy(), degrees)


def _refuse_rows(index: pd.Index, positions: NDArray[np.intp], message: str) -> None:
    if len(positions):
        raise InputError(message.format(rows=name_rows(index, np.unique(positions))))
