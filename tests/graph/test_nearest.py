import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod
from scipy.spatial.distance import cdist

from spatial_quantile.errors import InputError, SpatialQuantileWarning
from spatial_quantile.geometry.centres import centres
from spatial_quantile.graph.neighbours import build_graph
from tests.graph.maps import grid, layer, pairs


def nearest_pairs(distances, k):
    nearest = np.argsort(distances, axis=1)[:, 1 : k + 1]
    return {frozenset((i, j)) for i, row in enumerate(nearest.tolist()) for j in row}


def great_circles(points):
    i, j = np.indices((len(points),) * 2)
    return Geod(ellps="sphere").inv(*points[i].T, *points[j].T)[2]


def test_planar_links_are_the_union_of_both_directions():
    points = np.random.default_rng(0).random((200, 2))
    graph = build_graph(layer(shapely.points(points), 3857), "knn", 5)
    assert pairs(graph) == nearest_pairs(cdist(points, points), 5)
    assert graph.rule == "5 nearest neighbours"


@pytest.mark.parametrize("corner", [(10, 60), (175, -20), (-180, 80), (350, 0)])
def test_degrees_are_measured_on_the_sphere(corner):
    points = corner + 10 * np.random.default_rng(0).random((150, 2))
    points[0] = np.add(corner, (5, 10))
    points[::2, 0] = (points[::2, 0] + 180) % 360 - 180
    graph = build_graph(layer(shapely.points(points), 4326), "knn", 4)
    assert pairs(graph) == nearest_pairs(great_circles(points), 4)


@pytest.mark.parametrize("crs", [None, 4326])
@pytest.mark.parametrize("k", [1, 4, 6])
def test_row_order_never_matters(k, crs):
    lattice = grid(6, crs=crs)
    frame = pd.concat([lattice, lattice.iloc[[0] * 8 + [9]]], ignore_index=True)
    shuffled = frame.sample(frac=1, random_state=1)
    graph = build_graph(frame, "knn", k)
    assert pairs(build_graph(shuffled, "knn", k), shuffled.index) == pairs(graph)
    assert graph.degrees.min() >= k


@pytest.mark.parametrize("place", [(0, 0), (180, 0), (20, 90)])
def test_every_centre_in_one_place(place):
    frame = layer([shapely.Point(place)] * 20, 4326)
    frame.index = [7] * 20
    assert build_graph(frame, "knn", 3).degrees.min() >= 3


def test_a_ring_is_nearest_to_its_enclave():
    enclave = shapely.box(1, 1, 2, 2)
    far = [shapely.box(9, 0, 10, 1), shapely.box(10, 0, 11, 1)]
    frame = layer([shapely.box(0, 0, 3, 3) - enclave, enclave, *far])
    assert build_graph(frame, "knn", 1).edges.tolist() == [[0, 1], [2, 3]]


@pytest.mark.parametrize("n", [1, 2, 5])
def test_fewer_areas_than_k(n):
    assert build_graph(grid(3).iloc[:n], "knn", 5).n_edges == n * (n - 1) // 2


@pytest.mark.parametrize("rule", ["knn", "queen", "rook"])
def test_rows_without_geometry_are_islands(rule):
    frame = layer([None, *grid(2).geometry, shapely.Polygon()], 4326)
    with pytest.warns(SpatialQuantileWarning, match="no geometry in rows 0, 5"):
        graph = build_graph(frame, rule, 2)
    assert (graph.degrees > 0).tolist() == [False, True, True, True, True, False]
    assert np.isnan(centres(frame)[[0, 5]]).all()


def test_a_missing_crs_is_mentioned():
    assert "no CRS" in build_graph(grid(3), "knn", 2).rule
    with pytest.warns(SpatialQuantileWarning, match="look like longitude"):
        build_graph(layer(grid(3).translate(-90, 38)), "knn", 2)


@pytest.mark.parametrize(
    ("frame", "arguments", "message"),
    [
        (grid(2), ("knn", 0), "`k` must be"),
        (grid(2), ("knn", 2.5), "`k` must be"),
        (grid(40), ("knn", 10**9), "limit for this many areas is 100 each"),
        (grid(2), ("bishop", 5), "must be one of"),
        (grid(2), (np.eye(4), 5), "not ndarray"),
        (grid(2), ("knn", 5, 1.0), "`snap` applies only"),
        (pd.DataFrame({"y": [1]}), ("knn", 5), "needs geometry"),
        (layer([None, None]), ("queen", 5), "needs geometry"),
    ],
)
def test_bad_requests(frame, arguments, message):
    with pytest.raises(InputError, match=message):
        build_graph(frame, *arguments)


def test_centres_keep_distances_across_the_antimeridian():
    points = (176, 58) + 8 * np.random.default_rng(0).random((20, 2))
    points[:, 0] = (points[:, 0] + 180) % 360 - 180
    planar = centres(layer(shapely.points(points), 4326))
    np.testing.assert_allclose(cdist(planar, planar), great_circles(points), rtol=0.01)
