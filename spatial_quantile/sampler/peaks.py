"""Move the local scales around the sharpest peaks, with the surface integrated out.

A peak is either kept, with several of its differences set free, or fused with its
neighbours. Given the surface, those differences' scales cannot change, and given the
scales, neither can the surface. Here the scales are drawn given everything but the
surface, which then follows them.

With ``A = LLᵀ`` and the chosen differences ``Sθ``, all that this needs is in
``V = L⁻¹Sᵀ``: their covariance is ``σ²VᵀV``, and their mean is ``VᵀL⁻¹b``.
"""

import math

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.sampler.cholesky.elimination import eliminate
from spatial_quantile.sampler.cholesky.lane_cholesky import LaneCholesky
from spatial_quantile.sampler.cholesky.supernodes import lay_out
from spatial_quantile.sampler.lanes.compilation import inline, kernel
from spatial_quantile.sampler.lanes.elementary import exp, log
from spatial_quantile.sampler.lanes.streams import uniform
from spatial_quantile.sampler.lanes.vectors import (
    LaneArray,
    Vector,
    fma,
    splat,
    sqrt,
    where,
)
from spatial_quantile.sampler.likelihoods.base import DataLanes
from spatial_quantile.sampler.problem import Problem, ScalePrior

# Enough differences for two or three peaks. Each costs a solve.
N_DIFFERENCES = 12
# Rounds over the differences, and Metropolis proposals for each in a round.
N_ROUNDS, N_PROPOSALS = 4, 2
# The share of a difference's precision that is not its own prior's is found by
# subtraction. Below this it is mostly rounding, so no move leads to or from there.
LEAST_SHARE = 1e-6


class PeakMove:
    """For the differences that are largest in `own_levels`, each area's by lane."""

    def __init__(
        self,
        problem: Problem,
        lanes: DataLanes,
        weights: LaneArray,
        own_levels: NDArray[np.float64],
        prior: ScalePrior,
    ) -> None:
        operator, width = problem.operator, weights.width
        layout = lay_out(operator, eliminate(operator, problem.n_covariates))
        # A factor of its own serves every back end, and is cheap on a small map.
        self._solver = LaneCholesky(layout, width)
        self._lanes, self._weights, self._prior = lanes, weights, prior

        own_levels = np.where(np.isnan(own_levels), lanes.theta.values, own_levels)
        differences = problem.prior.operator
        sizes = abs(differences).sum(axis=1).clip(1)[:, np.newaxis]
        sharpness = abs(differences @ own_levels) / sizes
        rows = np.argsort(-sharpness, axis=0, kind="stable")[:N_DIFFERENCES]
        self._chosen, count = (rows, np.arange(width)), len(rows)
        n_unknowns = operator.shape[1]
        chosen = np.zeros((n_unknowns, count + 1, width))
        for lane in range(width):
            chosen[: len(own_levels), :count, lane] = (
                differences[rows[:, lane]].toarray().T
            )
        self._position = np.argsort(layout.order)
        self._right_sides = chosen[layout.order].reshape(-1, width)
        self._columns = LaneArray.full(len(self._right_sides), width)
        self._own_weights = LaneArray.full(count, width)
        self._point = LaneArray.full(2 * count, width)
        self._table = LaneArray.full(count * (2 * count + 1), width)
        self._zero, self._whitened, self._shift = (
            LaneArray.full(n_unknowns, width) for _ in range(3)
        )

    def move(self) -> LaneArray:
        """Set new weights, and give what must be added to the unknowns."""
        lanes, columns, count = self._lanes, self._columns, len(self._own_weights)
        columns.values[:] = self._right_sides
        self._own_weights.values[:] = lanes.prior_weights.values[self._chosen]
        self._point.values[:count] = lanes.differences.values[self._chosen]
        _add_pull(lanes.linear, lanes.covariates, self._position, columns)
        self._solver.factorise(self._weights, self._zero)
        self._solver.solve_forwards(columns)
        _move(
            lanes.streams,
            columns,
            self._table,
            self._point,
            self._own_weights,
            lanes.sigma2,
            lanes.prior_state,
            self._whitened,
            *self._prior,
        )
        lanes.prior_weights.values[self._chosen] = self._own_weights.values
        self._solver.solve_backwards(self._whitened, self._shift)
        return self._shift


@kernel
def _add_pull(
    linear: LaneArray,
    covariates: NDArray[np.float64],
    position: NDArray[np.int64],
    columns: LaneArray,
) -> None:
    """Put b, the linear term of the unknowns' normal law, in the last column."""
    n_areas, stride = len(linear), len(columns) // len(position)
    for area in range(n_areas):
        columns[(position[area] + 1) * stride - 1] = linear[area]
        for effect in range(covariates.shape[1]):
            last = (position[n_areas + effect] + 1) * stride - 1
            columns[last] += linear[area] * covariates[area, effect]


@inline
def _log_density(
    local: Vector, overall: Vector, variance: Vector, square: Vector, shape: float
) -> Vector:
    """Of a local precision's logarithm, given what the rest says of its difference."""
    total = variance + 1.0 / (local * overall)
    return 0.5 * (log(local / total) - square / total) - shape * log(1.0 + local)


@kernel
def _move(
    streams: LaneArray,
    columns: LaneArray,
    table: LaneArray,
    point: LaneArray,
    weights: LaneArray,
    sigma2: LaneArray,
    state: LaneArray,
    whitened: LaneArray,
    shape: float,
    low: float,
    high: float,
) -> None:
    """Move each weight in turn, and give the unknowns' shift times Lᵀ.

    `point` has the differences, and then the shift so far in terms of V's columns. A
    line of `table` has one difference's covariances with all of those, and its mean.
    """
    count, n_unknowns, overall = len(weights), len(whitened), state[0]
    stride, line, mean_at = count + 1, 2 * count + 1, 2 * count
    for slot in range(len(table)):
        table[slot] = 0.0
    for one in range(count):
        for other in range(one, count + 1):
            total = splat(0.0, table)
            for row in range(0, n_unknowns * stride, stride):
                total = fma(columns[row + one], columns[row + other], total)
            if other == count:
                table[one * line + mean_at] = total
            else:
                table[one * line + other] = table[other * line + one] = total
        table[one * line + count + one] = 1.0
        point[count + one] = 0.0

    for turn in range(N_ROUNDS * count):
        one = turn % count
        own, weight = one * line, weights[one]
        variance, mean = table[own + one], table[own + mean_at]
        rest = 1.0 - weight * variance
        # An island's difference is always 0.
        is_free = (rest > LEAST_SHARE) & (variance > 0.0)
        rest = where(is_free, rest, 1.0)
        without, square = variance / rest, mean * mean / (rest * rest * sigma2[0])
        height = _log_density(weight / overall, overall, without, square, shape)
        new, moved = weight, is_free & ~is_free
        for _ in range(N_PROPOSALS):
            local = low * exp(uniform(streams) * math.log(high / low))
            new_height = _log_density(local, overall, without, square, shape)
            accept = is_free & (log(uniform(streams)) < new_height - height)
            accept &= fma(local * overall, without, 1.0) < 1 / LEAST_SHARE
            new = where(accept, local * overall, new)
            height, moved = where(accept, new_height, height), moved | accept

        # The difference keeps its place in its own law, which spares overrelaxation.
        shrink = where(moved, 1.0 / fma(new, variance, rest), 1.0)
        after = fma(sqrt(shrink), point[one] - mean, shrink * mean)
        step = where(moved, (after - point[one]) / variance, 0.0)
        for slot in range(2 * count):
            point[slot] = fma(table[own + slot], step, point[slot])
        for other in range(0, count * line, line):
            if other != own:
                share = table[other + one] * (weight - new) * shrink
                for slot in range(line):
                    table[other + slot] += share * table[own + slot]
        for slot in range(own, own + line):
            table[slot] *= shrink
        weights[one] = new

    for unknown in range(n_unknowns):
        total = splat(0.0, table)
        for one in range(count):
            total = fma(columns[unknown * stride + one], point[count + one], total)
        whitened[unknown] = total
