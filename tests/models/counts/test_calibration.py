"""Under the prior, the truth's rank among the draws is uniform, but for a fault."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from spatial_quantile.models.counts.problem import smoother_for
from spatial_quantile.models.execution.jobs import Job
from spatial_quantile.models.families.counts import FAMILY
from spatial_quantile.models.region import Region
from spatial_quantile.sampler.densities.beta_binomial import BetaBinomial
from spatial_quantile.sampler.groups import LOADING_RATE, LOADING_SHAPE
from spatial_quantile.sampler.likelihoods.counts.shared import LOADING_DEVIATION
from spatial_quantile.sampler.problem import Chain, Schedule
from tests.models.counts.test_sampler import EXPECTED, GRAPH, PARTS, from_the_prior

pytestmark = pytest.mark.slow
REGION = Region(GRAPH, np.arange(7).repeat(3), np.empty((7, 0)), np.empty((7, 0)))
ANCHOR = np.sqrt(np.bincount(PARTS)[PARTS])
TRIALS = np.ceil(5 * EXPECTED).ravel()


def is_calibrated(simulate, density=FAMILY.density, n=500):
    """Each simulation has its own data, and gives a chain and the true log rates."""
    rng, ranks = np.random.default_rng(0), []
    for seed in np.random.SeedSequence(0).spawn(n):
        chain, truth = simulate(rng, seed)
        job = Job(REGION, smoother_for(density), [chain], Schedule(100, 19, 8), "numba")
        ranks.append((job.run()[0].theta[0] < truth).sum(axis=0))
    ranks = np.transpose(ranks)
    p_values = [
        stats.chisquare(np.bincount(own // 4, minlength=5)).pvalue for own in ranks
    ]
    return (
        min(p_values) > 0.002 / len(ranks)
        and abs(ranks.std() / np.arange(20).std() - 1) < 0.04
    )


def count_chain(rng, seed, log_rates, variation):
    means, shape = np.exp(log_rates.clip(max=25))[:, None] * EXPECTED, variation**-2
    counts = rng.poisson(means * rng.gamma(shape, 1 / shape, means.shape))
    return Chain(0.5, 1.0 * counts.ravel(), seed, ANCHOR, None, EXPECTED.ravel())


@pytest.mark.parametrize(("told", "holds"), [((1, 9), True), ((3, 9), False)])
def test_withheld_counts(told, holds):
    def simulate(rng, seed):
        log_rates, scales = from_the_prior(rng)
        chain = count_chain(rng, seed, log_rates, scales[-1])
        hidden = (chain.values >= 1) & (chain.values <= 9)
        bounds = np.where(hidden[:, None], told, np.nan)
        return replace(
            chain, values=np.where(hidden, 4, chain.values), bounds=bounds
        ), log_rates

    assert is_calibrated(simulate, n=240 if holds else 80) == holds


@pytest.mark.parametrize(
    ("told", "holds"), [(TRIALS, True), (1.5 * TRIALS + 0.5, False)]
)
def test_shares(told, holds):
    def simulate(rng, seed):
        log_odds, scales = from_the_prior(rng)
        share, shape = special.expit(log_odds.repeat(3) - 1), scales[-1] ** -2
        counts = rng.binomial(
            TRIALS.astype(int), rng.beta(shape / (1 - share), shape / share)
        )
        chain = Chain(0.5, 1.0 * counts, seed, ANCHOR, None, np.full(21, np.exp(-1)))
        return replace(chain, trials=told.round()), log_odds

    assert is_calibrated(simulate, BetaBinomial(), 240 if holds else 80) == holds


def test_groups():
    rng, chains, truths = np.random.default_rng(0), [], []
    for seed in np.random.SeedSequence(0).spawn(240):
        shared, groups, rates = from_the_prior(rng)[0], [], []
        deviation = rng.gamma(LOADING_SHAPE, 1 / LOADING_RATE) ** -0.5
        gaps = rng.normal(0, deviation, 2)
        loadings = rng.normal(1 + gaps - gaps.mean(), LOADING_DEVIATION)
        for own_seed, loading in zip(seed.spawn(2), loadings, strict=True):
            own, scales = from_the_prior(rng)
            rates.append(own + loading * shared)
            groups.append(count_chain(rng, own_seed, rates[-1], scales[-1]))
        total = groups[0].values + groups[1].values
        whole = Chain(0.5, total, seed, ANCHOR, None, 2 * EXPECTED.ravel())
        chains.append(replace(whole, groups=tuple(groups)))
        truths.append([*rates[0], *rates[1], *(rates[0] - rates[1])])
    job = Job(
        REGION, smoother_for(FAMILY.density), chains, Schedule(150, 19, 10), "numba"
    )
    first, second = np.split(job.run()[0].theta, 2, axis=2)
    ranks = (
        np.dstack([first, second, first - second]) < np.array(truths)[:, None]
    ).sum(axis=1)
    for own in ranks.T:
        assert stats.chisquare(np.bincount(own // 4, minlength=5)).pvalue > 0.0005
    assert ranks.std() == pytest.approx(np.arange(20).std(), rel=0.04)
