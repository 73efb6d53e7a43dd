import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from spatial_quantile import InputError, SpatialQuantileWarning, load
from spatial_quantile.cli import app
from tests.helpers import grid_series, months, quick_fit, quick_series

N, YEARS = 144, range(2015, 2025)


def table(stem, values, periods=YEARS):
    return pd.DataFrame(values, columns=[f"{stem}_{period}" for period in periods])


@pytest.fixture(scope="module")
def frame():
    """Pollution is highest where rates are low anyway, which must not confound it."""
    rng = np.random.default_rng(1)
    level, poor = rng.normal(0, 0.3, (N, 1)), rng.normal(10, 2, (N, 1))
    pm10 = 30 - 20 * level + rng.normal(0, 5, (N, 10)) - np.arange(10)
    counts = rng.poisson(np.exp(1 + level + 0.02 * pm10 + 0.15 * poor))
    return grid_series(counts).join(table("pm10", pm10)).assign(poor=poor)


@pytest.fixture(scope="module")
def series(frame):
    return quick_series(frame, "v_*", covariates=["pm10_*", "poor"])


def test_rate_ratios_are_found_saved_and_summarised(series, tmp_path):
    series.save(tmp_path / "series.sq")
    found = np.log(load(tmp_path / "series.sq").coefficients.loc[0.9])
    assert list(found) == ["mean", "lo", "hi"]
    for name, truth, width in ("pm10_*", 0.02, 0.008), ("poor", 0.15, 0.1):
        assert found.lo[name] < truth < found.hi[name] < found.lo[name] + width
    assert "Rate ratios" in str(series.summary())


def test_the_estimates_hold_the_covariates_part(frame, series):
    assert series.at(2020)["mean_count"].sum() == pytest.approx(
        frame.v_2020.sum(), 0.02
    )
    ours, plain = series.backtest(2), quick_series(frame, "v_*").backtest(2)
    assert ours.pinball.sum() < 1.15 * plain.pinball.sum()


@pytest.mark.parametrize("name", ["pm10_2025", "pm10"])
def test_a_forecast_takes_future_values_or_holds_the_last(frame, series, name):
    held, ratio = series.forecast()["rate"], series.coefficients["mean"].iloc[0]
    for rise in 0, 10:
        future = pd.DataFrame({name: frame.pm10_2024 + rise})[::-1]
        found = series.forecast(frame=future)["rate"]
        np.testing.assert_allclose(found / held, ratio**rise, rtol=0.005)


def test_alerts_and_updates_go_by_the_new_periods_values(frame, series):
    new = pd.DataFrame({"v_2025": 2 * frame.v_2024, "pm10_2025": frame.pm10_2024 + 35})
    assert series.monitor("v_2025", frame=new).alert.mean() < 0.1
    with pytest.warns(SpatialQuantileWarning, match="no column of the covariate"):
        assert series.monitor("v_2025", frame=new[["v_2025"]]).alert.mean() > 0.3
    updated = series.update("v_2025", frame=new)
    assert updated.forecast()["mean_count"].sum() == pytest.approx(
        new.v_2025.sum(), 0.15
    )


def test_the_weather_and_a_yearly_figure_in_a_monthly_series_of_prices():
    rng = np.random.default_rng(2)
    heat, tax = rng.normal(0, 3, 36), rng.normal(5, 1, (64, 3))
    values = 500 + 2 * heat - 4 * tax.repeat(12, axis=1) + rng.normal(0, 3, (64, 36))
    frame = grid_series(values, months(36)).join(table("tax", tax, YEARS[-3:]))
    frame = frame.join(table("heat", np.tile(heat, (64, 1)), months(36)))
    found = quick_series(frame, "v_*", covariates=["heat_*", "tax_*"]).coefficients
    np.testing.assert_allclose(found["mean"][0.5], [2, -4], rtol=0.08)


@pytest.mark.parametrize(
    ("change", "covariates", "message"),
    [
        (lambda f: f.drop(columns="pm10_2019"), "pm10_*", "no column for '2019'"),
        (lambda f: f.assign(pm10_2019=np.nan), "pm10_*", "'pm10_2019' is missing"),
        (lambda f: f.assign(one=1), "one", "explains nothing"),
        (lambda f: f.assign(twice=2 * f.poor), ["poor", "twice"], "collinear"),
        (lambda f: f, "v_2020", "explain itself"),
    ],
)
def test_bad_covariates(frame, change, covariates, message):
    with pytest.raises(InputError, match=message):
        quick_series(change(frame), "v_*", covariates=covariates)


def test_a_fit_points_to_a_series_for_a_covariate_in_time(frame):
    with pytest.warns(
        SpatialQuantileWarning, match="name the fitted periods.*fit_series"
    ):
        fit = quick_fit(
            frame[:49], "v_202[34]", model="counts", covariates="pm10_202[34]"
        )
    assert len(fit.coefficients.loc[0.5]) == 2


def test_the_command_takes_covariates_and_their_future(
    frame, series, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    future = frame.assign(pm10_2025=frame.pm10_2024 + 10)
    future.to_file("areas.gpkg")
    line = "series areas.gpkg -c v_* --covariates pm10_* --covariates poor --seed 1"
    done = CliRunner().invoke(
        app, f"{line} --draws 200 --forecast-out next.csv".split()
    )
    assert done.exit_code == 0 and "Rate ratios" in done.output, done.output
    expected = series.forecast(frame=future)["rate"]
    np.testing.assert_allclose(pd.read_csv("next.csv").rate, expected, rtol=1e-3)
