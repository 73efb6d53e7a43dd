"""Lines as the areas: their lengths, which of them meet, and the nearest to a point."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pyproj import Geod, Transformer

from spatial_quantile.common.arguments import finite_number
from spatial_quantile.common.options import either, option
from spatial_quantile.errors import InputError
from spatial_quantile.geometry.hexagons import true_plane
from spatial_quantile.geometry.locating import NOWHERE, Positions, report_placing
from spatial_quantile.geometry.places import require_both_crs
from spatial_quantile.geometry.shapes import (
    areas_km2,
    has_geometry,
    is_on_earth,
    metres_a_unit,
    rows_with_shapes,
)

LENGTH = "km"
# In metres: how far an event may lie from its street, and the gap at which lines meet.
DISTANCE, GAP = 50.0, 0.5
# Lines within so many metres of the nearest are as near.
TIE = 0.05


def are_lines(frame: pd.DataFrame) -> bool:
    if not (has_shape := rows_with_shapes(frame)).any():
        return False
    return bool(
        (shapely.get_dimensions(np.asarray(frame.geometry.array)[has_shape]) == 1).all()
    )


def in_metres(
    frame: gpd.GeoDataFrame, what: str
) -> tuple[NDArray[np.object_], Any, float]:
    """The lines on a true plane, that plane, and the metres in its unit."""
    if frame.crs is None:
        raise InputError(
            f"{what} needs a CRS to know the units, and the lines have none. State it "
            f"with {either('`gdf.set_crs(...)`', '--crs')}."
        )
    plane = true_plane(frame.crs, shapely.box(*frame.total_bounds)) or frame.crs
    unit = metres_a_unit(plane)
    return (
        shapely.transform(
            np.asarray(frame.geometry.to_crs(plane).array)
            if is_on_earth(frame.crs)
            else np.asarray(frame.geometry.array),
            lambda xy: xy * unit,
        ),
        plane,
        unit,
    )


def lengths_km(frame: gpd.GeoDataFrame) -> NDArray[np.float64]:
    shapes = in_metres(frame, option("per", LENGTH))[0]
    if not is_on_earth(frame.crs):
        return shapely.length(shapes) / 1000
    parts, row = shapely.get_parts(
        np.asarray(frame.geometry.to_crs(4326).array), return_index=True
    )
    points, part = shapely.get_coordinates(parts, return_index=True)
    steps = Geod(ellps="WGS84").inv(*points[:-1].T, *points[1:].T)[2] * (
        np.diff(part) == 0
    )
    lengths = np.bincount(row[part[1:]], steps, len(frame)) / 1000
    return np.where(rows_with_shapes(frame), lengths, np.nan)


def with_lengths(frame: Any, per: Any) -> Any:
    """For ``per="km"``, the lines with a column of that name, unless they have one."""
    is_asked = (
        isinstance(per, str) and per == LENGTH and isinstance(frame, pd.DataFrame)
    )
    if not is_asked or LENGTH in frame.columns:
        return frame
    if not are_lines(frame):
        raise InputError(
            f"{option('per', LENGTH)} is the length of lines, and these areas are not "
            f"lines. Use {option('per', 'km2')}."
        )
    return frame.assign(**{LENGTH: lengths_km(frame)})


def extents(frame: Any) -> tuple[NDArray[np.float64], str]:
    """Each row's length or area, and its unit. Points count one each."""
    if (
        not has_geometry(frame)
        or shapely.get_dimensions(np.asarray(frame.geometry.array)).max() < 1
    ):
        return np.ones(len(frame)), "size"
    is_line = are_lines(frame)
    if frame.crs is None:
        return np.nan_to_num(frame.length if is_line else frame.area), "size"
    sizes = lengths_km(frame) if is_line else areas_km2(frame)
    return np.nan_to_num(sizes), LENGTH if is_line else "km2"


def meeting_pairs(frame: gpd.GeoDataFrame, gap: float | None) -> NDArray[np.intp]:
    if frame.crs is None:
        lines = np.asarray(frame.geometry.array)
        gap = 1e-4 * float(np.nanmedian(shapely.length(lines))) if gap is None else gap
    else:
        lines = in_metres(frame, "")[0]
    return shapely.STRtree(lines).query(lines, "dwithin", GAP if gap is None else gap).T


def check_distance(distance: Any) -> float:
    if distance is not None and finite_number("distance", distance) <= 0:
        raise InputError(
            f"{option('distance')} is in metres, above 0, not {distance!r}."
        )
    return DISTANCE if distance is None else float(distance)


def snap(
    frame: gpd.GeoDataFrame, points: Positions, distance: float, noun: str
) -> NDArray[np.int64]:
    """Give each point's nearest line. Those at a junction go to its lines in turn."""
    require_both_crs(points.crs, frame.crs, f"the {noun}s")
    (lines, plane, unit), xy = in_metres(frame, f"Putting {noun}s on lines"), points.xy
    if not plane.is_exact_same(points.crs):
        xy = np.column_stack(
            Transformer.from_crs(points.crs, plane, always_xy=True).transform(*xy.T)
        )
    known = np.flatnonzero(np.isfinite(xy).all(axis=1))
    place, distinct = pd.factorize(
        np.ascontiguousarray(xy[known] * unit).view(np.complex128).ravel()
    )
    tree, dots = shapely.STRtree(lines), shapely.points(distinct.real, distinct.imag)
    (near, _), gaps = tree.query_nearest(
        dots, distance, return_distance=True, all_matches=False
    )
    dot, line = tree.query(dots[near], "dwithin", gaps + TIE)
    # By the lines' own positions, so that the order of the rows does not matter.
    order = np.lexsort((*shapely.bounds(lines)[line].T, dot))
    dot, line = near[dot[order]], line[order]
    number = np.bincount(dot, minlength=len(dots))[place]
    turn = pd.Series(place).groupby(place).cumcount().to_numpy() + place
    found = np.full(len(xy), NOWHERE, np.int64)
    picks = np.searchsorted(dot, place) + turn % np.maximum(number, 1)
    found[known[number > 0]] = line[picks[number > 0]]
    report_placing(
        points,
        found,
        noun,
        f"over {distance:g} m from every line (see {option('distance')})",
    )
    return found
