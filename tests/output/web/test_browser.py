"""The saved page in real Chromium, with every network request blocked."""

import html
import re
from itertools import combinations

import folium
import geopandas as gpd
import numpy as np
import pytest
import shapely
import xyzservices

from spatial_quantile.output.classes import MISSING_COLOUR
from spatial_quantile.output.content import gather_content
from spatial_quantile.output.options import MapOptions
from spatial_quantile.output.words import format_number
from tests.helpers import grid_frame, quick_fit
from tests.output.web.pages import AWKWARD, centres


@pytest.fixture(scope="module")
def fit():
    return quick_fit(grid_frame())


def test_switching_level_recolours_the_map_and_the_legend(viewer, fit):
    content = gather_content(fit._fitted, MapOptions())
    viewer.open(fit.explore())
    seen = []
    for panel in content.panels:
        viewer.page.click(f".sq-levels label:has-text('{panel.title}')")
        seen.append(viewer.colours(centres(grid_frame())))
        assert seen[-1] == content.classes.colour(panel.values).tolist()
        assert viewer.texts(".sq-level") == [panel.title]
        assert viewer.texts(".sq-range") == list(content.classes.labels)[::-1]
    assert seen[0] != seen[1]


def test_hovering_shows_the_right_figures_through_the_overlays(viewer, fit):
    frame = fit.to_frame()
    points = gpd.GeoDataFrame({"name": ["Here"] * 25}, geometry=frame.centroid)
    viewer.open(fit.explore(points=points, threshold=13))
    for row in (0, 7, 18, 24):
        assert viewer.hover(centres(frame)[row]) == str(row)
        area = frame.drop(columns="geometry").iloc[row].map(format_number)
        interval = f"{area.q90_lo} – {area.q90_hi}"
        assert viewer.texts(".sq-current td") == [
            "Bad period (1 in 10)",
            area.q90,
            interval,
        ]
        assert viewer.texts(".sq-tooltip dd") == [area.y0, area.y1, area.y2, area.y3]
        hotspot = ["Hotspot 1, near Here"] if row >= 15 else []
        assert viewer.texts(".sq-hotspot") == hotspot
    viewer.page.mouse.move(890, 560)
    assert viewer.page.is_hidden(".sq-tooltip")
    assert viewer.page.locator(".leaflet-sq-outlines-pane path").count()
    for switch in viewer.page.locator(".sq-keys input").all():
        switch.uncheck()
    assert not viewer.page.locator(".leaflet-sq-outlines-pane path, .sq-label").count()


def test_text_shows_as_typed_everywhere(viewer):
    frame = grid_frame(3).assign(name=AWKWARD, **{f"{AWKWARD}!": AWKWARD})
    frame = frame.rename(columns={"y0": AWKWARD})
    corner = frame.centroid[:1].translate(-400, -400)
    points = gpd.GeoDataFrame({"name": [AWKWARD]}, geometry=corner)
    texts = dict.fromkeys(["title", "legend_title", "credit"], AWKWARD)
    fit = quick_fit(frame, [AWKWARD])
    viewer.open(fit.explore(points=points, tooltip=f"{AWKWARD}!", threshold=0, **texts))
    assert viewer.hover(centres(frame)[4]) == f"{AWKWARD} (area 4)"
    for selector in (".sq-title", ".sq-units", ".sq-credit", ".sq-label"):
        assert viewer.texts(selector) == [AWKWARD], selector
    assert viewer.texts(".sq-tooltip dt") == [AWKWARD, f"{AWKWARD}!"]
    assert viewer.texts(".sq-tooltip dd")[1] == AWKWARD
    assert viewer.texts(".sq-hotspot")[0].endswith(AWKWARD)
    assert viewer.page.title() == AWKWARD


def test_crowded_labels_do_not_overlap(viewer, fit):
    spots = np.random.default_rng(0).normal([502_500, 4_002_500], 500, (80, 2))
    names = {"name": [f"Station {number}" for number in range(80)]}
    points = gpd.GeoDataFrame(names, geometry=shapely.points(spots), crs=32654)
    viewer.open(fit.explore(points=points))
    edges = viewer.page.locator(".sq-label").evaluate_all(
        "labels => labels.map(label => label.getBoundingClientRect())"
        ".map(box => [box.left, box.top, box.right, box.bottom])"
    )
    boxes = [shapely.box(*edge).buffer(-0.5) for edge in edges]
    assert 10 < len(boxes) < 80
    assert not any(a.intersects(b) for a, b in combinations(boxes, 2))


@pytest.mark.parametrize("kind", ["points", "no CRS", "across 180"])
def test_unusual_maps_draw_and_hover(viewer, kind):
    frame = grid_frame(4)
    if kind == "points":
        frame = frame.set_geometry(frame.centroid)
        spots = centres(frame)
    elif kind == "no CRS":
        frame = gpd.GeoDataFrame(
            frame.drop(columns="geometry"), geometry=list(frame.geometry)
        )
        spots = frame.centroid.to_numpy()
    else:
        moved = "+proj=tmerc +lon_0=179.985 +x_0=500000 +ellps=WGS84"
        frame = frame.set_crs(moved, allow_override=True)
        x, y = shapely.get_coordinates(centres(frame)).T
        spots = shapely.points(x % 360 - 360, y)
    viewer.open(quick_fit(frame).explore(threshold=12, tiles="OpenStreetMap"))
    assert [viewer.hover(spots[row]) for row in (0, 6, 15)] == ["0", "6", "15"]
    assert np.ptp(viewer.pixels(spots), axis=0).min() > 250
    assert bool(viewer.requests) == (kind != "no CRS")


@pytest.mark.filterwarnings("ignore::spatial_quantile.SpatialQuantileWarning")
def test_an_area_with_no_estimate_has_its_own_colour(viewer):
    frame = grid_frame(3)
    frame.loc[0, ["y0", "y1", "y2", "y3"]] = np.nan
    frame.loc[0, "geometry"] = frame.translate(-2000)[0]
    viewer.open(quick_fit(frame, graph="queen").explore())
    assert viewer.colours(centres(frame)[0]) == [MISSING_COLOUR]
    assert viewer.texts(".sq-range")[-1] == "No estimate"
    assert not viewer.requests


@pytest.mark.parametrize("name", ["OpenStreetMap.Mapnik", "Esri.WorldImagery"])
def test_a_basemaps_whole_credit_is_on_the_page(viewer, fit, name):
    viewer.open(fit.explore(tiles=name))
    credit = viewer.page.locator(".leaflet-control-attribution")
    stated = re.sub(
        "<.*?>", "", xyzservices.providers.query_name(name).html_attribution
    )
    assert html.unescape(stated) in credit.inner_text()
    box = credit.bounding_box()
    assert box["x"] >= 0 and box["y"] + box["height"] <= 600


def test_the_users_own_layers_work_offline(viewer, fit):
    drawn, spots = fit.explore(tiles=None), centres(grid_frame())
    folium.Marker([spots[12].y, spots[12].x], popup="Depot").add_to(drawn)
    folium.GeoJson(grid_frame().geometry[:1], name="Own").add_to(drawn)
    folium.LayerControl().add_to(drawn)
    viewer.open(drawn)
    assert viewer.hover(spots[24]) == "24"
    viewer.page.click(".leaflet-marker-icon")
    assert viewer.texts(".leaflet-popup-content") == ["Depot"]
    assert not viewer.requests


def test_an_area_with_no_value_is_striped(viewer):
    frame = grid_frame()
    frame.iloc[12, :4] = np.nan
    viewer.open(quick_fit(frame).explore(hotspots=False))
    assert "No observed value" in viewer.texts(".sq-keys span")
    for row, is_striped in (12, True), (11, False):
        across = frame.centroid[[row] * 40].reset_index(drop=True)
        across = gpd.GeoSeries.from_xy(
            across.x + np.linspace(-200, 200, 40), across.y, crs=frame.crs
        )
        assert (len({*viewer.colours(across.to_crs(4326))}) > 1) == is_striped
