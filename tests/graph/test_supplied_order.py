import libpysal
import numpy as np
import pytest
from libpysal.graph import Graph

from spatial_quantile import InputError, SpatialQuantileWarning
from spatial_quantile.data_loaders import load_st_louis, make_city
from spatial_quantile.graph.neighbours import build_graph
from tests.helpers import grid_frame

MAPS = {
    "grid": lambda: grid_frame(5),
    "city": lambda: make_city(300, 1)[0],
    "counties": lambda: load_st_louis().to_crs(5070),
}


@pytest.mark.parametrize("name", MAPS)
def test_only_a_graph_of_another_order_is_doubted(name):
    frame = MAPS[name]()
    points, width = frame.centroid, np.sqrt(frame.area.median())
    for sound in (
        Graph.build_contiguity(frame, rook=False),
        Graph.build_knn(points, 8),
        Graph.build_distance_band(points, 2.5 * width),
    ):
        build_graph(frame, sound)
    shuffled = frame.sample(frac=1, random_state=0).reset_index(drop=True)
    graph = Graph.build_contiguity(shuffled)
    with pytest.warns(SpatialQuantileWarning, match="lie far apart"):
        assert build_graph(frame, graph).n_edges == graph.n_edges // 2


@pytest.mark.parametrize("key", ["index", "code"])
def test_a_neighbour_file_with_ids_of_text(tmp_path, key):
    frame = grid_frame(4).assign(code=np.arange(16)[::-1] + 7001)
    ids = frame.index.astype(str) if key == "index" else "0" + frame.code.astype(str)
    sides = Graph.build_contiguity(frame).neighbors
    lines = (
        f"{ids[row]} {len(near)}\n{' '.join(ids[other] for other in near)}\n"
        for row, near in sorted(sides.items(), key=lambda pair: ids[pair[0]])
    )
    (path := tmp_path / "town.gal").write_text("16\n" + "".join(lines))
    for graph in path, libpysal.graph.read_gal(path):
        np.testing.assert_array_equal(
            build_graph(frame, graph).edges, build_graph(frame, "rook").edges
        )
    path.write_text("not a graph")
    with pytest.raises(InputError, match="damaged"):
        build_graph(frame, path)
