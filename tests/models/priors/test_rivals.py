from types import SimpleNamespace

import numpy as np
import pytest
from scipy import linalg, special
from scipy.spatial import distance

from spatial_quantile import InputError, SpatialQuantileWarning
from spatial_quantile.data_loaders import make_city
from spatial_quantile.graph.neighbours import build_graph
from spatial_quantile.models.priors import sar
from tests.helpers import assert_same_posterior, grid_frame, quick_fit
from tests.reference import gig_half

LONG = {"tune": 500, "draws": 2000, "thin": 2, "calibrate": False, "graph": "rook"}


def normal_prior_reference(table, precisions, p, sweeps):
    """A dense Gibbs sampler for θ ~ N(0, σ²τ²Q), over a grid of equally likely Q."""
    rng = np.random.default_rng(0)
    centre, scale = np.median(table), table.std()
    y, n = (table - centre) / scale, len(table)
    psi, t2 = (1 - 2 * p) / (p * (1 - p)), 2 / (p * (1 - p))
    log_determinants = np.linalg.slogdet(precisions)[1]
    z, sigma2, tau2, chosen, draws = np.ones_like(y), 1.0, 1.0, 0, []
    for _ in range(sweeps):
        matrix = precisions[chosen] / tau2 + np.diag((1 / z).sum(axis=1) / t2)
        half = linalg.inv(np.linalg.cholesky(matrix))
        linear = (y / z - psi).sum(axis=1) / t2
        theta = half.T @ (half @ linear + np.sqrt(sigma2) * rng.standard_normal(n))
        forms = precisions @ theta @ theta
        scores = log_determinants / 2 - forms / (2 * sigma2 * tau2)
        chosen = np.argmax(scores + rng.gumbel(size=len(scores)))
        tau2 = (0.1 + forms[chosen] / (2 * sigma2)) / rng.gamma(0.1 + n / 2)
        r = (y - theta[:, None]).ravel()
        rate = 0.01 + r @ (p - (r < 0)) + forms[chosen] / (2 * tau2)
        sigma2 = rate / rng.gamma(1 + y.size + n / 2)
        z = gig_half(rng, r**2 / (t2 * sigma2), (2 + psi**2 / t2) / sigma2)
        z = z.reshape(y.shape)
        draws.append(theta)
    return centre + scale * np.array(draws)


@pytest.mark.parametrize("model", ["sar", "gp"])
@pytest.mark.slow
def test_agrees_with_a_dense_reference(model):
    frame = grid_frame(4)
    apart = distance.squareform(distance.pdist(frame.bounds[["minx", "miny"]])) / 1000
    lag = (apart == 1) / (apart == 1).sum(axis=1, keepdims=True)
    rho = (np.arange(100)[:, None, None] + 0.5) / 100
    if model == "sar":
        precisions = (np.eye(16) - rho * lag.T) @ (np.eye(16) - rho * lag)
    else:
        precisions = np.linalg.inv(np.exp(-apart / (2 * rho)))
    table = frame[["y0", "y1", "y2", "y3"]].to_numpy()
    theirs = normal_prior_reference(table, precisions, 0.8, 10_500)[500:]
    assert_same_posterior(quick_fit(frame, p=0.8, model=model, **LONG).draws(), theirs)


def test_the_table_of_log_determinants():
    graph = build_graph(make_city(80, 0)[0], "knn", 4)
    lag = graph.adjacency.toarray() / graph.degrees[:, None]
    rho = special.expit(np.linspace(-sar.LOGIT_BOUND, sar.LOGIT_BOUND, sar.TABLE_SIZE))
    exact = np.log(1 - np.outer(rho, np.linalg.eigvals(lag).real)).sum(axis=1)
    np.testing.assert_allclose(
        sar.build(SimpleNamespace(graph=graph), None).log_determinants, exact, atol=0.01
    )


def test_the_additive_model_finds_a_sum_and_nothing_else():
    frame = grid_frame(12)
    x, y = np.indices((12, 12)).reshape(2, -1)
    truth = 3 * np.sin(x / 2) + (y - 5) ** 2 / 8
    noise = np.random.default_rng(0).normal(size=(4, 144))
    frame[["y0", "y1", "y2", "y3"]] = (truth + noise).T
    estimate = quick_fit(frame, p=0.5, model="additive", **LONG)["q50"].to_numpy()
    assert np.mean((estimate - truth) ** 2) < 0.06
    surface = estimate.reshape(12, 12)
    np.testing.assert_allclose(np.diff(np.diff(surface, axis=0)), 0, atol=1e-4)


@pytest.mark.parametrize("model", ["sar", "gp", "additive"])
def test_awkward_maps(model):
    frame = grid_frame()
    frame.loc[1, "geometry"] = frame.geometry[0]
    frame.loc[7, ["y0", "y1", "y2", "y3"]] = np.nan
    for part in frame, frame[:5], frame[:2], frame[:1]:
        assert quick_fit(part, model=model)["q50"].between(7, 17).all()


@pytest.mark.parametrize("model", ["gp", "additive"])
def test_a_row_without_geometry_gets_no_estimate(model):
    frame = grid_frame()
    frame.loc[3, "geometry"] = None
    with pytest.warns(SpatialQuantileWarning, match="no geometry"):
        fit = quick_fit(frame, model=model)
    assert fit["q90"].isna().tolist() == [row == 3 for row in range(25)]


def test_the_gaussian_process_states_its_limit():
    with pytest.raises(InputError, match="1,500.*'sar'"):
        quick_fit(grid_frame(39), model="gp")
