"""The matrix that a sweep factorises, and what a back end must do with it.

Every model's precision is ``A = Gᵀ diag(weights) G`` for a fixed sparse G, whose rows
are the areas and the prior's differences. Only the weights change between sweeps.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from spatial_quantile.sampler.cholesky.team import Team
from spatial_quantile.sampler.lanes.vectors import LaneArray


class Solver(Protocol):
    """Draws from a normal law given its precision. One serves one thread."""

    def draw(self, weights: LaneArray, vector: LaneArray, noise: LaneArray) -> None:
        """Replace `vector` by ``A⁻¹·vector + L⁻ᵀ·noise``, where ``A = LLᵀ``."""


# Makes a solver for lanes of a given width, from an analysis done once.
SolverFactory: TypeAlias = Callable[[int, Team], Solver]


class Terms(NamedTuple):
    """A's lower triangle as a sum: ``A[row, column] += factor * weights[source]``."""

    row: NDArray[np.int32]
    column: NDArray[np.int32]
    source: NDArray[np.int32]
    factor: NDArray[np.float64]


def lower_terms(operator: sparse.csr_array) -> Terms:
    """List every product of two entries from one row of G."""
    operator = operator.sorted_indices()
    lengths = np.diff(operator.indptr)
    columns = operator.indices.astype(np.int32)
    parts = []
    for length in np.unique(lengths):
        sources = np.flatnonzero(lengths == length).astype(np.int32)
        later, earlier = (
            (operator.indptr[sources, None] + offsets).ravel()
            for offsets in np.tril_indices(length)
        )
        parts.append(
            (
                columns[later],
                columns[earlier],
                sources.repeat(length * (length + 1) // 2),
                operator.data[later] * operator.data[earlier],
            )
        )
    return Terms(*map(np.concatenate, zip(*parts, strict=True)))


class Assembly:
    """The linear map from the weights to A's lower triangle, in column order."""

    def __init__(self, operator: sparse.csr_array) -> None:
        terms, n = lower_terms(operator), operator.shape[1]
        keys, entry = np.unique(
            terms.column.astype(np.int64) * n + terms.row, return_inverse=True
        )
        self.entries = sparse.csr_array(
            (terms.factor, (entry, terms.source)), (len(keys), operator.shape[0])
        )
        self.pattern = sparse.csc_matrix(
            (np.ones(len(keys)), (keys % n, keys // n)), (n, n)
        )


def pattern(operator: sparse.csr_array) -> sparse.csr_array:
    """Ones wherever A can be non-zero, and on the diagonal."""
    ones = operator.copy()
    ones.data = np.ones(ones.nnz)
    product = sparse.csr_array(ones.T @ ones + sparse.eye_array(ones.shape[1]))
    product.data[:] = 1.0
    return product
