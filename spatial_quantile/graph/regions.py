"""Group the areas into compact regions at random, and those into larger ones."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from spatial_quantile.graph.area_graph import AreaGraph

Labels = NDArray[np.int64]

# The members of a region, on average; and the fewest regions that make a scale.
REGION_SIZE, LEAST_REGIONS = 5, 3


def count_scales(n_areas: int) -> int:
    return int(np.log(max(n_areas / LEAST_REGIONS, 1)) / np.log(REGION_SIZE))


def nested_regions(graph: AreaGraph, rng: np.random.Generator) -> list[Labels]:
    """Each area's region, then each region's at the next scale, and so on."""
    scales = []
    for _ in range(count_scales(graph.n_areas)):
        scales.append(labels := _nearest_seats(graph, rng))
        graph = AreaGraph.from_links(labels[graph.edges], labels.max() + 1, graph.rule)
    return scales


def _nearest_seats(graph: AreaGraph, rng: np.random.Generator) -> Labels:
    n = graph.n_areas
    # Uneven lengths break the ties that a lattice is full of.
    lengths, ends = rng.uniform(1, 1.3, graph.n_edges), graph.edges.T.astype(np.int32)
    links = sparse.csr_matrix((lengths, tuple(ends)), (n, n))
    seats = rng.choice(n, max(round(n / REGION_SIZE), 1), replace=False)
    options = {"directed": False, "min_only": True, "return_predecessors": True}
    nearest = dijkstra(links, indices=seats, **options)[2]
    # A part of the graph with no seat is a region by itself.
    apart = n + connected_components(links, directed=False)[1]
    return np.unique(np.where(nearest < 0, apart, nearest), return_inverse=True)[1]
