import numpy as np
import pytest

from spatial_quantile.models.intervals.own_values import OwnValues
from spatial_quantile.models.intervals.reach import needed_reach
from tests.models.tables import folds_of


def poisson_rates(n=1000):
    rng = np.random.default_rng(0)
    size = np.exp(rng.uniform(-2, 5, n))
    return rng.poisson(size, (5, n)).T / size[:, None], size


def test_even_noise_gets_no_trend():
    rng = np.random.default_rng(0)
    table = rng.normal(0, 3, (500, 1)) + rng.normal(0, 2, (500, 5))
    own = OwnValues.measure(folds_of(table, rng.uniform(1, 100, 500)))
    assert np.ptp(own.trend.variance(own.mean)) == 0
    assert np.median(own.deviation) == pytest.approx(2, 0.1)


def test_the_noise_of_counts_follows_their_level():
    rates, size = poisson_rates()
    own = OwnValues.measure(folds_of(rates * size[:, None]))
    for part in size < 1, size > 50:
        assert np.median((own.deviation / size**0.5)[part]) == pytest.approx(1, 0.2)


def test_the_noise_of_rates_follows_exposure_even_where_all_are_zero():
    rates, size = poisson_rates()
    own = OwnValues.measure(folds_of(rates, size))
    for part in ~rates.any(axis=1), size > 50:
        assert np.median((own.deviation * size**0.5)[part]) == pytest.approx(1, 0.3)


@pytest.mark.parametrize("columns", [1, 2, 5])
def test_units_and_row_order_do_not_matter(columns):
    rates, size = poisson_rates()
    rates = rates[:, :columns]
    first = OwnValues.measure(folds_of(rates, size))
    second = OwnValues.measure(folds_of(7 * rates[::-1] - 3, 1000 * size[::-1]))
    np.testing.assert_allclose(second.deviation[::-1], 7 * first.deviation, rtol=1e-4)


@pytest.mark.parametrize(
    "table",
    [
        [[0, 1]],
        [[0], [1]],
        [[0, 0], [1, 1], [2, 2]],
        [[0, 1, 3], [np.nan] * 3, [2, np.nan, np.nan]],
    ],
)
def test_tiny_constant_and_empty_areas(table):
    folds = folds_of(np.array(table, float))
    own = OwnValues.measure(folds)
    assert (own.error(0.9) > 0).all()
    assert np.isfinite(needed_reach(folds, own, 0.9, own.mean)).all()


def test_an_interval_reaches_towards_a_smoothed_peak_only():
    table = np.random.default_rng(0).normal(size=(100, 5))
    table[50] += 10
    folds = folds_of(table)
    down, up = needed_reach(folds, OwnValues.measure(folds), 0.5, np.full(100, 5.0))
    assert 5 + up[50] > table[50].mean()
    assert down[50] < 0
