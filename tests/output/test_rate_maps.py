"""Colours about 1, and marks on the areas that have no value."""

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_rgb

from spatial_quantile.output.classes import UNOBSERVED_LABEL, classify, ratio_breaks
from spatial_quantile.output.content import gather_content
from spatial_quantile.output.options import MapOptions
from tests.helpers import grid_series, quick_fit
from tests.qgis import probe, require_qgis

RISKS = np.geomspace(0.4, 2.5, 25)


@pytest.fixture(scope="module")
def fit():
    counts = np.random.default_rng(0).poisson(100 * RISKS, (3, 25)).T.astype(float)
    counts[12] = np.nan
    return quick_fit(
        grid_series(counts).assign(expected=100), "v_*", model="counts", per="expected"
    )


def warmth(colours):
    return np.array([red - blue for red, _, blue in map(to_rgb, colours)])


def test_a_relative_risk_diverges_about_one(fit):
    classes = gather_content(fit._fitted, MapOptions(show="rate")).classes
    breaks = np.array(classes.bounds[1:-1])
    np.testing.assert_allclose(breaks * breaks[::-1], 1, atol=0.03)
    below, same, above = warmth(classes.colour(np.array([0.7, 1, 1.4])))
    assert below < -0.1 and abs(same) < 0.02 and above > 0.1


def test_bad_years_are_not_all_the_darkest():
    expected = np.geomspace(3, 30, 100)
    risks = np.repeat(np.geomspace(0.85, 1.2, 10), 10)
    counts = np.random.default_rng(0).poisson(risks * expected, (4, 100)).T
    frame = grid_series(counts).assign(expected=expected)
    fit = quick_fit(frame, "v_*", model="counts", per="expected")
    classes = gather_content(fit._fitted, MapOptions()).classes
    _, sizes = np.unique(classes.colour(fit["q90"].to_numpy()), return_counts=True)
    assert sizes.max() < 60
    assert 0 < (fit["q90"] > classes.bounds[-2]).sum() < 20
    asked = gather_content(fit._fitted, MapOptions(n_classes=5)).classes
    assert len(asked.colours) == 5


@pytest.mark.parametrize(("factor", "sign"), [(10, 1), (0.1, -1)])
def test_ratios_on_one_side_take_that_sides_colours(factor, sign):
    assert ratio_breaks(factor * RISKS, 7) is None
    colours = classify(factor * RISKS, palette="RdBu_r", middle=1).colours
    assert len({*colours}) == 7 and (sign * warmth(colours) > 0).all()


def test_reliability_is_the_rate_over_its_intervals_width(fit):
    expected = fit["rate"] / (fit["rate_hi"] - fit["rate_lo"])
    np.testing.assert_allclose(fit["rate_reliability"], expected)
    assert fit["rate_reliability"].idxmin() == 12


def test_a_figure_marks_the_unobserved(fit):
    figure = fit.plot(show="rate").figure
    assert UNOBSERVED_LABEL in [text.get_text() for text in figure.legends[0].texts]
    (hatched,) = (one for one in figure.axes[0].collections if one.get_hatch())
    assert hatched.get_paths()[0].contains_point(fit.areas.centroid[12].coords[0])
    pyplot.close(figure)


def test_qgis_marks_the_unobserved(fit, tmp_path):
    require_qgis()
    fit.to_file(tmp_path / "r.gpkg", show="rate")
    (layer,) = probe(tmp_path, "r.gpkg|layername=areas").values()
    assert UNOBSERVED_LABEL in str(layer)
