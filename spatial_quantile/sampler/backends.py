"""Choose a factoriser and do its symbolic analysis, once for all chains."""

from importlib.util import find_spec

from spatial_quantile.errors import InputError
from spatial_quantile.sampler.elimination import eliminate
from spatial_quantile.sampler.lane_cholesky import LaneCholesky
from spatial_quantile.sampler.memory import require_memory
from spatial_quantile.sampler.precision import Assembly, SolverFactory
from spatial_quantile.sampler.problem import Problem
from spatial_quantile.sampler.supernodes import lay_out

INSTALL_CHOLMOD = (
    "Install the 'cholmod' extra (scikit-sparse), which needs a C compiler and "
    "SuiteSparse's headers"
)
SMALLER_FACTOR = "Use a lower order or a graph with fewer links."


def has_cholmod() -> bool:
    return find_spec("sksparse") is not None


def prepare_backend(
    problem: Problem, backend: str, lanes_at_once: int
) -> tuple[str, SolverFactory]:
    """Give the chosen back end's name, and a maker of its solvers."""
    if backend == "cholmod" and not has_cholmod():
        raise InputError(
            f"backend='cholmod' is not installed. {INSTALL_CHOLMOD}, or use "
            "backend='numba'."
        )
    elimination = eliminate(problem.operator, problem.n_covariates)
    if backend == "cholmod":
        from spatial_quantile.sampler.cholmod import CholmodSolver

        require_memory(16 * elimination.entries, "The factorisation", SMALLER_FACTOR)
        assembly = Assembly(problem.operator)
        return "cholmod", lambda _width: CholmodSolver(assembly)
    require_memory(
        9 * lanes_at_once * elimination.entries, "The factorisation", SMALLER_FACTOR
    )
    layout = lay_out(problem.operator, elimination)
    return "numba", lambda width: LaneCholesky(layout, width)
