import numpy as np
import pytest
from scipy import special, stats

import spatial_quantile
from spatial_quantile import InputError, SpatialQuantileWarning
from tests.data.published.towns import told
from tests.helpers import grid_series, quick_fit, quick_series

CHILDREN = np.random.default_rng(0).permutation(np.geomspace(8, 900, 100)).astype(int)
POCKET = [44, 45, 54, 55]
CHILDREN[POCKET] = 200
TRUE = np.where(np.isin(np.arange(100), POCKET), 0.75, 0.96)
VACCINATED = np.random.default_rng(1).binomial(CHILDREN, TRUE, (6, 100)).T
FRAME = grid_series(VACCINATED).assign(children=CHILDREN)
SHARES = {"per": "children", "per_unit": 100}


@pytest.fixture(scope="module")
def fit():
    return quick_fit(FRAME, "v_*", (0.1, 0.9), model="shares", draws=300, **SHARES)


@pytest.fixture(scope="module")
def series():
    return quick_series(FRAME, "v_*", p=(0.1, 0.9), family="shares", **SHARES)


@pytest.fixture(params=["fit", "period", "forecast"])
def result(request, fit, series):
    return {"fit": lambda: fit, "period": series.at, "forecast": series.forecast}[
        request.param
    ]()


def test_nothing_passes_the_whole_and_the_intervals_cover(result):
    columns = result.to_frame().filter(regex=r"^(rate|q\d+)(_lo|_hi)?$")
    assert (
        columns.shape[1] == 9
        and columns.ge(0).all(axis=None)
        and columns.le(100 + 1e-9).all(axis=None)
    )
    assert (
        np.mean((result["rate_lo"] <= 100 * TRUE) & (result["rate_hi"] >= 100 * TRUE))
        > 0.9
    )
    assert result["mean_count"].sum() == pytest.approx(TRUE @ CHILDREN, rel=0.005)


@pytest.mark.parametrize("p", [0.1, 0.9])
def test_the_levels_are_those_of_the_binomial(result, p):
    exact = 100 * stats.binom.ppf(p, CHILDREN, TRUE) / CHILDREN
    assert np.median(np.abs(result[f"q{100 * p:.0f}"] - exact)) < 0.8


def test_low_pockets_are_found(result):
    found = result.hotspots(threshold=90, low=True)
    assert found["n_areas"].tolist() == [4] and found["peak"][0] < 80
    assert result.hotspots(top=0.04, low=True)["peak_area"].isin(POCKET).all()
    np.testing.assert_allclose(
        result.exceedance(90, low=True), 1 - result.exceedance(90)
    )


def test_a_series_follows_low_pockets(series):
    patterns = series.hotspot_history(threshold=90, low=True)["pattern"]
    assert np.flatnonzero(patterns == "persistent").tolist() == POCKET
    assert (series.change()["direction"] == "steady").mean() > 0.95


def test_a_rare_outcome_mirrors_a_common_one(fit):
    others = grid_series(CHILDREN[:, np.newaxis] - VACCINATED).assign(children=CHILDREN)
    mirror = quick_fit(others, "v_*", (0.1, 0.9), model="shares", draws=300, **SHARES)
    np.testing.assert_allclose(100 - mirror["rate"], fit["rate"], atol=0.01)


def test_saving_keeps_the_direction(series, tmp_path):
    series.save(tmp_path / "s.sq")
    loaded = spatial_quantile.load(tmp_path / "s.sq")
    assert loaded.forecast().to_frame().equals(series.forecast().to_frame())


def test_monitoring_looks_upwards(fit, series):
    later = FRAME.assign(v_2025=np.where(TRUE < 0.9, CHILDREN, VACCINATED[:, 0]))
    for own in fit, series:
        alerts = own.monitor("v_2025", frame=later)["alert"]
        assert alerts[POCKET].all() and alerts.sum() < 8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"per": "few"}, "more"),
        ({}, "per"),
        ({"per": "children", "withheld": (1, 9)}, "withheld"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        quick_fit(FRAME.assign(few=CHILDREN // 2), "v_*", model="shares", **options)


def test_the_count_model_points_here():
    with pytest.warns(SpatialQuantileWarning, match="shares"):
        quick_fit(FRAME, "v_*", model="counts", per="children")


def test_effects_are_odds_ratios():
    rng = np.random.default_rng(2)
    x = rng.normal(size=100)
    counts = rng.binomial(CHILDREN, special.expit(2.5 + 0.5 * x), (6, 100)).T
    frame = grid_series(counts).assign(children=CHILDREN, x=x)
    fit = quick_fit(frame, "v_*", model="shares", covariates="x", **SHARES)
    assert fit.coefficients["mean"].iloc[0] == pytest.approx(np.exp(0.5), rel=0.06)


@pytest.mark.parametrize("shares", [[0.05, 0.2, 0.5, 0.9], [0.99, 0.98, 0.6, 0.97]])
def test_the_share_is_the_mean_of_periods_that_differ_widely(shares):
    counts = np.random.default_rng(3).binomial(CHILDREN[:, np.newaxis], shares)
    frame = grid_series(counts).assign(children=CHILDREN)
    fit = told(quick_fit, frame, "v_*", model="shares", per="children")[0]
    assert fit["rate"].median() == pytest.approx(np.mean(shares), abs=0.01)
