"""The Gaussian-process prior, with covariance τ²·exp(-d/2ρ). It is dense.

ρ takes one of a few values, each with its inverse covariance worked out once. The prior
has a row for each: the row's "difference" is the root of that inverse's quadratic form,
and its weight is 1/τ² for the current ρ and 0 for the others.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.spatial import KDTree, distance

from spatial_quantile.models.priors.normal_scale import (
    VARIANCE_RATE,
    VARIANCE_SHAPE,
    draw_precision,
)
from spatial_quantile.models.region import Region, Smoother
from spatial_quantile.sampler.cholesky.precision import Assembly, SolverFactory
from spatial_quantile.sampler.lanes.compilation import kernel
from spatial_quantile.sampler.lanes.elementary import log
from spatial_quantile.sampler.lanes.streams import uniform
from spatial_quantile.sampler.lanes.vectors import LaneArray, splat, where
from spatial_quantile.sampler.problem import FIRST_WEIGHT, Prior, PriorLanes, Problem

Array = NDArray[np.float64]

# The midpoints of ρ's uniform prior on (0, 1), in median nearest-neighbour distances.
RANGES = (np.arange(20) + 0.5) / 20
# Keeps the covariance invertible where centres coincide.
NUGGET = 1e-4


@dataclass(frozen=True)
class GaussianProcess(Prior):
    """The operator is I, which shows θ to the update, over a zero row for each ρ."""

    inverses: Array
    half_log_determinants: Array

    def start(self, lanes: PriorLanes) -> LaneArray:
        lanes.weights[self.rank + len(RANGES) // 2] = FIRST_WEIGHT
        return LaneArray.full(0, lanes.weights.width)

    def own_solver(self, problem: Problem) -> SolverFactory:
        return lambda _width, _team: DenseSolver(problem, self)

    def update(self, lanes: PriorLanes, _state: LaneArray) -> None:
        n, differences = self.rank, lanes.differences.values
        # Four lanes at a time whatever the width, as BLAS rounds by a product's shape.
        for first in range(0, differences.shape[1], 4):
            theta = np.ascontiguousarray(differences[:n, first : first + 4])
            products = (self.inverses.reshape(-1, n) @ theta).reshape(-1, n, 4)
            quadratics = np.einsum("kil,il->kl", products, theta)
            differences[n:, first : first + 4] = np.sqrt(quadratics)
        _update(
            lanes.streams,
            lanes.sigma2,
            lanes.differences,
            lanes.weights,
            self.half_log_determinants,
        )


def build(region: Region, _smoother: Smoother) -> GaussianProcess:
    centres = region.centres
    n = len(centres)
    distinct = np.unique(centres, axis=0)
    unit = np.median(KDTree(distinct).query(distinct, [2])[0])
    distances = distance.cdist(centres, centres) / unit
    inverses, halves = np.empty((len(RANGES), n, n)), np.empty(len(RANGES))
    for number, rho in enumerate(RANGES):
        # Subnormal numbers, from far pairs, would slow every factorisation.
        covariance = _flush(np.exp(-distances / (2 * rho))) + NUGGET * np.eye(n)
        root = linalg.cho_factor(covariance)
        inverses[number] = _flush(linalg.cho_solve(root, np.eye(n)))
        halves[number] = -np.log(root[0].diagonal()).sum()
    return GaussianProcess(
        sparse.eye_array(n + len(RANGES), n, format="csr"), n, inverses, halves
    )


def _flush(matrix: Array) -> Array:
    return np.where(np.abs(matrix) < 1e-18, 0.0, matrix)


@kernel
def _update(
    streams: LaneArray,
    sigma2: LaneArray,
    roots: LaneArray,
    weights: LaneArray,
    half_log_determinants: Array,
) -> None:
    """Draw ρ with τ² integrated out, by Gumbel's maximum; then 1/τ²."""
    n = len(weights) - len(half_log_determinants)
    best = splat(-np.inf, streams)
    chosen = chosen_quadratic = splat(0.0, streams)
    for row in range(n, len(weights)):
        quadratic = 0.5 * roots[row] * roots[row] / sigma2[0]
        score = (
            half_log_determinants[row - n]
            - (VARIANCE_SHAPE + n / 2) * log(VARIANCE_RATE + quadratic)
            - log(-log(uniform(streams)))
        )
        leads = score > best
        best, chosen = where(leads, score, best), where(leads, row, chosen)
        chosen_quadratic = where(leads, quadratic, chosen_quadratic)
    precision = draw_precision(streams, chosen_quadratic, n)
    for row in range(n, len(weights)):
        weights[row] = where(chosen == row, precision, 0.0)


class DenseSolver:
    """A `Solver` that adds the current inverse covariance to the sparse part."""

    def __init__(self, problem: Problem, prior: GaussianProcess) -> None:
        self._assembly = Assembly(problem.operator)
        self._inverses = prior.inverses
        pattern = self._assembly.pattern.tocoo()
        self._rows, self._columns = pattern.row, pattern.col

    def draw(self, weights: LaneArray, vector: LaneArray, noise: LaneArray) -> None:
        _draw_dense(
            self._assembly.entries @ weights.values,
            self._rows,
            self._columns,
            self._inverses,
            weights.values[-len(RANGES) :],
            vector.values,
            noise.values,
        )


@kernel
def _draw_dense(
    entries: Array,
    rows: NDArray[np.int32],
    columns: NDArray[np.int32],
    inverses: Array,
    scales: Array,
    vector: Array,
    noise: Array,
) -> None:
    size, n = len(vector), inverses.shape[1]
    matrix, solution = np.empty((size, size)), np.empty(size)
    for lane in range(vector.shape[1]):
        # Spare lanes repeat the last chain, and so have its noise.
        if lane == 0 or noise[0, lane] != noise[0, lane - 1]:
            current = np.argmax(scales[:, lane])
            matrix.fill(0.0)
            for i in range(n):
                for j in range(i + 1):
                    matrix[i, j] = scales[current, lane] * inverses[current, i, j]
            for entry in range(len(rows)):
                matrix[rows[entry], columns[entry]] += entries[entry, lane]
            for i in range(size):
                for j in range(i):
                    matrix[j, i] = matrix[i, j]
            lower = np.linalg.cholesky(matrix)
            for i in range(size):
                solution[i] = vector[i, lane]
            for i in range(size):
                solution[i] /= lower[i, i]
                for j in range(i + 1, size):
                    solution[j] -= lower[j, i] * solution[i]
            for i in range(size - 1, -1, -1):
                total = solution[i] + noise[i, lane]
                for j in range(i + 1, size):
                    total -= lower[j, i] * solution[j]
                solution[i] = total / lower[i, i]
        for i in range(size):
            vector[i, lane] = solution[i]
