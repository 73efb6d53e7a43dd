"""Each area's noise level, pooled as widely as held-out values favour."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from spatial_quantile.models.folds import Folds
from spatial_quantile.models.intervals.noise_trend import NoiseTrend
from spatial_quantile.models.region import Array, Region
from spatial_quantile.models.stacking import best_weights

# How many rounds of averaging with neighbours each candidate has. One more candidate is
# the whole map's mean. With few values the weights stay near the wide ones.
ROUNDS = (0, 1, 3, 9, 27)
USUAL_WEIGHTS = np.array([0, 0, 0.2, 0.2, 0.2, 0.4])
PULL = 10.0
# However tied an area's values are, its spread is at least this share of the map's;
# less on a map whose quiet parts really are that much quieter.
LEAST_SHARES = (1e-4, 0.1)
# An area lends its neighbours at most this many times a typical area's values. Those
# beyond count for itself, against a pooled spread that is worth POOLED_VALUES.
MOST_LENT, POOLED_VALUES = 3, 10
# Neighbours follow the noise well enough, unless level and exposure make the noisy
# twentieth of the areas this many times noisier than the quiet twentieth.
UNEVEN = 3.0
# An area counts as noisy at this many times the typical spread.
NOISY = 2.0


class Spread(NamedTuple):
    """Spreads by fold, with a mean near 1, and the last row's relative variance."""

    by_fold: Array
    relative_variance: Array


def spread_about(folds: Folds, centres: Array, trend: Array | None = None) -> Spread:
    """Smooth the absolute residuals from centres by fold; a NaN centre gives none.

    `trend` is the spread that level and exposure lead one to expect, by fold. With it,
    further candidates smooth only each area's departure from that.
    """
    region, n = folds.region, folds.region.n_areas
    sizes = np.abs(folds.kept - centres[:, region.area])
    totals, counts = folds.totals(sizes), folds.totals(np.isfinite(sizes))
    target = np.abs(folds.values - folds.held_out(centres))
    scored = np.isfinite(target)
    if not (totals.any(axis=1).all() and target[scored].any()):
        return Spread(np.ones(centres.shape), np.zeros(n))
    most = MOST_LENT * np.median(counts[-1, counts[-1] > 0])
    lent = most / np.maximum(counts, most)
    totals *= ((lent * counts).sum(axis=1) / (lent * totals).sum(axis=1))[:, None]
    target = target[scored]
    target /= np.average(target, weights=lent[-1, region.area[scored]])

    spreads, usual = _pool(region, totals, counts, lent), USUAL_WEIGHTS
    if trend is not None:
        departures = totals / trend
        typical = (lent * departures).sum(axis=1) / (lent * counts).sum(axis=1)
        pooled = _pool(region, departures / typical[:, None], counts, lent)
        spreads = np.concatenate([spreads, pooled * trend * typical[:, None]])
        usual = np.tile(usual, 2) / 2

    def laplace_losses(spread: Array) -> tuple[Array, Array]:
        ratio = target / spread
        return ratio + np.log(spread), (1 - ratio) / spread

    predictions = folds.held_out(spreads)[:, scored]
    weights = best_weights(predictions, laplace_losses, usual, PULL)
    spread = np.tensordot(weights, spreads, 1)
    return Spread(spread, weights @ (spreads[:, -1] / spread[-1] - 1) ** 2)


def _pool(region: Region, totals: Array, counts: Array, lent: Array) -> Array:
    """Mean sizes over ever wider neighbourhoods, from sizes that average 1."""
    own_totals, own_counts = (1 - lent) * totals, (1 - lent) * counts
    adjacency = region.graph.adjacency + sparse.eye_array(region.n_areas)
    averaging = sparse.diags_array(1 / adjacency.sum(axis=1)) @ adjacency
    pooled, candidates = np.vstack([lent * totals, lent * counts]).T, []
    for rounds in range(ROUNDS[-1] + 1):
        if rounds in ROUNDS:
            totals, counts = np.split(pooled.T, 2)
            # The small addend gives the map's mean where no value is near.
            candidates.append((totals + 1e-9) / (counts + 1e-9))
        pooled = averaging @ pooled
    spreads = np.array([*candidates, np.ones(lent.shape)])
    spreads = (POOLED_VALUES * spreads + own_totals) / (POOLED_VALUES + own_counts)
    local = spreads[1, -1]
    quiet = np.quantile(local[local > 1e-8], 0.05) / 2
    return np.maximum(spreads, np.clip(quiet, *LEAST_SHARES))


def expected_spread(folds: Folds, trend: NoiseTrend) -> Array | None:
    """The trend's standard deviations by fold, or None if they differ little."""
    means = plain_means(folds)[0]
    means = np.where(np.isnan(means), np.median(folds.values), means)
    expected = np.sqrt([trend.variance(levels) for levels in means])
    quiet, noisy = np.quantile(expected[-1], [0.05, 0.95])
    return expected if noisy > UNEVEN * quiet else None


def plain_means(folds: Folds) -> tuple[Array, Array]:
    """Each area's mean by fold, and the number of values in it; NaN with under two.

    Where values are few, the mean takes in the neighbours'.
    """
    totals, counts = folds.totals(folds.kept), folds.totals(np.isfinite(folds.kept))
    if np.median(counts[-1, folds.region.area]) < 3:
        adjacency = folds.region.graph.adjacency
        totals, counts = totals + totals @ adjacency, counts + counts @ adjacency
    return totals / np.where(counts > 1, counts, np.nan), counts
