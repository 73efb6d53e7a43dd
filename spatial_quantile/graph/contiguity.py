"""Link polygons that touch, including those that a hairline keeps apart."""

from numbers import Real

import geopandas as gpd
import numpy as np
import shapely
from libpysal.graph import Graph
from numpy.typing import NDArray

from spatial_quantile.common.columns import name_rows
from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError, counted, warn
from spatial_quantile.geometry.shapes import is_geographic, metres_a_unit, read_shapes
from spatial_quantile.geometry.sphere import polygon_parts
from spatial_quantile.geometry.streets import are_lines, meeting_pairs
from spatial_quantile.graph.area_graph import AreaGraph, links_of
from spatial_quantile.graph.limits import check_density

Shapes = NDArray[np.object_]

# Both are shares of the width of a typical area.
HAIRLINE = 1e-4
NEARLY_TOUCHING = 1e-2
METRES_A_DEGREE = 111_195.0
PAIRS_A_BLOCK = 20_000


def contiguous_neighbours(
    frame: gpd.GeoDataFrame, located: NDArray[np.intp], name: str, snap: object
) -> AreaGraph:
    """Link rows that share a point (``"queen"``) or a stretch of border (``"rook"``).

    libpysal finds the pairs with vertices in common. Pairs within ``snap`` of each
    other are then added, under the same rule.
    """
    if snap is not None and (
        isinstance(snap, bool)
        or not isinstance(snap, Real)
        or not 0 <= float(snap) < np.inf
    ):
        raise InputError(
            f"{option('snap')} must be None or a distance from 0 up, not {snap!r}."
        )
    if are_lines(frame):
        pairs = meeting_pairs(frame, None if snap is None else float(snap))
        return AreaGraph.from_links(pairs, len(frame), "lines that meet")
    shapes, row = _planar_polygons(frame, located, name)
    rule = f"{name} contiguity"
    if len(shapes) < 2:
        return AreaGraph.from_links([], len(frame), rule)
    width = float(np.sqrt(np.median(shapely.area(shapes))))
    unit = "" if frame.crs is None else " m"
    if snap is None:
        tolerance = HAIRLINE * width
    else:
        # Even with snap=0, the test for a shared border needs room for rounding.
        tolerance = max(float(snap), 1e-12 * np.abs(shapely.bounds(shapes)).max())
        rule += f", snapped within {float(snap):g}{unit}"

    tree = shapely.STRtree(shapes)
    _refuse_crowding(tree, tolerance, name)
    exact = Graph.build_contiguity(gpd.GeoSeries(shapes), rook=name == "rook")
    links = links_of(exact)
    close = _unlinked_close_pairs(tree, links, tolerance)
    added = close[_share_border(shapes, close, tolerance)] if name == "rook" else close
    graph = AreaGraph.from_links(row[np.vstack([links, added])], len(frame), rule)

    # A rook island that touches at a corner is not one that snapping would cure.
    alone = graph.degrees[row] == 0
    alone[close.ravel()] = False
    (island, _), gap = tree.query_nearest(
        shapes[alone],
        max_distance=NEARLY_TOUCHING * width,
        return_distance=True,
        exclusive=True,
    )
    if len(island):
        enough = float(f"{1.5 * gap.max():.2g}")
        nearly = np.unique(row[alone][island])
        warn(
            f"{name.capitalize()} contiguity leaves "
            f"{counted(len(nearly), 'island')} nearly touching another area "
            f"({name_rows(frame.index, nearly)}), across a gap of up to "
            f"{gap.max():.2g}{unit}. To close it, pass {option('snap', enough)}, or "
            f"use {option('graph', 'knn')}."
        )
    return graph


def _planar_polygons(
    frame: gpd.GeoDataFrame, located: NDArray[np.intp], name: str
) -> tuple[Shapes, NDArray[np.intp]]:
    """Give the polygons in metres, if there is a CRS, and the row of each."""
    dimensions = shapely.get_dimensions(np.asarray(frame.geometry.array))
    not_polygon = located[dimensions[located] < 2]
    if len(not_polygon):
        raise InputError(
            f"{option('graph', name)} needs polygons, or lines alone, but there are "
            f"points or lines in {name_rows(frame.index, not_polygon)}. Use "
            f"{option('graph', 'knn')}, or pass a libpysal graph such as "
            "`Graph.build_triangulation(gdf)`."
        )
    parts, part_row = polygon_parts(read_shapes(frame))
    row, group = np.unique(part_row, return_inverse=True)
    if len(row) == 0:
        return parts, row
    # libpysal takes a corner that both polygons repeat for a shared edge.
    shapes = shapely.multipolygons(shapely.remove_repeated_points(parts), indices=group)
    if frame.crs is None:
        return shapes, row
    scale = np.full(2, METRES_A_DEGREE)
    if is_geographic(frame):
        west, south, east, north = shapely.bounds(shapes).T
        # Shapes at the map's eastern edge get a twin that meets the western edge.
        seam = east >= west.min() + 359.9
        twins = shapely.transform(shapes[seam], lambda xy: xy - (360, 0))
        shapes, row = np.append(shapes, twins), np.append(row, row[seam])
        # A true projection would bend a long border away from its neighbours' corners.
        scale[0] *= np.cos(np.radians(np.median(south + north) / 2))
    else:
        scale[:] = metres_a_unit(frame.crs)
    return shapely.transform(shapes, lambda xy: xy * scale), row


def _refuse_crowding(tree: shapely.STRtree, tolerance: float, name: str) -> None:
    """Judge the density from a sample: listing every pair is what must be avoided."""
    shapes = tree.geometries
    by_place = np.lexsort(shapely.bounds(shapes).T)
    sample = shapes[by_place[np.linspace(0, len(shapes) - 1, 15).astype(int)]]
    hits = [len(tree.query(shape, "dwithin", tolerance)) - 1 for shape in sample]
    check_density(
        int(np.median(hits)) * len(shapes),
        len(shapes),
        option("graph", name),
        f"Remove stacked or overlapping polygons, lower {option('snap')}, or use "
        f"{option('graph', 'knn')}.",
    )


def _unlinked_close_pairs(
    tree: shapely.STRtree, links: NDArray[np.int64], tolerance: float
) -> NDArray[np.intp]:
    shapes = tree.geometries
    reach = shapely.bounds(shapes) + tolerance * np.array([-1, -1, 1, 1])
    pairs = tree.query(shapely.box(*reach.T)).T
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    to_key = np.array([len(shapes), 1])
    pairs = pairs[~np.isin(pairs @ to_key, links @ to_key)]
    first, second = shapes[pairs.T]
    # Unprepared, the distance compares every segment with every other.
    shapely.prepare(first[shapely.get_num_coordinates(first) > 50])
    return pairs[shapely.dwithin(first, second, tolerance)]


def _share_border(
    shapes: Shapes, pairs: NDArray[np.intp], tolerance: float
) -> NDArray[np.bool_]:
    """Tell a stretch of border from a corner, among pairs that are close.

    Grow both polygons until they overlap, then twice as much. Round a corner, however
    sharp, the overlap's outline doubles; along a border it hardly changes.
    """
    margin = 0.6 * tolerance
    bounds = shapely.bounds(shapes)[pairs]
    extent = bounds[:, :, 2:].min(axis=1) - bounds[:, :, :2].max(axis=1)
    # Bounding boxes settle the corners of a grid without any geometry being built.
    is_border = extent.max(axis=1) > tolerance
    outline = np.zeros(len(pairs))
    outline[is_border] = _overlap_outline(shapes, pairs[is_border], margin)
    # Growing lengthens any outline by a circle at least, so a short one cannot pass.
    is_border &= outline > 12 * margin
    doubled = _overlap_outline(shapes, pairs[is_border], 2 * margin)
    is_border[is_border] = doubled < 1.5 * outline[is_border]
    return is_border


def _overlap_outline(
    shapes: Shapes, pairs: NDArray[np.intp], margin: float
) -> NDArray[np.float64]:
    lengths = np.empty(len(pairs))
    for start in range(0, len(pairs), PAIRS_A_BLOCK):
        block = slice(start, start + PAIRS_A_BLOCK)
        involved, position = np.unique(pairs[block].ravel(), return_inverse=True)
        grown = shapely.buffer(shapes[involved], margin, quad_segs=2)[position]
        lengths[block] = shapely.length(shapely.intersection(grown[::2], grown[1::2]))
    return lengths
