import itertools

import geopandas as gpd
import matplotlib
import numpy as np
import pytest
import shapely
from matplotlib import pyplot
from matplotlib.colors import to_hex

from spatial_quantile import InputError, SpatialQuantileWarning
from spatial_quantile.output.classes import MISSING_COLOUR
from spatial_quantile.output.figures.lettering import plain_text
from tests.helpers import grid_frame, quick_fit

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def fit():
    frame = grid_frame().assign(name=[f"${i}$ \\x" for i in range(25)])
    frame.loc[24, ["y0", "y1", "y2", "y3"]] = np.nan
    frame.loc[24, "geometry"] = frame.translate(2000)[24]
    with pytest.warns(SpatialQuantileWarning):
        return quick_fit(frame, graph="rook")


def colours_at(ax, points):
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    x, y = ax.transData.transform(shapely.get_coordinates(points)).astype(int).T
    return np.array([to_hex(pixel / 255) for pixel in pixels[y, x]])


def test_each_area_has_the_colour_that_the_legend_gives_its_value(fit):
    axes = fit.plot()
    assert [ax.get_title() for ax in axes] == ["Typical period", "Bad period (1 in 10)"]
    (legend,) = axes[0].figure.legends
    keys = {
        to_hex(patch.get_facecolor()): patch.get_label()
        for patch in legend.get_patches()
    }
    for ax, column in zip(axes, ["q50", "q90"], strict=True):
        *drawn, missing = colours_at(ax, fit.to_frame().centroid)
        assert missing == MISSING_COLOUR and keys[missing] == "No estimate"
        for colour, value in zip(drawn, fit[column], strict=False):
            low, high = map(float, keys[colour].split(" – "))
            assert low - 0.5 <= value <= high + 0.5


def test_a_hole_shows_the_enclave_in_it():
    enclave = shapely.box(4, 4, 6, 6)
    shapes = [enclave, shapely.box(0, 0, 10, 10) - enclave]
    frame = gpd.GeoDataFrame({f"y{i}": [i, 50 + i] for i in range(4)}, geometry=shapes)
    ax = quick_fit(frame, p=0.5, graph="rook").plot(palette=["red", "blue"])
    drawn = colours_at(ax, shapely.points([[5, 5], [2, 2]]))
    assert drawn.tolist() == ["#ff0000", "#0000ff"]


def crowd(count):
    x, y = np.random.default_rng(0).normal(0, 150, (2, count))
    return gpd.GeoDataFrame(
        {"name": [f"$\\x{{{i}$" for i in range(count)]},
        geometry=gpd.points_from_xy(x + 503_000, y + 4_002_500, crs=32654),
    ).to_crs(4326)


def test_labels_do_not_collide_and_stay_as_typed(fit):
    ax = fit.plot(0.9, points=crowd(8))
    ax.figure.canvas.draw()
    labels = [text for text in ax.texts if text.get_text().startswith("$")]
    assert [label.get_text() for label in labels] == crowd(8).name.tolist()
    for one, other in itertools.combinations(labels, 2):
        assert not one.get_window_extent().overlaps(other.get_window_extent())
    with pytest.warns(SpatialQuantileWarning, match="no room"):
        fit.plot(0.9, points=crowd(60))


def test_exceedance_and_uncertainty(fit):
    _, ax = pyplot.subplots()
    assert fit.plot(0.5, ax=ax, show="exceedance", threshold=12) is ax
    assert "Probability above 12" in ax.get_legend().get_title().get_text()
    drawn = colours_at(ax, fit.to_frame().centroid[[0, 21]])
    assert drawn.tolist() == ["#ffffcc", "#800026"]
    (legend,) = fit.plot(0.5, show="uncertainty").figure.legends
    assert "Standard deviation" in legend.get_title().get_text()


def test_a_map_across_180_degrees_stays_in_one_piece():
    frame = grid_frame()
    frame = frame.set_geometry(frame.translate(267_500)).set_crs(
        32660, allow_override=True
    )
    degrees = frame.to_crs(4326)
    assert np.ptp(degrees.total_bounds[::2]) > 350
    assert np.ptp(quick_fit(degrees).plot(0.9).get_xlim()) < 1


def test_settings_that_a_back_end_makes_while_starting_survive():
    with matplotlib.rc_context({"interactive": False}):
        with plain_text([]):
            matplotlib.rcParams["interactive"] = True
        assert matplotlib.is_interactive() and matplotlib.rcParams["text.parse_math"]


def test_bad_options(fit):
    for options, message in [
        ({"ax": pyplot.subplots()[1]}, "2 levels"),
        ({"show": "exceedance"}, "threshold"),
        ({"p": 0.7}, "not fitted"),
    ]:
        with pytest.raises(InputError, match=message):
            fit.plot(**options)


def test_an_areas_values_against_its_trends(fit):
    by_label, by_name = fit.plot_areas([3, "$7$ \\x"])
    by_name.figure.canvas.draw()
    high, typical, observed = by_label.lines
    assert (high.get_ydata()[0], typical.get_ydata()[0]) == (
        fit["q90"][3],
        fit["q50"][3],
    )
    assert observed.get_ydata().tolist() == grid_frame().iloc[3, :4].tolist()
    assert by_name.get_title() == "$7$ \\x"
    with pytest.raises(InputError, match="index label or name"):
        fit.plot_areas("Atlantis")


def test_traces_begin_with_the_worst_area(fit):
    axes = fit.plot_traces(n=2)
    worst = fit["q90_rhat"].idxmax()
    traces = [line.get_ydata() for line in axes[0].lines]
    np.testing.assert_array_equal(traces, fit.draws()[..., worst])
