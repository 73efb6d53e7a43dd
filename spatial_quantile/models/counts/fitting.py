"""Fit the count model, and work out each level's quantile from every draw."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata

from spatial_quantile.data.observations import Observations
from spatial_quantile.models.counts.periods import Factors, find_factors, widened
from spatial_quantile.models.counts.problem import Counts, shapes_of, smoother_for
from spatial_quantile.models.counts.stand_ins import stand_ins
from spatial_quantile.models.families.base import Units
from spatial_quantile.models.intervals.calibration import moments
from spatial_quantile.models.posterior import LevelDraws, Posterior, Run
from spatial_quantile.models.region import Array, Region
from spatial_quantile.models.task import Task
from spatial_quantile.sampler.densities.base import Density
from spatial_quantile.sampler.problem import Chain, chain_seed
from spatial_quantile.sampler.runner import Samples

if TYPE_CHECKING:
    from spatial_quantile.models.families.counts import Counts as CountFamily

# With next to no data a log rate can wander, and its exponential must stay finite.
LARGEST_LOG_RATE = 40.0
# The upper end of an interval moves out by about 3.3 times this many deviations, in
# full for areas from the second of these ranks up, and not at all below the first.
UPPER_STRETCH, STRETCHED_RANKS = 0.12, (0.5, 0.85)
DRAWS_A_BLOCK = 4_000_000


def estimate_rates(family: "CountFamily", task: Task) -> Posterior:
    """Give draws of each level's count at the latest exposure, and of the rate."""
    settings, observations = task.engine.settings, task.observations
    counts, factors = prepare_counts(task.region, observations)
    samples = run_chains_of(task, family.density, counts.chain)
    log_rates = task.on_all_areas(tidy_log_rates(samples.theta, settings.calibrate))
    effects = np.repeat(samples.effects[np.newaxis], len(settings.levels), axis=0)
    drawn = LevelDraws(log_rates, effects, samples.interrupted)
    run = task.describe_run(drawn, 1, shapes=shapes_of(samples))
    parts = observations, log_rates, counts.overall, factors, run
    return describe_rates(family, settings.levels, *parts)


def prepare_counts(
    region: Region, observations: Observations
) -> tuple[Counts, Factors]:
    if observations.bounds is not None:
        observations = replace(observations, raw=_with_stand_ins(region, observations))
    factors, by_value = find_factors(observations)
    exposure = observations.exposure_or_one * by_value
    return Counts(region, observations.raw, exposure, observations.bounds), factors


def _with_stand_ins(region: Region, observations: Observations) -> Array:
    cells = region.area, observations.period
    table = np.full((region.graph.n_areas, len(observations.labels), 4), np.nan)
    table[cells] = np.c_[
        observations.raw, observations.exposure_or_one, np.asarray(observations.bounds)
    ]
    counts, exposure, bounds = (
        table[..., 0],
        np.nan_to_num(table[..., 1]),
        table[..., 2:],
    )
    return stand_ins(counts, bounds, exposure, region.graph)[cells]


def run_chains_of(
    task: Task, density: Density, make_chain: Callable[[np.random.SeedSequence], Chain]
) -> Samples:
    region, engine, settings = task.region, task.engine, task.engine.settings
    schedule = engine.schedule(region)
    seeds = (chain_seed(settings.seed, 0.5, chain) for chain in range(settings.chains))
    engine.expect(settings.chains * schedule.sweeps)
    samples = engine.sample(
        region, smoother_for(density), [*map(make_chain, seeds)], schedule
    )
    if not samples.theta.size:
        raise KeyboardInterrupt("Stopped during warm-up, so no draws were kept.")
    if samples.interrupted:
        engine.progress.stop()
    return samples


def tidy_log_rates(theta: NDArray[np.float32], calibrate: bool) -> NDArray[np.float32]:
    """It changes the draws in place."""
    np.clip(theta, -LARGEST_LOG_RATE, LARGEST_LOG_RATE, out=theta)
    if calibrate:
        _lengthen_upper_tails(theta)
    return theta


def describe_rates(
    family: "CountFamily",
    levels: Sequence[float],
    observations: Observations,
    log_rates: NDArray[np.float32],
    overall: float,
    factors: Factors,
    run: Run,
) -> Posterior:
    """Add each level's count. The run's shapes lack the whole map's variation."""
    latest, shapes = observations.latest_or_one, np.asarray(run.shapes)
    # A few periods do not show all that the map can do.
    wider = widened(shapes, factors.variance / len(observations.labels))
    draws = np.empty((len(levels), *log_rates.shape), np.float32)
    for p, quantiles in zip(levels, draws, strict=True):
        quantiles_of = partial(family.count_quantiles, p, factors=factors)
        _fill_quantiles(quantiles, quantiles_of, log_rates, overall * latest, wider)
    units = Units(
        observations.transform, observations.per_unit, latest, overall=overall
    )
    run = replace(run, shapes=widened(shapes, factors.variance))
    return Posterior(family.label(levels, draws, log_rates, units), run)


def _lengthen_upper_tails(log_rates: NDArray[np.float32]) -> None:
    """Allow for the areas that are truly highest having been pulled down.

    Their errors nearly all lie on one side, which an interval that is right on the
    map's average does not see. The draws keep their means and their order.
    """
    mean, variance = moments(log_rates)
    deviation = np.sqrt(variance).astype(np.float32)
    share = np.interp(rankdata(mean) / len(mean), STRETCHED_RANKS, (0, UPPER_STRETCH))
    reach, unit = (share * deviation).astype(np.float32), np.maximum(deviation, 1e-30)
    for chain in log_rates:
        chain += reach * np.clip((chain - mean.astype(np.float32)) / unit, 0, 2.5) ** 2
    log_rates -= (log_rates.mean(axis=(0, 1), dtype=float) - mean).astype(np.float32)


def _fill_quantiles(
    out: NDArray[np.float32],
    quantiles_of: Callable[[Array, Array], Array],
    log_rates: NDArray[np.float32],
    expected: Array,
    shapes: Array,
) -> None:
    rows, flat = out.reshape(shapes.size, -1), log_rates.reshape(shapes.size, -1)
    # In order of shape, so that a block needs few staircases.
    order = np.argsort(shapes.ravel(), kind="stable")
    for block in np.array_split(order, min(flat.size // DRAWS_A_BLOCK + 1, len(order))):
        means = np.exp(flat[block], dtype=float) * expected
        rows[block] = quantiles_of(means, shapes.ravel()[block])
