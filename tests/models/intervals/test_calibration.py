import numpy as np
import pandas as pd
import pytest
from scipy import stats

from spatial_quantile.data_loaders import load_st_louis, make_city, make_counts
from spatial_quantile.models.intervals.calibration import sparsity
from tests.helpers import grid_frame, quick_fit

MEDIUM = {"tune": 300, "draws": 300, "thin": 2, "chains": 2}


@pytest.mark.parametrize("model", ["horseshoe", "laplace", "sar", "auto"])
@pytest.mark.slow
def test_intervals_cover_in_the_tail(model):
    covered = []
    for seed, noise in enumerate(["normal", "bounded", "skewed"]):
        frame, truth = make_city(200, seed, noise=noise)
        fit = quick_fit(frame, p=0.9, model=model, **MEDIUM)
        covered.append(truth(0.9).between(fit["q90_lo"], fit["q90_hi"]).mean())
    assert 0.9 < np.mean(covered) < 0.99


@pytest.mark.filterwarnings("ignore::spatial_quantile.SpatialQuantileWarning")
@pytest.mark.parametrize("transform", [None, "log1p"])
@pytest.mark.parametrize("per", [None, "thousands"])
def test_intervals_on_counts_cover_at_the_top_and_at_every_size(per, transform):
    tables = []
    for seed in range(4):
        frame, truth = make_counts(400, seed)
        frame["thousands"] = frame.population / 1000
        fit = quick_fit(frame, p=0.9, per=per, transform=transform, **MEDIUM)
        true = truth.quantile(0.9) / (frame[per] if per else 1)
        table = {
            "covered": true.between(fit["q90_lo"], fit["q90_hi"]),
            "top": true.rank(pct=True) > 0.95,
            "fifth": pd.qcut(frame.population, 5, labels=False),
        }
        tables.append(pd.DataFrame(table))
    areas = pd.concat(tables)
    assert 0.92 < areas.covered.mean() < 0.98
    assert areas.covered[areas.top].mean() > 0.8
    assert areas.groupby("fifth").covered.mean().min() > 0.85


@pytest.mark.filterwarnings("ignore::spatial_quantile.SpatialQuantileWarning")
def test_a_smoothed_peaks_interval_reaches_its_own_values():
    counties = load_st_louis()
    fit = quick_fit(counties, "HR*", 0.5, transform="log1p", **MEDIUM)
    values = counties.filter(like="HR")
    city = values.mean(axis=1).idxmax()
    assert fit["q50_hi"][city] > values.loc[city].max()


@pytest.mark.filterwarnings("ignore::spatial_quantile.SpatialQuantileWarning")
def test_tokyos_busiest_area_is_as_unsure_as_its_counts(tokyo):
    years = [f"violent_{year}" for year in range(2017, 2022)]
    busiest = quick_fit(tokyo, years, 0.9, chains=1).to_frame().nlargest(1, "q90")
    assert 40 < (busiest.q90_hi - busiest.q90_lo).item() < 150


@pytest.mark.parametrize("model", ["horseshoe", "gp", "additive"])
def test_draws_widen_about_their_mean_and_all_results_follow(model):
    raw, wide = (
        quick_fit(grid_frame(7), model=model, calibrate=c) for c in (False, True)
    )
    np.testing.assert_allclose(wide["q90"], raw["q90"], rtol=1e-6)
    assert (wide["q90_sd"] > 0.999 * raw["q90_sd"]).all()
    assert (wide["q90_sd"] / raw["q90_sd"]).median() > 1.2
    np.testing.assert_allclose(wide["q90_sd"], wide.draws().std(axis=(0, 1)))
    above = raw["q90_hi"][0]
    assert wide.exceedance(above)[0] > raw.exceedance(above)[0]


@pytest.mark.filterwarnings("ignore:.*tied at the lowest", "ignore:A peak was smoothed")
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
