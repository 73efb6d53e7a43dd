import numpy as np
import pytest
from scipy import special, stats

from spatial_quantile.sampler.densities.beta_binomial import BetaBinomial
from spatial_quantile.sampler.densities.censored import CensoredCounts, encode
from spatial_quantile.sampler.lanes.compilation import kernel
from spatial_quantile.sampler.lanes.vectors import LaneArray


@kernel
def update(density, rows):
    seen = density.prepare(rows[0], rows[1])
    rows[0], rows[1], rows[2] = density.update(seen, rows[2], rows[3], rows[3] > 0.0)


@kernel
def log_density(density, rows):
    rows[0] = density.log_density((rows[0], rows[1], rows[2]), rows[3], rows[4])


@pytest.mark.parametrize(("low", "high"), [(1, 9), (0, 4), (12, 30)])
@pytest.mark.parametrize("noise", [0.05, 0.3, 1.0])
@pytest.mark.parametrize("variance", [0.02, 0.3, 0.8])
def test_a_range_updates_a_normal_link_as_exact_integration_does(
    low, high, noise, variance
):
    means = np.log(high) + np.array([-3.5, -2, -1, 0.3])
    rows = LaneArray.full(
        4, 4, [[encode(np.array([low, high]))], [noise], [0], [variance]]
    )
    rows.values[2] = means
    update(CensoredCounts(), rows)
    links, shape = np.linspace(-12, 12, 4801)[:, np.newaxis], noise**-2
    law = stats.nbinom(shape, shape / (shape + np.exp(links)))
    chance = law.pmf(np.arange(low, high + 1)).sum(axis=1, keepdims=True)
    joint = chance * stats.norm.pdf(links, means, variance**0.5) * 0.005
    mean = (joint * links).sum(axis=0) / joint.sum(axis=0)
    spread = np.sqrt((joint * (links - mean) ** 2).sum(axis=0) / joint.sum(axis=0))
    height = np.log(joint.sum(axis=0)) + special.gammaln(low + 1)
    np.testing.assert_allclose(rows.values[0], height, atol=0.06)
    np.testing.assert_allclose((rows.values[1] - mean) / spread, 0, atol=0.12)
    np.testing.assert_allclose(np.sqrt(rows.values[2]), spread, rtol=0.15)


@pytest.mark.parametrize(("count", "trials"), [(0, 1), (3, 40), (950, 1000)])
def test_the_density_of_a_share_is_the_beta_binomial(count, trials):
    links, shapes = np.array([-4.0, -1, 0.5, 3]), np.array([2.0, 30, 1e3, 1e6])
    rows = LaneArray.full(5, 4, [[count], [trials], [1], [0], [0]])
    rows.values[3:] = links, shapes
    log_density(BetaBinomial(), rows)
    share = special.expit(links)
    exact = stats.betabinom.logpmf(count, trials, shapes / (1 - share), shapes / share)
    np.testing.assert_allclose(
        rows.values[0] + np.log(special.comb(trials, count)), exact, atol=1e-4
    )
