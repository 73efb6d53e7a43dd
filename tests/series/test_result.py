import numpy as np
import pandas as pd
import pytest

from spatial_quantile import InputError, QuantileFit, SpatialQuantileWarning, load
from spatial_quantile.data_loaders import make_series
from tests.helpers import grid_series, pinball, quick_series


@pytest.fixture(scope="module")
def series(city_series):
    return city_series[2]


def test_a_period_goes_by_its_name_its_column_or_a_date(series):
    expected = series.at("2020")["q90"]
    for period in 2020, "cases_2020", pd.Timestamp("2020-07-04"), pd.Period("2020"):
        pd.testing.assert_series_equal(series.at(period)["q90"], expected)
    assert not series.at()["q90"].equals(expected)


@pytest.mark.parametrize("which", ["at", "forecast"])
def test_a_period_is_a_whole_fit(series, which, tmp_path):
    fit = getattr(series, which)()
    assert isinstance(fit, QuantileFit) and len(fit.hotspots()) > 0
    assert fit.draws(0.9).shape == (1, 600, 576)
    fit.to_file(tmp_path / "map.gpkg")
    fit.save(tmp_path / "fit.sq")
    loaded = load(tmp_path / "fit.sq")
    pd.testing.assert_frame_equal(loaded.to_frame(), fit.to_frame())
    assert ("2025" if which == "forecast" else "2024") in loaded.summary()


def test_the_tables_hold_each_periods_estimates(city_series):
    frame, _, series = city_series
    wide, long, own = series.to_frame(), series.to_frame(long=True), series.at(2018)
    pd.testing.assert_frame_equal(wide[frame.columns], frame)
    rows = long[long.period == "2018"]
    assert len(long) == 5760 and rows.index.equals(frame.index)
    for name in "q50", "q90_lo", "rate_hi":
        np.testing.assert_array_equal(wide[f"{name}_2018"], own[name])
        np.testing.assert_array_equal(rows[name], own[name])
    np.testing.assert_allclose(rows.observed, frame.cases_2018 / frame.population)


@pytest.mark.parametrize("family", ["counts", "continuous"])
def test_a_backtest_is_a_forecast_from_the_earlier_periods_alone(family):
    frame, _ = make_series(100, seed=2, periods=6, family=family)
    columns = list(frame.filter(regex=r"_\d{4}"))
    table = quick_series(frame, columns, transform="log1p").backtest(2)
    earlier = quick_series(frame, columns[:-2], transform="log1p").forecast()
    values, row = np.log1p(frame[columns].to_numpy()), table.loc["2023", 0.9]
    rivals = {
        "pinball": np.log1p(earlier["q90"]),
        "pinball_last": values[:, -3],
        "pinball_raw": np.quantile(values[:, :-2], 0.9, axis=1),
    }
    for name, estimate in rivals.items():
        assert row[name] == pytest.approx(pinball(values[:, [-2]], estimate, 0.9))
    assert row.below == pytest.approx((frame[columns[-2]] <= earlier["q90"]).mean())


def test_the_summary_gives_the_maps_trend(series):
    # It was simulated to grow by exp(9 × 0.05), or 57%.
    words = " ".join(str(series.summary()).split())
    assert "10 years, 2015 to 2024" in words and repr(series) == str(series.summary())
    assert 50 < int(words.split("rose by ")[1].split("%")[0]) < 64


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.at(2025), "use `forecast`"),
        (lambda s: s.at("spring"), "run from '2015' to '2024'"),
        (lambda s: s.forecast(0), "steps"),
        (lambda s: s.forecast(10**6), "at most"),
        (lambda s: s.forecast(per=None), "has a denominator"),
        (lambda s: s.change(2024), "last period"),
        (lambda s: s.change(against="neighbours"), "'map' or None"),
        (lambda s: s.change(false_alarms=5), "false_alarms"),
        (lambda s: s.hotspot_history(0.75), "0.75"),
        (lambda s: s.backtest(9), "n=8"),
        (lambda s: s.at().monitor("cases_2024"), "on the series itself"),
    ],
)
def test_bad_arguments(series, call, message):
    with pytest.raises(InputError, match=message):
        call(series)


def test_a_forecast_says_where_it_kept_the_latest_denominator():
    frame = grid_series(np.random.default_rng(0).poisson(9, (9, 4)))
    frame = frame.assign(pop=100, later=[0, *[200] * 8])
    series = quick_series(frame, "v_*", per="pop")
    with pytest.warns(SpatialQuantileWarning, match="latest denominator"):
        assert series.forecast(per="later")["q90"][0] == series.forecast()["q90"][0]


@pytest.mark.slow
def test_tokyos_last_year_is_forecast_better_than_by_its_own_history(tokyo):
    series = quick_series(tokyo, "violent_*", per="km2", transform="log1p", draws=10)
    table = series.backtest(1)
    assert (
        table.pinball < 0.97 * table[["pinball_last", "pinball_raw"]].min(axis=1)
    ).all()
