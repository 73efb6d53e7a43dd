import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from spatial_quantile import InputError, SpatialQuantileWarning
from tests.helpers import grid_frame, quick_fit

YEARS = ["y0", "y1", "y2", "y3"]


@pytest.fixture(scope="module")
def fit():
    frame = grid_frame(10)
    frame.loc[[11, 12, 22], YEARS] += np.array([[30], [40], [30]])
    frame.loc[77, YEARS] += 50
    return quick_fit(frame, graph="rook")


def test_neighbours_merge_into_ranked_clusters(fit):
    found = fit.hotspots(threshold=25)
    assert found["rank"].tolist() == [1, 2]
    assert found.n_areas.tolist() == [1, 3]
    assert found.peak_area.tolist() == [77, 12]
    assert found.peak.tolist() == fit["q90"][[77, 12]].tolist()
    assert found.area.tolist() == [1e6, 3e6] and found.crs == 32654


def test_the_default_threshold_is_what_the_top_two_percent_exceed(fit):
    found = fit.hotspots(0.5)
    assert (fit["q50"] > found.threshold[0]).sum() == 2
    assert found.peak_area.tolist() == [77, 12] and found.n_areas.sum() == 2


@pytest.mark.parametrize("crs", [32654, 4326, 3857])
def test_clusters_take_the_nearest_name_at_a_true_distance(fit, crs):
    centres = fit.to_frame().centroid[[12, 77]]
    points = gpd.GeoDataFrame(
        {"name": ["A", 7]}, geometry=centres.translate(300).values
    )
    found = fit.hotspots(threshold=25, points=points.to_crs(crs))
    assert found.nearest.tolist() == ["7", "A"]
    np.testing.assert_allclose(found.distance_m, 300, rtol=1e-3)


def test_no_hotspots_is_an_empty_frame(fit):
    points = gpd.GeoDataFrame(
        {"name": ["A"]}, geometry=[shapely.Point(141, 36)], crs=4326
    )
    with pytest.warns(SpatialQuantileWarning, match="threshold.*highest estimate"):
        found = fit.hotspots(threshold=1e6, points=points)
    assert found.empty and found.crs == 32654
    assert {"rank", "peak", "n_areas", "probability", "nearest"} < set(found.columns)


@pytest.mark.parametrize("model", ["horseshoe", "auto", "counts"])
@pytest.mark.parametrize("width", [3, 6])
def test_a_wide_even_block_is_found_whole(model, width):
    frame, rng = grid_frame(12), np.random.default_rng(width)
    row, column = np.indices((12, 12)).reshape(2, -1) - 3
    block = (row >= 0) & (row < width) & (column >= 0) & (column < width)
    noise = rng.permuted(np.tile([-2, -1, 1, 2], (144, 1)), axis=1)
    frame[YEARS] = np.where(block, 30, 10)[:, None] + noise
    found = quick_fit(frame, p=0.9, model=model, tune=300, draws=200).hotspots()
    assert frame.centroid.within(found.union_all()).tolist() == block.tolist()


def test_a_flat_map_has_no_hotspot_and_says_why():
    frame = grid_frame(12)
    frame[YEARS] = np.random.default_rng(0).poisson(20, (144, 4))
    fit = quick_fit(frame, model="counts")
    with pytest.warns(SpatialQuantileWarning, match=r"surest has \d+%.*`top`"):
        assert fit.hotspots().empty


def test_an_area_with_no_estimate_is_never_a_hotspot():
    frame = grid_frame()
    frame.loc[24, YEARS] = np.nan
    frame.loc[24, "geometry"] = frame.translate(9000)[24]
    with pytest.warns(SpatialQuantileWarning):
        fit = quick_fit(frame, graph="rook")
    assert fit.hotspots(threshold=-1e9).n_areas.tolist() == [24]


def test_points_as_areas():
    frame = grid_frame()
    found = quick_fit(frame.set_geometry(frame.centroid)).hotspots(0.5, threshold=12)
    assert shapely.get_num_geometries(found.geometry.array).tolist() == [10]


def test_bad_arguments(fit):
    nameless = gpd.GeoDataFrame(geometry=[shapely.Point(0, 0)])
    for options, message in [
        ({"top": 2}, "use 0.02"),
        ({"probability": 80}, "use 0.8"),
        ({"threshold": "high"}, "threshold"),
        ({"points": nameless}, "'name' column"),
        ({"points": nameless.assign(name="A")}, "set_crs"),
    ]:
        with pytest.raises(InputError, match=message):
            fit.hotspots(**options)


@pytest.mark.slow
def test_tokyos_six_stations(tokyo_fit, shared):
    table = pd.read_csv(shared / "data/tokyo/yamanote_stations.csv").query("hotspot")
    places = gpd.points_from_xy(table.lon, table.lat, crs=4326)
    stations = gpd.GeoDataFrame(table, geometry=places).to_crs(32654)
    found = tokyo_fit.hotspots(points=stations).to_crs(32654)
    assert found.nearest[0] == "Shinjuku"
    assert len(stations) == 6
    assert stations.distance(found[:20].union_all()).max() < 300
