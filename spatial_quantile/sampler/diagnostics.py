"""R-hat and effective sample size for every area.

These are the rank-normalised split R-hat and the bulk ESS of Vehtari and others (2021),
as in ArviZ. They are compiled because a map has thousands of areas.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from spatial_quantile.sampler.lanes.compilation import kernel

Array = NDArray[np.float64]

MIN_DRAWS = 4


def diagnose(draws: NDArray[np.float32]) -> tuple[Array, Array]:
    """R-hat and ESS for each area of an ``(areas, chains, draws)`` array."""
    n_areas, n_chains, n_draws = draws.shape
    rhat, ess = np.full(n_areas, np.nan), np.full(n_areas, np.nan)
    if n_draws >= MIN_DRAWS:
        half = n_draws // 2
        halves = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
        pooled = halves.reshape(n_areas, -1)
        size = pooled.shape[1]
        # Tied draws share a mean rank, so scores are tabulated for half ranks too.
        scores = ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))
        _diagnose(pooled, np.argsort(pooled, axis=1), 2 * n_chains, scores, rhat, ess)
    return rhat, ess


@kernel
def _diagnose(
    pooled: NDArray[np.float32],
    orders: NDArray[np.int64],
    n_chains: int,
    scores: Array,
    rhat: Array,
    ess: Array,
) -> None:
    size = pooled.shape[1]
    ranked, distances, normal = np.empty(size), np.empty(size), np.empty(size)
    outwards = np.empty(size, np.int64)
    for area in range(len(pooled)):
        order = orders[area]
        for rank in range(size):
            ranked[rank] = pooled[area, order[rank]]
        if np.isnan(ranked[-1]):
            continue
        if ranked[0] == ranked[-1]:
            rhat[area], ess[area] = 1.0, size
            continue
        _score(ranked, order, scores, normal)
        within, overall = _centre_chains(normal, n_chains)
        ess[area] = _effective_size(normal, n_chains, within, overall)
        bulk_ratio = overall / within

        # Folding about the median shows chains that differ in spread alone.
        below, above = size // 2 - 1, size // 2
        median = (ranked[below] + ranked[above]) / 2
        for rank in range(size):
            down = median - ranked[below] if below >= 0 else np.inf
            up = ranked[above] - median if above < size else np.inf
            goes_down = down <= up
            distances[rank] = min(down, up)
            outwards[rank] = order[below if goes_down else above]
            below -= goes_down
            above += 1 - goes_down
        _score(distances, outwards, scores, normal)
        within, overall = _centre_chains(normal, n_chains)
        rhat[area] = np.sqrt(max(bulk_ratio, overall / within))


@kernel
def _score(ranked: Array, order: NDArray[np.int64], scores: Array, out: Array) -> None:
    first = 0
    for last in range(len(ranked)):
        if last + 1 == len(ranked) or ranked[last + 1] != ranked[last]:
            for tied in range(first, last + 1):
                out[order[tied]] = scores[first + last]
            first = last + 1


@kernel
def _centre_chains(values: Array, n_chains: int) -> tuple[float, float]:
    """Centre each chain in place; give the within-chain and the overall variance."""
    length = len(values) // n_chains
    sum_of_means = sum_of_squared_means = 0.0
    for start in range(0, len(values), length):
        chain = values[start : start + length]
        mean = chain.sum() / length
        for draw in range(length):
            chain[draw] -= mean
        sum_of_means += mean
        sum_of_squared_means += mean * mean
    between = (sum_of_squared_means - sum_of_means**2 / n_chains) / (n_chains - 1)
    variance = _autocovariance(values, n_chains, 0)
    return variance * length / (length - 1), variance + between


@kernel
def _autocovariance(centred: Array, n_chains: int, lag: int) -> float:
    length = len(centred) // n_chains
    total = 0.0
    for start in range(0, len(centred), length):
        end = start + length
        total += np.dot(centred[start : end - lag], centred[start + lag : end])
    return total / len(centred)


@kernel
def _effective_size(
    centred: Array, n_chains: int, within: float, overall: float
) -> float:
    """Geyer's estimate: sum pairs of autocorrelations while positive and falling."""
    size = len(centred)
    time, smallest_pair = -1.0, np.inf
    for lag in range(0, size // n_chains - 1, 2):
        even = 1 - (within - _autocovariance(centred, n_chains, lag)) / overall
        odd = 1 - (within - _autocovariance(centred, n_chains, lag + 1)) / overall
        even = even if lag else 1.0
        if even + odd <= 0 or lag + 4 >= size // n_chains:
            time += max(even, 0.0)
            break
        smallest_pair = min(smallest_pair, even + odd)
        time += 2 * smallest_pair
    return size / max(time, 1 / np.log10(size))
