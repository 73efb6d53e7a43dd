"""One Gibbs sweep for a group of chains. It serves every model and back end."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.sampler.compilation import kernel
from spatial_quantile.sampler.lanes import LaneArray, fma, maximum, splat, sqrt, where
from spatial_quantile.sampler.precision import Solver
from spatial_quantile.sampler.problem import Chain, PriorLanes, Problem
from spatial_quantile.sampler.streams import open_streams
from spatial_quantile.sampler.variates import (
    HUGE,
    TINY,
    fill_chi_squared,
    fill_normal,
    gamma,
    reciprocal_gig_half,
)

# σ² has an inverse-gamma prior with this shape and rate, on standardised data.
SIGMA2_SHAPE, SIGMA2_RATE = 1.0, 0.01
# Chains start from a small σ², hence from a rough map: smoothing a false peak away is
# quicker than growing a true one.
FIRST_SIGMA2 = 0.05
# Of a vague normal prior, on standardised data. It does not scale with σ².
VAGUE_VARIANCE = 1e4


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
        self._p = LaneArray.full(1, width, [chain.p for chain in chains])
        values = np.column_stack([chain.values for chain in chains])
        self._values = LaneArray.full(len(values), width, values)
        n_observed = np.isfinite(values).sum(axis=0)
        shape = SIGMA2_SHAPE + n_observed + problem.prior.rank / 2
        self._sigma2_shape = LaneArray.full(1, width, shape)

        self._unknowns = LaneArray.full(n_unknowns, width)
        self._noise = LaneArray.full(n_unknowns, width)
        self._chi_squared = LaneArray.full(len(values), width)
        self._linear = LaneArray.full(n, width)
        self._weights = LaneArray.full(n_rows, width)
        self._products = LaneArray.full(n_rows, width)
        self.theta = self._products.rows(0, n)
        self._first_prior_row = n + problem.n_vague
        self._vague_weights = self._weights.values[n : self._first_prior_row]
        self.effects = self._products.rows(
            self._first_prior_row - problem.n_covariates, self._first_prior_row
        )
        self.sigma2 = LaneArray.full(1, width, FIRST_SIGMA2)
        self._prior_lanes = PriorLanes(
            self._streams,
            self.sigma2,
            self._products.rows(self._first_prior_row, n_rows),
            self._weights.rows(self._first_prior_row, n_rows),
        )
        self._prior_state = problem.prior.start(self._prior_lanes)
        self._start_near_data()

    def _start_near_data(self) -> None:
        n = self._problem.n_areas
        counts = np.diff(self._problem.area_start)
        area = np.repeat(np.arange(n), counts)
        unanchored = np.zeros(self.theta.values.shape, bool)
        for lane, values in enumerate(self._values.values.T):
            seen = np.isfinite(values)
            totals = np.bincount(area[seen], values[seen], n)
            counts = np.bincount(area[seen], minlength=n)
            self.theta.values[:, lane] = totals / np.maximum(counts, 1)
            if (component := self._problem.component) is not None:
                empty = np.bincount(component, counts)[component] == 0
                unanchored[:, lane] = empty
        self._unanchored = np.nonzero(unanchored) if unanchored.any() else None
        self._draw_mixing()

    def step(self, solver: Solver) -> None:
        _prepare_draw(
            self._streams,
            self.sigma2,
            self._linear,
            *self._operator,
            self._unknowns,
            self._noise,
        )
        solver.draw(self._weights, self._unknowns, self._noise)
        _multiply(*self._operator, self._unknowns, self._products)
        self._problem.prior.update(self._prior_lanes, self._prior_state)
        # σ² is drawn with z integrated out, so z must come straight after it.
        _draw_sigma2(
            self._streams,
            self._p,
            self._values,
            self._problem.area_start,
            self._products,
            self._weights,
            self._first_prior_row,
            self._sigma2_shape,
            self.sigma2,
        )
        self._draw_mixing()

    def _draw_mixing(self) -> None:
        _draw_mixing(
            self._streams,
            self._p,
            self._values,
            self._problem.area_start,
            self.theta,
            self.sigma2,
            self._chi_squared,
            self._weights,
            self._linear,
        )
        if len(self._vague_weights):
            self._vague_weights[:] = self.sigma2.values / VAGUE_VARIANCE
        # A component whose values are all held out would make the precision singular.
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
    right_side: LaneArray,
    noise: LaneArray,
) -> None:
    fill_normal(streams, noise)
    sigma = sqrt(sigma2[0])
    for unknown in range(len(noise)):
        noise[unknown] *= sigma
        right_side[unknown] = 0.0
    for area in range(len(linear)):
        for entry in range(starts[area], starts[area + 1]):
            unknown = columns[entry]
            right_side[unknown] = fma(linear[area], entries[entry], right_side[unknown])


@kernel
def _multiply(
    starts: NDArray[np.uint32],
    columns: NDArray[np.uint32],
    entries: NDArray[np.float64],
    vector: LaneArray,
    out: LaneArray,
) -> None:
    for row in range(len(out)):
        total = splat(0.0, out)
        for entry in range(starts[row], starts[row + 1]):
            total = fma(vector[columns[entry]], entries[entry], total)
        out[row] = total


@kernel
def _draw_sigma2(
    streams: LaneArray,
    level: LaneArray,
    values: LaneArray,
    area_start: NDArray[np.int64],
    products: LaneArray,
    weights: LaneArray,
    first_prior_row: int,
    shape: LaneArray,
    sigma2: LaneArray,
) -> None:
    p = level[0]
    loss = quadratic = splat(0.0, values)
    for area in range(len(area_start) - 1):
        for observation in range(area_start[area], area_start[area + 1]):
            residual = values[observation] - products[area]
            # The outer maximum turns a held-out value's NaN into no loss.
            loss += maximum(maximum(residual * p, residual * (p - 1.0)), 0.0)
    for row in range(first_prior_row, len(products)):
        quadratic = fma(products[row] * products[row], weights[row], quadratic)
    rate = SIGMA2_RATE + loss + 0.5 * quadratic
    sigma2[0] = 1.0 / gamma(streams, shape[0], rate, TINY, HUGE)


@kernel
def _draw_mixing(
    streams: LaneArray,
    level: LaneArray,
    values: LaneArray,
    area_start: NDArray[np.int64],
    theta: LaneArray,
    sigma2: LaneArray,
    chi_squared: LaneArray,
    weights: LaneArray,
    linear: LaneArray,
) -> None:
    """Draw each z, keeping only the sums that the next draw of θ needs."""
    p = level[0]
    psi = (1.0 - 2.0 * p) / (p * (1.0 - p))
    over_t2 = 0.5 * p * (1.0 - p)
    # With 2 + ψ²/t² = t²/4, √(χω) comes to |residual| / 2σ².
    omega = 0.25 / (over_t2 * sigma2[0])
    over_2_sigma2 = 0.5 / sigma2[0]
    fill_chi_squared(streams, chi_squared)
    for area in range(len(theta)):
        precision = pull = splat(0.0, values)
        for observation in range(area_start[area], area_start[area + 1]):
            value = values[observation]
            root = abs(value - theta[area]) * over_2_sigma2
            over_z = reciprocal_gig_half(streams, root, omega, chi_squared[observation])
            seen = value == value
            precision += where(seen, over_z, 0.0)
            pull += where(seen, fma(value, over_z, -psi), 0.0)
        weights[area] = precision * over_t2
        linear[area] = pull * over_t2
