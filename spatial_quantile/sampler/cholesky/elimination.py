"""The order of elimination, and the size of the Cholesky factor that follows."""

from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spilu

from spatial_quantile.sampler.cholesky.precision import pattern
from spatial_quantile.sampler.lanes.compilation import kernel

Indices = NDArray[np.int64]
# On a smaller map it leaves no less arithmetic than minimum degree.
DISSECTION_FROM = 6000


@dataclass(frozen=True)
class Elimination:
    """The order of the unknowns. The other fields are indexed in that order."""

    order: Indices
    pattern: sparse.csr_array
    parent: Indices
    column_counts: Indices

    @property
    def entries(self) -> int:
        return int(self.column_counts.sum())

    @property
    def flops(self) -> float:
        return float(np.square(self.column_counts, dtype=float).sum())


def eliminate(operator: sparse.csr_array, n_dense: int = 0) -> Elimination:
    """Order ``GᵀG`` for little fill, leaving its last `n_dense` unknowns last."""
    full = pattern(operator)
    n_sparse = full.shape[0] - n_dense
    ones, orderings = full[:n_sparse, :n_sparse], [_minimum_degree]
    if n_sparse >= DISSECTION_FROM and find_spec("pymetis"):
        orderings.append(_nested_dissection)
    dense = np.arange(n_sparse, full.shape[0])
    tried = (_analyse(full, np.r_[ordering(ones), dense]) for ordering in orderings)
    return min(tried, key=lambda elimination: elimination.flops)


def _analyse(full: sparse.csr_array, order: Indices) -> Elimination:
    # A postorder has the same fill, and puts each subtree's columns together.
    parent = _elimination_tree(*_structure(full[order][:, order]))
    order = order[_postorder(parent)]
    permuted = full[order][:, order]
    structure = _structure(permuted)
    parent = _elimination_tree(*structure)
    return Elimination(order, permuted, parent, _column_counts(*structure, parent))


def _structure(matrix: sparse.csr_array) -> tuple[Indices, Indices]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)


def for_superlu(matrix: sparse.sparray) -> sparse.csc_matrix:
    """A copy with the 32-bit indices that SuperLU insists on."""
    copy = sparse.csc_matrix(matrix)
    copy.indices = copy.indices.astype(np.int32)
    copy.indptr = copy.indptr.astype(np.int32)
    return copy


def _minimum_degree(ones: sparse.csr_array) -> Indices:
    # SciPy offers SuperLU's ordering only with a factorisation. An incomplete one that
    # drops everything costs next to nothing.
    n = ones.shape[0]
    incomplete = spilu(
        for_superlu(ones + n * sparse.eye_array(n)),
        permc_spec="MMD_AT_PLUS_A",
        drop_tol=1.0,
        fill_factor=1,
        diag_pivot_thresh=0.0,
        options={"SymmetricMode": True},
    )
    return np.argsort(incomplete.perm_c)


def _nested_dissection(ones: sparse.csr_array) -> Indices:
    import pymetis

    links = sparse.csr_array(ones - sparse.eye_array(ones.shape[0]))
    links.eliminate_zeros()
    if not links.nnz:
        return np.arange(ones.shape[0])
    return np.array(
        pymetis.nested_dissection(pymetis.CSRAdjacency(*_structure(links)))[0]
    )


@kernel
def _elimination_tree(starts: Indices, columns: Indices) -> Indices:
    n = len(starts) - 1
    parent = np.full(n, -1)
    ancestor = np.full(n, -1)
    for row in range(n):
        for entry in range(starts[row], starts[row + 1]):
            node = columns[entry]
            while 0 <= node < row:
                above = ancestor[node]
                ancestor[node] = row
                if above < 0:
                    parent[node] = row
                node = above
    return parent


def _postorder(parent: Indices) -> Indices:
    parents = parent.tolist()
    n = len(parents)
    # The spare last slot stands for the roots' parent, -1.
    size = [1] * (n + 1)
    for node, above in enumerate(parents):
        size[above] += size[node]
    free_end = [n] * (n + 1)
    position = np.empty(n, np.int64)
    for node in range(n - 1, -1, -1):
        above = parents[node]
        position[node] = free_end[node] = free_end[above] - 1
        free_end[above] -= size[node]
    return np.argsort(position)


@kernel
def _column_counts(starts: Indices, columns: Indices, parent: Indices) -> Indices:
    n = len(parent)
    counts = np.full(n, 1)
    reached_by = np.full(n, -1)
    for row in range(n):
        for entry in range(starts[row], starts[row + 1]):
            node = columns[entry]
            while node < row and reached_by[node] != row:
                reached_by[node] = row
                counts[node] += 1
                node = parent[node]
    return counts
