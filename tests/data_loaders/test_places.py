import numpy as np
import pandas as pd

from spatial_quantile.data_loaders import (
    load_st_louis,
    load_st_louis_towns,
    load_yamanote_stations,
)


def test_st_louis_rates_match_its_counts():
    counties = load_st_louis()
    assert len(counties) == 78 and counties.crs == 4326
    for period in ("7984", "8488", "8893"):
        rate = 1e5 * counties[f"HC{period}"] / counties[f"PO{period}"]
        assert np.allclose(counties[f"HR{period}"], rate, atol=1e-3)


def test_st_louis_towns_lie_in_the_region():
    towns = load_st_louis_towns()
    west, south, east, north = load_st_louis().total_bounds
    assert towns.crs == 4326 and "St. Louis" in set(towns.name)
    assert towns.geometry.x.between(west, east).all()
    assert towns.geometry.y.between(south - 0.5, north).all()


def test_stations_match_the_railway_data(shared):
    expected = pd.read_csv(shared / "data/tokyo/yamanote_stations.csv")
    stations = load_yamanote_stations()
    columns = ["name", "name_ja", "hotspot"]
    assert stations[columns].equals(expected[columns]) and stations.crs == 4326
    assert np.allclose(
        stations.get_coordinates(), expected[["lon", "lat"]], rtol=0, atol=1e-7
    )


def test_six_of_thirty_stations_are_hotspots():
    hotspots = load_yamanote_stations(hotspots_only=True)
    assert len(load_yamanote_stations()) == 30
    assert list(hotspots.index) == list(range(6)) and hotspots.hotspot.all()
