"""Each area's estimate, interval and diagnostics."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from spatial_quantile.common.levels import level_name
from spatial_quantile.common.progress import Workers
from spatial_quantile.models.draws import Array
from spatial_quantile.models.posterior import Posterior, Run
from spatial_quantile.models.settings import Settings

SUFFIXES = ("", "_lo", "_hi", "_sd", "_rhat", "_ess")


@dataclass(frozen=True)
class Estimate:
    """One quantity by area. `Draws.convert` puts the first three on either scale."""

    mean: Array
    lo: Array
    hi: Array
    sd: Array
    data_sd: Array
    # Only Markov chains have these.
    rhat: Array | None = None
    ess: Array | None = None


def column_names(names: Iterable[str]) -> list[str]:
    """The result columns of these quantities, in their order."""
    return [*(name + suffix for name in names for suffix in SUFFIXES), "n_obs"]


def summarise(
    posterior: Posterior,
    settings: Settings,
    workers: Workers,
    known: Mapping[str, Array],
    deviations: bool,
    intervals: Mapping[str, Sequence[Array]],
) -> dict[str, Estimate]:
    """Summarise the draws. Estimates and interval ends never cross between levels.

    Estimates that are `known` without the draws take the place of their means.
    `intervals` has any estimates that were summarised before, with their two ends.
    Without `deviations`, which take most of the time, those are NaN.
    """
    from spatial_quantile.sampler.diagnostics import diagnose

    every, has_chains = [*posterior.draws.values()], isinstance(posterior.origin, Run)
    table = np.empty((len(every), 7 if has_chains else 5, every[0].stored.shape[-1]))
    ends = (1 - settings.interval) / 2, (1 + settings.interval) / 2

    def summarise_block(areas: slice) -> None:
        for (name, draws), own in zip(posterior.draws.items(), table, strict=True):
            given = [figures[areas] for figures in intervals.get(name, ())]
            own[:3, areas] = given or draws.interval(areas, ends)
            own[3:5, areas] = draws.deviations(areas) if deviations else np.nan
            if has_chains:
                by_area = draws.stored[..., areas].transpose(2, 0, 1)
                own[5:, areas] = diagnose(by_area)

    blocks = list(every[0].blocks())
    workers.progress.begin(len(blocks), until=1.0)
    list(workers.map(summarise_block, blocks, 1))
    is_level = np.isin([*posterior.draws], [*map(level_name, settings.levels)])
    table[is_level, :3] = np.sort(table[is_level, :3], axis=0)
    for name, (mean, lo, hi, *_) in zip(posterior.draws, table, strict=True):
        # The mean of a very skewed posterior can lie outside its central interval.
        for centre in mean, known.get(name, mean):
            lo[:], hi[:] = np.minimum(lo, centre), np.maximum(hi, centre)
        mean[:] = known.get(name, mean)
    return {n: Estimate(*own) for n, own in zip(posterior.draws, table, strict=True)}
