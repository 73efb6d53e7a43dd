"""Several threads on one factorisation."""

import numpy as np
import pytest
from scipy import sparse

from spatial_quantile.sampler import runner
from spatial_quantile.sampler.cholesky import lane_cholesky, tasks
from spatial_quantile.sampler.cholesky.elimination import eliminate
from spatial_quantile.sampler.cholesky.lane_cholesky import LaneCholesky
from spatial_quantile.sampler.cholesky.supernodes import lay_out
from spatial_quantile.sampler.cholesky.team import Team
from tests.benchmarks.common import stopwatch
from tests.helpers import grid_frame, quick_fit
from tests.sampler.cholesky.test_solvers import draw


@pytest.fixture(autouse=True)
def small_tasks(monkeypatch):
    monkeypatch.setattr(tasks, "LEAST_TASK", 300)


def grids(*sides):
    """The layout for several square grids with no link between them."""
    laplacians = []
    for side in sides:
        step, eye = np.diff(np.eye(side), axis=0), sparse.eye_array(side)
        first = sparse.vstack([sparse.kron(step, eye), sparse.kron(eye, step)])
        laplacians.append(first.T @ first)
    prior = sparse.block_diag(laplacians)
    operator = sparse.csr_array(
        sparse.vstack([sparse.eye_array(prior.shape[0]), prior])
    )
    operator.eliminate_zeros()
    return lay_out(operator, eliminate(operator))


def random_inputs(layout, rng):
    n = len(layout.order)
    return np.exp(rng.normal(0, 2, (2 * n, 4))), *rng.normal(size=(2, n, 4))


@pytest.mark.parametrize("size", [2, 5])
@pytest.mark.parametrize("sides", [[40], [2, 25, 3, 3, 18, 2], [4] * 40])
def test_threads_change_no_digit(sides, size):
    layout, team, rng = grids(*sides), Team(size), np.random.default_rng(0)
    assert len(tasks.divide(layout).subtrees) > 4
    team.size = size
    alone, together = LaneCholesky(layout, 4), LaneCholesky(layout, 4, team)
    with team.pool:
        for _ in range(10):
            inputs = random_inputs(layout, rng)
            np.testing.assert_array_equal(draw(together, *inputs), draw(alone, *inputs))


def test_an_error_in_one_task_leaves_no_thread_waiting(monkeypatch):
    layout, team, factorise = grids(30), Team(3), lane_cholesky._factorise

    def fail_first(*arguments):
        if arguments[5] == 0:
            raise MemoryError
        return factorise(*arguments)

    monkeypatch.setattr(lane_cholesky, "_factorise", fail_first)
    team.size, inputs = 3, random_inputs(layout, np.random.default_rng(0))
    with team.pool, pytest.raises(MemoryError):
        draw(LaneCholesky(layout, 4, team), *inputs)


def test_a_fit_lends_its_spare_cores_and_gives_the_same_draws(monkeypatch):
    monkeypatch.setattr(runner, "MIN_AREAS_FOR_THREADS", 1)
    draws = {}
    for cores in 1, 2:
        with stopwatch(Team, "run") as helping:
            draws[cores] = quick_fit(grid_frame(15), p=0.9, cores=cores).draws()
        assert (helping.seconds > 0) == (cores == 2)
    np.testing.assert_array_equal(draws[1], draws[2])
