"""What the sampler is given: the structure that all chains share, and each chain."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from spatial_quantile.sampler.cholesky.precision import SolverFactory
from spatial_quantile.sampler.densities.base import Density
from spatial_quantile.sampler.lanes.vectors import LaneArray

# A weak prior to start from, under which the first map is rough.
FIRST_WEIGHT = 0.1
# Of a vague normal prior, on standardised data. It does not scale with σ².
VAGUE_VARIANCE = 1e4


@dataclass
class PriorLanes:
    """The part of a group's state that a prior reads and writes."""

    streams: LaneArray
    sigma2: LaneArray
    differences: LaneArray
    weights: LaneArray
    # If so, the update draws the local scales only and leaves its state alone.
    scales_fixed: bool = False
    # Whether this sweep may move away from the current state, not draw afresh.
    overrelax: bool = False


class ScalePrior(NamedTuple):
    """A precision g has the density ``g^-½ (1 + g)^-shape`` from `low` to `high`."""

    shape: float
    low: float
    high: float


@dataclass(frozen=True)
class Prior(ABC):
    """Given its weights, a normal prior with precision ``Dᵀ diag(weights) D / σ²``.

    `operator` is D, and `rank` the precision's. With a `basis`, the prior is on the
    coefficients of its columns and not on the areas.
    """

    operator: sparse.csr_array
    rank: int
    basis: sparse.csr_array | None = field(default=None, kw_only=True)

    @abstractmethod
    def start(self, lanes: PriorLanes) -> LaneArray:
        """Set the first weights, and give whatever else the updates must remember."""

    @abstractmethod
    def update(self, lanes: PriorLanes, state: LaneArray) -> None:
        """Draw new weights, given the differences and σ²."""

    @property
    def scale_prior(self) -> ScalePrior | None:
        """For a state that is a global precision, and is slow to move by itself."""
        return None

    @property
    def local_prior(self) -> ScalePrior | None:
        """For weights that are the state times a local precision, which can stick."""
        return None

    def own_solver(self, _problem: "Problem") -> SolverFactory | None:
        """For a prior that a sparse factorisation cannot serve."""
        return None


@dataclass(frozen=True)
class Problem:
    """A model on a map.

    Area i has the observations ``area_start[i]:area_start[i + 1]``. Its θ is row
    i of `basis` times the prior's unknowns, plus row i of `covariates` times their
    effects. The effects have a vague prior; with `vague_basis`, all unknowns do.
    `component` labels the groups of areas whose common level the prior leaves free.
    `likelihood` names one of `LIKELIHOODS`, and so says what θ is. That for counts
    also takes a `density`.
    """

    area_start: NDArray[np.int64]
    basis: sparse.csr_array
    covariates: NDArray[np.float64]
    prior: Prior
    vague_basis: bool = False
    component: NDArray[np.int64] | None = None
    likelihood: str = "quantile"
    density: Density | None = None

    @property
    def n_areas(self) -> int:
        return self.basis.shape[0]

    @property
    def n_covariates(self) -> int:
        return self.covariates.shape[1]

    @property
    def n_vague(self) -> int:
        return self.n_covariates + self.vague_basis * self.basis.shape[1]

    @cached_property
    def operator(self) -> sparse.csr_array:
        """G: a row for each area, then each vague unknown, then the prior's rows."""
        n_unknowns = self.basis.shape[1] + self.n_covariates
        design = sparse.hstack([self.basis, sparse.csr_array(self.covariates)])
        vague = sparse.eye_array(self.n_vague, n_unknowns, k=n_unknowns - self.n_vague)
        prior = self.prior.operator.copy()
        prior.resize((prior.shape[0], n_unknowns))
        return sparse.csr_array(sparse.vstack([design, vague, prior]))


@dataclass(frozen=True)
class Chain:
    """One lane's task. `values` are standardised; NaN marks one that is held out."""

    p: float
    values: NDArray[np.float64]
    seed: np.random.SeedSequence
    # Each area's relative noise level, for a robust mean. Counts have another use.
    spread: NDArray[np.float64] | None = None
    # σ², the prior's state and the likelihood's scales, to hold fixed.
    scales: NDArray[np.float64] | None = None
    # For counts, which are not standardised: each one's mean at a log rate of 0.
    exposure: NDArray[np.float64] | None = None
    # For shares: each count's trials. `exposure` is then its odds at a link of 0.
    trials: NDArray[np.float64] | None = None
    # Each withheld count's least and greatest value, and NaN for the others.
    bounds: NDArray[np.float64] | None = None
    # For a joint model, each group's own chain. This one is then of their totals.
    groups: tuple["Chain", ...] = ()

    def given(self, offset: NDArray[np.float64]) -> "Chain":
        """The task that is left once an offset to θ is known for each value."""
        if self.exposure is None:
            return replace(self, values=self.values - offset)
        return replace(self, exposure=self.exposure * np.exp(offset))


@dataclass(frozen=True)
class Schedule:
    """How long a chain runs, and which sweeps are kept.

    While a level's draws are not enough, its chains go on and `thin` is doubled, up to
    `doublings` times. The result is that of a run with the last `thin` from the start.
    """

    tune: int
    draws: int
    thin: int
    doublings: int = 0

    @property
    def sweeps(self) -> int:
        return self.tune + self.draws * self.thin

    def kept_after(self, sweeps: int) -> int:
        return max(sweeps - self.tune, 0) // self.thin


def chain_seed(seed: int, p: float, *key: int) -> np.random.SeedSequence:
    """A chain's stream depends on its own level only, not on the others fitted."""
    return np.random.SeedSequence(seed, spawn_key=(round(p * 1e9), *key))
