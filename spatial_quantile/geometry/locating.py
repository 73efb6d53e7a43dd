"""Find the one area that each point lies in."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from spatial_quantile.common.columns import name_rows
from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError, counted, warn
from spatial_quantile.geometry.places import match_crs
from spatial_quantile.geometry.shapes import has_geometry, metres_a_unit, read_shapes

NOWHERE = -1
# Reprojection moves a point that was on the map's edge just off it.
EDGE_TOLERANCE_M = 0.001
METRES_A_DEGREE = 111_000
POINTS_A_BLOCK = 50_000


def read_polygons(frame: pd.DataFrame) -> NDArray[np.object_]:
    """Give the areas' repaired shapes, with None for a row that has no polygon."""
    shapes = read_shapes(frame) if has_geometry(frame) else np.array([], dtype=object)
    shapes[(shapely.get_dimensions(shapes) != 2) | shapely.is_empty(shapes)] = None
    if shapely.is_missing(shapes).all():
        raise InputError(
            "The areas must be a GeoDataFrame of polygons, and these have none. Check "
            "that the areas and the points are not swapped."
        )
    return shapes


def check_points(points: object, argument: str) -> None:
    """Refuse anything but a GeoDataFrame with rows."""
    if not isinstance(points, gpd.GeoDataFrame) or not has_geometry(points):
        raise InputError(
            f"{option(argument)} must be a GeoDataFrame of points. Read one from a "
            "file, or make one from coordinates with geopandas.points_from_xy."
        )
    if len(points) == 0:
        raise InputError(
            f"{option(argument)} has no rows. Check the filter that made it."
        )


def locate(
    frame: gpd.GeoDataFrame,
    polygons: NDArray[np.object_],
    points: gpd.GeoDataFrame,
    noun: str,
) -> NDArray[np.int64]:
    """Give each point's area as a row position, or ``NOWHERE`` with a warning.

    A point in several areas goes to the smallest, and between equals to the
    westernmost, then the southernmost, so that the order of rows does not matter.

    Parameters
    ----------
    frame : GeoDataFrame
    polygons : ndarray
        The result of ``read_polygons(frame)``.
    points : GeoDataFrame
    noun : str
        What messages call one point.
    """
    placed = match_crs(points[[points.geometry.name]], frame.crs, f"the {noun}s")
    xy = _coordinates(placed, noun)
    turns, tolerance = [0], 0.0
    if frame.crs is not None and frame.crs.is_geographic:
        xy *= np.degrees(frame.crs.axis_info[0].unit_conversion_factor)
        turns, tolerance = [0, 360, -360], EDGE_TOLERANCE_M / METRES_A_DEGREE
    elif frame.crs is not None:
        tolerance = EDGE_TOLERANCE_M / metres_a_unit(frame.crs)

    order = _precedence(polygons, frame.index)
    tree = shapely.STRtree(polygons[order])
    shapely.prepare(tree.geometries)
    area = np.full(len(xy), NOWHERE, dtype=np.int64)
    for turn in turns:
        pending = np.flatnonzero((area == NOWHERE) & np.isfinite(xy).all(axis=1))
        for start in range(0, len(pending), POINTS_A_BLOCK):
            block = pending[start : start + POINTS_A_BLOCK]
            first = _first_match(tree, xy[block] + [turn, 0], tolerance)
            area[block] = np.append(order, NOWHERE)[first]
    _report(points, area, noun)
    return area


def _coordinates(points: gpd.GeoDataFrame, noun: str) -> NDArray[np.float64]:
    shapes = np.array(points.geometry.array, dtype=object)
    extended = shapely.get_num_coordinates(shapes) > 1
    if extended.any():
        warn(
            f"The {noun}s are not single points in "
            f"{name_rows(points.index, extended)}. Each such shape is placed once, at "
            "a point near its middle."
        )
        shapes[extended] = shapely.point_on_surface(shapes[extended])
    return shapely.bounds(shapes)[:, :2]


def _precedence(polygons: NDArray[np.object_], index: pd.Index) -> NDArray[np.intp]:
    sizes, bounds = shapely.area(polygons), shapely.bounds(polygons).tolist()
    outlines, labels = shapely.to_wkb(polygons), [str(label) for label in index]

    def rank(row: int) -> tuple[float, list[float], bytes, str]:
        # Rounded, so that the cells of a grid tie.
        return float(f"{sizes[row]:.6g}"), bounds[row], outlines[row], labels[row]

    rows = np.flatnonzero(~shapely.is_missing(polygons)).tolist()
    return np.array(sorted(rows, key=rank))


def _first_match(
    tree: shapely.STRtree, xy: NDArray[np.float64], tolerance: float
) -> NDArray[np.intp]:
    """Give the first polygon that holds each point, or one past the last."""
    points, n_polygons = shapely.points(xy), len(tree.geometries)
    first = np.full(len(points), n_polygons)
    # A predicate in the query would prepare the points rather than the polygons.
    point, polygon = tree.query(points)
    holds = shapely.intersects_xy(tree.geometries[polygon], *xy[point].T)
    np.minimum.at(first, point[holds], polygon[holds])
    missed = np.flatnonzero(first == n_polygons)
    if tolerance and len(missed):
        point, polygon = tree.query(points[missed], "dwithin", distance=tolerance)
        np.minimum.at(first, missed[point], polygon)
    return first


def _report(points: gpd.GeoDataFrame, area: NDArray[np.int64], noun: str) -> None:
    shapes = points.geometry.array
    unplaced = ~np.isfinite(shapely.bounds(shapes)).all(axis=1)
    outside = (area == NOWHERE) & ~unplaced
    total = counted(len(points), noun)
    if unplaced.all():
        raise InputError(f"There is no geometry for any of the {total}.")
    if (area == NOWHERE).all():
        x, y = shapely.bounds(shapes[outside][0])[:2]
        raise InputError(
            f"None of the {total} lies in any area; the first is at ({x:.7g}, "
            f"{y:.7g}). Check the CRS of both, and that x and y are not swapped."
        )
    for lost, reason in (
        (unplaced, "with no geometry"),
        (outside, "outside every area"),
    ):
        if lost.any():
            warn(
                f"Left out {lost.sum():,} of {total}, {reason}: "
                f"{name_rows(points.index, lost)}."
            )
