"""The move for a peak that is either kept or fused with its neighbours."""

import numpy as np
import pytest
from libpysal.graph import Graph
from scipy import sparse

from spatial_quantile.data_loaders import load_st_louis
from spatial_quantile.sampler import runner, sweep
from tests import reference
from tests.helpers import assert_same_posterior, grid_frame, quick_fit

LONG = {"tune": 500, "draws": 2500, "thin": 2, "calibrate": False}
NEVER = 10**9
pytestmark = pytest.mark.filterwarnings("ignore:.*smoothed down")


@pytest.fixture
def from_the_start(monkeypatch):
    monkeypatch.setattr(sweep, "PEAKS_FROM", 1)
    monkeypatch.setattr(sweep, "PEAKS_EVERY", 1)


def with_a_doubtful_peak():
    frame = grid_frame(4)
    frame.iloc[:, :4] = np.random.default_rng(0).normal(size=(16, 4))
    frame.iloc[5, :4] += 3
    return frame


@pytest.mark.parametrize(
    ("model", "order", "p"),
    [("horseshoe", 1, 0.5), ("horseshoe", 0, 0.8), ("half-cauchy", 1, 0.9)],
)
@pytest.mark.slow
@pytest.mark.usefixtures("from_the_start")
def test_agrees_with_the_reference_sampler(model, order, p):
    frame = with_a_doubtful_peak()
    ours = quick_fit(frame, p=p, model=model, order=order, graph="rook", **LONG)

    step, eye = np.diff(np.eye(4), axis=0), np.eye(4)
    first = np.vstack([np.kron(step, eye), np.kron(eye, step)])
    operator = sparse.csr_array(first.T @ first if order else first)
    values, area = frame.iloc[:, :4].to_numpy().ravel(), np.arange(16).repeat(4)
    floor, rng = 1e-6 if order else 1e-7, np.random.default_rng(0)
    data = (values, area, p, model, floor, 41_000, rng)
    theirs = reference.sample(reference.DenseTheta(operator), operator, 15, *data)
    assert_same_posterior(ours.draws(), theirs[1000:])


@pytest.mark.usefixtures("from_the_start")
def test_the_posterior_stays_with_a_covariate_an_island_and_an_empty_area(monkeypatch):
    frame = with_a_doubtful_peak()[:8].assign(x=[0, 1, 3, 1, 0, 2, 4, 1])
    frame.iloc[:, :4] += frame.x.to_numpy()[:, np.newaxis]
    frame.iloc[2, :4] = np.nan
    links = {area: [a for a in (area - 1, area + 1) if 0 <= a < 7] for area in range(7)}
    options = {"graph": Graph.from_dicts(links | {7: []}), "covariates": ["x"], **LONG}
    moved = quick_fit(frame, p=0.7, **options).draws()
    monkeypatch.setattr(sweep, "PEAKS_FROM", NEVER)
    plain = quick_fit(frame, p=0.7, **options).draws()
    assert not np.array_equal(moved, plain)
    assert_same_posterior(moved, plain)


@pytest.mark.usefixtures("from_the_start")
def test_a_chain_does_not_depend_on_the_others_in_its_vector():
    frame = with_a_doubtful_peak()
    both = quick_fit(frame, chains=2, p=(0.5, 0.9))
    alone = quick_fit(frame, chains=2, p=0.9)
    np.testing.assert_array_equal(both.draws(0.9), alone.draws(0.9))


@pytest.mark.slow
@pytest.mark.usefixtures("from_the_start")
def test_four_lanes_and_eight_give_the_same_draws(monkeypatch):
    def drawn(width):
        monkeypatch.setattr(runner, "native_width", lambda: width)
        return quick_fit(with_a_doubtful_peak(), chains=7, p=0.9, cores=1).draws()

    np.testing.assert_array_equal(drawn(4), drawn(8))


@pytest.mark.usefixtures("from_the_start")
def test_ties_and_a_cliff_leave_the_draws_near_the_values():
    """Their weights span all that the bounds allow."""
    frame = grid_frame(4)
    frame.iloc[:, :4] = np.repeat([0.0, 1.0], 32).reshape(16, 4)
    draws = quick_fit(frame, p=0.5, order=0, tune=500, calibrate=False).draws()
    assert abs(draws - frame.y0.to_numpy()).max() < 0.05


@pytest.mark.slow
def test_st_louis_city_needs_fewer_sweeps(monkeypatch):
    def effective_draws(first_sweep):
        monkeypatch.setattr(sweep, "PEAKS_FROM", first_sweep)
        options = {"transform": "log1p", "tune": 500, "draws": 2000, "thin": 10}
        fit = quick_fit(load_st_louis(), "HR*", p=0.5, **options)
        return fit["q50_ess"][fit["q50"].nlargest(2).index].to_numpy()

    assert (effective_draws(1) > 1.4 * effective_draws(NEVER)).all()
