"""Link each area to its k nearest, by the distance between centres."""

from numbers import Integral

import geopandas as gpd
import numpy as np
import shapely
from libpysal.graph import Graph
from numpy.typing import NDArray

from spatial_quantile.common.options import either, option
from spatial_quantile.errors import InputError, counted, warn
from spatial_quantile.geometry.shapes import centroids, is_geographic
from spatial_quantile.graph.area_graph import AreaGraph, links_of
from spatial_quantile.graph.limits import check_density

# Centres are compared to this many binary digits: about 0.4 mm in degrees.
PRECISION_BITS = 36
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def nearest_neighbours(
    frame: gpd.GeoDataFrame, located: NDArray[np.intp], k: object
) -> AreaGraph:
    """Link two of the located rows if either is among the other's k nearest."""
    if isinstance(k, bool) or not isinstance(k, Integral) or int(k) < 1:
        raise InputError(
            f"{option('k')} must be a whole number of at least 1, not {k!r}."
        )
    n_neighbours = min(int(k), len(located) - 1)
    check_density(
        n_neighbours * len(located),
        len(located),
        option("k", int(k)),
        f"Use a smaller {option('k')}, say 5.",
    )
    rule = counted(n_neighbours, "nearest neighbour")
    if n_neighbours < int(k):
        rule += f" (all there are; k={k})"
    if n_neighbours == 0:
        return AreaGraph.from_links([], len(frame), rule)

    points = centroids(frame)[located]
    if frame.crs is None:
        rule += ", on a plane as there is no CRS"
        _warn_if_like_degrees(points)
    on_sphere = is_geographic(frame)
    if on_sphere:
        points[:, 0] = _wrap(points[:, 0])
        # Near a pole, longitude no longer tells two points apart.
        points[:, 1] = np.clip(points[:, 1], -89.9999, 89.9999)
    step = 2.0 ** (np.frexp(np.abs(points).max())[1] - PRECISION_BITS)
    # Rounding makes centres that differ only by noise coincide, so they get separated.
    points = np.round(points / step) * step
    order = _order_by_place(points, frame, located)
    points = _separate(points[order], 4 * step)
    if on_sphere:
        # libpysal refuses exactly 180°.
        points[:, 0] = np.clip(_wrap(points[:, 0]), -180 + 1e-10, 180 - 1e-10)
    graph = Graph.build_knn(
        points, k=n_neighbours, metric="haversine" if on_sphere else "euclidean"
    )
    return AreaGraph.from_links(located[order][links_of(graph)], len(frame), rule)


def _wrap(longitude: NDArray[np.float64]) -> NDArray[np.float64]:
    return (longitude + 180) % 360 - 180


def _starts_of_runs(points: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.append(True, (points[1:] != points[:-1]).any(axis=1))


def _order_by_place(
    points: NDArray[np.float64], frame: gpd.GeoDataFrame, located: NDArray[np.intp]
) -> NDArray[np.intp]:
    """Sort rows by centre, then shape, then label: libpysal settles ties by order."""
    order = np.lexsort(points.T)
    starts = _starts_of_runs(points[order])
    shared = np.flatnonzero(~(starts & np.append(starts[1:], True)))
    rows = located[order[shared]]
    keys = list(
        zip(
            np.cumsum(starts)[shared].tolist(),
            shapely.to_wkb(np.asarray(frame.geometry.array[rows])),
            map(repr, frame.index[rows]),
            strict=True,
        )
    )
    order[shared] = order[shared][sorted(range(len(keys)), key=keys.__getitem__)]
    return order


def _separate(points: NDArray[np.float64], spacing: float) -> NDArray[np.float64]:
    """Spread each run of equal points on a tiny spiral; libpysal's jitter is random."""
    position = np.arange(len(points))
    rank = position - np.maximum.accumulate(position * _starts_of_runs(points))
    angle = GOLDEN_ANGLE * rank
    offsets = np.sqrt(rank) * np.array([np.cos(angle), np.sin(angle)])
    return points + spacing * offsets.T


def _warn_if_like_degrees(points: NDArray[np.float64]) -> None:
    # Near the equator it makes no difference, and that is where plain grids start.
    longitude, latitude = np.abs(points).T
    if longitude.max() <= 360 and latitude.min() > 10 and latitude.max() <= 90:
        warn(
            "The frame has no CRS, so nearest neighbours are measured on a plane, but "
            "its coordinates look like longitude and latitude. If they are, say so "
            f"with {either('`gdf.set_crs(4326)`', '--crs EPSG:4326')}."
        )
