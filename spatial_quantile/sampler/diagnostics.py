"""R-hat and effective sample size for every area.

These are the rank-normalised split R-hat and the bulk ESS of Vehtari and others (2021),
as in ArviZ. They are compiled because a map has thousands of areas.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from spatial_quantile.sampler.lanes.compilation import inline, kernel

Array = NDArray[np.float64]
Order = NDArray[np.uint32]

MIN_DRAWS = 4


def diagnose(draws: NDArray[np.float32]) -> tuple[Array, Array]:
    """R-hat and ESS for each area of an ``(areas, chains, draws)`` array."""
    n_areas, n_chains, n_draws = draws.shape
    rhat, ess = np.full(n_areas, np.nan), np.full(n_areas, np.nan)
    if n_draws >= MIN_DRAWS:
        half = n_draws // 2
        # The half chains are interleaved, so a lag is one shift of the whole row.
        pooled = np.empty((n_areas, half, 2 * n_chains), np.float32)
        pooled[..., :n_chains] = draws[..., :half].transpose(0, 2, 1)
        pooled[..., n_chains:] = draws[..., -half:].transpose(0, 2, 1)
        rows, size = pooled.reshape(n_areas, -1), 2 * n_chains * half
        # Tied draws share a mean rank, so scores are tabulated for half ranks too.
        scores = ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))
        room = *np.empty((3, size)), np.empty(size, np.uint32)
        _diagnose(rows, _orders(rows), 2 * n_chains, scores, *room, rhat, ess)
    return rhat, ess


def _orders(rows: NDArray[np.float32]) -> Order:
    """As `argsort`, in half of its time, by sorting values and places as one."""
    bits = rows.view(np.int32)
    keys = np.left_shift(bits ^ ((bits >> 31) & 0x7FFFFFFF), 32, dtype=np.int64)
    keys |= np.arange(rows.shape[1])
    keys.sort(axis=1)
    return keys.astype(np.uint32)


@kernel
def _diagnose(
    pooled: NDArray[np.float32],
    orders: Order,
    n_chains: int,
    scores: Array,
    ranked: Array,
    distances: Array,
    normal: Array,
    outwards: Order,
    rhat: Array,
    ess: Array,
) -> None:
    size = pooled.shape[1]
    for area in range(len(pooled)):
        order = orders[area]
        for rank in range(size):
            ranked[rank] = pooled[area, order[rank]]
        if not ranked[0] < ranked[-1]:
            if ranked[0] == ranked[-1]:
                rhat[area], ess[area] = 1.0, size
            continue
        within, overall = _score(ranked, order, scores, n_chains, normal)
        ess[area] = _effective_size(normal, n_chains, within, overall)
        bulk = overall / within

        # Folding about the median shows chains that differ in spread alone.
        below, above = size // 2 - 1, size // 2
        median = (ranked[below] + ranked[above]) / 2
        for rank in range(size):
            down = median - ranked[below] if below >= 0 else np.inf
            up = ranked[above] - median if above < size else np.inf
            goes_down = down <= up
            distances[rank] = down if goes_down else up
            outwards[rank] = order[below if goes_down else above]
            below -= goes_down
            above += 1 - goes_down
        within, overall = _score(distances, outwards, scores, n_chains, normal)
        rhat[area] = math.sqrt(overall / within if overall / within > bulk else bulk)


@inline
def _score(
    ranked: Array, order: Order, scores: Array, n_chains: int, out: Array
) -> tuple[float, float]:
    """Write normal scores, centred by chain. Give the variances within and overall."""
    first, size = 0, len(out)
    for last in range(size):
        if last + 1 == size or ranked[last + 1] != ranked[last]:
            for tied in range(first, last + 1):
                out[order[tied]] = scores[first + last]
            first = last + 1
    length = size // n_chains
    squares = sum_of_means = sum_of_squared_means = 0.0
    for chain in range(n_chains):
        mean = 0.0
        for at in range(chain, size, n_chains):
            mean += out[at]
        mean /= length
        for at in range(chain, size, n_chains):
            out[at] -= mean
            squares += out[at] * out[at]
        sum_of_means += mean
        sum_of_squared_means += mean * mean
    between = sum_of_squared_means - sum_of_means * sum_of_means / n_chains
    return squares / (size - n_chains), squares / size + between / (n_chains - 1)


@inline
def _effective_size(
    centred: Array, n_chains: int, within: float, overall: float
) -> float:
    """Geyer's estimate: sum pairs of autocorrelations while positive and falling."""
    size = len(centred)
    time, smallest_pair = -1.0, np.inf
    for lag in range(0, size // n_chains - 1, 2):
        near = centred[lag * n_chains :]
        far = near[n_chains:]
        even = odd = 0.0
        for at in range(len(far)):
            even += centred[at] * near[at]
            odd += centred[at] * far[at]
        for at in range(len(far), len(near)):
            even += centred[at] * near[at]
        even = 1 - (within - even / size) / overall if lag else 1.0
        odd = 1 - (within - odd / size) / overall
        if even + odd <= 0 or lag + 4 >= size // n_chains:
            time += even if even > 0 else 0.0
            break
        if even + odd < smallest_pair:
            smallest_pair = even + odd
        time += 2 * smallest_pair
    least = 1 / math.log10(size)
    return size / (least if least > time else time)
