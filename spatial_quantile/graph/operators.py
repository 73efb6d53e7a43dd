"""The graph difference operators whose rows the prior shrinks."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError
from spatial_quantile.graph.area_graph import AreaGraph

# The sampler keeps one product for each pair of entries in a row of the operator.
MAX_PRODUCTS = 300_000_000
MULTIPLICATIONS_A_BLOCK = 2_000_000


def difference_operator(graph: AreaGraph, order: int) -> sparse.csr_array:
    """Give the trend filtering operator of that order, without its zero rows.

    With ``D`` the incidence matrix, a row (+1, -1) an edge, and ``L = D.T @ D`` the
    Laplacian, orders 0 to 3 are ``D``, ``L``, ``D @ L`` and ``L @ L``.
    """
    degrees = graph.degrees
    row_sizes = np.full(graph.n_edges, 2) if order == 0 else degrees + 1
    _check_products(_count_products(row_sizes), graph, order)
    if graph.n_edges == 0:
        return sparse.csr_array((0, graph.n_areas))

    incidence = sparse.csr_array(
        (
            np.tile([1.0, -1.0], graph.n_edges),
            graph.edges.flatten(),
            2 * np.arange(graph.n_edges + 1),
        ),
        shape=(graph.n_edges, graph.n_areas),
    )
    if order == 0:
        return incidence
    laplacian = sparse.csr_array(incidence.T @ incidence)
    operator = incidence if order == 2 else laplacian[np.flatnonzero(degrees)]
    if order > 1:
        operator = _multiply_within_limit(operator, laplacian, graph, order)
    operator.sort_indices()
    return operator


def difference_rank(graph: AreaGraph) -> int:
    """The operator's rank at any order.

    The paper has the number of areas here, which lets islands distort the mainland.
    """
    return graph.n_areas - graph.n_components


def _multiply_within_limit(
    left: sparse.csr_array, right: sparse.csr_array, graph: AreaGraph, order: int
) -> sparse.csr_array:
    """Multiply some rows at a time, stopping as soon as the product is too large.

    A bound from the degrees alone would refuse large maps that fit with ease.
    """
    work = np.cumsum(np.diff(right.indptr)[left.indices])[left.indptr[1:] - 1]
    starts = np.flatnonzero(np.diff(work // MULTIPLICATIONS_A_BLOCK, prepend=-1))
    blocks, n_products = [], 0.0
    for start, stop in zip(starts, [*starts[1:], left.shape[0]], strict=True):
        block = left[start:stop] @ right
        block.eliminate_zeros()
        n_products += _count_products(np.diff(block.indptr))
        _check_products(n_products, graph, order)
        blocks.append(block)
    return sparse.csr_array(sparse.vstack(blocks, format="csr"))


def _count_products(row_sizes: NDArray[np.integer]) -> float:
    return float(np.square(row_sizes, dtype=np.float64).sum())


def _check_products(n_products: float, graph: AreaGraph, order: int) -> None:
    if n_products > MAX_PRODUCTS:
        degrees = graph.degrees
        lower_order = f"a lower {option('order')} or " if order else ""
        raise InputError(
            f"{option('order', order)} on this graph will not fit in memory: it needs "
            f"at least {n_products:,.0f} stored products, and the limit is "
            f"{MAX_PRODUCTS:,}. Areas have {degrees.mean():,.1f} neighbours on "
            f"average, and one has {degrees.max():,}. Use {lower_order}a graph with "
            f"fewer neighbours, such as {option('graph', 'knn')} with {option('k', 5)}."
        )
