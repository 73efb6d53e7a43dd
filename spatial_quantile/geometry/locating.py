"""Find the one area that each point lies in."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pyproj import CRS, Transformer

from spatial_quantile.common.columns import name_rows
from spatial_quantile.common.dry_run import record
from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError, counted, warn
from spatial_quantile.geometry.places import require_both_crs
from spatial_quantile.geometry.shapes import has_geometry, metres_a_unit, read_shapes

NOWHERE = -1
# Reprojection moves a point that was on the map's edge just off it.
EDGE_TOLERANCE_M = 0.001
METRES_A_DEGREE = 111_000
POINTS_A_BLOCK = 1_000_000
# With more points than this to a polygon, it is quicker to go polygon by polygon.
POINTS_A_POLYGON = 20
# A point is crowded with this many events, if that is many times what the busier
# points have, and a fair share of its area's.
LEAST_CROWD, CROWD_FACTOR, CROWD_SHARE = 10, 8, 0.05
# Busy street corners thin out gradually, where default points stand apart by this much.
CROWD_GAP = 2
LEAST_DISTINCT_POINTS = 5


class Positions(NamedTuple):
    """Points as coordinates, which take a tenth of the memory of shapes."""

    xy: NDArray[np.float64]
    crs: CRS | None
    index: pd.Index

    @classmethod
    def of(cls, points: gpd.GeoDataFrame, noun: str) -> "Positions":
        return cls(_coordinates(points, noun), points.crs, points.index)

    def take(self, rows: NDArray[np.bool_]) -> "Positions":
        return (
            self if rows.all() else Positions(self.xy[rows], self.crs, self.index[rows])
        )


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
    points: Positions,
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
    points : Positions
    noun : str
        What messages call one point.
    """
    require_both_crs(points.crs, frame.crs, f"the {noun}s")
    # Agencies move events to a street's middle, so many share a position.
    pairs = np.ascontiguousarray(
        np.nan_to_num(points.xy, nan=np.inf, posinf=np.inf, neginf=np.inf)
    )
    position, distinct = pd.factorize(
        pairs.view(np.complex128).ravel(), use_na_sentinel=False
    )
    xy = np.column_stack([distinct.real, distinct.imag])
    if frame.crs is not None and not frame.crs.is_exact_same(points.crs):
        move = Transformer.from_crs(points.crs, frame.crs, always_xy=True)
        xy = np.column_stack(move.transform(*xy.T))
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
    report_placing(points, area[position], noun)
    _warn_of_crowds(distinct, np.bincount(position), area, noun)
    return area[position]


def _warn_of_crowds(
    places: NDArray[np.complex128],
    n_points: NDArray[np.int64],
    area: NDArray[np.int64],
    noun: str,
) -> None:
    """A geocoder puts the addresses that it cannot find on one default point."""
    inside = area != NOWHERE
    places, n_points, area = places[inside], n_points[inside], area[inside]
    # With about a point an area, the events were put at the areas' centres on purpose.
    if len(places) < LEAST_DISTINCT_POINTS or len(places) < 1.2 * len(np.unique(area)):
        return
    usual = np.quantile(
        n_points, 1 - min(max(5 / len(places), 0.01), 0.5), method="lower"
    )
    sizes = np.unique(n_points)
    is_apart = (sizes[1:] >= CROWD_GAP * sizes[:-1]) | (
        sizes[1:] >= CROWD_FACTOR**2 * usual
    )
    apart = sizes[1:][is_apart & (sizes[1:] >= max(LEAST_CROWD, CROWD_FACTOR * usual))]
    crowded = np.flatnonzero(
        (n_points >= apart.min(initial=n_points.max() + 1))
        & (n_points >= CROWD_SHARE * np.bincount(area, n_points)[area])
    )
    if len(crowded):
        worst = crowded[n_points[crowded].argmax()]
        others = f", and {counted(len(crowded) - 1, 'other point')} like it" * (
            len(crowded) > 1
        )
        warn(
            f"There are {counted(int(n_points[worst]), noun)} on the very same "
            f"coordinates, ({places[worst].real:.10g}, "
            f"{places[worst].imag:.10g}){others}. If that is a geocoder's default "
            "point or a police station, remove them: they are kept, and may make a "
            "false hotspot."
        )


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
    n_polygons = len(tree.geometries)
    first = np.full(len(xy), n_polygons)
    if len(xy) > POINTS_A_POLYGON * n_polygons:
        _match_by_polygon(tree.geometries, xy, first)
    else:
        # A predicate in the query would prepare the points rather than the polygons.
        point, polygon = tree.query(shapely.points(xy))
        holds = shapely.intersects_xy(tree.geometries[polygon], *xy[point].T)
        np.minimum.at(first, point[holds], polygon[holds])
    missed = np.flatnonzero(first == n_polygons)
    if tolerance and len(missed):
        point, polygon = tree.query(
            shapely.points(xy[missed]), "dwithin", distance=tolerance
        )
        np.minimum.at(first, missed[point], polygon)
    return first


def _match_by_polygon(
    polygons: NDArray[np.object_], xy: NDArray[np.float64], first: NDArray[np.intp]
) -> None:
    """Fill in `first` without making a shape of each point."""
    order = np.argsort(xy[:, 0])
    x, y = xy[order, 0], xy[order, 1]
    west, south, east, north = shapely.bounds(polygons).T
    starts, ends = np.searchsorted(x, west), np.searchsorted(x, east, "right")
    is_free = np.ones(len(xy), dtype=bool)
    for place, (start, end) in enumerate(zip(starts, ends, strict=True)):
        strip = y[start:end]
        near = start + np.flatnonzero((strip >= south[place]) & (strip <= north[place]))
        near = near[is_free[near]]
        held = near[shapely.intersects_xy(polygons[place], x[near], y[near])]
        first[order[held]], is_free[held] = place, False


def report_placing(
    points: Positions,
    area: NDArray[np.int64],
    noun: str,
    beyond: str = "outside every area",
) -> None:
    unplaced = ~np.isfinite(points.xy).all(axis=1)
    outside = (area == NOWHERE) & ~unplaced
    total = counted(len(area), noun)
    if unplaced.all():
        raise InputError(f"There is no geometry for any of the {total}.")
    if (area == NOWHERE).all():
        x, y = points.xy[outside][0]
        raise InputError(
            f"None of the {total} lies in any area; the first is at ({x:.7g}, "
            f"{y:.7g}). Check the CRS of both, and that x and y are not swapped."
        )
    n_areas = len(np.unique(area[area != NOWHERE]))
    record(
        "Placed",
        f"{(area != NOWHERE).sum():,} of {total}, in {counted(n_areas, 'area')}",
    )
    for lost, reason in (
        (unplaced, "with no geometry"),
        (outside, beyond),
    ):
        if lost.any():
            warn(
                f"Left out {lost.sum():,} of {total}, {reason}: "
                f"{name_rows(points.index, lost)}."
            )
