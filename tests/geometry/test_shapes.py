import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

from spatial_quantile.errors import InputError
from spatial_quantile.geometry.shapes import areas_km2, centroids, has_geometry


def layer(*shapes, crs=4326):
    return gpd.GeoDataFrame(geometry=list(shapes), crs=crs)


def geodesic_km2(shape):
    oriented = shapely.orient_polygons(shape)
    return abs(Geod(ellps="WGS84").geometry_area_perimeter(oriented)[0]) / 1e6


@given(st.floats(-179, 179), st.floats(-88, 88), st.floats(1e-3, 1), st.booleans())
def test_area_agrees_with_geodesics(longitude, latitude, radius, reverse):
    centre = shapely.Point(longitude, latitude)
    ring = centre.buffer(radius, 3).difference(centre.buffer(radius / 2, 2))
    area = areas_km2(layer(ring.reverse() if reverse else ring))
    assert area == pytest.approx(geodesic_km2(ring), rel=1e-5)


@pytest.mark.parametrize("crs", [3857, 2263, 32618, 4807, 4269, "EPSG:2263+5703"])
def test_area_does_not_depend_on_the_crs(crs):
    shape = shapely.box(-74, 40.7, -73.9, 40.8)
    area = areas_km2(layer(shapely.force_3d(shape)).to_crs(crs))
    assert area == pytest.approx(geodesic_km2(shape), rel=2e-4)


def test_the_antimeridian_is_nothing_special():
    split = shapely.box(179, 60, 180, 61) | shapely.box(-180, 60, -179, 61)
    whole = shapely.box(-179, 60, 179, 61)
    frame = layer(split, whole, shapely.box(179, 60, 181, 61))
    expected = geodesic_km2(shapely.box(0, 60, 2, 61))
    np.testing.assert_allclose(areas_km2(frame), expected, rtol=1e-3)
    np.testing.assert_allclose(np.abs(centroids(frame)), [[180, 60.5]] * 3, atol=0.01)


def test_a_cap_round_the_pole():
    cap = shapely.Polygon([(longitude, 85) for longitude in range(-180, 180, 10)])
    assert areas_km2(layer(cap)) == pytest.approx(geodesic_km2(cap), rel=1e-5)
    assert centroids(layer(cap))[0, 1] == pytest.approx(90, abs=0.01)


def test_awkward_rows():
    square = shapely.box(0, 0, 0.1, 0.1)
    bow_tie = shapely.Polygon([(0, 0), (0.1, 0.1), (0.1, 0), (0, 0.1)])
    point = shapely.Point(3, 4)
    nested = shapely.GeometryCollection([shapely.MultiPolygon([square]), point])
    frame = layer(bow_tie, nested, point, None, shapely.Polygon())
    shares = areas_km2(frame) / geodesic_km2(square)
    np.testing.assert_allclose(shares, [0.5, 1, 0, np.nan, np.nan], rtol=1e-5)
    expected = [[0.05, 0.05], [0.05, 0.05], [3, 4], [np.nan] * 2, [np.nan] * 2]
    np.testing.assert_allclose(centroids(frame), expected, rtol=1e-4)
    assert frame.geometry[0] is bow_tie


def test_tokyo_areas(tokyo):
    expected = tokyo.to_crs("+proj=laea +lat_0=35.7 +lon_0=139.7").area / 1e6
    np.testing.assert_allclose(areas_km2(tokyo), expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (layer(shapely.box(0, 0, 1, 1), crs=None), "set_crs"),
        (layer(shapely.Point(0, 0)), "needs polygons"),
        (layer(shapely.box(35, 139, 36, 140)), "beyond 90° in row 0"),
        (layer(shapely.box(0, 0, np.inf, 1), crs=3857), "infinite"),
        (layer(shapely.box(1e9, 0, 2e9, 1), crs=32631), "outside the range"),
    ],
)
def test_areas_that_cannot_be_measured(frame, message):
    with pytest.raises(InputError, match=message):
        areas_km2(frame)


def test_has_geometry():
    frame = layer(shapely.Point(0, 0)).rename_geometry("shape")
    assert has_geometry(frame)
    assert not has_geometry(pd.DataFrame(frame))
    assert not has_geometry(gpd.GeoDataFrame({"a": [1]}))
