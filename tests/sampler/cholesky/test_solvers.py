from unittest import mock

import numpy as np
import pytest
from scipy import sparse

from spatial_quantile.sampler.cholesky import elimination
from spatial_quantile.sampler.cholesky.elimination import eliminate
from spatial_quantile.sampler.cholesky.lane_cholesky import LaneCholesky
from spatial_quantile.sampler.cholesky.precision import Assembly
from spatial_quantile.sampler.cholesky.supernodes import TALL_ROWS, lay_out
from spatial_quantile.sampler.lanes.vectors import LaneArray


def numba_solver(operator, width):
    return LaneCholesky(lay_out(operator, eliminate(operator)), width)


def cholmod_solver(operator, _width):
    pytest.importorskip("sksparse.cholmod", reason="needs the cholmod extra")
    from spatial_quantile.sampler.cholesky.cholmod import CholmodSolver

    return CholmodSolver(Assembly(operator))


def random_operator(n, density, rng):
    rows = sparse.csr_array(rng.normal(size=(n, n)) * (rng.random((n, n)) < density))
    return sparse.csr_array(sparse.vstack([sparse.eye_array(n), rows]))


def draw(solver, weights, vector, noise):
    weights, vector, noise = (
        LaneArray.full(len(array), weights.shape[1], array)
        for array in (weights, vector, noise)
    )
    solver.draw(weights, vector, noise)
    return vector.values


def assert_matches_dense_solve(make_solver, n, density, width):
    rng = np.random.default_rng(n)
    operator = random_operator(n, density, rng)
    solver = make_solver(operator, width)
    weights = np.exp(rng.normal(0, 2, (2 * n, width)))
    vector = rng.normal(size=(n, width))
    mean = draw(solver, weights, vector, np.zeros((n, 1)))
    # A draw is linear in its noise, so unit vectors give the covariance exactly.
    root = np.stack(
        [draw(solver, weights, 0 * vector, unit[:, None]) for unit in np.eye(n)]
    )
    dense = operator.toarray()
    for lane in range(width):
        covariance = np.linalg.inv((dense.T * weights[:, lane]) @ dense)
        expected = covariance @ vector[:, lane]
        np.testing.assert_allclose(mean[:, lane], expected, atol=1e-8)
        drawn = root[..., lane].T @ root[..., lane]
        np.testing.assert_allclose(drawn, covariance, atol=1e-8)


@pytest.mark.parametrize("make_solver", [numba_solver, cholmod_solver])
@pytest.mark.parametrize("width", [4, 8])
@pytest.mark.parametrize(
    ("n", "density"),
    [(1, 0), (7, 0), (2, 1), (40, 0.03), (150, 0.015), (61, 1)],
)
def test_mean_and_covariance_in_every_lane(make_solver, n, density, width):
    assert_matches_dense_solve(make_solver, n, density, width)


@pytest.mark.parametrize("make_solver", [numba_solver, cholmod_solver])
def test_a_pivot_lost_to_rounding_gives_finite_draws(make_solver):
    steps = np.diff(np.eye(30), axis=0)
    operator = sparse.csr_array(np.vstack([np.eye(30), steps.T @ steps]))
    weights = np.r_[np.ones(30), np.full(30, 1e18)][:, None] * [1, 1.1, 1.2, 1.3]
    ones = np.ones((30, 1))
    assert np.isfinite(draw(make_solver(operator, 4), weights, ones, ones)).all()


def test_a_large_grid_is_dissected_and_solved():
    pytest.importorskip("pymetis", reason="needs pymetis, which has no wheel here")
    step = sparse.diags_array([1.0, -1.0], offsets=[0, 1], shape=(89, 90))
    first = sparse.vstack(
        [sparse.kron(step, np.eye(90)), sparse.kron(np.eye(90), step)]
    )
    operator = sparse.csr_array(
        sparse.vstack([sparse.eye_array(8100), first.T @ first])
    )
    operator.eliminate_zeros()
    with mock.patch.object(elimination, "DISSECTION_FROM", 10**9):
        by_degree = eliminate(operator)
    assert eliminate(operator).flops < by_degree.flops
    assert eliminate(operator).column_counts.max() > TALL_ROWS

    rng = np.random.default_rng(0)
    weights, vector = rng.uniform(1, 9, (16_200, 4)), rng.normal(size=(8100, 4))
    mean = draw(numba_solver(operator, 4), weights, vector, 0 * vector)
    np.testing.assert_allclose(
        operator.T @ (weights * (operator @ mean)), vector, atol=1e-9
    )
