"""The working likelihood of a quantile, as a mixture of normals over z."""

from collections.abc import Sequence

from spatial_quantile.sampler.lanes.compilation import kernel
from spatial_quantile.sampler.lanes.variates import (
    fill_chi_squared,
    mirrored_gig_half,
    reciprocal_gig_half,
)
from spatial_quantile.sampler.lanes.vectors import (
    LaneArray,
    fma,
    maximum,
    splat,
    where,
)
from spatial_quantile.sampler.likelihoods.base import (
    DataLanes,
    Indices,
    Likelihood,
    draw_scale,
)
from spatial_quantile.sampler.problem import Chain


class AsymmetricLaplace(Likelihood):
    """The check loss at each chain's level, with scale σ²."""

    # A mirrored z keeps its distance from the middle, which only a fresh draw changes.
    fresh_every = 4

    def __init__(self, lanes: DataLanes, chains: Sequence[Chain]) -> None:
        super().__init__(lanes, chains)
        self._shape, self._shape_given_z = map(lanes.sigma2_shape, (1.0, 1.5))
        self._p = LaneArray.full(1, len(chains), [chain.p for chain in chains])
        self._over_z = LaneArray.full(len(lanes.values), len(chains))
        self._loss = LaneArray.full(1, len(chains))

    def update(self, draw_scales: bool, carry: float) -> None:
        lanes, over_z = self._lanes, self._over_z
        data = (self._p, lanes.values, lanes.area_start, lanes.theta)
        prior = (lanes.differences, lanes.prior_weights)
        # σ² can be drawn with z integrated out only if a fresh z comes straight after.
        if draw_scales and not carry:
            _check_loss(*data, self._loss)
            _draw_sigma2(lanes.streams, self._shape, self._loss, *prior, lanes.sigma2)
        _update_mixing(lanes.streams, *data, lanes.sigma2, over_z, bool(carry))
        _add_up(*data, over_z, lanes.weights, lanes.linear, self._loss)
        if draw_scales and carry:
            shape = self._shape_given_z
            _draw_sigma2(lanes.streams, shape, self._loss, *prior, lanes.sigma2)


@kernel
def _draw_sigma2(
    streams: LaneArray,
    shape: LaneArray,
    loss: LaneArray,
    differences: LaneArray,
    prior_weights: LaneArray,
    sigma2: LaneArray,
) -> None:
    sigma2[0] = draw_scale(streams, shape[0], loss[0], differences, prior_weights)


@kernel
def _check_loss(
    level: LaneArray,
    values: LaneArray,
    area_start: Indices,
    theta: LaneArray,
    out: LaneArray,
) -> None:
    p, loss = level[0], splat(0.0, values)
    for area in range(len(theta)):
        for observation in range(area_start[area], area_start[area + 1]):
            residual = values[observation] - theta[area]
            # The outer maximum turns a held-out value's NaN into no loss.
            loss += maximum(maximum(residual * p, residual * (p - 1.0)), 0.0)
    out[0] = loss


@kernel
def _update_mixing(
    streams: LaneArray,
    level: LaneArray,
    values: LaneArray,
    area_start: Indices,
    theta: LaneArray,
    sigma2: LaneArray,
    over_z: LaneArray,
    mirror: bool,
) -> None:
    # With 2 + ψ²/t² = t²/4, √(χω) comes to |residual| / 2σ².
    over_2_sigma2 = 0.5 / sigma2[0]
    omega = over_2_sigma2 / (level[0] * (1.0 - level[0]))
    over_omega = 1.0 / omega
    if not mirror:
        fill_chi_squared(streams, over_z)
    for area in range(len(theta)):
        for at in range(area_start[area], area_start[area + 1]):
            root = abs(values[at] - theta[area]) * over_2_sigma2
            if mirror:
                over_s = mirrored_gig_half(streams, root, over_z[at] * over_omega)
                over_z[at] = omega * over_s
            else:
                over_z[at] = reciprocal_gig_half(streams, root, omega, over_z[at])


@kernel
def _add_up(
    level: LaneArray,
    values: LaneArray,
    area_start: Indices,
    theta: LaneArray,
    over_z: LaneArray,
    weights: LaneArray,
    linear: LaneArray,
    loss_given_z: LaneArray,
) -> None:
    """The sums over z that the draws of θ and of σ² need."""
    p, loss = level[0], splat(0.0, values)
    psi, over_t2 = (1.0 - 2.0 * p) / (p * (1.0 - p)), 0.5 * p * (1.0 - p)
    for area in range(len(theta)):
        precision = pull = own_loss = splat(0.0, values)
        for at in range(area_start[area], area_start[area + 1]):
            value, weight = values[at], over_z[at]
            seen, error = value == value, fma(value - theta[area], weight, -psi)
            precision += where(seen, weight, 0.0)
            pull += where(seen, fma(value, weight, -psi), 0.0)
            own_loss += where(
                seen, fma(0.5 * over_t2 * error, error, 1.0) / weight, 0.0
            )
        weights[area], linear[area] = precision * over_t2, pull * over_t2
        loss += own_loss
    loss_given_z[0] = loss
