"""Irregular polygons that tile a square, smaller near a city's centres.

Lengths here are in blocks: the square holds one unit of area for each polygon.
"""

import numpy as np
import shapely
from scipy.spatial import Voronoi

BLOCKS_PER_CENTRE = 500
SHARE_NEAR_CENTRES = 0.4
CENTRE_RADIUS = 3.5
# A cell could reach an edge from further away only across a stretch that should hold
# about a hundred sites and holds none.
MIRROR_MARGIN = 20.0


def scatter_sites(n: int, rng: np.random.Generator) -> np.ndarray:
    """Draw n points in the square of side √n, some evenly and some around centres."""
    side = np.sqrt(n)
    sites = rng.uniform(0, side, (n, 2))
    centres = rng.uniform(0, side, (max(1, round(n / BLOCKS_PER_CENTRE)), 2))
    central = rng.random(n) < SHARE_NEAR_CENTRES
    radius = min(CENTRE_RADIUS, side / 6)
    sites[central] = rng.normal(rng.choice(centres, central.sum()), radius)
    # Folding strays back in, unlike clipping, does not pile them on the edge.
    return side - abs(sites % (2 * side) - side)


def voronoi_cells(sites: np.ndarray) -> np.ndarray:
    """Each site's Voronoi polygon within the square, in the sites' order.

    A site's mirror image ends its cell at the square's edge. No polygon is cut
    afterwards, so neighbours share their corners exactly.
    """
    n = len(sites)
    side = np.sqrt(n)
    points = [sites]
    for axis in (0, 1):
        for edge in (0, side):
            images = sites[abs(sites[:, axis] - edge) < MIRROR_MARGIN]
            images[:, axis] = 2 * edge - images[:, axis]
            points.append(images)
    diagram = Voronoi(np.concatenate(points) - side / 2)
    corners = (diagram.vertices + side / 2).clip(0, side)
    regions = [diagram.regions[region] for region in diagram.point_region[:n]]
    owners = np.repeat(np.arange(n), [len(region) for region in regions])
    rings = shapely.linearrings(corners[np.concatenate(regions)], indices=owners)
    return shapely.orient_polygons(shapely.polygons(rings))
