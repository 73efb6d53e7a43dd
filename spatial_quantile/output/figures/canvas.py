"""Geometry on Matplotlib axes: the plane it is drawn in, its paths, and a scale bar."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.path import Path
from numpy.typing import NDArray
from pyproj import CRS, Geod, Transformer

from spatial_quantile.geometry.shapes import is_geographic, is_on_earth

Shapes = NDArray[np.object_]

# Few large paths draw far faster than many small ones, up to the renderer's limit.
POLYGONS_A_PATH = 2000
# A map of the world keeps its longitudes and latitudes.
WIDEST_PROJECTED_DEGREES = 150


@dataclass(frozen=True)
class Plane:
    """The coordinates that a map is drawn in."""

    crs: CRS | None
    # In degrees, a map across 180° is drawn with its western longitudes plus 360.
    wraps: bool = False

    @classmethod
    def of(cls, frame: gpd.GeoDataFrame, project: bool) -> "Plane":
        """The frame's own; or, if asked, an equal-area one in place of degrees."""
        if not is_geographic(frame):
            return cls(frame.crs)
        x, y = shapely.get_coordinates(frame.geometry.array).T
        wraps = bool(np.ptp(x % 360) < np.ptp(x) - 1)
        x = x % 360 if wraps else x
        if not project or np.ptp(x) > WIDEST_PROJECTED_DEGREES:
            return cls(frame.crs, wraps)
        longitude, latitude = (x.min() + x.max()) / 2, (y.min() + y.max()) / 2
        return cls(CRS(proj="laea", lon_0=longitude, lat_0=latitude, ellps="WGS84"))

    def place(self, layer: gpd.GeoDataFrame) -> Shapes:
        geometry = layer.geometry.to_crs(self.crs) if self.crs else layer.geometry
        shapes = np.asarray(geometry.array)
        if not self.wraps:
            return shapes
        return shapely.transform(shapes, lambda xy: np.c_[xy[:, 0] % 360, xy[:, 1]])

    def aspect(self, bounds: NDArray[np.float64]) -> float:
        if self.crs is None or not self.crs.is_geographic:
            return 1.0
        return float(1 / np.cos(np.radians(np.clip(bounds[1::2].mean(), -80, 80))))


def _parts(shapes: Shapes, dimension: int) -> Shapes:
    parts = shapely.get_parts(shapely.get_parts(shapes))
    return parts[
        (shapely.get_dimensions(parts) == dimension) & ~shapely.is_empty(parts)
    ]


def _path(polygons: Shapes) -> Path:
    # Matplotlib leaves a hole open only if it winds against its shell.
    rings = shapely.get_rings(shapely.orient_polygons(polygons))
    vertices, ring = shapely.get_coordinates(rings, return_index=True)
    codes = np.full(len(vertices), Path.LINETO)
    codes[np.diff(ring, prepend=-1) > 0] = Path.MOVETO
    codes[np.diff(ring, append=len(rings)) > 0] = Path.CLOSEPOLY
    return Path(vertices, codes)


def draw_polygons(ax: Axes, shapes: Shapes, **style: Any) -> None:
    polygons = _parts(shapes, 2)
    paths = [
        _path(polygons[first : first + POLYGONS_A_PATH])
        for first in range(0, len(polygons), POLYGONS_A_PATH)
    ]
    if paths:
        ax.add_collection(PathCollection(paths, joinstyle="round", **style), False)


def draw_points(ax: Axes, shapes: Shapes, **style: Any) -> None:
    if len(points := _parts(shapes, 0)):
        ax.scatter(*shapely.get_coordinates(points).T, **style)


def draw_lines(ax: Axes, shapes: Shapes, **style: Any) -> None:
    if lines := [shapely.get_coordinates(line) for line in _parts(shapes, 1)]:
        ax.add_collection(LineCollection(lines, **style), False)


def draw_scale_bar(ax: Axes, plane: Plane) -> None:
    """Add a bar under the map, unless no one scale holds for it."""
    crs = plane.crs
    if crs is None or not is_on_earth(crs):
        return
    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    to_degrees = Transformer.from_crs(crs, 4326, always_xy=True)
    middle, step = (west + east) / 2, (east - west) / 100
    heights = np.linspace(south, north, 3)
    starts = to_degrees.transform(np.full(3, middle), heights)
    ends = to_degrees.transform(np.full(3, middle + step), heights)
    widths = 100 * np.array(Geod(ellps="WGS84").inv(*starts, *ends)[2])
    if not np.ptp(widths) < 0.1 * widths[1]:
        return
    power = 10 ** np.floor(np.log10(widths[1] / 4))
    metres = max(n * power for n in (1, 2, 5) if n * power <= widths[1] / 4)
    text = f"{metres / 1000:,g} km" if metres >= 1000 else f"{metres:g} m"
    share = metres / widths[1]
    place: dict[str, Any] = {"transform": ax.transAxes, "clip_on": False}
    ax.plot([0.03, 0.03 + share], [0, 0], "|-", color="0.25", lw=0.9, ms=4, **place)
    ax.text(0.045 + share, 0, text, va="center", fontsize=8, color="0.25", **place)
