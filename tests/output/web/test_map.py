import json
import re
from dataclasses import replace

import folium
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xyzservices

from spatial_quantile import InputError, QuantileFit, SpatialQuantileWarning
from spatial_quantile.output.web import map as web_map
from spatial_quantile.output.web.geometry import WebGeometry, simplify
from tests.helpers import grid_frame, quick_fit

FETCHED = re.compile(r"<script[^>]*\ssrc=|<link\s|@import|url\(['\"]?(http|images)")


@pytest.fixture(scope="module")
def fit():
    return quick_fit(grid_frame(), transform="log1p")


def html(drawn):
    return drawn.get_root().render()


def data_of(drawn):
    return json.loads(re.search(r"return drawChoropleth\(\w+, (.*)\);", html(drawn))[1])


def by_name(data, values):
    return dict(zip(data["names"], values, strict=True))


def test_saved_page_and_notebook_display_carry_leaflet_and_fetch_nothing(fit, tmp_path):
    drawn = fit.explore()
    drawn.save(tmp_path / "map.html")
    page = (tmp_path / "map.html").read_text(encoding="utf-8")
    assert isinstance(drawn, folium.Map)
    assert page.count("a JS library for interactive maps") == 1
    assert not FETCHED.search(page)
    assert "a JS library for interactive maps" in drawn._repr_html_()
    assert html(drawn).count('"shapes":') == 1


def test_libraries_are_linked_only_for_layers_that_need_them(fit):
    drawn = fit.explore()
    folium.Marker([36, 141], icon=folium.Icon()).add_to(drawn)
    assert "awesome-markers.js" in html(drawn)
    assert "dist/leaflet.js" not in html(drawn)
    assert not FETCHED.search(html(fit.explore()))
    assert "dist/leaflet.js" in html(folium.Map())


@pytest.mark.slow
def test_tokyo_page_is_under_3_mb(tokyo_fit):
    assert len(html(tokyo_fit.explore(tooltip="ward")).encode()) < 3e6


def test_values_are_in_the_users_units(fit):
    data = data_of(fit.explore(p=0.9))
    rows = [int(name) for name in data["names"]]
    frame = fit.to_frame().iloc[rows]
    (level,) = data["levels"]
    shown = dict(data["observed"]["columns"])
    shown |= {"q90": level["estimate"], "q90_lo": level["low"], "q90_hi": level["high"]}
    assert len(shown) == 7
    for column, texts in shown.items():
        np.testing.assert_allclose(np.array(texts, float), frame[column], rtol=6e-3)


def test_values_without_columns_are_counted(fit):
    observations = fit._fitted.observations
    unplaced = replace(observations, period=np.full_like(observations.period, -1))
    drawn = QuantileFit(replace(fit._fitted, observations=unplaced)).explore()
    assert data_of(drawn)["observed"]["columns"] == [["Observations", ["4"] * 25]]


@pytest.mark.filterwarnings("ignore:There is no geometry")
def test_any_label_dtype_and_index_will_do():
    frame = grid_frame(3, years=2).rename(columns={"y0": 2020, "y1": 2021})
    frame["name"] = list("abcdefghi")
    frame["2020"] = pd.to_datetime(["2020-03-01", None, *["2021-01-01"] * 7])
    frame[7] = pd.array([1, None, *range(7)], dtype="Int64")
    frame["list"] = [[1, 2]] * 9
    frame["kind"] = pd.Categorical(["x"] * 9)
    frame["centre"] = frame.buffer(1)
    frame.loc[8, "geometry"] = None
    frame.index = [0] * 9
    tooltip = ["2020", 7, "list", "kind", "centre"]
    data = data_of(quick_fit(frame, [2020, 2021]).explore(tooltip=tooltip))
    cells = by_name(data, zip(*(values for _, values in data["extras"]), strict=True))
    assert cells["a"] == ("2020-03-01", "1", "[1, 2]", "x", "Polygon")
    assert cells["b"][:2] == ("–", "–")
    assert "i" not in cells
    assert "1 area with no geometry" in data["note"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tooltip": "nowhere"}, "nowhere"),
        ({"tiles": "no such tiles"}, "tiles must be"),
        ({"tiles": 3}, "tiles must be"),
        ({"tiles": "Thunderforest.Landscape"}, "needs a key"),
    ],
)
def test_bad_options_are_explained(fit, options, message):
    with pytest.raises(InputError, match=message):
        fit.explore(**options)


def test_tiles_may_be_chosen(fit):
    url = "https://tiles.invalid/{z}/{x}/{y}.png"
    provider = xyzservices.TileProvider(name="Own", url=url, attribution="Own")
    for tiles in (url, provider, folium.TileLayer(url, attr="Own")):
        assert url in html(fit.explore(tiles=tiles))
    assert "L.tileLayer(" not in html(fit.explore())


def test_large_maps_warn_and_huge_ones_are_refused(fit, monkeypatch):
    monkeypatch.setattr(web_map, "LARGE_PAGE_BYTES", 100)
    with pytest.warns(SpatialQuantileWarning, match="slow to open"):
        fit.explore()
    monkeypatch.setattr(web_map, "MAX_AREAS", 24)
    with pytest.raises(InputError, match="at most 24 areas.*QGIS"):
        fit.explore()


def wavy_neighbours():
    y = np.linspace(0, 1, 200)
    border = np.column_stack([1 + 0.05 * np.sin(20 * y), y]).tolist()
    return [shapely.Polygon([(x, 0), *border, (x, 1)]) for x in (0, 2)]


def test_simplifying_keeps_shared_borders_beside_shapes_that_have_none():
    overlapping = [shapely.Point(x, 5).buffer(1, quad_segs=64) for x in (0, 1)]
    shapes = np.array([*wavy_neighbours(), *overlapping, shapely.Point(9, 9), None])
    simple = simplify(shapes, 0.02)
    assert shapely.coverage_is_valid(simple[:2])
    assert shapely.union_all(simple[:2]).area == pytest.approx(2)
    assert (shapely.get_num_coordinates(simple[:4]) < 100).all()
    np.testing.assert_allclose(shapely.area(simple), shapely.area(shapes), rtol=0.02)


@pytest.mark.parametrize(
    ("spans", "width"),
    [
        ([(178, 180), (-180, -179)], 3),
        ([(178, 179), (179, -179)], 3),
        ([(170, 171), (189, 190)], 20),
        ([(-2, 0), (0, 1)], 3),
        ([(-180, -60), (-60, 60), (60, 180)], 360),
    ],
)
def test_a_map_is_not_torn_apart_at_any_longitude(spans, width):
    boxes = [shapely.box(west, 0, east, 1) for west, east in spans]
    west, _, east, _ = WebGeometry(gpd.GeoDataFrame(geometry=boxes, crs=4326)).bounds
    assert east - west == pytest.approx(width)
    assert abs(west + east) / 2 <= 180
