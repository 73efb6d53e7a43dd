import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from spatial_quantile import InputError, QuantileFit, SpatialQuantileWarning
from spatial_quantile.analysis.monitoring.surprise import measure_surprise
from spatial_quantile.data.observations import Observations
from spatial_quantile.data_loaders import make_city
from tests.helpers import grid_frame, quick_fit

N = 300
PAST = ["y1", "y2", "y3", "y4", "y5"]
NOISES = {
    "skewed": lambda rng, level: level + level**0.5 * rng.gamma(0.5, size=level.shape),
    "heavy": lambda rng, level: level + rng.standard_cauchy(level.shape),
    "bounded": lambda rng, level: level + rng.random(level.shape),
    "mostly zero": lambda rng, level: rng.poisson(level / 20).astype(float),
}


@pytest.fixture(scope="module")
def city():
    return make_city(N, seed=4, years=6)[0].set_axis([f"a{row}" for row in range(N)])


@pytest.fixture(scope="module")
def fit(city):
    return quick_fit(city, PAST)


def test_planted_jumps_lead_the_report(city, fit):
    jumped = ["a7", "a100", "a250"]
    new = city[["y6"]].copy()
    new.loc[jumped, "y6"] += 15
    report = fit.monitor("y6", frame=new[::-1])
    assert report.index.equals(city.index) and report.geometry.equals(city.geometry)
    assert report.crs == city.crs
    assert report.observed.equals(new.y6) and report.expected.equals(fit["q90"])
    assert set(report.nsmallest(3, "rank").index) == set(jumped)
    assert report.alert[jumped].all() and report.alert.sum() <= 10
    assert sorted(report["rank"]) == list(range(1, N + 1))
    assert report["rank"][report.alert].max() == report.alert.sum()
    below = (fit.draws() < new.y6.to_numpy()).mean(axis=(0, 1))
    np.testing.assert_allclose(report.probability, below, atol=1e-12)


@pytest.mark.parametrize("n_past", [1, 2, 5, "ragged"])
@pytest.mark.parametrize("noise", NOISES)
def test_unchanged_areas_alert_at_the_rate(fit, noise, n_past):
    rng, rates = np.random.default_rng(1), []
    for _ in range(20):
        counts = rng.integers(0, 9, N) if n_past == "ragged" else np.full(N, n_past)
        area, level = np.repeat(np.arange(N), counts), rng.lognormal(size=N)
        values = NOISES[noise](rng, level[area])
        past = Observations(values, values, None, area, -1 + 0 * area, N, ())
        surprise = measure_surprise(past, NOISES[noise](rng, level), fit._fitted.graph)
        rates.append(np.mean(surprise.p_value <= 0.05))
    assert 0.03 < np.mean(rates) < 0.06


def test_units_and_a_wild_value_do_not_hide_a_jump(city, fit):
    past, graph = fit._fitted.observations, fit._fitted.graph
    new = city.y6.to_numpy() + 15 * (np.arange(N) == 100)
    plain = measure_surprise(past, new, graph).p_value
    for unit in 1e-200, 1e200:
        scaled = replace(past, values=unit * past.values)
        assert measure_surprise(scaled, unit * new, graph).p_value == pytest.approx(
            plain, abs=0.005
        )
    wild = replace(past, values=np.append(1e9, past.values[1:]))
    assert measure_surprise(wild, new, graph).p_value[100] < 0.01


def test_a_repeat_of_constant_values_is_no_surprise(fit):
    past, level = fit._fitted.observations, np.linspace(0.1, 7, N)
    constant = replace(past, values=level[past.area])
    assert (measure_surprise(constant, level, fit._fitted.graph).p_value == 1).all()


def test_areas_with_no_value_or_estimate_never_alert(city, fit):
    estimates = copy.deepcopy(fit._fitted.estimates)
    for found in estimates.values():
        found.mean[0] = np.nan
    fit = QuantileFit(replace(fit._fitted, estimates=estimates))
    report = fit.monitor("y6", frame=city[["y6"]][:4] + 50)
    assert list(report.index[report.alert]) == ["a1", "a2", "a3"]
    assert report["rank"].count() == report.p_value.count() == 3
    assert report["rank"].max() == 3 and report.probability[4:].isna().all()
    assert fit.score("y6").n_values.eq(N - 1).all()
    for method in fit.monitor, fit.score:
        with pytest.raises(InputError, match="nothing to"):
            method("y6", frame=city[:1])


@pytest.mark.filterwarnings("ignore::spatial_quantile.SpatialQuantileWarning")
def test_a_zero_is_not_above_a_clipped_zero():
    frame = (grid_frame(years=5).drop(columns="geometry") - 11).clip(lower=0).round()
    graph = quick_fit(grid_frame()).graph
    fit = quick_fit(frame, "y[0-3]", transform="log1p", graph=graph)
    report, zero = fit.monitor("y4", 0.5, false_alarms=0.5), frame.y4 == 0
    assert (fit.draws(0.5, "fitted")[..., zero] < 0).any()
    assert (report.probability[zero] == 0).all() and not report.alert[zero].any()
    pd.testing.assert_series_equal(
        report.observed, frame.y4, check_names=False, check_exact=True
    )


def test_a_rate_out_of_reach_is_reported(fit):
    with pytest.warns(SpatialQuantileWarning, match="too few values.*0.00067"):
        assert not fit.monitor("y6", false_alarms=1e-4).alert.any()


def test_mistakes(city, fit):
    with pytest.raises(InputError, match="one column at a time"):
        fit.monitor("y*", frame=city[["y5", "y6"]] + 1)
    with pytest.raises(InputError, match="was not fitted"):
        fit.monitor("y6", 0.8)
    with pytest.raises(InputError, match="false_alarms must be"):
        fit.monitor("y6", false_alarms=5)
