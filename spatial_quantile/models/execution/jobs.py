"""A run of chains that needs nothing else, so that any process can do it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from threadpoolctl import threadpool_limits

from spatial_quantile.models.priors.gp import DenseSolver, GaussianProcess
from spatial_quantile.models.region import Indices, Region, Smoother, build_problem
from spatial_quantile.sampler.cholesky.backends import Backend, prepare_backend
from spatial_quantile.sampler.problem import Chain, Schedule
from spatial_quantile.sampler.runner import Samples, run_chains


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
        self, cores: int = 1, advance: Callable[[int], object] = lambda _sweeps: None
    ) -> tuple[Samples, str]:
        """Give the draws, and the name of the back end that made them."""
        with threadpool_limits(1, "blas"):
            problem = build_problem(self.region, self.smoother)
            prior = problem.prior
            if isinstance(prior, GaussianProcess):
                backend = Backend("dense", lambda _width: DenseSolver(problem, prior))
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
