"""Compact sets of neighbours, grown along the graph."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.models.series.panel import Array

CELLS_A_BLOCK = 4_000_000
# The zones of one size overlap about so many times.
OVERLAP = 6


def nearest_along(graph: AreaGraph, xy: Array, centres: Array, count: int) -> Array:
    """For each centre, the areas in order of their distance; -1 once none is left.

    A link's length is set against those beside it, so that a zone has as many areas in
    a city as in the country.
    """
    n, (first, second) = graph.n_areas, graph.edges.T.astype(np.int32)
    lengths = np.nan_to_num(np.hypot(*(xy[first] - xy[second]).T), nan=1.0) + 1e-9
    usual = np.bincount(graph.edges.ravel(), lengths.repeat(2), n) / np.maximum(
        graph.degrees, 1
    )
    lengths /= np.sqrt(usual[first] * usual[second])
    links = sparse.csr_matrix(
        (np.tile(lengths, 2), (np.r_[first, second], np.r_[second, first])), (n, n)
    )
    found = []
    for block in np.array_split(centres, -(-len(centres) * n // CELLS_A_BLOCK)):
        far = dijkstra(links, indices=block, limit=1.5 * count**0.5 + 2)
        rows, areas = np.nonzero(np.isfinite(far))
        order = np.lexsort((far[rows, areas], rows))
        places = np.arange(len(rows)) - np.searchsorted(rows, rows)
        own, is_kept = np.full((len(block), count), -1), places < count
        own[rows[is_kept], places[is_kept]] = areas[order][is_kept]
        found.append(own)
    return np.concatenate(found)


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
