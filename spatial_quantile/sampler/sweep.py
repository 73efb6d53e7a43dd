"""One Gibbs sweep for a group of chains. It serves every model and back end."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.sampler.cholesky.precision import Solver
from spatial_quantile.sampler.lanes.compilation import kernel
from spatial_quantile.sampler.lanes.streams import open_streams
from spatial_quantile.sampler.lanes.variates import HUGE, fill_normal
from spatial_quantile.sampler.lanes.vectors import LaneArray, fma, splat, sqrt
from spatial_quantile.sampler.likelihoods import LIKELIHOODS
from spatial_quantile.sampler.likelihoods.base import DataLanes
from spatial_quantile.sampler.peaks import PeakMove
from spatial_quantile.sampler.problem import VAGUE_VARIANCE, Chain, PriorLanes, Problem
from spatial_quantile.sampler.stretch import Stretch

# Chains start from a small σ², hence from a rough map: smoothing a false peak away is
# quicker than growing a true one.
FIRST_SIGMA2 = 0.05
# Adler's overrelaxation: θ's draw has this correlation with the last, given the rest.
# It keeps the posterior, and crosses it faster than fresh draws that z holds back.
OVERRELAXATION = -0.85
# Fresh draws leave the starting point.
FRESH_SWEEPS = 20
STRETCH_EVERY = 2
# The move for peaks pays only in a run that has had to be long, and on a map so small
# that a few peaks decide when it ends.
PEAKS_FROM, PEAKS_EVERY, PEAKS_MOST_AREAS = 3500, 2, 500


class Sweep:
    """The state of up to `width` chains, and the step that advances them."""

    def __init__(self, problem: Problem, chains: Sequence[Chain], width: int) -> None:
        # Spare lanes repeat the last chain, which costs no extra rejection rounds.
        chains = [*chains, *[chains[-1]] * (width - len(chains))]
        operator, n = problem.operator, problem.n_areas
        n_rows, n_unknowns = operator.shape
        self._problem = problem
        self._operator = (
            operator.indptr.astype(np.uint32),
            operator.indices.astype(np.uint32),
            operator.data.astype(np.float64),
        )
        self._streams = open_streams([chain.seed for chain in chains])
        self._unknowns = LaneArray.full(n_unknowns, width)
        self._move = LaneArray.full(n_unknowns, width)
        self._sweeps = 0
        self._noise = LaneArray.full(n_unknowns, width)
        self._linear = LaneArray.full(n, width)
        self._weights = weights = LaneArray.full(n_rows, width)
        self._products = products = LaneArray.full(n_rows, width)
        prior_row = n + problem.n_vague
        self._vague_weights = weights.values[n:prior_row]
        self.theta = products.rows(0, n)
        self.effects = products.rows(prior_row - problem.n_covariates, prior_row)
        self.sigma2 = LaneArray.full(1, width, FIRST_SIGMA2)

        self._prior_lanes = PriorLanes(
            self._streams,
            self.sigma2,
            products.rows(prior_row, n_rows),
            weights.rows(prior_row, n_rows),
            scales_fixed=chains[0].scales is not None,
        )
        self.prior_state = problem.prior.start(self._prior_lanes)
        values = np.column_stack([chain.values for chain in chains])
        data = DataLanes(
            self._streams,
            LaneArray.full(len(values), width, values),
            problem.area_start,
            self.theta,
            self.sigma2,
            weights.rows(0, n),
            self._linear,
            self._prior_lanes.differences,
            problem.prior.operator,
            self._prior_lanes.weights,
            problem.prior.rank,
            self.prior_state,
            self._unknowns,
            self.effects,
            np.ascontiguousarray(problem.covariates),
            problem.density,
        )
        own_levels = self._start_near(values)
        self.likelihood: Any = LIKELIHOODS[problem.likelihood](data, chains)
        self._stretch = None
        scale_prior, component = problem.prior.scale_prior, problem.component
        if scale_prior and component is not None and chains[0].scales is None:
            self._stretch = Stretch(data, component, scale_prior)
        self._peaks: PeakMove | None = None
        self._make_peak_move = None
        local_prior = problem.prior.local_prior
        # A mean of counts says little about a peak in their rates.
        if local_prior and n <= PEAKS_MOST_AREAS and chains[0].exposure is None:
            self._make_peak_move = partial(
                PeakMove, problem, data, weights, own_levels, local_prior
            )
        self._scales = (self.sigma2, self.prior_state, self.likelihood.scales)
        ends = np.cumsum([len(rows) for rows in self._scales])
        for lane, chain in enumerate(chains):
            if chain.scales is not None:
                parts = np.split(chain.scales, ends[:-1])
                for rows, fixed in zip(self._scales, parts, strict=True):
                    rows.values[:, lane] = fixed
        self.likelihood.start()
        self._finish_weights()

    def _start_near(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Start at each area's mean, and give those, with NaN where there is none."""
        n, component = self._problem.n_areas, self._problem.component
        area = np.repeat(np.arange(n), np.diff(self._problem.area_start))
        unanchored = np.zeros(self.theta.values.shape, bool)
        means = np.full(unanchored.shape, np.nan)
        for lane, own in enumerate(values.T):
            seen = np.isfinite(own)
            counts = np.bincount(area[seen], minlength=n)
            totals = np.bincount(area[seen], own[seen], n)
            np.divide(totals, counts, out=means[:, lane], where=counts > 0)
            if component is not None and self._problem.density is None:
                unanchored[:, lane] = np.bincount(component, counts)[component] == 0
        self._unanchored = np.nonzero(unanchored) if unanchored.any() else None
        self.theta.values[:] = np.nan_to_num(means)
        return means

    def step(self, solver: Solver) -> None:
        self._sweeps += 1
        is_fresh = self._sweeps % self.likelihood.fresh_every == 0
        overrelax = self._sweeps > FRESH_SWEEPS and not is_fresh
        self._prior_lanes.overrelax = overrelax
        carry = OVERRELAXATION if overrelax and self.likelihood.overrelaxes else 0.0
        if overrelax and self._sweeps % self.likelihood.draws_field_every:
            self._move[:] = 0.0
            self._shift(self._move)
        else:
            self._draw_field(solver, carry)
        if self._sweeps == PEAKS_FROM and self._make_peak_move:
            self._peaks = self._make_peak_move()
        if self._peaks and self._sweeps % PEAKS_EVERY == 0:
            self._shift(self._peaks.move())
        # Stretching a first, rough map would flatten it before its peaks have formed.
        is_due = self._sweeps > FRESH_SWEEPS and self._sweeps % STRETCH_EVERY == 0
        if self._stretch and is_due:
            self._stretch.move()
        self._problem.prior.update(self._prior_lanes, self.prior_state)
        self.likelihood.update(not self._prior_lanes.scales_fixed, carry)
        self._finish_weights()

    def _draw_field(self, solver: Solver, carry: float) -> None:
        drawn = carry, self._move, self._noise
        _prepare_draw(self._streams, self.sigma2, self._linear, *self._operator, *drawn)
        solver.draw(self._weights, self._move, self._noise)
        _finish_draw(*self._operator, carry, self._move, self._unknowns, self._products)

    def _shift(self, move: LaneArray) -> None:
        """Add to the unknowns, and bring θ and the differences up to date with them."""
        _finish_draw(*self._operator, 1.0, move, self._unknowns, self._products)

    def current(self) -> list[NDArray[np.float64]]:
        """The estimand, the covariates' effects and the scales, a column a lane."""
        scales = np.concatenate([rows.values for rows in self._scales])
        return [self.likelihood.estimand.values, self.effects.values, scales]

    def _finish_weights(self) -> None:
        if len(self._vague_weights):
            variance = VAGUE_VARIANCE if self.likelihood.has_effects else 1 / HUGE
            self._vague_weights[:] = self.sigma2.values / variance
        # A component whose values are all held out would make the precision singular.
        # Counts have a prior that prevents that.
        if self._unanchored:
            self._weights.values[self._unanchored] = 1.0


@kernel
def _prepare_draw(
    streams: LaneArray,
    sigma2: LaneArray,
    linear: LaneArray,
    starts: NDArray[np.uint32],
    columns: NDArray[np.uint32],
    entries: NDArray[np.float64],
    carry: float,
    right_side: LaneArray,
    noise: LaneArray,
) -> None:
    fill_normal(streams, noise)
    sigma = sqrt(sigma2[0] * (1.0 - carry * carry))
    for unknown in range(len(noise)):
        noise[unknown] *= sigma
        right_side[unknown] = 0.0
    for area in range(len(linear)):
        pull = linear[area] * (1.0 - carry)
        for entry in range(starts[area], starts[area + 1]):
            unknown = columns[entry]
            right_side[unknown] = fma(pull, entries[entry], right_side[unknown])


@kernel
def _finish_draw(
    starts: NDArray[np.uint32],
    columns: NDArray[np.uint32],
    entries: NDArray[np.float64],
    carry: float,
    move: LaneArray,
    unknowns: LaneArray,
    out: LaneArray,
) -> None:
    """Update the unknowns, and multiply them by G."""
    for unknown in range(len(unknowns)):
        unknowns[unknown] = fma(unknowns[unknown], carry, move[unknown])
    for row in range(len(out)):
        total = splat(0.0, out)
        for entry in range(starts[row], starts[row + 1]):
            total = fma(unknowns[columns[entry]], entries[entry], total)
        out[row] = total
