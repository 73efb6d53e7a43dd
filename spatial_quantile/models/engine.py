"""Where and how a model's chains are run."""

from collections.abc import Sequence

from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

from spatial_quantile.models.gp import DenseSolver, GaussianProcess
from spatial_quantile.models.region import Region, Smoother, build_problem
from spatial_quantile.sampler.backends import prepare_backend
from spatial_quantile.sampler.precision import SolverFactory
from spatial_quantile.sampler.problem import Chain, Problem, Schedule
from spatial_quantile.sampler.runner import Samples, run_chains


class Engine:
    """Runs chains. As a context, it shows their progress."""

    def __init__(self, cores: int, backend: str, progress_bar: bool) -> None:
        self.cores, self.backend, self.progress_bar = cores, backend, progress_bar
        self.backends_used: set[str] = set()

    def __enter__(self) -> None:
        self.bar = tqdm(
            total=1,
            desc="Sampling",
            bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
            disable=not self.progress_bar,
        )
        self._limits = threadpool_limits(1, "blas")

    def __exit__(self, *_error: object) -> None:
        self._limits.restore_original_limits()
        self.bar.close()

    def expect(self, sweeps: int) -> None:
        """Say how many sweeps, summed over chains, the whole fit will take."""
        self.bar.reset(sweeps)

    def sample(
        self,
        region: Region,
        smoother: Smoother,
        chains: Sequence[Chain],
        schedule: Schedule,
    ) -> Samples:
        problem = build_problem(region, smoother)
        make_solver = self._solvers(problem, min(len(chains), 8 * self.cores))
        return run_chains(
            problem, make_solver, chains, schedule, self.cores, self.bar.update
        )

    def _solvers(self, problem: Problem, lanes_at_once: int) -> SolverFactory:
        prior = problem.prior
        if isinstance(prior, GaussianProcess):
            self.backends_used.add("dense")
            return lambda _width: DenseSolver(problem, prior)
        name, make_solver = prepare_backend(problem, self.backend, lanes_at_once)
        self.backends_used.add(name)
        return make_solver
