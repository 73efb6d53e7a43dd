import geopandas as gpd
import numpy as np
import pytest
import shapely

from spatial_quantile.errors import InputError, SpatialQuantileWarning
from spatial_quantile.graph.neighbours import build_graph
from tests.graph.maps import grid, grid_pairs, layer, pairs

both_rules = pytest.mark.parametrize("rule", ["queen", "rook"])


@both_rules
@pytest.mark.parametrize("gap", [0, 1e-9, -1e-9, 5e-5, -5e-5])
@pytest.mark.parametrize("angle", [0, 30])
def test_hairlines_neither_break_links_nor_turn_rook_into_queen(rule, gap, angle):
    frame = layer(grid(4, gap).rotate(angle, origin=(0, 0)))
    assert pairs(build_graph(frame, rule, 5)) == grid_pairs(4, rule)


@pytest.mark.parametrize("snap", [None, 0])
def test_a_border_without_a_shared_vertex(snap):
    frame = layer([shapely.box(0, 40, 3, 41), shapely.box(1, 41, 2, 42)], 4326)
    assert build_graph(frame, "rook", 5, snap).n_edges == 1


def test_thin_wedges_meet_at_a_corner_only():
    rim = [(np.cos(angle), np.sin(angle)) for angle in np.radians([0, 2, 4, 6])]
    frame = layer(shapely.Polygon([(0, 0), *rim[i : i + 2]]) for i in range(3))
    assert build_graph(frame, "rook", 5).edges.tolist() == [[0, 1], [1, 2]]
    assert build_graph(frame, "queen", 5).n_edges == 3


def test_a_repeated_corner_is_not_a_border():
    frame = layer(
        shapely.Polygon([(0, 0), (0, 0), (side, 0), (0, side)]) for side in (1, -1)
    )
    assert build_graph(frame, "rook", 5).n_edges == 0


@both_rules
def test_links_cross_the_antimeridian(rule):
    frame = layer(
        shapely.box(x - 360 * (x >= 180), y, x + 1 - 360 * (x >= 180), y + 1)
        for x in range(178, 182)
        for y in range(4)
    ).set_crs(4326)
    assert pairs(build_graph(frame, rule, 5)) == grid_pairs(4, rule)


@both_rules
def test_a_wider_gap_is_reported_and_snap_is_in_metres(rule):
    feet = layer(grid(3, 0.005).scale(1000, 1000, origin=(0, 0)), 2263)
    with pytest.warns(SpatialQuantileWarning, match="9 islands.*1.5 m.*snap=2.3"):
        assert build_graph(feet, rule, 5).n_edges == 0
    assert pairs(build_graph(feet, rule, 5, snap=2.3)) == grid_pairs(3, rule)


@both_rules
def test_invalid_polygons_and_true_islands(rule):
    bow_tie = shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])
    frame = layer([bow_tie, shapely.box(1, -1, 2, 2), shapely.box(5, 5, 6, 6)])
    graph = build_graph(frame, rule, 5)
    assert (graph.edges.tolist(), graph.n_islands) == ([[0, 1]], 1)
    assert build_graph(frame.iloc[:1], rule, 5).n_edges == 0


@pytest.mark.parametrize(
    ("frame", "snap", "message"),
    [
        (layer(grid(2).centroid), None, "needs polygons"),
        (grid(2), -1, "`snap` must be"),
        (grid(2), np.nan, "`snap` must be"),
        (grid(40), 100, "too dense"),
        (layer([shapely.box(0, 0, 1, 1)] * 5000), None, "too dense"),
    ],
)
def test_bad_requests(frame, snap, message):
    with pytest.raises(InputError, match=message):
        build_graph(frame, "queen", 5, snap)


def test_real_maps(tokyo, us_counties):
    assert build_graph(us_counties, "queen", 5).n_edges == 9_084
    assert build_graph(us_counties, "rook", 5).n_edges == 8_594
    assert build_graph(tokyo, "queen", 5).n_edges == 9_461


def test_a_map_whose_neighbours_share_no_vertex(shared):
    frame = gpd.read_file(shared / "data/awkward_files/nyc.zip")
    queen, rook = (build_graph(frame, rule, 5) for rule in ("queen", "rook"))
    within_a_foot = frame.sindex.query(frame.geometry, "dwithin", distance=1).T
    assert pairs(queen) == {frozenset((i, j)) for i, j in within_a_foot if i != j}
    assert pairs(rook) < pairs(queen)
    assert rook.n_islands == 0
