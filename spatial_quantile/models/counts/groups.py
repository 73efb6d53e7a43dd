"""Fit several groups' counts together, so that each borrows from the others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.data.observations import Observations
from spatial_quantile.models.counts.fitting import (
    prepare_counts,
    run_chains_of,
    tidy_log_rates,
)
from spatial_quantile.models.counts.periods import Factors
from spatial_quantile.models.counts.problem import Counts
from spatial_quantile.models.families.base import Family
from spatial_quantile.models.posterior import LevelDraws, Run
from spatial_quantile.models.region import Array, Indices
from spatial_quantile.models.task import Task
from spatial_quantile.sampler.likelihoods.counts.own_effects import (
    SCALE_ROWS,
    VARIATION,
)
from spatial_quantile.sampler.problem import Chain


@dataclass(frozen=True, eq=False)
class GroupDraws:
    """One group's part in the joint draws. Arrays begin with chains by draws."""

    observations: Observations
    # The logarithm of each area's rate over `overall`.
    log_rates: NDArray[np.float32]
    overall: float
    factors: Factors
    loadings: Array
    # Its shapes leave out the whole map's variation between periods.
    run: Run


def estimate_groups(
    family: Family,
    task: Task,
    groups: Sequence[Observations],
    screened: Sequence[Observations],
) -> list[GroupDraws]:
    """The task's observations are the cells that any group has."""
    region, kept, cells, linear, engine = task
    settings, n_periods = engine.settings, len(cells.labels)
    prepared, places = [], []
    for own in screened:
        part = replace(region, area=np.searchsorted(kept, own.area))
        prepared.append(prepare_counts(part, own))
        every, keys = (one.area * n_periods + one.period for one in (cells, own))
        places.append(np.searchsorted(every, keys))

    def make_chain(seed: np.random.SeedSequence) -> Chain:
        seeds = seed.spawn(len(groups))
        chains = tuple(
            _spread_out(counts.chain(own), rows, len(cells.area))
            for (counts, _), own, rows in zip(prepared, seeds, places, strict=True)
        )
        cases = np.nansum([own.values for own in chains], axis=0)
        expected = np.sum(
            [own.exposure * np.isfinite(own.values) for own in chains], axis=0
        )
        return replace(Counts(region, cases, expected).chain(seed), groups=chains)

    samples = run_chains_of(task, family.density, make_chain)
    found, parts = [], (samples.theta, samples.effects, samples.scales)
    pieces = (np.split(part, len(groups), axis=2) for part in parts)
    for own, (counts, factors), theta, effects, scales in zip(
        groups, prepared, *pieces, strict=True
    ):
        log_rates = task.on_all_areas(tidy_log_rates(theta, settings.calibrate))
        effects = np.repeat(effects[np.newaxis], len(settings.levels), axis=0)
        drawn = LevelDraws(theta, effects, samples.interrupted)
        shapes = scales[..., VARIATION - SCALE_ROWS - 1].astype(float) ** -2
        run = task.describe_run(drawn, 1, shapes=shapes)
        found.append(
            GroupDraws(
                own,
                log_rates,
                counts.overall,
                factors,
                scales[..., -1].astype(float),
                run,
            )
        )
    return found


def _spread_out(chain: Chain, rows: Indices, size: int) -> Chain:
    """A group's chain on the cells of all, with no value where it has none."""

    def spread(entries: Array | None, blank: float) -> Array | None:
        if entries is None:
            return None
        full = np.full((size, *entries.shape[1:]), blank)
        full[rows] = entries
        return full

    values, exposure = spread(chain.values, np.nan), spread(chain.exposure, 1.0)
    return replace(
        chain,
        values=np.asarray(values),
        exposure=exposure,
        bounds=spread(chain.bounds, np.nan),
    )
