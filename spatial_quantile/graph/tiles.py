"""Cut a graph into compact pieces, and give a piece an overlap with its neighbours."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

Indices = NDArray[np.int64]


def partition(adjacency: sparse.csr_array, size: int) -> list[Indices]:
    """Halve the graph again and again, into pieces of at most `size` areas.

    It needs no geometry. Pieces that are near in the list are near on the map.
    """

    def halve(areas: Indices, count: int) -> list[Indices]:
        if count == 1:
            return [np.sort(areas)]
        areas = areas[_end_to_end(adjacency[areas][:, areas])]
        cut = len(areas) * (count // 2) // count
        return halve(areas[:cut], count // 2) + halve(areas[cut:], count - count // 2)

    n = adjacency.shape[0]
    return halve(np.arange(n), -(-n // size))


def _end_to_end(adjacency: sparse.csr_array) -> Indices:
    """Order areas by component, then along the line between two far ends of it."""
    links = sparse.csr_matrix(adjacency)
    links.indices, links.indptr = links.indices.astype("i4"), links.indptr.astype("i4")
    _, component = connected_components(links, directed=False)
    last = np.cumsum(np.bincount(component)) - 1
    steps = [np.zeros(len(component))]
    for _ in range(3):
        furthest = np.lexsort((steps[-1], component))[last]
        steps.append(dijkstra(links, indices=furthest, unweighted=True, min_only=True))
    return np.lexsort((steps[2], steps[2] - steps[3], component))


def with_overlap(
    adjacency: sparse.csr_array, core: Indices, steps: int, observed: NDArray[np.bool_]
) -> Indices:
    """The areas within `steps` links of the core; more, until all reach a value."""
    areas = core
    while True:
        size = len(areas)
        for _ in range(steps):
            areas = np.union1d(areas, adjacency[areas].indices)
        _, component = connected_components(adjacency[areas][:, areas], directed=False)
        if len(areas) == size or np.bincount(component, observed[areas]).all():
            return areas
