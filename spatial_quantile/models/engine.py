"""Where and how a model's chains are run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from spatial_quantile.models.gp import DenseSolver, GaussianProcess
from spatial_quantile.models.region import Region, Smoother, build_problem
from spatial_quantile.sampler.backends import prepare_backend
from spatial_quantile.sampler.precision import SolverFactory
from spatial_quantile.sampler.problem import Chain, Problem, Schedule
from spatial_quantile.sampler.runner import Samples, run_chains


@dataclass
class Engine:
    """Runs chains. `backend` becomes the one that ran; `bar` is a tqdm of sweeps."""

    cores: int
    backend: str
    bar: Any

    def sample(
        self,
        region: Region,
        smoother: Smoother,
        chains: Sequence[Chain],
        schedule: Schedule,
    ) -> Samples:
        problem = build_problem(region, smoother)
        make_solver = self._solvers(problem, min(len(chains), 8 * self.cores))
        with threadpool_limits(1, "blas"):
            return run_chains(
                problem, make_solver, chains, schedule, self.cores, self.bar.update
            )

    def _solvers(self, problem: Problem, lanes_at_once: int) -> SolverFactory:
        prior = problem.prior
        if isinstance(prior, GaussianProcess):
            self.backend = "dense"
            return lambda _width: DenseSolver(problem, prior)
        self.backend, make_solver = prepare_backend(
            problem, self.backend, lanes_at_once
        )
        return make_solver
