"""Any panel fits, or is refused with the cause."""

import numpy as np
import pandas as pd
import pytest

from spatial_quantile import InputError, SpatialQuantileWarning
from spatial_quantile.series import pipeline
from tests.helpers import grid_series, months, quick_series


def counts(shape=(49, 8), mean=20.0):
    return np.random.default_rng(0).poisson(mean, shape).astype(float)


def noise(shape=(49, 8)):
    return np.random.default_rng(0).normal(size=shape)


def fit(values, periods=None, **options):
    return quick_series(grid_series(values, periods), "v_*", **options)


@pytest.mark.parametrize(
    ("values", "expected", "slack"),
    [
        pytest.param(counts((49, 3)), 20, 3, id="three periods"),
        pytest.param(counts((1, 12)), 20, 4, id="one area"),
        pytest.param(counts((2, 3)), 20, 7, id="two areas"),
        pytest.param(counts(mean=0.02), 0, 0.1, id="rare"),
        pytest.param(np.zeros((9, 5)), 0, 0.1, id="no cases"),
        pytest.param(np.full((9, 5), 2.5), 2.5, 1e-6, id="constant"),
        pytest.param(np.full((9, 5), 7.0), 7, 0.5, id="constant counts"),
        pytest.param(noise((1, 3)), 0, 1, id="three values"),
        pytest.param(noise() - 50, -50, 1, id="negative"),
        pytest.param(1e-9 * (5 + noise()), 5e-9, 1e-9, id="tiny"),
        pytest.param(1e12 + noise(), 1e12, 1, id="huge"),
    ],
)
def test_a_flat_panel_of_any_size_is_found_flat(values, expected, slack):
    series = fit(values)
    for found in series.at(), series.at(series.periods[0]), series.forecast():
        # A wild last value may be the start of a step, and its area follows it partly.
        assert np.quantile(np.abs(found["q50"] - expected), 0.95) <= slack
        assert (found["q50"] <= found["q90"]).all()
        assert np.isfinite(found["q90_hi"]).all()
    assert (series.change().direction != "steady").sum() <= 1
    assert not series.hotspot_history().pattern.isin(["emerging", "fading"]).any()
    assert "nan" not in series.summary() and np.isfinite(series.backtest(1)).all().all()


@pytest.mark.slow
def test_the_longest_series():
    days = pd.period_range("2020-01-01", periods=1500, freq="D")
    means = np.where(days.day_of_week == 5, 30, 10)
    series = fit(counts((4, 1500), means), days, draws=20)
    assert series.season == 7
    for steps in range(1, 8):
        expected = 30 if (days[-1] + steps).day_of_week == 5 else 10
        np.testing.assert_allclose(series.forecast(steps)["rate"], expected, rtol=0.12)


def test_units_do_not_matter():
    values = noise() + np.arange(49)[:, None] / 10
    plain, scaled = fit(values), fit(1000 * values + 7)
    for found, other in (
        (plain.at(), scaled.at()),
        (plain.forecast(), scaled.forecast()),
    ):
        np.testing.assert_allclose((other["q90"] - 7) / 1000, found["q90"], atol=0.03)


def test_neither_the_columns_order_nor_the_cores_matter():
    frame = grid_series(counts()).set_axis(list("abcdefg") * 7)
    before, columns = frame.copy(), list(frame.filter(like="v_"))
    first = quick_series(frame, columns, cores=1)
    second = frame.sq.fit_series(
        columns[::-1], cores=2, seed=1, draws=200, progress_bar=False
    )
    pd.testing.assert_frame_equal(first.to_frame(), second.to_frame())
    pd.testing.assert_frame_equal(frame, before)
    assert first.change().index.equals(frame.index)
    other = quick_series(frame, columns, seed=2, draws=50)
    np.testing.assert_array_equal(other.forecast()["q90"], first.forecast()["q90"])


def test_a_denominator_that_changes_is_no_change_in_the_rate():
    people = np.full((49, 8), 1000.0)
    people[:7] *= np.linspace(1, 6, 8)
    frame = grid_series(counts(mean=0.03 * people))
    frame = frame.join(grid_series(people, stem="pop").drop(columns="geometry"))
    divisors = list(frame.filter(like="pop_"))[::-1]
    series = quick_series(frame.assign(few=50), "v_*", per=divisors, per_unit=1000)
    assert (series.change().direction[:7] == "steady").all()
    np.testing.assert_allclose(series.forecast()["rate"], 30, rtol=0.12)
    assert (series.forecast(per="few")["q90"] > 1.4 * series.forecast()["q90"]).all()


def test_missing_cells_and_areas_borrow_from_neighbours():
    level = np.repeat(np.linspace(10, 40, 7), 7)[:, None]
    values = counts(mean=level)
    values[np.random.default_rng(1).random(values.shape) < 0.15] = np.nan
    values[[3, 45]] = np.nan
    found = fit(values, graph="rook").at()
    np.testing.assert_allclose(found["rate"], level[:, 0], rtol=0.4)
    width = np.log(found["rate_hi"] / found["rate_lo"])
    assert width[45] > 1.3 * width[44]


def test_an_island_goes_by_its_own_values_and_has_no_estimate_with_none():
    values = counts()
    values[0], values[1] = 5 * values[0], np.nan
    frame = grid_series(values)
    frame.loc[:1, "geometry"] = frame.geometry[:2].scale(0.5, 0.5)
    with pytest.warns(SpatialQuantileWarning) as caught:
        series = quick_series(frame, "v_*", graph="queen", snap=0)
    assert any("No estimate" in str(warning.message) for warning in caught)
    for found in series.at(), series.forecast():
        assert 80 < found["q50"][0] < 125 and np.isnan(found["q50"][1])
    assert np.isnan(series.change().change[1])
    assert series.hotspot_history().pattern[:2].tolist() == ["persistent", "none"]


@pytest.mark.parametrize("way", ["no column", "empty column"])
def test_a_period_that_is_missing_everywhere_is_bridged(way):
    frame = grid_series(counts(mean=20 * 1.2 ** np.arange(8))).assign(v_2020=np.nan)
    frame = frame.drop(columns="v_2020") if way == "no column" else frame
    with pytest.warns(SpatialQuantileWarning, match="2020") as caught:
        series = quick_series(frame, "v_*")
    assert len(caught) == 1 and len(series.periods) == 8
    assert series.at(2020)["rate"].mean() == pytest.approx(20 * 1.2**3, rel=0.06)


@pytest.mark.parametrize(
    ("rows", "factor", "sign"),
    [(49, 0.4, "its total is"), (20, np.nan, "29 areas have"), (13, 0, "have 0")],
)
def test_a_last_period_that_is_partly_reported(rows, factor, sign):
    values = counts()
    values[:rows, -1] = np.round(values[:rows, -1] * factor)
    with pytest.warns(SpatialQuantileWarning, match=f"2024, looks only partly.*{sign}"):
        assert fit(values, unlikely_zeros="keep").periods[-1] == "2024"


def test_a_seasonal_low_is_not_taken_for_a_partial_report():
    means = 20 * np.exp(-np.cos(2 * np.pi * np.arange(1, 37) / 12))
    assert "peaked in 2024-06" in fit(counts((49, 36), means), months(36)).summary()


@pytest.mark.parametrize(
    ("values", "options", "family"),
    [
        (counts(), {}, "counts"),
        (counts(), {"transform": "log1p", "per": "km2"}, "counts"),
        (counts(), {"transform": "log"}, "continuous"),
        (counts(), {"family": "continuous"}, "continuous"),
        (counts() + 0.5, {}, "continuous"),
        (counts() - 20, {}, "continuous"),
        (np.round(2e5 * np.exp(0.1 * noise())), {}, "continuous"),
        (np.round(70 + noise()), {}, "continuous"),
        (counts(mean=5000.0), {"family": "counts"}, "counts"),
    ],
)
def test_the_family(values, options, family):
    series = fit(values, draws=10, **options)
    assert series.family == family and family in series.summary()


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (counts((9, 2)), {}, "at least 3 periods"),
        (np.where(np.arange(8) < 2, counts(), np.nan), {}, "3 periods with values"),
        (counts() + 0.5, {"family": "counts"}, "whole"),
        (counts(), {"family": "poisson"}, "family"),
        (counts(), {"family": "counts", "transform": "log"}, "log1p"),
        (counts(), {"season": 1.5}, "season"),
        (counts(), {"p": 1}, "between 0 and 1"),
        (counts(), {"draws": 10**10}, "memory"),
    ],
)
@pytest.mark.filterwarnings("ignore::spatial_quantile.SpatialQuantileWarning")
def test_bad_input_is_refused_before_any_fitting(values, options, message, monkeypatch):
    monkeypatch.delattr(pipeline, "fit_model")
    with pytest.raises(InputError, match=message):
        fit(values, **options)


def test_the_callback_runs_to_the_end_and_can_stop_the_fit():
    shares = []
    fit(counts(), callback=shares.append)
    assert shares == sorted(shares) and shares[-1] == 1

    def stop(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit(counts(), callback=stop)
