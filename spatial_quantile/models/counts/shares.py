"""Fit shares with the count model's prior, on the log odds of the rarer outcome."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from spatial_quantile.models.counts.fitting import (
    prepare_counts,
    run_chains_of,
    tidy_log_rates,
)
from spatial_quantile.models.counts.periods import Factors, widened
from spatial_quantile.models.counts.problem import shapes_of
from spatial_quantile.models.families.base import Units
from spatial_quantile.models.posterior import LevelDraws, Posterior
from spatial_quantile.models.region import Array
from spatial_quantile.models.task import Task
from spatial_quantile.sampler.densities.beta_binomial import BetaBinomial

if TYPE_CHECKING:
    from spatial_quantile.models.families.shares import Shares

# A quantile is found at so many of each area's log odds, and interpolated between them.
N_POINTS, HALVINGS = 12, 24


def estimate_shares(family: "Shares", task: Task) -> Posterior:
    region, kept, observations, _, engine = task
    settings, trials = engine.settings, observations.exposure_or_one
    rare = family.other(observations.raw, trials)
    # One outcome's count over the other's estimates the odds, as a rate would.
    against = trials - rare + 0.5
    counts, factors = prepare_counts(
        region, replace(observations, raw=rare, exposure=against)
    )
    odds = counts.overall * counts.exposure / against
    samples = run_chains_of(
        task,
        BetaBinomial(),
        lambda seed: replace(counts.chain(seed), exposure=odds, trials=trials),
    )
    links = tidy_log_rates(samples.theta, settings.calibrate)
    links = _over_periods(links + np.float32(np.log(counts.overall)), factors)
    links, variance = family.direction * links, _variance(counts.overall, factors)
    shapes, latest = (
        widened(shapes_of(samples), variance),
        observations.latest_or_one,
    )
    quantiles = [
        _quantiles(family, p, links, latest[kept], np.median(shapes))
        for p in settings.levels
    ]
    effects = np.repeat(
        family.direction * samples.effects[np.newaxis], len(quantiles), axis=0
    )
    run = task.describe_run(
        LevelDraws(links, effects, samples.interrupted), 1, shapes=shapes
    )
    units = Units(observations.transform, observations.per_unit, latest)
    drawn = map(task.on_all_areas, quantiles), task.on_all_areas(links)
    return Posterior(family.name_draws(settings.levels, *drawn, units), run)


def _over_periods(links: NDArray[np.float32], factors: Factors) -> NDArray[np.float32]:
    """The log odds of the mean share. The factors have a mean of 1 only as odds."""
    if len(factors.sizes) > 1:
        for chain in links:
            odds = np.exp(chain, dtype=float)
            rare, common = np.zeros((2, *odds.shape))
            for size, share in zip(factors.sizes, factors.shares, strict=True):
                part = share / (1 + size * odds)
                rare += size * odds * part
                common += part
            chain[:] = np.log(rare / common)
    return links


def _variance(odds: float, factors: Factors) -> float:
    """That of the log odds which would vary the map's share as its periods did."""
    shares = expit(np.log(odds * factors.sizes))
    mean = factors.shares @ shares
    return float(factors.shares @ (shares - mean) ** 2 / (mean * (1 - mean)) ** 2)


def _quantiles(
    family: "Shares", p: float, links: NDArray[np.float32], trials: Array, shape: float
) -> NDArray[np.float32]:
    """The least count with a chance of at most 1 - p above it, for every draw."""
    least, span = links.min(axis=(0, 1)), np.ptp(links, axis=(0, 1)) + 1e-6
    grid = least + span * np.linspace(0, 1, N_POINTS)[:, np.newaxis]
    sizes = np.nan_to_num(trials, nan=1.0)
    means, low, high = sizes * expit(grid), np.full(grid.shape, -0.5), sizes + 0 * grid
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        is_above = family.chance_above(middle, means, np.asarray(shape), sizes) > 1 - p
        low, high = np.where(is_above, [middle, high], [low, middle])
    found, areas = np.empty(links.shape, np.float32), np.arange(len(trials))
    for own, out in zip(links, found, strict=True):
        place = ((own - least) / span * (N_POINTS - 1)).clip(0, N_POINTS - 1.001)
        below = place.astype(int)
        between = (
            low[below, areas] + (place - below) * np.diff(low, axis=0)[below, areas]
        )
        out[:] = np.ceil(between).clip(0, trials) + 0.0
    return found
