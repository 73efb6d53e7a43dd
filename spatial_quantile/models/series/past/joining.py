"""Tie the areas' draws together, by adding their groups' to them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from spatial_quantile.common.progress import Workers
from spatial_quantile.models.families.base import Family
from spatial_quantile.models.series.baseline import weigh
from spatial_quantile.models.series.panel import Array, Panel
from spatial_quantile.models.series.past.own_paths import Coded, Drawn
from spatial_quantile.models.series.past.regions import Regional
from spatial_quantile.sampler.paths.adjustments import absorb

# The groups' draws are widened by this much, for all that random regions miss of the
# true ones. It was set by simulation, so that districts' intervals cover.
WIDENING = 1.4
# But by no more than this share of a step, or a rare large one would become absurd.
MOST_WIDENING = 0.3
DRAWS_A_BLOCK = 500_000


class Totals(NamedTuple):
    """Sums over the areas, by period."""

    # Their weighted excess in each draw, and the weights.
    excess: Array
    shares: Array
    # The excess and the weight that are left for the map's effect.
    left: Array

    def common(self, family: Family) -> Array:
        """What all areas have in common, as periods by draws."""
        common = family.shift(self.excess, self.shares[:, np.newaxis] + 1e-30)
        return common - family.mean_link(common)[:, np.newaxis]


def add_totals(parts: Iterable[Sequence[Array]]) -> Totals:
    totals = [np.zeros(1)] * 3
    for own in parts:
        totals = [*map(np.add, totals, own)]
    return Totals(*totals)


def join(
    panel: Panel,
    codes: Array,
    drawn: Drawn,
    groups: Sequence[tuple[Array, Regional]],
    effect: Array,
    workers: Workers,
) -> Totals:
    """Change `codes` and their scaling in `drawn`, in place."""
    family, n_draws = panel.family, codes.shape[2]
    most = MOST_WIDENING * family.priors.sizes["step"][0]
    places = np.full((len(groups), panel.n_areas), -1)
    for own, (areas, _) in zip(places, groups, strict=True):
        own[areas] = np.arange(len(areas))

    def join_block(rows: slice) -> tuple[Array, ...]:
        part, noise = panel.take(rows), drawn.noise[rows]
        links = np.multiply(
            codes[:, rows].swapaxes(0, 1), drawn.step[rows, :, None], order="C"
        )
        links += drawn.least[rows, :, np.newaxis]
        weight = weigh(part, effect + links.mean(axis=2), noise).weight
        for own, (_, regional) in zip(places[:, rows], groups, strict=True):
            members = slice(None) if (own >= 0).all() else np.flatnonzero(own >= 0)
            moves = np.ascontiguousarray(regional.draws_for(own[members], n_draws))
            absorb(moves, weight[members], drawn.freedom[rows][members].astype(float))
            wider = (moves - moves.mean(axis=2, keepdims=True)) * (WIDENING - 1)
            moves += wider.clip(-most, most, out=wider)
            links[members] += moves
        middle = links.mean(axis=2)
        excess = family.excess(links - middle[..., np.newaxis])
        shares = weigh(part, effect + middle, noise).weight.astype(np.float32)
        mean = middle + family.shift(excess.mean(axis=2), 1)
        left = np.sum(weigh(part, effect + mean, noise).clipped()[:2], axis=1)
        own_codes, drawn.least[rows], drawn.step[rows] = Coded.of(links)
        codes[:, rows] = own_codes.swapaxes(0, 1)
        return np.einsum("at,atd->td", shares, excess), shares.sum(axis=0), left

    blocks = panel.blocks(DRAWS_A_BLOCK // n_draws)
    return add_totals(workers.map(join_block, blocks, 1 / max(len(blocks), 1)))
