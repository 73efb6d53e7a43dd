"""Frames as pivots, surveys and `clip` leave them can be fitted, drawn and exported."""

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely

from spatial_quantile import load
from tests.helpers import grid_frame, quick_fit, quick_series
from tests.qgis import probe, require_qgis

pytestmark = pytest.mark.filterwarnings("ignore:In .*(is named|written|left out)")
YEARS = [f"y{year}" for year in range(2019, 2023)]


def plain():
    frame = grid_frame(6)
    frame.iloc[[7, 8, 13], :4] += 30
    return frame.set_axis([*YEARS, "geometry"], axis=1)


def two_levels():
    labels = pd.MultiIndex.from_product([["rate"], range(2019, 2023)])
    table = pd.DataFrame(plain()[YEARS].to_numpy(), columns=labels)
    return gpd.GeoDataFrame(table, geometry=plain().geometry), list(labels)


def pivoted():
    table = pd.DataFrame(plain())
    table.columns = pd.MultiIndex.from_tuples(
        [*(("t", year) for year in range(2019, 2023)), ("geometry", "")]
    )
    return gpd.GeoDataFrame(table).set_geometry(("geometry", "")), list(table)[:4]


def measured(kind):
    rings = (
        ", ".join(f"{x} {y}{' 7' * len(kind)}" for x, y in shape.exterior.coords)
        for shape in plain().geometry
    )
    shapes = shapely.from_wkt([f"POLYGON {kind} (({ring}))" for ring in rings])
    return plain().set_geometry(shapes, crs=plain().crs), YEARS


def clipped():
    """The mask cuts some areas to a polygon and a line, and others to a line alone."""
    frame = plain()
    west, south, east, north = frame.total_bounds
    mask = shapely.box(west + 1000, south, east, north).union(
        shapely.box(west + 500, south + 1200, west + 1000, south + 1500)
    )
    frame = frame.clip(mask).sort_index()
    assert {"GeometryCollection", "LineString"} <= set(frame.geom_type)
    return frame, YEARS


FRAMES = {
    "two levels": two_levels,
    "pivoted": pivoted,
    "M": lambda: measured("M"),
    "ZM": lambda: measured("ZM"),
    "clipped": clipped,
}


@pytest.fixture(scope="module", params=FRAMES)
def case(request):
    frame, columns = FRAMES[request.param]()
    return frame, columns, quick_fit(frame, columns=columns, p=0.9)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson"])
def test_a_file_has_every_area_with_its_estimate(case, tmp_path, suffix):
    frame, _, fit = case
    fit.to_file(path := tmp_path / f"a.{suffix}")
    saved = gpd.read_file(path, layer="areas" if suffix == "gpkg" else None)
    np.testing.assert_allclose(saved["q90"], fit["q90"])
    sizes = saved.to_crs(frame.crs).area.fillna(0)
    np.testing.assert_allclose(sizes, frame.geometry.area, atol=50)


def test_maps_and_other_files(case, tmp_path):
    frame, columns, fit = case
    for suffix in "png", "html", "csv":
        fit.to_file(tmp_path / f"a.{suffix}", show="exceedance", threshold=25)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "a.csv").q90, fit["q90"])
    assert fit.hotspots(threshold=25).n_areas.tolist() == [3]
    fit.plot_areas([8])
    plt.close("all")
    fit.save(tmp_path / "a.sq")
    pd.testing.assert_frame_equal(load(tmp_path / "a.sq").to_frame(), fit.to_frame())


@pytest.mark.slow
def test_qgis_draws_every_polygon(case, tmp_path):
    require_qgis()
    frame, columns, fit = case
    fit.to_file(tmp_path / "a.gpkg")
    fit.to_file(tmp_path / "a.shp")
    series = quick_series(frame, columns)
    for name in "s.gpkg", "s.html", "s.png":
        series.to_file(tmp_path / name)
    sources = ["a.gpkg|layername=areas", "a.shp", "s.gpkg|layername=areas"]
    for source, found in probe(tmp_path, *sources, "s.gpkg|layername=periods").items():
        repeats = len(columns) if "periods" in source else 1
        assert found["kind"] == "Polygon", source
        assert sum(map(bool, found["colours"])) == len(frame) * repeats, source
