"""A shock to the whole map, and the column that adds up."""

import numpy as np
import pytest
from scipy.stats import nbinom

from spatial_quantile.data.observations import read_observations
from spatial_quantile.models.counts.periods import EVEN, Factors, find_factors
from spatial_quantile.models.families.counts import FAMILY
from tests.helpers import grid_series, quick_fit

pytestmark = pytest.mark.filterwarnings("ignore:.*fit_series")
MEANS = np.random.default_rng(0).lognormal(3.5, 0.7, (100, 1))


def counts_of(course, seed=1):
    means = MEANS * course / np.mean(course)
    return grid_series(np.random.default_rng(seed).poisson(means))


@pytest.mark.parametrize("course", [[1, 1, 1, 0.3, 1, 1], [1, 1, 1, 3, 3, 3]])
def test_a_shock_widens_the_quantiles_and_not_the_rates_interval(course):
    frames = counts_of(np.ones(6)), counts_of(course)
    calm, shocked = (quick_fit(f, "v_*", model="counts", draws=200) for f in frames)
    widths = [np.log(f["rate_hi"] / f["rate_lo"]).mean() for f in (calm, shocked)]
    assert widths[1] < 1.1 * widths[0]
    values = frames[1].filter(like="v_")
    assert 0.87 < values.le(shocked["q90"], axis=0).mean(axis=None) < 0.98
    assert shocked["mean_count"].sum() == pytest.approx(values.sum().mean(), rel=0.01)


def test_like_periods_have_no_factors():
    found = [
        find_factors(read_observations(counts_of(np.ones(8), seed), "v_*"))[0]
        for seed in range(20)
    ]
    assert sum(one is EVEN for one in found) >= 18


def test_quantiles_over_factors_are_those_of_the_mixture():
    factors = Factors(np.array([0.4, 1.2]), np.array([0.25, 0.75]))
    means, counts = np.geomspace(0.01, 25, 60), np.arange(200)[:, np.newaxis]
    below = sum(
        share * nbinom.cdf(counts, np.e**2, np.e**2 / (np.e**2 + size * means))
        for size, share in zip(factors.sizes, factors.shares, strict=True)
    )
    found = FAMILY.count_quantiles(0.8, means[np.newaxis], np.exp([2.0]), factors)
    np.testing.assert_array_equal(found[0], (below < 0.8).sum(axis=0))


def test_mean_count_is_at_the_latest_exposure_and_spares_the_users_column():
    frame = counts_of(np.ones(2)).assign(n_2023=100, n_2024=150, mean_count="mine")
    fit = quick_fit(frame, "v_*", model="counts", per="n_*", per_unit=1000)
    expected = fit.draws("rate").mean(axis=(0, 1)) * 150 / 1000
    np.testing.assert_allclose(fit["mean_count"], expected)
    table = fit.to_frame()
    assert (table.mean_count == "mine").all()
    np.testing.assert_allclose(table.mean_count_2, expected)
