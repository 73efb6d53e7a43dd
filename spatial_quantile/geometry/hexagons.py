"""Cut a boundary into hexagons, to count incidents where there are no small areas."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pyproj import CRS, Proj, Transformer

from spatial_quantile.common.arguments import finite_number
from spatial_quantile.common.options import either, option
from spatial_quantile.errors import InputError
from spatial_quantile.geometry import sphere
from spatial_quantile.geometry.locating import read_polygons
from spatial_quantile.geometry.names import area_names
from spatial_quantile.geometry.shapes import is_on_earth, metres_a_unit

MAX_CELLS, MAX_CANDIDATES = 1_000_000, 5_000_000
# A projection whose scale is within this of true is used as it is.
TRUE_SCALE = 0.005
# In half widths across, and in half sides up.
CORNERS = np.array([(1, -1), (1, 1), (0, 2), (-1, 1), (-1, -1), (0, -2)])


def grid(frame: gpd.GeoDataFrame, size: float) -> gpd.GeoDataFrame:
    """Cut the whole of some polygons into hexagons.

    Parameters
    ----------
    frame : GeoDataFrame
        The boundary, in any number of rows. It needs a CRS.
    size : float
        A hexagon's width between opposite sides, in metres on the ground.

    Returns
    -------
    GeoDataFrame
        In the same CRS, with each hexagon's number in ``cell``. Those on the edge are
        cut to the boundary, so fit their counts with ``per="km2"``. If the boundary
        has several rows, ``district`` names the one that holds the cell's middle, and
        that row's columns of text come along.

    Examples
    --------
    >>> from spatial_quantile.data_loaders import load_st_louis
    >>> hexagons = load_st_louis().sq.grid(20_000)
    >>> list(hexagons.columns[:2])
    ['cell', 'district']
    """
    if (width := finite_number("size", size)) <= 0:
        raise InputError(
            f"{option('size')} is a width in metres, above 0, not {size!r}."
        )
    boundary = shapely.union_all(shapely.force_2d(read_polygons(frame)))
    if frame.crs is None:
        raise InputError(
            "A grid in metres needs a CRS, and the boundary has none. State it with "
            f"{either('`gdf.set_crs(...)`', '--crs')}."
        )
    plane = true_plane(frame.crs, boundary)
    to_plane = (
        None
        if plane is None
        else Transformer.from_crs(frame.crs, plane, always_xy=True, force_over=True)
    )
    flat = _moved(boundary, to_plane, "FORWARD")
    step = width / (1 if plane else metres_a_unit(frame.crs))
    cells = _moved(_lay_hexagons(flat, step, size), to_plane, "INVERSE")
    # Cut in the boundary's own CRS, so that its edge stays just where it was.
    shapely.prepare(boundary)
    on_edge = ~shapely.contains_properly(boundary, cells)
    cells[on_edge] = [
        _polygons_of(shapely.intersection(cell, boundary)) for cell in cells[on_edge]
    ]
    cells = cells[shapely.area(cells) > 1e-9 * shapely.area(cells).max()]
    columns = {"cell": np.arange(1, len(cells) + 1), **_districts(frame, cells)}
    return gpd.GeoDataFrame(columns, geometry=cells, crs=frame.crs)


def _districts(frame: gpd.GeoDataFrame, cells: NDArray[np.object_]) -> dict[Any, Any]:
    """The name and the other text of the row that holds each cell's middle."""
    if len(frame) < 2:
        return {}
    tree = shapely.STRtree(read_polygons(frame))
    rows = tree.query_nearest(shapely.point_on_surface(cells), all_matches=False)[1]
    texts = pd.DataFrame(frame).select_dtypes(exclude=["number", "geometry", "bool"])
    texts = texts.drop(columns=["cell", "geometry"], errors="ignore")
    names = (
        frame["district"]
        if "district" in frame
        else np.array(area_names(frame, or_codes=True), object)
    )
    return {"district": np.asarray(names)[rows]} | {
        label: own.array[rows] for label, own in texts.items()
    }


def true_plane(crs: CRS, boundary: shapely.Geometry) -> CRS | None:
    """A projection about the boundary, unless its own measures the ground truly."""
    if not is_on_earth(crs):
        return None
    to_degrees = Transformer.from_crs(crs, 4326, always_xy=True)
    corners = shapely.get_coordinates(boundary.convex_hull)
    degrees = np.column_stack(to_degrees.transform(*corners.T))
    middle = sphere.unit_vectors(degrees).sum(axis=0, keepdims=True)
    longitude, latitude = sphere.to_degrees(middle)[0].tolist()
    if crs.is_projected:
        factors = Proj(crs).get_factors(longitude, latitude)
        scales = np.array([factors.meridional_scale, factors.parallel_scale])
        if np.abs(scales - 1).max() < TRUE_SCALE:
            return None
    elif corners[:, 0].mean() > longitude + 180:
        longitude += 360
    return CRS(proj="laea", lon_0=longitude, lat_0=latitude, ellps="WGS84")


def _moved(
    shapes: NDArray[np.object_], transformer: Transformer | None, direction: str
) -> NDArray[np.object_]:
    if transformer is None:
        return shapes
    return shapely.transform(
        shapes,
        lambda xy: np.column_stack(
            transformer.transform(xy[:, 0], xy[:, 1], direction=direction)
        ),
    )


def _lay_hexagons(
    flat: shapely.Geometry, width: float, size: float
) -> NDArray[np.object_]:
    """The hexagons on or beside a shape, row by row from the south-west."""
    unit = np.array([width / 2, width / np.sqrt(12)])
    bounds = np.reshape(flat.bounds, (2, 2))
    n_across, n_up = np.ceil(np.ptp(bounds, axis=0) / unit / (2, 3)) + 2
    n_cells = flat.area / (6 * unit.prod())
    if not (n_cells <= MAX_CELLS and n_across * n_up <= MAX_CANDIDATES):
        raise InputError(
            f"{option('size', size)} is in metres, and would lay "
            f"{n_across * n_up:,.0f} hexagons over the boundary's extent. Use wider "
            "ones, or a smaller boundary."
        )
    row, column = np.indices((int(n_up), int(n_across))).reshape(2, -1)
    # Whole numbers, so that neighbours share their corners exactly.
    middles = np.column_stack([2 * column - row % 2, 3 * row])
    shapely.prepare(flat)
    is_near = shapely.dwithin(flat, shapely.points(bounds[0] + middles * unit), width)
    return shapely.polygons(bounds[0] + (middles[is_near, np.newaxis] + CORNERS) * unit)


def _polygons_of(shape: shapely.Geometry) -> shapely.Geometry:
    if shape.geom_type != "GeometryCollection":
        return shape
    return shapely.union_all([part for part in shape.geoms if part.area > 0])
