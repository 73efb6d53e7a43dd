"""Scan zones and recent periods for a rise, and find how large one chance can give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from spatial_quantile.common.progress import Workers
from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.graph.regions import REGION_SIZE
from spatial_quantile.models.series.decisions.holdout import Holdout
from spatial_quantile.models.series.future.joint import (
    WIDENING,
    SharedErrors,
    draw_moves,
)
from spatial_quantile.models.series.panel import Array

N_SIMULATIONS, FEWER_SIMULATIONS, MANY_ZONES = 999, 399, 50_000
CELLS_A_BLOCK = 1_000_000
# A window of several periods must score this much more than the new period alone.
LONGER_PENALTY = 0.8
# A forecast's draws allow for regions' steps. Here a step is what is looked for, so
# only this part of the regions' doubt counts as chance.
SHARED_PART, LAG_PART = 0.7 / WIDENING, 0.5
# The simulations take the model for true. Without this margin, 7 or 8 quiet periods in
# 100 gave an alarm on drifting maps where 5 were asked.
MARGIN = 1.025
# No single measurement counts for more than so many standard deviations.
LARGEST_SCORE = 3.0
# A rise to more than this many times the expected loses up to so much of its log
# likelihood ratio. Where events are rare, chance gives many such rises in small zones.
USUAL_RISE, STEEPER_PENALTY = 2.5, 3.0


class Found(NamedTuple):
    zone: int
    n_periods: int
    p_value: float


@dataclass(frozen=True)
class Scan:
    zones: sparse.csr_array
    errors: SharedErrors

    def scores(self, holdout: Holdout, values: Array | None = None) -> Array:
        """Zones by sets of pooled `values`: each zone's rise, as a normal score."""
        family, (own, links, noise) = holdout.family, holdout.pooled()
        values = own[:, np.newaxis] if values is None else values
        excess, weight = family.weigh(
            values, links[:, np.newaxis], noise[:, np.newaxis]
        )
        weight = weight[:, :1]
        if holdout.is_additive:
            size = np.sqrt(weight)
            excess = excess.clip(-LARGEST_SCORE * size, LARGEST_SCORE * size)
        # Against the map, which a simulated period has not been set to.
        excess -= weight * excess.sum(axis=0) / (weight.sum() + 1e-30)
        excess, due = (self.zones @ x.astype(np.float32) for x in (excess, weight))
        due += 1e-12
        if holdout.is_additive:
            scores = excess / np.sqrt(due)
        else:
            seen = np.maximum(excess + due, 1e-12)
            gain = seen * np.log(seen / due) - excess
            usual = np.minimum(seen / due, USUAL_RISE)
            likely = seen * np.log(usual) - due * (usual - 1)
            gain = np.maximum(likely, gain - STEEPER_PENALTY)
            scores = np.sign(excess) * np.sqrt(2 * np.abs(gain))
        sizes = np.diff(self.zones.indptr)[:, np.newaxis]
        regions = REGION_SIZE ** np.arange(1.0, len(self.errors.variances) + 1)
        shared = (regions / (regions + sizes) * (1 - 1 / sizes)) @ self.errors.variances
        loaded = self.zones @ (weight[:, 0] * self.errors.loading)
        spread = 1 + SHARED_PART * shared * loaded**2 / due[:, 0]
        scores *= (family.direction / np.sqrt(spread)).astype(np.float32)[:, np.newaxis]
        # Where zones of a size fall further than they should, they may rise so too. The
        # falls alone are used, which an outbreak leaves as they are.
        starts = np.flatnonzero(np.diff(sizes[:, 0], prepend=0))
        for own in np.split(scores, starts[1:]):
            own /= np.sqrt(2 * np.mean(np.minimum(own, 0) ** 2, axis=0)).clip(1)
        return scores - LONGER_PENALTY * (holdout.values.shape[1] > 1)

    def count_simulations(self, level: float) -> int:
        """Fewer on a large map, unless so small a `level` needs them."""
        is_enough = self.zones.shape[0] > MANY_ZONES and level >= 0.02
        return FEWER_SIMULATIONS if is_enough else N_SIMULATIONS

    def simulate(
        self,
        graph: AreaGraph,
        holdout: Holdout,
        count: int,
        seed: int,
        workers: Workers,
    ) -> Array:
        """The highest score in each of many unchanged maps, over all windows."""
        errors, nothing = self.errors, (np.zeros(1), np.zeros(graph.n_areas))
        errors = replace(
            errors, variances=SHARED_PART * errors.variances, lag=LAG_PART * errors.lag
        )
        own = holdout.variance[np.newaxis, :, -1]
        moves = draw_moves(graph, errors, own, np.ones(1), nothing, count, seed)
        moves -= holdout.family.mean_link(moves)[:, np.newaxis]
        firsts = range(0, count, size := max(CELLS_A_BLOCK // self.zones.shape[0], 16))

        def highest(first: int) -> Array:
            rng = np.random.default_rng([seed, 3, first])
            return self._highest(holdout, moves[:, first : first + size], rng)

        return MARGIN * np.sort(np.concatenate([*workers.map(highest, firsts)]))

    def _highest(
        self, holdout: Holdout, moves: Array, rng: np.random.Generator
    ) -> Array:
        total, best = np.zeros(moves.shape), np.full(moves.shape[1], -np.inf)
        for length in range(1, holdout.values.shape[1] + 1):
            window = holdout.last(length)
            links, noise = window.links[:, :1] + moves, window.noise[:, :1]
            if holdout.is_additive:
                values = links + noise * rng.standard_normal(moves.shape)
            else:
                shape = np.maximum(noise, 1e-4) ** -2
                factors = rng.gamma(shape, 1 / shape, moves.shape)
                values = rng.poisson(factors * np.exp(links.clip(max=35)))
            total += values * window.seen[:, :1]
            number = window.seen.sum(axis=1, keepdims=True)
            pooled = total / np.maximum(number, 1) if holdout.is_additive else total
            found = self.scores(window, np.where(number > 0, pooled, np.nan))
            best = np.maximum(best, found.max(axis=0))
        return best

    def find(
        self, windows: Sequence[Holdout], by_chance: Array, level: float
    ) -> list[Found]:
        """The strongest zone, and then each next one that shares no area with those."""
        scores = np.hstack([self.scores(window) for window in windows])
        best, found = scores.max(axis=1), list[Found]()
        while True:
            zone = int(best.argmax())
            n_above = len(by_chance) - np.searchsorted(by_chance, best[zone])
            p_value = (n_above + 1) / (len(by_chance) + 1)
            if p_value > level or best[zone] <= 0:
                return found
            window = windows[int(scores[zone].argmax())]
            found.append(Found(zone, window.values.shape[1], float(p_value)))
            best[self.zones @ self.zones[[zone]].toarray()[0] > 0] = -np.inf
