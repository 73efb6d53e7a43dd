import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spatial_quantile.errors import InputError
from spatial_quantile.graph import operators
from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.graph.operators import difference_operator

graphs = st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), max_size=25).map(
    lambda links: AreaGraph.from_links(links, 10, "random")
)


@given(graphs, st.integers(0, 3))
def test_operator_follows_the_dense_recursion(graph, order):
    incidence = np.eye(10)[graph.edges[:, 0]] - np.eye(10)[graph.edges[:, 1]]
    expected = incidence
    for step in range(order):
        expected = (incidence if step % 2 else incidence.T) @ expected
    operator = difference_operator(graph, order)
    np.testing.assert_array_equal(operator.toarray(), expected[expected.any(axis=1)])
    assert operator.nnz == np.count_nonzero(expected)
    if graph.n_edges:
        assert np.linalg.matrix_rank(expected) == 10 - graph.n_components


@given(graphs, st.permutations(range(10)), st.integers(0, 10))
def test_subgraph_is_a_submatrix(graph, order, size):
    kept = np.array(order[:size], dtype=int)
    expected = graph.adjacency.toarray()[np.ix_(kept, kept)]
    part = graph.subgraph(kept)
    np.testing.assert_array_equal(part.adjacency.toarray(), expected)
    assert part.edges.tolist() == np.argwhere(np.triu(expected)).tolist()
    assert part.n_islands == np.sum(~expected.any(axis=1))


@pytest.mark.parametrize("order", [2, 3])
def test_block_size_changes_nothing(order, monkeypatch):
    links = np.random.default_rng(0).integers(50, size=(80, 2))
    graph = AreaGraph.from_links(links, 50, "random")
    whole = difference_operator(graph, order)
    monkeypatch.setattr(operators, "MULTIPLICATIONS_A_BLOCK", 30)
    assert (difference_operator(graph, order) != whole).nnz == 0


@pytest.mark.parametrize(("n", "order"), [(20_000, 1), (10_000, 2), (10_000, 3)])
def test_a_hub_is_refused(n, order):
    star = AreaGraph.from_links([(0, leaf) for leaf in range(n)], n, "star")
    with pytest.raises(InputError, match="limit is 300,000,000.*lower `order`"):
        difference_operator(star, order)
    assert difference_operator(star, 0).shape[1] == n
