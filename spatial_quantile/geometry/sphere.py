"""Areas and centres of shapes in longitude and latitude, for a whole map at once.

Each ring is cut into a fan of triangles between unit vectors, so that 180° and the
poles are nothing special. An edge is the shortest path between its ends.
"""

from collections.abc import Callable, Iterator

import numpy as np
import shapely
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Bounds the working memory on maps with tens of millions of vertices.
VERTICES_A_BLOCK = 200_000


def unit_vectors(degrees: Floats) -> Floats:
    """Turn rows of longitude and latitude into points on the unit sphere."""
    longitude, latitude = np.radians(degrees).T
    radius = np.cos(latitude)
    return np.column_stack(
        [radius * np.cos(longitude), radius * np.sin(longitude), np.sin(latitude)]
    )


def to_degrees(vectors: Floats) -> Floats:
    """Give the longitude and latitude that vectors of any length point at."""
    x, y, z = vectors.T
    angles = [np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]
    return np.degrees(np.column_stack(angles))


def ellipsoidal_areas(
    shapes: NDArray[np.object_], semi_major: float, semi_minor: float
) -> Floats:
    """Measure areas by mapping the ellipsoid to the sphere of the same surface."""
    eccentricity = np.sqrt(1 - (semi_minor / semi_major) ** 2)

    def area_from_equator(sine: Floats) -> Floats:
        if eccentricity == 0:
            return 2 * sine
        scaled = eccentricity * sine
        return (1 - eccentricity**2) * (
            sine / (1 - scaled**2) + np.arctanh(scaled) / eccentricity
        )

    to_pole = area_from_equator(np.ones(1))[0]

    def to_equal_area_sphere(degrees: Floats) -> Floats:
        sine = area_from_equator(np.sin(np.radians(degrees[:, 1]))) / to_pole
        latitude = np.degrees(np.arcsin(np.clip(sine, -1, 1)))
        return unit_vectors(np.column_stack([degrees[:, 0], latitude]))

    solid_angles, _ = _integrate(shapes, to_equal_area_sphere)
    return solid_angles * semi_major**2 * to_pole / 2


def centroids(shapes: NDArray[np.object_]) -> Floats:
    """Give each shape's centre of mass as longitude and latitude; NaN for None."""
    solid_angles, moments = _integrate(shapes, unit_vectors)
    degrees = to_degrees(moments)
    flat = solid_angles <= 0
    degrees[flat] = shapely.bounds(shapely.centroid(shapes[flat]))[:, :2]
    return degrees


def polygon_parts(
    shapes: NDArray[np.object_],
) -> tuple[NDArray[np.object_], NDArray[np.intp]]:
    """Give the single polygons in the shapes, however nested, and the row of each."""
    parts, row = shapes, np.arange(len(shapes))
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, parent = shapely.get_parts(parts, return_index=True)
        row = row[parent]
    is_polygon = shapely.get_type_id(parts) == shapely.GeometryType.POLYGON
    keep = is_polygon & ~shapely.is_empty(parts)
    return parts[keep], row[keep]


def _blocks(shapes: NDArray[np.object_]) -> Iterator[NDArray[np.intp]]:
    block = np.cumsum(shapely.get_num_coordinates(shapes)) // VERTICES_A_BLOCK
    yield from np.split(np.arange(len(shapes)), np.flatnonzero(np.diff(block)) + 1)


def _integrate(
    shapes: NDArray[np.object_], to_vectors: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """Give each shape's solid angle, and a vector towards its centre of mass."""
    totals = np.zeros((len(shapes), 4))
    for rows in _blocks(shapes):
        polygons, row = polygon_parts(shapes[rows])
        if len(polygons) == 0:
            continue
        rings, polygon = shapely.get_rings(polygons, return_index=True)
        degrees, ring = shapely.get_coordinates(rings, return_index=True)
        integrals = _integrate_rings(to_vectors(degrees), ring, len(rings))
        is_shell = np.diff(polygon, prepend=-1) > 0
        # Files disagree on which way a ring runs, so only its role gives the sign.
        sign = np.sign(integrals[:, 0]) * np.where(is_shell, 1, -1)
        np.add.at(totals, rows[row[polygon]], sign[:, np.newaxis] * integrals)
    return totals[:, 0], totals[:, 1:]


def _integrate_rings(vertices: Floats, ring: NDArray[np.intp], n_rings: int) -> Floats:
    apex = vertices[np.searchsorted(ring, np.arange(n_rings))[ring[:-1]]]
    start, end = vertices[:-1], vertices[1:]
    # Subtracting the apex first keeps the digits of a triangle a metre across.
    volume = _dot(apex, np.cross(start - apex, end - apex))
    spread = 1 + _dot(apex, start) + _dot(start, end) + _dot(end, apex)
    angle = np.where(ring[:-1] == ring[1:], 2 * np.arctan2(volume, spread), 0)
    weights = [angle, *(angle * (apex + start + end).T)]
    return np.column_stack([np.bincount(ring[:-1], w, n_rings) for w in weights])


def _dot(left: Floats, right: Floats) -> Floats:
    return np.einsum("ij,ij->i", left, right)
