import numpy as np
import pytest
from scipy import stats

from spatial_quantile.data_loaders import make_city
from spatial_quantile.models.calibration import sparsity
from tests.helpers import grid_frame, quick_fit

MEDIUM = {"tune": 300, "draws": 300, "thin": 2, "chains": 2}


@pytest.mark.parametrize("model", ["horseshoe", "laplace", "sar", "auto"])
def test_intervals_cover_in_the_tail(model):
    covered = []
    for seed, noise in enumerate(["normal", "bounded", "skewed"]):
        frame, truth = make_city(200, seed, noise=noise)
        fit = quick_fit(frame, p=0.9, model=model, **MEDIUM)
        covered.append(truth(0.9).between(fit["q90_lo"], fit["q90_hi"]).mean())
    assert 0.9 < np.mean(covered) < 0.99


@pytest.mark.parametrize("model", ["horseshoe", "gp", "additive"])
def test_draws_widen_about_their_mean_and_all_results_follow(model):
    raw, wide = (
        quick_fit(grid_frame(7), model=model, calibrate=c) for c in (False, True)
    )
    np.testing.assert_allclose(wide["q90"], raw["q90"], rtol=1e-6)
    assert (wide["q90_sd"] > 1.1 * raw["q90_sd"]).all()
    np.testing.assert_allclose(wide["q90_sd"], wide.draws().std(axis=(0, 1)))
    above = raw["q90_hi"][0]
    assert wide.exceedance(above)[0] > raw.exceedance(above)[0]


@pytest.mark.filterwarnings("ignore:.*tied at the lowest")
@pytest.mark.parametrize("columns", ["y0", "y*"])
@pytest.mark.parametrize("model", ["horseshoe", "auto"])
def test_mostly_zeros(columns, model):
    frame = grid_frame(8)
    frame[["y0", "y1", "y2", "y3"]] = np.random.default_rng(0).poisson(0.15, (64, 4))
    result = quick_fit(frame, columns, model=model, transform="log1p").to_frame()
    assert result.q50_hi.median() < 0.3
    assert result.q90_hi.between(0, 20).all()


def test_sparsity_is_one_over_the_density():
    values = np.random.default_rng(0).exponential(size=100_000)
    assert sparsity(values, 0.9) == pytest.approx(1 / stats.expon.pdf(np.log(10)), 0.05)
