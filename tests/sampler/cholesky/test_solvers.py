import sys
import types

import numpy as np
import pytest
from scipy import sparse

from spatial_quantile.sampler.cholesky.elimination import eliminate
from spatial_quantile.sampler.cholesky.lane_cholesky import LaneCholesky
from spatial_quantile.sampler.cholesky.precision import Assembly
from spatial_quantile.sampler.cholesky.supernodes import lay_out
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
    ("n", "density"), [(1, 0), (7, 0), (2, 1), (40, 0.03), (150, 0.015), (61, 1)]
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


class DenseFactor05:
    """A stand-in with the documented interface of scikit-sparse 0.5."""

    def __init__(self, matrix, **_options):
        self.order = np.random.default_rng(0).permutation(matrix.shape[0])

    def copy(self):
        return self

    def factorize(self, lower):
        self.matrix = (lower + sparse.tril(lower, -1).T).toarray()

    def get_perm(self):
        return self.order

    def get_factor(self, kind):
        assert kind == "LL"
        return np.linalg.cholesky(self.matrix[np.ix_(self.order, self.order)])

    def solve(self, vector):
        return np.linalg.solve(self.matrix, vector)


def test_the_adapter_for_scikit_sparse_05(monkeypatch):
    pytest.importorskip("sksparse.cholmod", reason="needs the cholmod extra")
    from spatial_quantile.sampler.cholesky import cholmod

    stand_in = types.SimpleNamespace(cho_factor=None, CholeskyFactor=DenseFactor05)
    monkeypatch.setattr(sys.modules[cholmod.__name__], "cholmod", stand_in)
    assert_matches_dense_solve(cholmod_solver, 40, 0.03, 4)
