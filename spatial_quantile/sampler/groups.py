"""One sweep of the joint model of several groups' counts.

A group's log rate is its loading times a shared log rate, plus a part of its own. The
shared one and each own part have the count model's prior, and are swept as it is, each
given the others. That alone would be slow wherever the counts pin their sum down. So
the parts also trade with each other, in normal draws that leave every sum as it is.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.sampler.cholesky.precision import Solver
from spatial_quantile.sampler.cholesky.team import Team
from spatial_quantile.sampler.lanes.compilation import kernel
from spatial_quantile.sampler.lanes.variates import HUGE, TINY, fill_normal, gamma
from spatial_quantile.sampler.lanes.vectors import LaneArray, splat
from spatial_quantile.sampler.likelihoods.counts import own_effects as own
from spatial_quantile.sampler.likelihoods.counts import shared
from spatial_quantile.sampler.likelihoods.counts.cells import CELL_ROWS
from spatial_quantile.sampler.problem import Chain, Problem
from spatial_quantile.sampler.sweep import Sweep

Array = NDArray[np.float64]

# The loadings' centres have a mean of exactly 1, or all could shrink while the shared
# part grew. They are normal, with a precision that has this gamma prior.
LOADING_SHAPE, LOADING_RATE = 1.5, 0.1


class _Part:
    """A sweep of counts, with views of what the trades read and write."""

    def __init__(self, problem: Problem, chains: Sequence[Chain], width: int) -> None:
        self.sweep, self.n = Sweep(problem, chains, width), problem.n_areas
        self.counts = self.sweep.likelihood
        self.lanes, self.operator = self.counts.lanes, problem.prior.operator
        self.rates, self.theta = self.counts.estimand.values, self.lanes.theta.values
        self.areas = self.counts.areas.values.reshape(self.n, own.AREA_ROWS, -1)
        self.anchor = self.areas[:, own.ANCHOR].copy()
        self.edges = self.lanes.prior_weights.values

    def effects(self) -> tuple[Array, Array]:
        """Each area's own effect less its mean, and its precision."""
        scales, apart = self.counts.scales.values, self.areas[:, own.APART]
        variance = scales[own.DEVIATION] ** 2 + own.APART_VARIANCE * apart
        return self.rates - self.theta - apart * scales[own.LIFT], 1 / variance

    def differences(self) -> Array:
        return self.operator @ self.lanes.unknowns.values[: self.n]

    def add(self, field: Array, whole: Array) -> None:
        self.lanes.unknowns.values[: self.n] += field
        self.theta += field
        self.rates += whole

    def normals(self, length: int) -> LaneArray:
        fill_normal(
            self.lanes.streams, drawn := LaneArray.full(length, self.edges.shape[1])
        )
        return drawn


class _Group(_Part):
    def __init__(self, problem: Problem, chains: Sequence[Chain], width: int) -> None:
        super().__init__(problem, chains, width)
        _, self.cells, self.starts = self.counts.cells
        exposures = self.cells.values[2::CELL_ROWS]
        self.exposures = LaneArray.full(len(exposures), width, exposures)
        self.rough = LaneArray.full(self.n, width, self.areas[:, own.ROUGH_RATE])
        self.loading, self.centre = (LaneArray.full(1, width, 1.0) for _ in range(2))

    def advance(self, solver: Solver, common: _Part) -> None:
        counts, lanes, rates = self.counts, self.lanes, common.counts.estimand
        base = self.exposures, self.rough, rates, self.loading
        shared.stand_on(self.cells, self.starts, counts.areas, *base)
        counts.start()
        self.sweep.step(solver)
        state = (
            counts.areas,
            counts.estimand,
            counts.scales,
            lanes.theta,
            lanes.unknowns,
        )
        shared.move_loading(
            lanes.streams, *counts.cells, *state, *base[2:], self.centre
        )

    def trade_loading(self, common: _Part, steps: Array) -> list[Array]:
        """Also give what this group adds to the laws of the shared part's moves."""
        loading, (effects, weights) = self.loading.values[0], self.effects()
        field, apart, own_steps = (
            common.theta,
            common.rates - common.theta,
            self.differences(),
        )
        terms = (
            (self.edges, steps, own_steps),
            (self.anchor, field, self.theta),
            (weights, apart, effects),
        )
        precision = shared.LOADING_DEVIATION**-2
        curvature = precision + sum(
            np.einsum("al,al,al->l", w, x, x) for w, x, _ in terms
        )
        pull = sum(np.einsum("al,al,al->l", *term) for term in terms)
        pull -= precision * (loading - self.centre.values[0])
        move = (pull + self.normals(1).values[0] * np.sqrt(curvature)) / curvature
        loading += move
        self.add(-move * field, -move * common.rates)
        own_steps -= move * steps
        effects -= move * apart
        pairs = (self.edges, own_steps), (self.anchor, self.theta), (weights, effects)
        return [x for w, y in pairs for x in (loading**2 * w, loading * w * y)]


class JointSweep:
    """Stands in for a `Sweep`. Its estimand is each group's log rates in turn."""

    def __init__(
        self,
        problem: Problem,
        chains: Sequence[Chain],
        width: int,
        team: Team,
        make_solver: Callable[[], Solver],
    ) -> None:
        self._groups = [
            _Group(problem, own_chains, width)
            for own_chains in zip(*(chain.groups for chain in chains), strict=True)
        ]
        self._shared = _Part(replace(problem, likelihood="shared"), chains, width)
        self._places = self._shared.counts.make_room([g.starts for g in self._groups])
        for group in self._groups:
            group.add(-self._shared.theta, -self._shared.rates)
        self._precision = LaneArray.full(1, width, LOADING_SHAPE / LOADING_RATE)
        self._team, self._make_solver = team, make_solver
        self._solvers: dict[int, Solver] = {}
        self._transposed = problem.prior.operator.T.tocsr()
        self._n_unknowns = problem.operator.shape[1]

    def step(self, solver: Solver) -> None:
        groups, common = self._groups, self._shared
        steps, found = common.differences(), dict[int, list[Array]]()

        def advance(number: int, member: int) -> None:
            if member not in self._solvers:
                self._solvers[member] = self._make_solver()
            groups[number].advance(self._solvers[member], common)
            found[number] = groups[number].trade_loading(common, steps)

        self._team.run(advance, range(len(groups)))
        # In the groups' order, so that the sums do not depend on the threads.
        terms = zip(*(found[number] for number in range(len(groups))), strict=True)
        self._trade(solver, steps, *(reduce(np.add, own) for own in terms))
        _, cells, starts = common.counts.cells
        for group, places in zip(groups, self._places, strict=True):
            state = (
                group.counts.estimand,
                group.counts.scales,
                group.exposures,
                group.loading,
            )
            shared.hand_over(
                group.cells,
                group.starts,
                *state,
                cells,
                starts,
                places,
                group is groups[0],
            )
        common.counts.start()
        common.sweep.step(solver)
        self._draw_centres()

    def _draw_centres(self) -> None:
        groups, variance = self._groups, shared.LOADING_DEVIATION**2
        weight = 1 / (1 + self._precision.values * variance)
        gaps = weight * np.concatenate([group.loading.values for group in groups])
        gaps += np.sqrt(weight * variance) * self._shared.normals(len(groups)).values
        gaps -= gaps.mean(axis=0)
        for group, gap in zip(groups, gaps, strict=True):
            group.centre.values[:] = 1 + gap
        self._precision.values[:] = LOADING_RATE + (gaps**2).sum(axis=0) / 2
        shape = LOADING_SHAPE + (len(groups) - 1) / 2
        _draw_precision(self._shared.lanes.streams, shape, self._precision)

    def _trade(self, solver: Solver, steps: Array, *totals: Array) -> None:
        """Move the shared field and effects, and each group's own the other way."""
        edges, edge_pull, anchor, anchor_pull, weights, pull = totals
        common, n, width = self._shared, self._shared.n, steps.shape[1]
        effects, own_weights = common.effects()
        weights = weights + own_weights
        apart = (
            pull - own_weights * effects + common.normals(n).values * np.sqrt(weights)
        ) / weights

        rows = LaneArray.full(self._n_unknowns + len(edges), width, HUGE)
        rows.values[:n], rows.values[self._n_unknowns :] = (
            anchor + common.anchor,
            edges + common.edges,
        )
        vector = LaneArray.full(self._n_unknowns, width)
        vector.values[:n] = self._transposed @ (edge_pull - common.edges * steps)
        vector.values[:n] += anchor_pull - common.anchor * common.theta
        solver.draw(rows, vector, common.normals(self._n_unknowns))
        field = vector.values[:n]
        common.add(field, whole := field + apart)
        for group in self._groups:
            group.add(-group.loading.values * field, -group.loading.values * whole)

    def current(self) -> list[Array]:
        """As a `Sweep` gives them. Each group's scales end with its loading."""
        rates, effects, scales = [], [], []
        for group in self._groups:
            own_rates, own_effects, own_scales = group.sweep.current()
            rates.append(own_rates + group.loading.values * self._shared.rates)
            effects.append(own_effects)
            scales += [own_scales, group.loading.values]
        return [np.concatenate(parts) for parts in (rates, effects, scales)]


@kernel
def _draw_precision(streams: LaneArray, shape: float, rate: LaneArray) -> None:
    rate[0] = gamma(streams, splat(shape, rate), rate[0], TINY, HUGE)
