import numpy as np
from scipy import sparse

from spatial_quantile.graph.neighbours import build_graph
from spatial_quantile.graph.tiles import partition, with_overlap
from tests.helpers import grid_frame


def test_pieces_are_even_compact_and_cover_each_area_once():
    graph = build_graph(grid_frame(30), "rook")
    adjacency = sparse.csr_array(sparse.block_diag([graph.adjacency, np.zeros((7, 7))]))
    pieces = partition(adjacency, 200)
    assert sorted(np.concatenate(pieces)) == list(range(907))
    assert {len(piece) for piece in pieces} <= {181, 182}
    inside = sum(adjacency[piece][:, piece].sum() for piece in pieces)
    assert inside > 0.88 * adjacency.sum()


def test_the_overlap_grows_until_it_reaches_a_value():
    path = sparse.csr_array(sparse.eye_array(40, k=1) + sparse.eye_array(40, k=-1))
    core = np.arange(5)
    assert with_overlap(path, core, 3, np.ones(40, bool)).tolist() == list(range(8))
    assert with_overlap(path, core, 3, np.arange(40) == 20).tolist() == list(range(23))
