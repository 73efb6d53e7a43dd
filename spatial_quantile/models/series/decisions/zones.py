"""Compact sets of neighbours, grown along the graph."""

import heapq

import numpy as np
from scipy import sparse

from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.models.series.panel import Array
from spatial_quantile.sampler.lanes.compilation import kernel

# The zones of one size overlap about so many times.
OVERLAP = 6


def nearest_along(graph: AreaGraph, xy: Array, centres: Array, count: int) -> Array:
    """For each centre, the areas in order of their distance; -1 once none is left.

    A link's length is set against those beside it, so that a zone has as many areas in
    a city as in the country.
    """
    n, (first, second) = graph.n_areas, graph.edges.T
    lengths = np.nan_to_num(np.hypot(*(xy[first] - xy[second]).T), nan=1.0) + 1e-9
    usual = np.bincount(graph.edges.ravel(), lengths.repeat(2), n) / np.maximum(
        graph.degrees, 1
    )
    lengths /= np.sqrt(usual[first] * usual[second])
    links = sparse.csr_matrix(
        (np.tile(lengths, 2), (np.r_[first, second], np.r_[second, first])), (n, n)
    )
    found = np.full((len(centres), count), -1)
    ends = links.indptr.astype(np.int64), links.indices.astype(np.int64)
    _spread_out(*ends, links.data, centres.astype(np.int64), found)
    return found


@kernel
def _spread_out(
    starts: Array, others: Array, lengths: Array, centres: Array, found: Array
) -> None:
    """Dijkstra's search, cut short. SciPy's takes time for every area of the map."""
    reached_by = np.full(len(starts), -1)
    for row, centre in enumerate(centres):
        waiting, size = [(0.0, centre)], 0
        while waiting and size < found.shape[1]:
            distance, area = heapq.heappop(waiting)
            if reached_by[area] == row:
                continue
            reached_by[area], found[row, size], size = row, area, size + 1
            for link in range(starts[area], starts[area + 1]):
                if reached_by[others[link]] != row:
                    heapq.heappush(waiting, (distance + lengths[link], others[link]))


def list_zones(graph: AreaGraph, xy: Array, largest: int) -> sparse.csr_array:
    """Zones by areas. Their sizes rise by a factor of about 1.4."""
    n, zones = graph.n_areas, []
    near = nearest_along(graph, xy, np.arange(n), largest)
    order = np.random.default_rng(0).permutation(n)
    for size in np.unique(
        np.round(2 ** np.arange(0, np.log2(largest) + 0.01, 0.5))
    ).astype(int):
        # A small map can afford every centre.
        step = 1 if n * size < 100_000 else -(-size // OVERLAP)
        members = near[order[::step], : min(size, largest)]
        members = np.unique(np.sort(members[members[:, -1] >= 0], axis=1), axis=0)
        starts = members.shape[1] * np.arange(len(members) + 1)
        parts = np.ones(members.size, np.float32), members.ravel(), starts
        zones.append(sparse.csr_array(parts, shape=(len(members), n)))
    return sparse.csr_array(sparse.vstack(zones))
