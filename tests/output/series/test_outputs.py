import sqlite3
from contextlib import closing

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely

from spatial_quantile import InputError, SeriesFit, SpatialQuantileWarning, load
from spatial_quantile.output.series.content import PATTERN_COLOURS
from tests.helpers import grid_series, months, quick_series
from tests.qgis import probe, require_qgis

pytestmark = pytest.mark.filterwarnings("ignore:.*(is named|is written)")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def periods_by_key(path, **options):
    long = gpd.read_file(path, layer="periods", fid_as_index=True, **options)
    # Before pyogrio 0.12, its wheels read a view's key as an ordinary field.
    return long.set_index("fid") if "fid" in long else long


def test_the_default_map_shows_the_patterns(small_series):
    ax = small_series.plot(threshold=70)
    labels = [text.get_text() for text in ax.figure.legends[0].get_texts()]
    assert labels == ["Emerging", "Persistent", "Fading", "Sporadic", "Never hot"]
    assert ax.get_title() == "Hotspots, 2019 to 2024"


def test_small_multiples(small_series):
    axes = small_series.plot(show="estimate")
    assert tuple(ax.get_title() for ax in np.ravel(axes)) == small_series.periods
    chosen = small_series.plot(periods=[2024, "2020"])
    assert [ax.get_title() for ax in chosen] == ["2024", "2020"]
    with pytest.raises(InputError, match="takes no"):
        small_series.plot(show="change", periods=[2020])


def test_maps_a_cycle_apart_show_the_seasons_peak():
    means = 30 * np.exp(np.cos(2 * np.pi * (np.arange(84) - 2) / 12))
    values = np.random.default_rng(0).poisson(means, (4, 84))
    series = quick_series(grid_series(values, months(84)), "v_*", draws=20)
    titles = [ax.get_title() for ax in np.ravel(series.plot(show="rate"))]
    assert titles == [f"{year}-03" for year in range(2018, 2025)]


def test_an_areas_plot_has_its_values_its_level_and_the_forecast(small_series):
    ax = small_series.plot_areas("Ward 15", steps=2)
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    row = small_series.to_frame().loc[15]
    assert list(lines["Observed"]) == list(row.filter(like="v_"))
    typical = row.filter(regex=r"q50_\d").astype(float)
    np.testing.assert_allclose(lines["Typical year"], typical, rtol=1e-5)
    assert lines["Forecast"][-1] == small_series.forecast(2)["q50"][15]


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "csv"])
def test_a_data_file_has_the_patterns_and_the_changes(small_series, tmp_path, suffix):
    path = tmp_path / f"series.{suffix}"
    small_series.to_file(path, threshold=70)
    layer = {"layer": "areas"} if suffix == "gpkg" else {}
    found = pd.read_csv(path) if suffix == "csv" else gpd.read_file(path, **layer)
    assert found.pattern[[7, 15, 28]].tolist() == ["persistent", "emerging", "fading"]
    np.testing.assert_allclose(found.change, small_series.change().change)
    assert ("q90_2021" in found) == (suffix != "shp")
    with pytest.raises(InputError, match="overwrite"):
        small_series.to_file(path)


def test_qgis_styles_the_patterns_and_steps_through_time(small_series, tmp_path):
    require_qgis()
    small_series.to_file(tmp_path / "s.gpkg", threshold=70)
    sources = [f"s.gpkg|layername={name}" for name in ("areas", "periods")]
    found = probe(tmp_path, "--during", "2021-01-01", "2022-01-01", *sources)
    areas, periods = (found[source] for source in sources)
    patterns = small_series.hotspot_history(threshold=70).pattern
    assert areas["colours"] == [[PATTERN_COLOURS[kind]] for kind in patterns]
    long = periods_by_key(tmp_path / "s.gpkg")
    assert set(long.period_end[long.period == "2021"]) == {pd.Timestamp("2022-01-01")}
    assert periods["shown"] == list(long.index[long.period == "2021"])
    assert len(periods["shown"]) == 36 and all(periods["colours"])


def test_a_frame_with_no_geometry(small_series, tmp_path):
    frame = pd.DataFrame(small_series.to_frame().filter(like="v_"))
    series = quick_series(frame, "v_*", graph=small_series.at().graph)
    series.to_file(tmp_path / "series.csv")
    found = pd.read_csv(tmp_path / "series.csv")
    np.testing.assert_allclose(found.change, small_series.change().change)
    with pytest.raises(InputError, match="geometry"):
        series.plot()


def test_a_loaded_series_is_the_original(small_series, tmp_path):
    small_series.save(tmp_path / "series.sq")
    loaded = load(tmp_path / "series.sq")
    assert isinstance(loaded, SeriesFit) and loaded.summary() == small_series.summary()
    new = pd.DataFrame({"new": np.arange(36) * 3})
    for table in (
        SeriesFit.to_frame,
        SeriesFit.change,
        SeriesFit.hotspot_history,
        lambda series: series.forecast(3).to_frame(),
        lambda series: series.monitor("new", frame=new),
        lambda series: series.backtest(1),
    ):
        pd.testing.assert_frame_equal(
            table(loaded), table(small_series), check_exact=True
        )


def test_the_long_layer_keeps_every_kind_of_field(tmp_path):
    values = np.random.default_rng(0).poisson(20, (4, 3))
    frame = grid_series(values, [2020, 2021, 2022]).assign(
        fid=list("abcd"),
        flag=[True, False, None, True],
        whole=pd.array([1, None, 2**40, 4]),
        seen=pd.Timestamp("2020-05-06 07:08", tz="UTC"),
    )
    quick_series(frame, "v_*").to_file(tmp_path / "s.gpkg")
    areas, long = (
        gpd.read_file(tmp_path / "s.gpkg", layer=name) for name in ("areas", "periods")
    )
    kept = ["fid", "flag", "whole", "seen", "geometry"]
    pd.testing.assert_frame_equal(long[kept][::3].reset_index(drop=True), areas[kept])
    assert long.crs == frame.crs
    assert list(pd.to_datetime(long.period_start).dt.year[:3]) == [2020, 2021, 2022]


def test_the_long_layer_is_the_long_frame_with_each_shape_stored_once(
    small_series, tmp_path
):
    path = tmp_path / "s.gpkg"
    for overwrite in False, True:
        small_series.to_file(path, overwrite=overwrite)
    assert list(gpd.list_layers(path).name) == ["areas", "periods", "layer_styles"]
    expected = small_series.to_frame(long=True).reset_index()
    box = expected.geometry[50].buffer(1).bounds
    for options, rows in [
        ({}, expected.index >= 0),
        ({"bbox": box}, expected.intersects(shapely.box(*box))),
        ({"where": "period_start >= '2023-01-01'"}, expected.period >= "2023"),
        ({"where": "name = 'Ward 15'"}, expected.name == "Ward 15"),
    ]:
        found = periods_by_key(path, **options)
        assert list(found.index - 1) == list(expected.index[rows]) != []
        pd.testing.assert_frame_equal(
            found[expected.columns].reset_index(drop=True),
            expected[rows].reset_index(drop=True),
            check_dtype=False,
        )
    with closing(sqlite3.connect(path)) as database:
        with_shapes = database.execute(
            "SELECT t.name FROM sqlite_master t, pragma_table_info(t.name) c "
            "WHERE t.type = 'table' AND c.type LIKE '%POLYGON'"
        )
        assert with_shapes.fetchall() == [("areas",)]


def test_the_long_layer_takes_any_name_as_text(tmp_path):
    values = np.random.default_rng(0).poisson(20, (4, 3))
    names = ['a"; DROP TABLE areas; --', "OGC_FID", "area", "id", "geom", "a:1", "新宿"]
    own = {name: np.arange(4) * 7 + n for n, name in enumerate([*names, "true"])}
    frame = grid_series(values, [2020, 2021, 2022]).assign(**own)
    with pytest.warns(SpatialQuantileWarning, match="periods, 'true' is named"):
        quick_series(frame, "v_*").to_file(tmp_path / "s.gpkg")
    long = periods_by_key(tmp_path / "s.gpkg")
    assert list(long.index) == list(range(1, 13))
    np.testing.assert_array_equal(long[names][::3], frame[names])


def test_the_long_layer_of_a_frame_with_no_geometry(small_series, tmp_path):
    frame = pd.DataFrame(small_series.to_frame().filter(like="v_"))
    series = quick_series(frame, "v_*", graph=small_series.at().graph)
    series.to_file(tmp_path / "s.gpkg")
    long = gpd.read_file(tmp_path / "s.gpkg", layer="periods")
    np.testing.assert_array_equal(long.q90, series.to_frame(long=True).q90)
