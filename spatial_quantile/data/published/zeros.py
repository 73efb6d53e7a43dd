"""Find the zeros that chance cannot explain, in a part of the map or for a time.

A force sent no file, or a district's events went into its neighbour's figure. Single
areas are scanned, and discs of several sizes, since rare events tell only in a sum.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from spatial_quantile.common.times.coverage import unexplained

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

# The chance that a complete table is reported at all.
FALSE_ALARMS = 0.01
DISC_SIZES, N_NEAR = (4, 12, 36, 108, 324), 8
# Counts vary by more than Poisson noise. These are the largest shapes of their gamma
# factors: from one period to the next, and between the rates of areas.
MOST_SHAPE, MOST_RATE_SHAPE = 20, 10
LEAST_EXPECTED, LEAST_BESIDE, LEAST_AREAS = 8, 3, 10
# The same season is quiet in another cycle if it has under this share of the usual.
QUIET_SHARE = 0.2
# A neighbour holds the lost events if its excess is such a share of them and its own.
HELD_SHARES, LEAST_EXCESS, MOST_PATCHES = (0.6, 2.5), 0.3, 200


class Silences(NamedTuple):
    """Masks are areas by periods."""

    zeros: Mask
    # The cells of neighbours that seem to hold the lost events.
    holders: Mask
    expected: float


def find_silences(table: Array, exposure: Array, xy: Array, cycle: int) -> Silences:
    """`exposure` is by cell, and `xy` is NaN for an area with no position."""
    seen = ~np.isnan(table) & (exposure > 0)
    counts, zeros = np.where(seen, table, 0), np.zeros(table.shape, bool)
    if not (counts.any() and (seen & (counts == 0)).any()):
        return Silences(zeros, zeros, 0)
    weights = _weights(counts, np.where(seen, exposure, 0))
    usual = _rates(counts, weights)[:, np.newaxis] * weights
    near, discs = _neighbourhoods(xy)
    for disc in discs:
        found = _silent_runs(disc @ counts, disc @ usual, cycle, len(discs))
        zeros |= disc.T @ found > 0
    for _ in range(2 * zeros.any()):
        zeros |= _joining(np.logical_or.reduce(zeros[near], axis=1), counts, usual)
    zeros[_never_any(counts, weights)] = True
    observed = np.flatnonzero(seen.any(axis=0))
    is_whole = len(observed) == table.shape[1]
    empty = observed[unexplained(counts.sum(axis=0)[observed], cycle * is_whole)]
    zeros[:, empty] = True
    zeros &= seen
    if not zeros.any():
        return Silences(zeros, zeros, 0)

    weights = _weights(counts, np.where(seen, exposure, 0), ~zeros)
    weights[:, empty] = weights[:, np.setdiff1d(observed, empty)].mean(axis=1)[:, None]
    rates, overall = _rates(counts, weights * ~zeros), counts.sum() / weights.sum()
    lost = np.where(rates > 0, rates, overall)[:, np.newaxis] * weights * zeros
    holders = _holders(zeros, counts, weights, lost, near) & seen
    return Silences(zeros, holders, float(lost.sum()))


def _rates(counts: Array, weights: Array) -> Array:
    return counts.sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-300)


def _weights(counts: Array, exposure: Array, usable: Mask | bool = True) -> Array:
    """Each exposure times the whole map's factor in that period."""
    factors = np.ones(counts.shape[1])
    for _ in range(4):
        levels = _rates(counts, exposure * usable * factors)
        factors = _rates(counts.T, (exposure * usable).T * levels)
    return exposure * factors


def _neighbourhoods(xy: Array) -> tuple[NDArray[np.intp], list[sparse.csr_array]]:
    """Each area's nearest, and for each size of disc a matrix that adds them up."""
    n, placed = len(xy), np.flatnonzero(np.isfinite(xy).all(axis=1))
    near = np.repeat(np.arange(n)[:, np.newaxis], N_NEAR + 1, axis=1)
    discs = [sparse.csr_array(sparse.identity(n))]
    if len(placed) <= N_NEAR:
        return near, discs
    tree = KDTree(xy[placed])
    near[placed] = placed[tree.query(tree.data, N_NEAR + 1)[1]]
    for size in (size for size in DISC_SIZES if size <= len(placed) / 2):
        # The tree's own order spreads the centres evenly.
        centres = tree.data[tree.indices[:: -(-size // 6)]]
        members = placed[tree.query(centres, size)[1]].ravel()
        cells = np.ones(len(members)), (np.arange(len(members)) // size, members)
        discs.append(sparse.csr_array(cells, shape=(len(centres), n)))
    return near, discs


def _runs(chosen: Mask) -> tuple[NDArray[np.intp], ...]:
    """Each run's row, its first period, and the one after its last."""
    rows, edges = np.nonzero(np.diff(chosen, prepend=False, append=False))
    return rows[::2], edges[::2], edges[1::2]


def _marked(shape: tuple[int, ...], *runs: NDArray[np.intp]) -> Mask:
    rows, starts, ends = runs
    edges = np.zeros((shape[0], shape[1] + 1), np.int8)
    edges[rows, starts], edges[rows, ends] = 1, -1
    return edges.cumsum(axis=1, dtype=np.int8)[:, :-1] > 0


def _running(*tables: Array) -> Array:
    return np.pad(np.cumsum(tables, axis=2), ((0, 0), (0, 0), (1, 0)))


def _silent_runs(counts: Array, usual: Array, cycle: int, n_scans: int) -> Mask:
    """Runs of zeros, judged by the quieter side so that a slow decline is none."""
    runs, sums, last = _runs(counts == 0), _running(counts, usual), counts.shape[1]
    inside = sums[1, runs[0], runs[2]] - sums[1, runs[0], runs[1]]
    total = sums[1, runs[0], -1]
    is_large = inside * total >= LEAST_EXPECTED * (total - inside) + 1e-9
    rows, start, end, inside = (own[is_large] for own in (*runs, inside))

    def between(low: Array, high: Array) -> Array:
        return sums[:, rows, high.clip(0, last)] - sums[:, rows, low.clip(0, last)]

    reach = np.maximum(end - start, LEAST_BESIDE)
    sides = between(start - reach, start), between(end, end + reach)
    others = between(0 * start, start) + between(end, end + last)
    ratios = [np.where(w > 0, n / (w + 1e-300), np.inf) for n, w in (*sides, others)]
    # The nearest periods have few events to go by, so they are given the doubt.
    nearest = between(start - LEAST_BESIDE, start), between(end, end + LEAST_BESIDE)
    lately = np.min([(n + 2) / (w + 1e-300) for n, w in nearest], axis=0)
    ratio = np.minimum(np.min(ratios, axis=0), lately)
    evidence = np.where(ratio < lately, np.add(*sides)[0], np.add(*nearest)[0] + 2)
    # An epidemic's weeks follow each other closely, while its seasons differ widely.
    lengths = 2 ** np.arange(max(int(np.log2(last)), 1))
    blocks = (np.diff(sums[:, :, ::length]) for length in lengths)
    variations = np.maximum.accumulate([_variation(*own) for own in blocks])
    variation = variations[np.searchsorted(lengths, end - start, "right") - 1]
    shape = 1 / (variation + 1 / (evidence + 1e-9))
    chance = (1 + inside * ratio / shape) ** -shape
    is_silent = chance * counts.size * n_scans < FALSE_ALARMS
    for shift in (cycle, -cycle) if cycle else ():
        found, due = between(start + shift, end + shift)
        is_silent &= (end - start >= cycle) | (found >= QUIET_SHARE * due * ratio)
    return _marked(counts.shape, rows[is_silent], start[is_silent], end[is_silent])


def _variation(counts: Array, usual: Array) -> float:
    """The variance of a count's factor, from the moves between periods with events."""
    is_busy = (counts > 0) & (usual >= LEAST_BESIDE)
    pairs = is_busy[:, 1:] & is_busy[:, :-1]
    now, then, due, was_due = (
        own[:, part][pairs]
        for own in (counts, usual)
        for part in (np.s_[1:], np.s_[:-1])
    )
    share = due / (due + was_due)
    noise = (now + then) * share * (1 - share)
    beyond = (now - (now + then) * share) ** 2 / noise - 1
    weights = 1 / (1 + noise / MOST_SHAPE)
    return max(float(weights @ beyond / (2 * weights @ noise + 1e-9)), 1 / MOST_SHAPE)


def _joining(beside: Mask, counts: Array, usual: Array) -> Mask:
    """The discs miss a patch's corners, which are as empty for just as long."""
    (rows, start, end), sums = _runs(beside), _running(counts, usual)
    found, due = sums[:, rows, end] - sums[:, rows, start]
    joins = (found == 0) & (due >= 1)
    return _marked(counts.shape, rows[joins], start[joins], end[joins])


def _never_any(counts: Array, weights: Array) -> Mask:
    """Areas with no event at all, where the others' rates leave no room for that."""
    totals, sizes = counts.sum(axis=1), weights.sum(axis=1)
    expected = sizes * totals.sum() / sizes.sum()
    telling = (totals > 0) & (expected >= LEAST_EXPECTED)
    if telling.sum() < LEAST_AREAS:
        return np.zeros(len(totals), bool)
    low, middle = np.quantile(totals[telling] / expected[telling], [0.1, 0.5])
    shape = 1 / max((np.log(middle / low) / 1.28) ** 2, 1 / MOST_RATE_SHAPE)
    chance = (1 + expected * middle / shape) ** -shape
    return (totals == 0) & (chance * len(totals) < FALSE_ALARMS / 10)


def _patches(zeros: Mask, near: NDArray[np.intp]) -> Iterator[NDArray[np.intp]]:
    """Silent areas that are near each other, or share a neighbour."""
    silent = np.flatnonzero(zeros.any(axis=1))
    cells = np.repeat(np.arange(len(silent)), near.shape[1]), near[silent].ravel()
    links = sparse.csr_array((np.ones(len(cells[0])), cells))
    n_patches, patch = connected_components(links @ links.T, directed=False)
    return (silent[patch == number] for number in range(min(n_patches, MOST_PATCHES)))


def _holders(
    zeros: Mask, counts: Array, weights: Array, lost: Array, near: NDArray[np.intp]
) -> Mask:
    holders = np.zeros(zeros.shape, bool)
    for members in _patches(zeros, near):
        during, others = (
            zeros[members].any(axis=0),
            np.setdiff1d(near[members], members),
        )
        if not len(others):
            continue
        own, sizes = counts[others], weights[others]
        rates = _rates(own * ~during, sizes * ~during)
        rates = np.where(rates > 0, rates, np.median(_rates(own, sizes)))
        due = rates * (sizes @ during)
        excess = own @ during - due
        best, (least, most) = excess.argmax(), lost[members].sum() * np.r_[HELD_SHARES]
        if max(least, LEAST_EXCESS * due[best]) <= excess[best] <= most:
            holders[others[best]] = during
    return holders
