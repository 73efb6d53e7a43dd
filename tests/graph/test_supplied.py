import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from libpysal.weights import Queen, W
from scipy import sparse

from spatial_quantile.errors import InputError
from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.graph.neighbours import build_graph
from tests.graph.maps import grid, grid_pairs, pairs


@pytest.mark.parametrize("as_w", [False, True])
def test_labels_survive_a_shuffle(as_w):
    graph = Graph.build_contiguity(grid(5)).transform("r")
    shuffled = grid(5).sample(frac=1, random_state=0)
    built = build_graph(shuffled, graph.to_W() if as_w else graph, 5)
    assert pairs(built, shuffled.index) == grid_pairs(5, "rook")


@pytest.mark.parametrize("order", [np.roll(range(25), 7), [24, *range(1, 24), 0]])
def test_positions_that_pass_for_labels_are_refused(order):
    frame = grid(5).iloc[order]
    by_position = Queen.from_dataframe(frame, use_index=False)
    with pytest.raises(InputError, match="seem to be row positions"):
        build_graph(frame, by_position, 5)
    reset = build_graph(frame.reset_index(drop=True), by_position, 5)
    assert pairs(reset, frame.index) == grid_pairs(5, "queen")


def test_direction_weight_and_self_links_are_dropped():
    neighbours = {"c": ["a", "c"], "a": ["b"], "b": [], "d": []}
    weights = {"c": [0.3, 1], "a": [0], "b": [], "d": []}
    frame = pd.DataFrame(index=list("dcba"))
    for graph in [
        W(neighbours, weights, silence_warnings=True),
        Graph.from_arrays(list("ccabd"), list("acbbd"), [0.3, 1, 0, 0, 0]),
    ]:
        assert build_graph(frame, graph, 5).edges.tolist() == [[1, 3]]


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (list("abcd"), "graph lacks 4 rows: 'a'.*index lacks 4 ids: 0"),
        ([0, 1, 2], "index lacks 1 id: 3"),
        ([0, 0, 1], "repeated"),
    ],
)
def test_other_ids_are_refused(index, message):
    with pytest.raises(InputError, match=message):
        build_graph(pd.DataFrame(index=index), Graph.build_contiguity(grid(2)), 5)


def test_a_dense_graph_is_refused():
    frame = pd.DataFrame(index=range(400))
    complete = Graph.from_sparse(sparse.csr_array(1 - np.eye(400)))
    as_w = W({i: list(range(400)) for i in range(400)})
    for graph in [complete, as_w]:
        with pytest.raises(InputError, match="too dense.*limit"):
            build_graph(frame, graph, 5)


@pytest.mark.parametrize(
    ("index", "keeps_labels"),
    [
        (pd.Index([9, 3, 7, 1]), True),
        (pd.Index(list("zbya")), True),
        (pd.Index([3, "a", 2.5, (1, 2)]), True),
        (pd.CategoricalIndex(list("zbya")), True),
        (pd.to_datetime(["2021", "2019", "2020", "2018"]), True),
        (pd.MultiIndex.from_product([["z", "a"], [2, 1]]), True),
        (pd.Index([5, 5, 1, 1]), False),
        (pd.Index([5, np.nan, 1, 2]), False),
    ],
)
def test_round_trip_through_libpysal(index, keeps_labels):
    graph = AreaGraph.from_links([[3, 0], [0, 2]], 4, "by hand")
    exported = graph.to_libpysal(index)
    assert list(exported.unique_ids) == list(index if keeps_labels else range(4))
    assert (exported.n_edges, len(exported.isolates)) == (4, 1)
    np.testing.assert_array_equal(exported.sparse.toarray(), graph.adjacency.toarray())
    assert pairs(build_graph(pd.DataFrame(index=index), exported, 5)) == pairs(graph)
