"""The count sampler draws from the posterior that it claims to."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.ndimage import gaussian_filter

from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.models.counts import fitting
from spatial_quantile.models.counts.periods import EVEN
from spatial_quantile.models.counts.problem import smoother_for
from spatial_quantile.models.execution.jobs import Job
from spatial_quantile.models.families.counts import FAMILY
from spatial_quantile.models.region import Region
from spatial_quantile.sampler.problem import Chain, Schedule
from tests import reference_counts
from tests.helpers import grid_frame, quick_fit

# Two rows of three areas, and an island. The first five edges span the mainland.
EDGES = np.array([[0, 1], [1, 2], [0, 3], [1, 4], [2, 5], [3, 4], [4, 5]])
PARTS = np.array([0, 0, 0, 0, 0, 0, 1])
GRAPH = AreaGraph.from_links(EDGES, 7, "test")
EXPECTED = np.outer([0.1, 0.5, 2, 8, 30, 200, 1], [1, 1, 1.5])


def from_the_prior(rng):
    """Draw all unknowns, by rejection where the prior has no closed form."""
    while True:
        scales = [
            rng.exponential(mean) for mean, _, _ in reference_counts.PRIORS.values()
        ]
        bounds = reference_counts.PRIORS.values()
        if not all(
            low < s < high for s, (_, low, high) in zip(scales, bounds, strict=True)
        ):
            continue
        tau, own, variation = scales
        field = np.zeros(6)
        for parent, child in EDGES[:5]:
            field[child] = field[parent] + rng.standard_t(3)
        closing = np.prod((1 + np.diff(field[3:]) ** 2 / 3) ** -2)
        field = tau * (field - field.mean())
        if rng.random() < closing * np.exp(-field.var() / 2):
            break
    theta = np.append(field + rng.normal(), rng.normal())
    share, lift = rng.beta(1, 19), rng.normal(0.5, 0.5**0.5)
    apart = rng.random(7) < share
    log_rates = rng.normal(theta + lift * apart, np.sqrt(own**2 + 1.5 * apart))
    return log_rates, [tau, own, share, lift, variation]


@pytest.mark.slow
def test_simulation_based_calibration():
    """Under the prior, the truth's rank among the draws is uniform."""
    rng, chains, truths = np.random.default_rng(0), [], []
    for number in range(800):
        log_rates, scales = from_the_prior(rng)
        shape, means = scales[-1] ** -2, np.exp(log_rates)[:, None] * EXPECTED
        counts = rng.poisson(means * rng.gamma(shape, 1 / shape, means.shape))
        anchor = np.sqrt(np.bincount(PARTS)[PARTS])
        seed = np.random.SeedSequence(number)
        chains.append(
            Chain(0.5, 1.0 * counts.ravel(), seed, anchor, None, EXPECTED.ravel())
        )
        truths.append([*log_rates, *scales])
    region = Region(GRAPH, np.arange(7).repeat(3), np.empty((7, 0)), np.empty((7, 0)))
    samples, _ = Job(
        region, smoother_for(FAMILY.density), chains, Schedule(200, 39, 15), "numba"
    ).run()
    draws = np.concatenate([samples.theta, samples.scales[..., 1:]], axis=2)
    ranks = (draws < np.array(truths)[:, None]).sum(axis=1)
    for own in ranks.T:
        assert stats.chisquare(np.bincount(own // 5, minlength=8)).pvalue > 0.001
    # Together, the ranks show a small error in the centre or in the spread.
    assert np.abs(ranks.mean(axis=0) - 19.5).max() < 3.5 * 11.5 / np.sqrt(800)
    assert ranks[:, :7].std() == pytest.approx(np.arange(40).std(), rel=0.025)


@pytest.mark.slow
def test_it_agrees_with_a_plain_sampler(monkeypatch):
    # The periods' factors are found before sampling, and the plain sampler has none.
    monkeypatch.setattr(fitting, "find_factors", lambda _: (EVEN, 1.0))
    counts = np.array(
        [
            [0, 0, 1],
            [1, 0, 0],
            [9, 14, 12],
            [5, np.nan, 11],
            [21, 40, 35],
            [np.nan] * 3,
            [0, 2, 1],
        ]
    )
    covariate = np.array([0.3, -1, 1.2, 0, -0.5, 0.8, -0.2])
    frame = pd.DataFrame(np.c_[counts, EXPECTED, covariate], columns=[*"abcdefx"])
    fit = quick_fit(
        frame,
        [*"abc"],
        0.5,
        model="counts",
        per=[*"def"],
        covariates="x",
        graph=GRAPH.to_libpysal(frame.index),
        calibrate=False,
        chains=40,
        draws=500,
        thin=3,
    )
    ours = np.log(fit.draws("rate")), fit._fitted.origin.effects[0]
    rng = np.random.default_rng(0)
    plain = reference_counts.sample(
        counts, EXPECTED, covariate, EDGES, PARTS, 400, 500, rng
    )
    ours, plain = (np.concatenate(draws, axis=2) for draws in (ours, plain))
    for cut in np.quantile(plain, [0.05, 0.25, 0.5, 0.75, 0.95], axis=(0, 1)):
        # Chains are independent, so their spread gives the Monte Carlo error.
        first, second = ((draws < cut).mean(axis=1) for draws in (ours, plain))
        error = np.hypot(stats.sem(first), stats.sem(second))
        assert error.max() < 0.015
        assert np.abs((first.mean(axis=0) - second.mean(axis=0)) / error).max() < 4


def test_a_grid_of_mostly_empty_cells_converges_in_a_short_run():
    rng, frame = np.random.default_rng(0), grid_frame(30, 0)
    hills = gaussian_filter(rng.normal(size=(30, 30)), 1.5).ravel()
    means = np.exp(1.5 * hills / hills.std() - 2)
    frame[["y0", "y1", "y2"]] = rng.poisson(means, (3, 900)).T
    assert (frame.filter(regex="^y").sum(axis=1) == 0).mean() > 0.5
    fit = quick_fit(frame, model="counts", tune=200, draws=500)
    assert fit["rate_rhat"].max() < 1.05
    assert fit["rate_ess"].quantile(0.05) > 600
