"""Fit the count model, and work out each level's quantile from every draw."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata

from spatial_quantile.models.counts.periods import find_factors, widened
from spatial_quantile.models.counts.problem import Counts, shapes_of, smoother_for
from spatial_quantile.models.families.base import Units
from spatial_quantile.models.intervals.calibration import moments
from spatial_quantile.models.posterior import LevelDraws, Posterior
from spatial_quantile.models.region import Array
from spatial_quantile.models.task import Task
from spatial_quantile.sampler.problem import chain_seed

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
    region, kept, observations, _, engine = task
    settings, latest = engine.settings, observations.latest_or_one
    factors, by_value = find_factors(observations)
    counts = Counts(region, observations.raw, observations.exposure_or_one * by_value)
    schedule = engine.schedule(counts.region)
    seeds = (chain_seed(settings.seed, 0.5, chain) for chain in range(settings.chains))
    engine.expect(settings.chains * schedule.sweeps)
    samples = engine.sample(
        region, smoother_for(family.density), [*map(counts.chain, seeds)], schedule
    )
    if not samples.theta.size:
        raise KeyboardInterrupt("Stopped during warm-up, so no draws were kept.")
    if samples.interrupted:
        engine.progress.stop()

    draws = np.empty((len(settings.levels) + 1, *samples.theta.shape), np.float32)
    log_rates = np.clip(
        samples.theta, -LARGEST_LOG_RATE, LARGEST_LOG_RATE, out=draws[-1]
    )
    if settings.calibrate:
        _lengthen_upper_tails(log_rates)
    shapes, expected = shapes_of(samples), counts.overall * latest[kept]
    for p, quantiles in zip(settings.levels, draws, strict=False):
        quantiles_of = partial(family.count_quantiles, p, factors=factors)
        # A few periods do not show all that the map can do.
        wider = widened(shapes, factors.variance / len(observations.labels))
        _fill_quantiles(quantiles, quantiles_of, log_rates, expected, wider)
    effects = np.repeat(samples.effects[np.newaxis], len(settings.levels), axis=0)
    run = task.describe_run(
        LevelDraws(draws, effects, samples.interrupted),
        1,
        shapes=widened(shapes, factors.variance),
    )
    units = Units(
        observations.transform, observations.per_unit, latest, overall=counts.overall
    )
    draws = task.on_all_areas(draws)
    return Posterior(family.label(settings.levels, draws[:-1], draws[-1], units), run)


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
