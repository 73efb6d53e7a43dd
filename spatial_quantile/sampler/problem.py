"""What the sampler is given: the structure that all chains share, and each chain."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from spatial_quantile.sampler.lanes import LaneArray


@dataclass(frozen=True)
class PriorLanes:
    """The part of a group's state that a prior reads and writes."""

    streams: LaneArray
    sigma2: LaneArray
    differences: LaneArray
    weights: LaneArray


class Prior(Protocol):
    """Given its weights, a normal prior with precision ``Dᵀ diag(weights) D / σ²``."""

    @property
    def operator(self) -> sparse.csr_array:
        """D."""

    @property
    def rank(self) -> int:
        """The precision's rank."""

    def start(self, lanes: PriorLanes) -> LaneArray:
        """Set the first weights, and give whatever else the updates must remember."""

    def update(self, lanes: PriorLanes, state: LaneArray) -> None:
        """Draw new weights, given the differences and σ²."""


@dataclass(frozen=True)
class Problem:
    """A model on a map.

    Area i has the observations ``area_start[i]:area_start[i + 1]``, and its quantile is
    row i of `design` times the unknowns.
    """

    area_start: NDArray[np.int64]
    design: sparse.csr_array
    prior: Prior

    @property
    def n_areas(self) -> int:
        return self.design.shape[0]

    @cached_property
    def operator(self) -> sparse.csr_array:
        """G: the areas' rows, then the prior's."""
        return sparse.csr_array(sparse.vstack([self.design, self.prior.operator]))


@dataclass(frozen=True)
class Chain:
    """One lane's task. `values` are standardised; NaN marks one that is held out."""

    p: float
    values: NDArray[np.float64]
    seed: np.random.SeedSequence


@dataclass(frozen=True)
class Schedule:
    """How long a chain runs, and which sweeps are kept."""

    tune: int
    draws: int
    thin: int

    @property
    def sweeps(self) -> int:
        return self.tune + self.draws * self.thin

    def kept_after(self, sweeps: int) -> int:
        return max(sweeps - self.tune, 0) // self.thin
