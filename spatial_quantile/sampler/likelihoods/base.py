"""What the likelihoods share. Each makes θ's draw normal, given its own variables.

An update draws σ² and those variables, and leaves for each area the `weights` and the
`linear` term that its values add to θ's precision and right-hand side.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from spatial_quantile.sampler.lanes.compilation import inline
from spatial_quantile.sampler.lanes.variates import (
    HUGE,
    TINY,
    gamma,
)
from spatial_quantile.sampler.lanes.vectors import (
    LaneArray,
    Vector,
    fma,
    splat,
)
from spatial_quantile.sampler.problem import Chain

Indices = NDArray[np.int64]

# σ² has an inverse-gamma prior with this shape and rate, on standardised data.
SIGMA2_SHAPE, SIGMA2_RATE = 1.0, 0.01


@dataclass(frozen=True)
class DataLanes:
    """The part of a group's state that a likelihood reads and writes."""

    streams: LaneArray
    values: LaneArray
    area_start: Indices
    theta: LaneArray
    sigma2: LaneArray
    weights: LaneArray
    linear: LaneArray
    differences: LaneArray
    prior_operator: sparse.csr_array
    prior_weights: LaneArray
    prior_rank: int
    # For moves of the whole surface: θ is the first unknowns plus the covariates' part.
    prior_state: LaneArray
    unknowns: LaneArray
    effects: LaneArray
    covariates: NDArray[np.float64]
    density: Any

    def sigma2_shape(self, gain_a_value: float) -> LaneArray:
        n_observed = np.isfinite(self.values.values).sum(axis=0)
        shape = SIGMA2_SHAPE + gain_a_value * n_observed + self.prior_rank / 2
        return LaneArray.full(1, self.values.width, shape)


class Likelihood(ABC):
    """`estimand` is kept of each sweep, and so are any global `scales` beside σ²."""

    # Whether θ's draw gains from overrelaxation.
    overrelaxes = True
    # One sweep in so many draws afresh, which renews each unknown's distance.
    fresh_every = 16
    # θ is drawn whole in one sweep of so many. In the others the update alone moves it.
    draws_field_every = 1
    # If not, the covariates' effects are held at 0.
    has_effects = True

    def __init__(self, lanes: DataLanes, chains: Sequence[Chain]) -> None:
        self._lanes, self.estimand = lanes, lanes.theta
        self.scales = LaneArray.full(0, len(chains))

    def start(self) -> None:
        """Set the first weights and linear terms."""
        self.update(False, 0.0)

    @abstractmethod
    def update(self, draw_scales: bool, carry: float, /) -> None:
        """Given θ, set new ones. `carry` is this sweep's overrelaxation, or 0."""


@inline
def draw_scale(
    streams: LaneArray,
    shape: Vector,
    loss: Vector,
    differences: LaneArray,
    weights: LaneArray,
) -> Vector:
    """Draw σ², given the values' loss and the prior's differences."""
    quadratic = splat(0.0, streams)
    for row in range(len(weights)):
        quadratic = fma(differences[row] * differences[row], weights[row], quadratic)
    return 1.0 / gamma(streams, shape, SIGMA2_RATE + loss + 0.5 * quadratic, TINY, HUGE)
