"""The simultaneous autoregressive prior, with precision (I - ρW)ᵀ(I - ρW)/τ².

That equals ``(1 - ρ)·I + (ρ² - ρ)·WᵀW + ρ·(I - W)ᵀ(I - W)``, so it is a weighting of
the fixed rows I, W and I - W, and stays as sparse as a trend filter of order 1.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.sparse.linalg import splu
from scipy.special import expit

from spatial_quantile.models.priors.normal_scale import (
    VARIANCE_RATE,
    VARIANCE_SHAPE,
    draw_precision,
    half_squares,
)
from spatial_quantile.models.region import Region, Smoother
from spatial_quantile.sampler.cholesky.elimination import for_superlu
from spatial_quantile.sampler.lanes.compilation import inline, kernel
from spatial_quantile.sampler.lanes.elementary import exp, log
from spatial_quantile.sampler.lanes.streams import uniform
from spatial_quantile.sampler.lanes.vectors import LaneArray, Vector, where
from spatial_quantile.sampler.problem import FIRST_WEIGHT, Prior, PriorLanes

# ρ is sampled as its logit, within bounds that hold all but 0.005% of its prior.
LOGIT_BOUND = 11.0
FACTORISATIONS, TABLE_SIZE = 25, 4001
METROPOLIS_STEPS = 4
# Rows of the state.
PRECISION, LOGIT = 0, 1


@dataclass(frozen=True)
class Sar(Prior):
    log_determinants: NDArray[np.float64]

    def start(self, lanes: PriorLanes) -> LaneArray:
        state = LaneArray.full(2, lanes.weights.width, [[FIRST_WEIGHT], [0.0]])
        _set_weights(state, lanes.weights)
        return state

    def update(self, lanes: PriorLanes, state: LaneArray) -> None:
        if not lanes.scales_fixed:
            _update(
                lanes.streams,
                lanes.sigma2,
                lanes.differences,
                state,
                state.values,
                self.log_determinants,
            )
        _set_weights(state, lanes.weights)


def build(region: Region, _smoother: Smoother) -> Sar:
    graph = region.graph
    n = graph.n_areas
    degrees = np.maximum(graph.degrees, 1).astype(float)
    identity = sparse.eye_array(n)
    lag = sparse.diags_array(1 / degrees) @ graph.adjacency
    operator = sparse.csr_array(sparse.vstack([identity, lag, identity - lag]))

    def log_determinant(rho: float) -> float:
        matrix = for_superlu(identity - rho * lag)
        factor = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        return float(np.log(factor.U.diagonal()).sum())

    knots = np.linspace(-LOGIT_BOUND, LOGIT_BOUND, FACTORISATIONS)
    spline = CubicSpline(knots, [log_determinant(rho) for rho in expit(knots)])
    table = spline(np.linspace(-LOGIT_BOUND, LOGIT_BOUND, TABLE_SIZE))
    return Sar(operator, n, table)


@inline
def _multipliers(logit: Vector) -> tuple[Vector, Vector, Vector]:
    rho = 1.0 / (1.0 + exp(-logit))
    return 1.0 - rho, rho * (rho - 1.0), rho


@kernel
def _set_weights(state: LaneArray, weights: LaneArray) -> None:
    n = len(weights) // 3
    own, lagged, difference = _multipliers(state[LOGIT])
    for area in range(n):
        weights[area] = own * state[PRECISION]
        weights[n + area] = lagged * state[PRECISION]
        weights[2 * n + area] = difference * state[PRECISION]


@kernel
def _update(
    streams: LaneArray,
    sigma2: LaneArray,
    differences: LaneArray,
    state: LaneArray,
    by_lane: NDArray[np.float64],
    table: NDArray[np.float64],
) -> None:
    """Draw ρ with τ² integrated out, then 1/τ². `by_lane` is the state's own memory."""
    n = len(differences) // 3
    own = half_squares(differences, 0, n, sigma2)
    lagged = half_squares(differences, n, 2 * n, sigma2)
    difference = half_squares(differences, 2 * n, 3 * n, sigma2)
    logit = state[LOGIT]
    density = quadratic = logit
    for step in range(METROPOLIS_STEPS + 1):
        # Step 0 only evaluates where the chain is. Then long and short steps alternate.
        reach = 0.0 if step == 0 else 3.0 if step % 2 else 12.0 / np.sqrt(n)
        proposal = logit + reach * (uniform(streams) - 0.5)
        proposal = where(abs(proposal) < LOGIT_BOUND, proposal, logit)
        state[LOGIT] = (proposal / LOGIT_BOUND + 1.0) * ((len(table) - 1) / 2)
        for lane in range(by_lane.shape[1]):
            below = min(int(by_lane[LOGIT, lane]), len(table) - 2)
            share = by_lane[LOGIT, lane] - below
            by_lane[LOGIT, lane] = table[below] * (1 - share) + table[below + 1] * share
        a, b, c = _multipliers(proposal)
        proposed_quadratic = a * own + b * lagged + c * difference
        proposed_density = (
            state[LOGIT]
            + log(-b)
            - (VARIANCE_SHAPE + n / 2) * log(VARIANCE_RATE + proposed_quadratic)
        )
        if step == 0:
            density, quadratic = proposed_density, proposed_quadratic
        accept = log(uniform(streams)) < proposed_density - density
        logit = where(accept, proposal, logit)
        density = where(accept, proposed_density, density)
        quadratic = where(accept, proposed_quadratic, quadratic)
    state[LOGIT] = logit
    state[PRECISION] = draw_precision(streams, quadratic, n)
