"""Choose a factoriser and do its symbolic analysis, once for all chains."""

from functools import partial
from importlib.util import find_spec
from typing import NamedTuple

from spatial_quantile.common.memory import require_memory
from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError, warn
from spatial_quantile.sampler.cholesky.elimination import eliminate
from spatial_quantile.sampler.cholesky.lane_cholesky import LaneCholesky
from spatial_quantile.sampler.cholesky.precision import Assembly, SolverFactory
from spatial_quantile.sampler.cholesky.supernodes import lay_out
from spatial_quantile.sampler.problem import Problem
from spatial_quantile.sampler.runner import lane_width

# CHOLMOD takes over from this much arithmetic. On one core it draws level at 2e10,
# but it gains nothing from a second, so the rule waits for twice that.
CHOLMOD_FROM_FLOPS = 40e9
# Bytes for each entry of a factor, with its indices and padding.
LANE_BYTES, CHOLMOD_BYTES = 9, 16

INSTALL_CHOLMOD = (
    "Install the 'cholmod' extra (scikit-sparse), which needs a C compiler and "
    "SuiteSparse's headers"
)
SUGGESTED_TILE_SIZE = 2000


class Backend(NamedTuple):
    name: str
    make_solver: SolverFactory


def has_cholmod() -> bool:
    return find_spec("sksparse") is not None


def require_backend(name: str) -> None:
    if name == "cholmod" and not has_cholmod():
        raise InputError(
            f"{option('backend', 'cholmod')} is not installed. {INSTALL_CHOLMOD}, or "
            f"use {option('backend', 'numba')}."
        )


def choose_backend(flops: float) -> str:
    """The rule of ``backend="auto"``, given the size of one factorisation."""
    if flops < CHOLMOD_FROM_FLOPS:
        return "numba"
    if has_cholmod():
        return "cholmod"
    warn(
        "This map is large enough for CHOLMOD to pay, in memory and in time on one "
        f"core. {INSTALL_CHOLMOD}. Tiles, with "
        f"{option('tile_size', SUGGESTED_TILE_SIZE)}, pay more."
    )
    return "numba"


def prepare_backend(problem: Problem, name: str, n_chains: int, cores: int) -> Backend:
    require_backend(name)
    elimination = eliminate(problem.operator, problem.n_covariates)
    entries, width = elimination.entries, lane_width(n_chains, cores)
    n_solvers = min(cores, -(-n_chains // width))
    if name == "auto":
        name = choose_backend(elimination.flops)
    an_entry = CHOLMOD_BYTES if name == "cholmod" else LANE_BYTES * width
    require_memory(
        n_solvers * an_entry * entries,
        "The factorisation",
        f"Fit in tiles, with {option('tile_size', SUGGESTED_TILE_SIZE)}, or use a "
        "lower order or fewer links.",
    )
    if name == "cholmod":
        from spatial_quantile.sampler.cholesky.cholmod import CholmodSolver

        assembly = Assembly(problem.operator)
        return Backend(name, lambda _width, _team: CholmodSolver(assembly))
    layout = lay_out(problem.operator, elimination)
    return Backend(name, partial(LaneCholesky, layout))
