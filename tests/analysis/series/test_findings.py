"""Changes, patterns, intervals and alerts, against what was simulated.

The limits leave room for one map's luck. examples/series_study.py has the figures.
"""

import numpy as np
import pytest

from spatial_quantile import SpatialQuantileWarning
from spatial_quantile.data_loaders import make_series
from tests.helpers import grid_series, quick_series

pytestmark = pytest.mark.slow


def test_changes_are_found_against_a_growing_map(city_series):
    _, truth, series = city_series
    found = series.change()
    way = truth.pattern.map({"emerging": "rising", "fading": "falling"})
    assert (found.direction == way)[way.notna()].mean() > 0.85
    assert (found.direction != "steady")[way.isna()].mean() < 0.02
    assert truth.change.between(found.change_lo, found.change_hi).mean() > 0.92
    gross = series.change(against=None).change / found.change
    np.testing.assert_allclose(gross, np.exp(9 * 0.05), rtol=0.05)


def test_patterns(city_series):
    _, truth, series = city_series
    found, planted = series.hotspot_history(top=0.04), truth.pattern != "none"
    assert (found.pattern == truth.pattern)[planted].mean() > 0.75
    assert found.pattern[~planted].isin(["emerging", "fading"]).mean() < 0.01
    assert (found.last_hot[found.pattern == "emerging"] == "2024").all()
    assert (found.first_hot[found.pattern == "fading"] == "2015").all()
    assert (found.first_hot.isna() == (found.n_hot == 0)).all()


@pytest.mark.parametrize("p", [None, 0.9, "rate"])
def test_each_periods_hot_areas_are_its_fits(city_series, p):
    series = city_series[2]
    total = sum(
        series.at(t).hotspots(p, top=0.04).n_areas.sum() for t in series.periods
    )
    assert series.hotspot_history(p, top=0.04).n_hot.sum() == total


def test_intervals_cover_the_rate_and_peaks_stay_sharp(city_series):
    _, truth, series = city_series
    found, level = series.to_frame(long=True), truth.level.to_numpy().ravel()
    covered = (found.rate_lo <= level) & (level <= found.rate_hi)
    highest = (truth.level.rank(pct=True) > 0.95).to_numpy().ravel()
    assert 0.91 < covered.mean() < 0.985 and covered[highest].mean() > 0.8
    assert 0.88 < np.median((found.rate / level)[highest]) < 1.1


def test_a_plain_change_is_a_difference_from_the_period_asked_for():
    values = np.random.default_rng(0).normal(50, 1, (64, 12)) + np.arange(12)
    values[9, 4:] += 15
    series = quick_series(grid_series(values), "v_*")
    assert series.change().change[9] == pytest.approx(15, abs=1.5)
    assert series.change(against=None).change[9] == pytest.approx(26, abs=1.5)
    assert series.change(2019).direction[9] == "steady"
    before, after = (series.at(year)["q50"][9] for year in (2016, 2017))
    assert after - before == pytest.approx(16, abs=2)


def test_an_area_at_the_threshold_neither_emerges_nor_fades():
    values = np.random.default_rng(0).poisson(40, (100, 10))
    found = quick_series(grid_series(values), "v_*").hotspot_history(
        "rate", threshold=40
    )
    assert not found.pattern.isin(["emerging", "fading"]).any()


@pytest.fixture(scope="module")
def monthly():
    frame, _ = make_series(576, seed=32, periods=48, freq="month", cases=6.2)
    columns = list(frame.filter(like="cases_"))
    return frame, quick_series(frame, columns[:-1], per="population", draws=50)


def test_a_seasonal_peak_raises_few_alerts_and_tripled_counts_do(monthly):
    frame, series = monthly
    assert series.monitor("cases_2024-12").alert.mean() < 0.02
    tripled = frame.assign(new=3 * frame["cases_2024-12"])
    found = series.monitor("new", frame=tripled)
    assert found.alert.mean() > 0.72
    np.testing.assert_allclose(found.expected, series.forecast()["q90"])
    ordinary = series.at()["q90"]
    assert not np.allclose(found.expected, ordinary)


def test_a_columns_name_says_how_far_ahead_it_is(monthly):
    frame, series = monthly
    later = frame.assign(**dict.fromkeys(["n_2025-06", "n_2019-01"], 5))
    found = series.monitor("n_2025-06", frame=later)
    np.testing.assert_allclose(found.expected, series.forecast(7)["q90"])
    with pytest.warns(SpatialQuantileWarning, match="judged as 2024-12"):
        series.monitor("n_2019-01", frame=later)


def test_forecasts_of_random_walks_widen_and_stay_calibrated():
    values = np.random.default_rng(0).normal(size=(900, 24)).cumsum(axis=1)
    series = quick_series(grid_series(values[:, :16]), "v_*", draws=20)
    for steps in 1, 4, 8:
        found = series.forecast(steps)
        assert 0.06 < (values[:, 15 + steps] > found["q90"]).mean() < 0.14
        width = np.median(found["q90"] - found["q50"])
        assert width == pytest.approx(1.2816 * steps**0.5, rel=0.15)
