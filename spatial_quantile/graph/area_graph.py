"""The undirected, unweighted graph of the areas, on row positions."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

if TYPE_CHECKING:
    from libpysal.graph import Graph


@dataclass(frozen=True, eq=False)
class AreaGraph:
    """Which areas are neighbours.

    Attributes
    ----------
    edges : ndarray of shape (E, 2)
        Row positions, each pair once with the smaller first, sorted.
    n_areas : int
    rule : str
        How the neighbours were chosen, in words.
    """

    edges: NDArray[np.int64]
    n_areas: int
    rule: str

    @classmethod
    def from_links(cls, links: ArrayLike, n_areas: int, rule: str) -> "AreaGraph":
        """Make a graph from pairs in any order, with repeats and self-links."""
        pairs = np.sort(np.asarray(links, dtype=np.int64).reshape(-1, 2), axis=1)
        low, high = pairs[pairs[:, 0] != pairs[:, 1]].T
        keys = np.sort(low * n_areas + high)
        keys = keys[np.diff(keys, prepend=-1) > 0]
        edges = np.column_stack(np.divmod(keys, max(n_areas, 1)))
        edges.flags.writeable = False
        return cls(edges, n_areas, rule)

    @property
    def n_edges(self) -> int:
        return len(self.edges)

    @property
    def degrees(self) -> NDArray[np.intp]:
        """The number of neighbours of each area."""
        return np.bincount(self.edges.ravel(), minlength=self.n_areas)

    @property
    def adjacency(self) -> sparse.csr_array:
        """A new symmetric matrix of ones and zeros."""
        heads, tails = np.vstack([self.edges, self.edges[:, ::-1]]).T
        return sparse.csr_array(
            (np.ones(len(heads)), (heads, tails)), shape=(self.n_areas, self.n_areas)
        )

    @cached_property
    def components(self) -> NDArray[np.int64]:
        """The number, from 0, of each area's connected component."""
        _, labels = connected_components(self.adjacency, directed=False)
        labels = labels.astype(np.int64)
        labels.flags.writeable = False
        return labels

    @property
    def n_components(self) -> int:
        """The number of connected components, islands included."""
        return int(self.components.max(initial=-1)) + 1

    @property
    def n_islands(self) -> int:
        """The number of areas with no neighbour."""
        return int(np.sum(self.degrees == 0))

    def linked_to(self, areas: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Whether each area is one of these, or a chain of neighbours leads to one."""
        return np.isin(self.components, self.components[areas])

    def subgraph(self, positions: ArrayLike) -> "AreaGraph":
        """Keep the given areas (positions or a mask), renumbered in that order."""
        chosen = np.asarray(positions)
        kept = np.flatnonzero(chosen) if chosen.dtype == bool else chosen.astype(int)
        renumbered = np.full(self.n_areas, -1)
        renumbered[kept] = np.arange(len(kept))
        links = renumbered[self.edges]
        return self.from_links(links[(links >= 0).all(axis=1)], len(kept), self.rule)

    def to_libpysal(self, index: pd.Index) -> "Graph":
        """Give a symmetric libpysal graph in the order of the rows.

        Its ids are the labels of ``index``, or positions if any repeats or is missing.
        """
        from libpysal.graph import Graph

        ids = usable_ids(index)
        if ids is None:
            ids = pd.RangeIndex(self.n_areas)
        # libpysal stores an island as a link to itself with no weight.
        islands = np.flatnonzero(self.degrees == 0)
        links = np.vstack(
            [self.edges, self.edges[:, ::-1], np.column_stack([islands, islands])]
        )
        heads, tails = links[np.lexsort(links.T[::-1])].T
        # Built from codes, since libpysal's own sorting fails on tuples and mixed ids.
        pairs = pd.MultiIndex(
            levels=[ids, ids], codes=[heads, tails], names=["focal", "neighbor"]
        )
        weights = (heads != tails).astype(np.int64)
        return Graph(pd.Series(weights, index=pairs, name="weight"), is_sorted=True)


def usable_ids(index: pd.Index) -> pd.Index | None:
    """Give the index as one level of labels, or None if they do not identify rows."""
    ids = index.to_flat_index()
    if isinstance(ids, pd.CategoricalIndex):
        ids = pd.Index(np.asarray(ids), tupleize_cols=False)
    return ids if ids.is_unique and not ids.hasnans else None


def links_of(graph: "Graph") -> NDArray[np.int64]:
    """Give the links of a libpysal graph whose ids are positions."""
    pairs = graph.adjacency.index
    ends = [pairs.get_level_values(level).to_numpy(np.int64) for level in (0, 1)]
    return np.column_stack(ends)
