"""A run of chains that needs nothing else, so that any process can do it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from spatial_quantile.common.memory import require_memory
from spatial_quantile.common.options import option, subject
from spatial_quantile.models.priors import PRIORS
from spatial_quantile.models.region import Indices, Region, Smoother
from spatial_quantile.sampler.cholesky.backends import (
    SUGGESTED_TILE_SIZE,
    Backend,
    prepare_backend,
)
from spatial_quantile.sampler.problem import Chain, Prior, Problem, Schedule
from spatial_quantile.sampler.runner import Samples, run_chains


def build_problem(region: Region, smoother: Smoother) -> Problem:
    kind = PRIORS[smoother.model]
    module = import_module(f"spatial_quantile.models.priors.{kind.module}")
    prior: Prior = module.build(region, smoother)
    identity = sparse.eye_array(region.n_areas, format="csr")
    return Problem(
        area_start=np.concatenate([[0], np.cumsum(region.counts)]),
        basis=identity if prior.basis is None else prior.basis,
        covariates=region.covariates,
        prior=prior,
        likelihood=smoother.likelihood,
        density=smoother.density,
        vague_basis=prior.basis is not None,
        component=region.graph.components if kind.is_trend_filter else None,
    )


@dataclass(frozen=True)
class Job:
    """Its result depends on these fields alone. `keep` limits it to some areas."""

    region: Region
    smoother: Smoother
    chains: Sequence[Chain]
    schedule: Schedule
    backend: str
    keep: Indices | None = None

    def run(
        self, cores: int = 1, advance: Callable[[float], object] = lambda _sweeps: None
    ) -> tuple[Samples, str]:
        """Give the draws, and the name of the back end that made them."""
        require_memory(
            4 * len(self.chains) * self.schedule.draws * self.region.n_areas,
            "The draws of one task",
            f"Fit in tiles, with {option('tile_size', SUGGESTED_TILE_SIZE)}, or use "
            f"fewer {subject('draws')}.",
        )
        with threadpool_limits(1, "blas"):
            problem = build_problem(self.region, self.smoother)
            if own_solver := problem.prior.own_solver(problem):
                backend = Backend("dense", own_solver)
            else:
                backend = prepare_backend(
                    problem, self.backend, len(self.chains), cores
                )
            samples = run_chains(
                problem, backend.make_solver, self.chains, self.schedule, cores, advance
            )
        if self.keep is not None:
            samples = replace(samples, theta=samples.theta[..., self.keep])
        return samples, backend.name
