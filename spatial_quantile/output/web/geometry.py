"""Geometry for a web page: placed on the globe, simplified and packed small."""

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray

from spatial_quantile.errors import InputError
from spatial_quantile.geometry.shapes import is_on_earth, read_shapes

Shapes = NDArray[np.object_]
# A shape's dimension, and its rings, lines or points as steps on the grid: x, y, x, ...
Packed = tuple[int, list[list[int]]]

# Detail is dropped below these shares of a typical area's width and a small one's.
DETAIL_OF_TYPICAL, DETAIL_OF_SMALL = 1 / 60, 1 / 15
# A map of a few large areas is seen close up, so it keeps more.
DETAIL_OF_MAP = 1 / 3000


class WebGeometry:
    """The areas in longitude and latitude, or as they are if not `on_earth`.

    `rows` are the positions of the areas that can be drawn, the largest first so that
    none is buried, and `shapes` are theirs.
    """

    def __init__(self, frame: gpd.GeoDataFrame) -> None:
        self.on_earth = is_on_earth(frame.crs)
        shapes = self._read(frame)
        drawable = np.flatnonzero(shapely.get_num_coordinates(shapes))
        if not len(drawable):
            raise InputError("No row has geometry that can be drawn. Repair it first.")
        self._west = _western_edge(shapes[drawable]) if self.on_earth else None
        self.rows = drawable[np.argsort(-shapely.area(shapes[drawable]), kind="stable")]
        self.shapes = self._keep_together(shapes[self.rows])

        self.bounds: list[float] = shapely.total_bounds(self.shapes).tolist()
        west, south, east, north = self.bounds
        span = max(east - west, north - south) or 1.0
        widths = np.sqrt(shapely.area(self.shapes))
        widths = widths[widths > 0] if widths.any() else np.array([span / 1000])
        self.typical_width = float(np.median(widths))
        self.tolerance: float = min(
            self.typical_width * DETAIL_OF_TYPICAL,
            float(np.quantile(widths, 0.05)) * DETAIL_OF_SMALL,
            span * DETAIL_OF_MAP,
        )
        # The grid is finer where the very smallest area would otherwise collapse.
        self.step = float(
            np.clip(widths.min() / 20, self.tolerance / 300, self.tolerance / 3)
        )

    def place(self, layer: gpd.GeoDataFrame) -> Shapes:
        """Another layer's shapes, in the same coordinates as the areas."""
        return self._keep_together(self._read(layer))

    def pack(self, shapes: Shapes) -> list[Packed]:
        """Write each path as whole steps from the south-west corner of the areas."""
        dimensions = shapely.get_dimensions(shapes)
        parts, owner = _single_parts(shapes)
        main = shapely.get_dimensions(parts) == dimensions[owner]
        parts, owner = parts[main], owner[main]
        filled = dimensions[owner] == 2
        rings, polygon = shapely.get_rings(parts[filled], return_index=True)
        paths = np.concatenate([rings, parts[~filled]])
        owner = np.concatenate([owner[filled][polygon], owner[~filled]])

        points, path = shapely.get_coordinates(paths, return_index=True)
        cells = np.rint((points - self.bounds[:2]) / self.step).astype(np.int64)
        starts = np.searchsorted(path, np.arange(len(paths) + 1))
        steps = np.diff(cells, axis=0, prepend=np.zeros((1, 2), np.int64))
        steps[starts[:-1]] = cells[starts[:-1]]
        flat = steps.ravel().tolist()
        packed: list[Packed] = [(dimension, []) for dimension in dimensions.tolist()]
        for row, start, end in zip(owner, starts[:-1], starts[1:], strict=True):
            packed[row][1].append(flat[2 * start : 2 * end])
        return packed

    def _read(self, layer: gpd.GeoDataFrame) -> Shapes:
        bare = gpd.GeoDataFrame(geometry=layer.geometry.array, index=layer.index)
        return read_shapes(bare.to_crs(4326) if self.on_earth else bare)

    def _keep_together(self, shapes: Shapes) -> Shapes:
        if self._west is None:
            return shapes
        points = shapely.get_coordinates(shapes)
        points[:, 0] -= 360 * np.floor((points[:, 0] - self._west) / 360)
        return shapely.set_coordinates(shapes.copy(), points)


def simplify(shapes: Shapes, tolerance: float) -> Shapes:
    """Simplify for display, so that neighbours still share their borders.

    Polygons that overlap or do not match their neighbours' vertices have no shared
    border to keep. They are simplified one by one, more gently, as are lines.
    """
    polygonal = [shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON]
    tiled = np.isin(shapely.get_type_id(shapes), polygonal) & shapely.is_valid(shapes)
    simple = shapes.copy()
    try:
        if tiled.any() and not shapely.coverage_is_valid(shapes[tiled]):
            faults = shapely.coverage_invalid_edges(shapes[tiled])
            tiled[tiled] = shapely.get_num_coordinates(faults) == 0
        if tiled.any():
            simple[tiled] = shapely.coverage_simplify(shapes[tiled], tolerance)
    except (shapely.errors.GEOSException, shapely.errors.UnsupportedGEOSVersionError):
        tiled[:] = False
    simple[~tiled] = shapely.simplify(shapes[~tiled], tolerance / 4)
    return simple


def _single_parts(shapes: Shapes) -> tuple[Shapes, NDArray[np.intp]]:
    parts, owner = shapely.get_parts(shapes, return_index=True)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, parent = shapely.get_parts(parts, return_index=True)
        owner = owner[parent]
    present = ~shapely.is_empty(parts)
    return parts[present], owner[present]


def _western_edge(shapes: Shapes) -> float | None:
    """Where to cut the globe so that the map stays whole; None if it goes all round."""
    west, _, east, _ = shapely.bounds(_single_parts(shapes)[0]).T
    turns = 360 * np.floor((west + 180) / 360)
    order = np.argsort(west - turns)
    west, east = (west - turns)[order], (east - turns)[order]
    reached = np.maximum(np.maximum.accumulate(east), east.max() - 360)
    gaps = np.append(west[1:], west[0] + 360) - reached
    if gaps.max() <= 1e-6:
        return None
    # The last gap is the one at 180°, where readers expect a world map to end.
    widest = -1 if gaps[-1] >= gaps.max() / 2 else gaps.argmax()
    cut = float(reached[widest] + gaps[widest] / 2)
    # Of the copies of the world, take the one with the map's middle inside ±180°.
    return cut % 360 - 360
