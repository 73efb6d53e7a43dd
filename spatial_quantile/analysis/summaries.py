"""Each area's estimate, interval and diagnostics, and its chance of exceedance."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.common.levels import level_name
from spatial_quantile.common.progress import Progress
from spatial_quantile.data.transforms import to_data
from spatial_quantile.models.posterior import Posterior

Array = NDArray[np.float64]

# Draws are worked through in blocks of about this many, which stay in the cache.
BLOCK_SIZE = 200_000
SUFFIXES = ("", "_lo", "_hi", "_sd", "_rhat", "_ess")


@dataclass(frozen=True)
class Estimates:
    """Arrays of ``(levels, areas)``, on the fitted scale apart from `data_sd`."""

    mean: Array
    lo: Array
    hi: Array
    sd: Array
    data_sd: Array
    rhat: Array
    ess: Array

    def columns(
        self, levels: tuple[float, ...], transform: str | None, scale: str
    ) -> dict[str, Array]:
        """The result columns by name, on the ``"data"`` or the ``"fitted"`` scale."""
        undo = transform if scale == "data" else None
        tables = (
            *(to_data(values, undo) for values in (self.mean, self.lo, self.hi)),
            self.data_sd if undo else self.sd,
            self.rhat,
            self.ess,
        )
        rows = (table[level].copy() for level in range(len(levels)) for table in tables)
        return dict(zip(column_names(levels), rows, strict=True))


def column_names(levels: Iterable[float]) -> list[str]:
    return [level_name(p) + suffix for p in levels for suffix in SUFFIXES]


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
    from spatial_quantile.analysis.diagnostics import diagnose

    n_levels, *_, n_areas = posterior.standard.shape
    table = np.empty((7, n_levels, n_areas))

    def summarise_block(areas: slice) -> None:
        for level, draws in enumerate(posterior.standard[..., areas]):
            by_area = np.ascontiguousarray(draws.transpose(2, 0, 1))
            ranked = np.sort(by_area.reshape(len(by_area), -1), axis=1)
            sd = data_sd = posterior.scale * ranked.std(axis=1, dtype=float)
            if transform:
                data_sd = to_data(posterior.to_fitted(ranked), transform).std(axis=1)
            table[:, level, areas] = (
                posterior.to_fitted(ranked.mean(axis=1, dtype=float)),
                posterior.to_fitted(_quantile(ranked, (1 - interval) / 2)),
                posterior.to_fitted(_quantile(ranked, (1 + interval) / 2)),
                sd,
                data_sd,
                *diagnose(by_area),
            )

    blocks = list(area_blocks(posterior))
    progress.begin(len(blocks), until=1.0)
    pool = ThreadPoolExecutor(cores)
    try:
        for _ in pool.map(summarise_block, blocks):
            progress.advance(1)
    finally:
        pool.shutdown(cancel_futures=True)
    mean, lo, hi = np.sort(table[:3], axis=1)
    # The mean of a very skewed posterior can lie outside its central interval.
    return Estimates(mean, np.minimum(lo, mean), np.maximum(hi, mean), *table[3:])


def _quantile(ranked: NDArray[np.float32], share: float) -> Array:
    position = share * (ranked.shape[1] - 1)
    below = ranked[:, int(position)].astype(float)
    return below + (ranked[:, int(np.ceil(position))] - below) * (position % 1)


def exceedance(
    posterior: Posterior, level: int, threshold: Array, transform: str | None
) -> Array:
    """The share of each area's draws above its threshold, given in the data's units."""
    share = np.empty(len(threshold))
    for areas in area_blocks(posterior):
        draws = to_data(
            posterior.to_fitted(posterior.standard[level, ..., areas]), transform
        )
        known = ~np.isnan(draws[0, 0] + threshold[areas])
        above = (draws > threshold[areas]).mean(axis=(0, 1))
        share[areas] = np.where(known, above, np.nan)
    return share
