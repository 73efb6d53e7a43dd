"""The additive model θ = f(x) + g(y), with a penalised cubic spline for each term."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.interpolate import BSpline

from spatial_quantile.models.priors.normal_scale import draw_precision, half_squares
from spatial_quantile.models.region import Region, Smoother
from spatial_quantile.sampler.lanes.compilation import kernel
from spatial_quantile.sampler.lanes.vectors import LaneArray
from spatial_quantile.sampler.problem import FIRST_WEIGHT, Prior, PriorLanes

# Basis functions a term: the default of qgam, which the paper uses.
BASIS_SIZE = 10
DEGREE = 3


def spline_design(centres: NDArray[np.float64]) -> sparse.csr_array:
    """Both terms' basis functions, at each area's centre."""
    knots = np.arange(-DEGREE, BASIS_SIZE + 1) / (BASIS_SIZE - DEGREE)
    units = (centres - centres.min(axis=0)) / np.maximum(
        np.ptp(centres, axis=0), 1e-300
    )
    terms = [BSpline.design_matrix(unit, knots, DEGREE) for unit in units.T]
    return sparse.csr_array(sparse.hstack(terms))


@dataclass(frozen=True)
class Additive(Prior):
    """Each term's second differences are normal, with a variance of its own."""

    def start(self, lanes: PriorLanes) -> LaneArray:
        lanes.weights[:] = FIRST_WEIGHT
        return LaneArray.full(0, lanes.weights.width)

    def update(self, lanes: PriorLanes, _state: LaneArray) -> None:
        _update(lanes.streams, lanes.sigma2, lanes.differences, lanes.weights)


def build(region: Region, _smoother: Smoother) -> Additive:
    second = sparse.csr_array(np.diff(np.eye(BASIS_SIZE), 2, axis=0))
    operator = sparse.csr_array(sparse.block_diag([second, second]))
    return Additive(operator, operator.shape[0], basis=spline_design(region.centres))


@kernel
def _update(
    streams: LaneArray, sigma2: LaneArray, differences: LaneArray, weights: LaneArray
) -> None:
    size = len(weights) // 2
    for start in (0, size):
        quadratic = half_squares(differences, start, start + size, sigma2)
        precision = draw_precision(streams, quadratic, size)
        for row in range(start, start + size):
            weights[row] = precision
