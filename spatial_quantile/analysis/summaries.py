"""Each area's estimate, interval and diagnostics, and its chance of exceedance."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.common.levels import level_name
from spatial_quantile.common.progress import Progress
from spatial_quantile.data.transforms import to_data, to_fitted
from spatial_quantile.models.posterior import Posterior

Array = NDArray[np.float64]

# Draws are worked through in blocks of about this many, which stay in the cache.
BLOCK_SIZE = 200_000
RATE = "rate"
SUFFIXES = ("", "_lo", "_hi", "_sd", "_rhat", "_ess")


@dataclass(frozen=True)
class Estimates:
    """Arrays with a row for each of the posterior's, and a column for each area.

    They are on the fitted scale, apart from `data_sd`. A count fit's `mean`, `lo` and
    `hi` are in the data's units, so that no transform changes them.
    """

    mean: Array
    lo: Array
    hi: Array
    sd: Array
    data_sd: Array
    rhat: Array
    ess: Array


def column_names(levels: Iterable[float], is_counts: bool) -> list[str]:
    """The result columns, in their order."""
    names = [*map(level_name, levels), *[RATE] * is_counts]
    return [*(name + suffix for name in names for suffix in SUFFIXES), "n_obs"]


def area_blocks(posterior: Posterior) -> Iterator[slice]:
    _, n_chains, n_draws, n_areas = posterior.standard.shape
    step = max(BLOCK_SIZE // (n_chains * n_draws), 1)
    return (slice(first, first + step) for first in range(0, n_areas, step))


def summarise(
    posterior: Posterior,
    interval: float,
    transform: str | None,
    cores: int,
    progress: Progress,
) -> Estimates:
    """Summarise the draws. Estimates and interval ends never cross between levels."""
    from spatial_quantile.sampler.diagnostics import diagnose

    n_rows, *_, n_areas = posterior.standard.shape
    table = np.empty((7, n_rows, n_areas))
    ends = (1 - interval) / 2, (1 + interval) / 2

    def summarise_block(areas: slice) -> None:
        for row, draws in enumerate(posterior.standard[..., areas]):
            by_area = np.ascontiguousarray(draws.transpose(2, 0, 1))
            if posterior.is_counts:
                figures = _count_figures(posterior, row, areas, ends, transform)
            else:
                figures = _figures(posterior, by_area, ends, transform)
            table[:5, row, areas] = figures
            if posterior.period is None:
                table[5:, row, areas] = diagnose(by_area)
            else:
                is_known = np.where(np.isnan(figures[0]), np.nan, 1)
                table[5:, row, areas] = is_known, is_known * by_area[0].size

    blocks = list(area_blocks(posterior))
    progress.begin(len(blocks), until=1.0)
    pool = ThreadPoolExecutor(cores)
    try:
        for _ in pool.map(summarise_block, blocks):
            progress.advance(1)
    finally:
        pool.shutdown(cancel_futures=True)
    table[:3, : n_rows - posterior.is_counts].sort(axis=1)
    mean, lo, hi = table[:3]
    # The mean of a very skewed posterior can lie outside its central interval.
    return Estimates(mean, np.minimum(lo, mean), np.maximum(hi, mean), *table[3:])


def _figures(
    posterior: Posterior,
    by_area: NDArray[np.float32],
    ends: Iterable[float],
    transform: str | None,
) -> list[Array]:
    """The mean, the interval, and the deviation on each scale."""
    ranked = np.sort(by_area.reshape(len(by_area), -1), axis=1)
    sd = data_sd = posterior.scale * ranked.std(axis=1, dtype=float)
    if transform:
        data_sd = to_data(posterior.to_fitted(ranked), transform).std(axis=1)
    standard = (
        ranked.mean(axis=1, dtype=float),
        *(_quantile(ranked, end) for end in ends),
    )
    return [*map(posterior.to_fitted, standard), sd, data_sd]


def _count_figures(
    posterior: Posterior,
    row: int,
    areas: slice,
    ends: Iterable[float],
    transform: str | None,
) -> list[Array]:
    draws = posterior.in_data_units(row, transform, areas)
    ranked = np.sort(draws.reshape(-1, draws.shape[-1]).T, axis=1)
    # Rounding in a sum must not move a mean off draws that are all the same.
    mean = ranked.mean(axis=1).clip(ranked[:, 0], ranked[:, -1])
    if posterior.is_rate(row):
        mean = np.exp(np.log(ranked).mean(axis=1))
    # Under "log", a quantile that may be 0 has no deviation on the fitted scale.
    with np.errstate(invalid="ignore"):
        sd = to_fitted(ranked, transform).std(axis=1)
    return [mean, *(_quantile(ranked, end) for end in ends), sd, ranked.std(axis=1)]


def _quantile(ranked: NDArray[np.floating], share: float) -> Array:
    position = share * (ranked.shape[1] - 1)
    below = ranked[:, int(position)].astype(float)
    return below + (ranked[:, int(np.ceil(position))] - below) * (position % 1)


def exceedance(
    posterior: Posterior, row: int, threshold: Array, transform: str | None
) -> Array:
    """The share of each area's draws above its threshold, given in the data's units."""
    share = np.empty(len(threshold))
    for areas in area_blocks(posterior):
        draws = posterior.in_data_units(row, transform, areas)
        known = ~np.isnan(draws[0, 0] + threshold[areas])
        above = (draws > threshold[areas]).mean(axis=(0, 1))
        share[areas] = np.where(known, above, np.nan)
    return share
