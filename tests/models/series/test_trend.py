import numpy as np
import pytest
from scipy import stats

from spatial_quantile.models.families import family_named
from spatial_quantile.models.series.calibration import (
    SCORES,
    tabulate_errors,
)
from spatial_quantile.models.series.trend import fit_trend


def test_a_trend_and_a_season_are_told_apart_and_carried_on():
    time = np.arange(84)
    season = 0.4 * np.cos(2 * np.pi * time / 12)
    truth = 0.01 * time + season
    measured = truth[:72] + np.random.default_rng(0).normal(0, 0.02, 72)
    measured[[5, 30, 31]] = np.nan
    trend = fit_trend(measured, np.full(72, 0.02**2), 12.0, 0.03)
    np.testing.assert_allclose(trend.effect, truth[:72], atol=0.05)
    np.testing.assert_allclose(trend.season, season[:72], atol=0.05)
    np.testing.assert_allclose(trend.ahead[:12], truth[72:], atol=0.06)


def test_a_random_walk_is_forecast_with_its_own_spread():
    walks = np.random.default_rng(0).normal(size=(40, 36)).cumsum(axis=1)
    trends = [fit_trend(walk[:30], np.full(30, 1e-4), None, 0.03) for walk in walks]
    deviations = np.median([trend.ahead_deviation[:6] for trend in trends], axis=0)
    np.testing.assert_allclose(deviations, np.sqrt(np.arange(1, 7)), rtol=0.3)


@pytest.mark.parametrize(("mean", "variance"), [(-2, 0.5), (1, 0.05), (5, 0.2)])
def test_a_counts_distribution_is_that_of_simulated_counts(mean, variance):
    rng = np.random.default_rng(0)
    means = np.exp(rng.normal(mean, variance**0.5, 400_000))
    counts = rng.negative_binomial(10, 10 / (10 + means))
    levels = np.array([0.1, 0.5, 0.9, 0.99])
    parts = (np.full(4, float(figure)) for figure in (mean, variance, 10**-0.5))
    predictive = family_named("counts").predictive(*parts)
    found = predictive.quantile(stats.norm.ppf(levels))
    np.testing.assert_allclose(found, np.quantile(counts, levels), rtol=0.02)
    beyond = (counts[:, None] > found).mean(axis=0)
    np.testing.assert_allclose(predictive.above(found), beyond, atol=0.004)


def test_many_errors_give_their_own_quantiles_and_few_give_the_normals():
    errors = np.random.default_rng(0).standard_t(4, 200_000)
    table = tabulate_errors(errors, np.ones(len(errors)))
    expected = stats.t.ppf(stats.norm.cdf(SCORES), 4)
    np.testing.assert_allclose(table, expected, rtol=0.06, atol=0.01)
    np.testing.assert_allclose(
        tabulate_errors(errors[:2], np.ones(2)), SCORES, atol=0.2
    )
