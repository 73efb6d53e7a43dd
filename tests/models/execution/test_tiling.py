import numpy as np
import pytest

from spatial_quantile import InputError, SpatialQuantileWarning
from spatial_quantile.data_loaders import make_city
from spatial_quantile.models.execution import tiling
from spatial_quantile.models.settings import check_settings
from spatial_quantile.sampler.cholesky import backends
from tests.helpers import grid_frame, quick_fit

MEDIUM = {"tune": 300, "draws": 300, "thin": 2}


@pytest.mark.parametrize("model", ["horseshoe", "laplace", "sar"])
@pytest.mark.slow
def test_tiles_give_nearly_the_whole_fit(model):
    frame, _ = make_city(1100, 0)
    whole, tiled = (
        quick_fit(frame, p=0.9, model=model, tile_size=size, **MEDIUM)
        for size in (None, 400)
    )
    assert "3 tiles" in " ".join(tiled.summary().split())
    gap = abs(whole["q90"] - tiled["q90"]) / whole["q90_sd"]
    assert gap.mean() < 0.15 and gap.quantile(0.99) < 0.75
    assert (tiled["q90_sd"] / whole["q90_sd"]).median() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("model", ["horseshoe", "auto"])
@pytest.mark.slow
def test_tiles_share_the_covariates_effects_and_bridge_an_empty_district(model):
    frame = grid_frame(16).assign(a=np.random.default_rng(1).normal(size=256))
    years = ["y0", "y1", "y2", "y3"]
    frame[years] = frame[years].add(2 * frame.a, axis=0)
    frame.loc[:63, years] = np.nan
    fit = quick_fit(frame, p=0.5, model=model, covariates="a", tile_size=60, chains=2)
    assert fit.coefficients["mean"].item() == pytest.approx(2, abs=0.15)
    truth = np.where(np.arange(256) < 128, 10, 14) + 2 * frame.a
    assert abs(fit["q50"] - truth)[64:].mean() < 0.4
    assert abs(fit["q50"] - truth)[:64].median() < 2


def test_the_pilot_sees_a_covariate_that_varies_in_one_corner(monkeypatch):
    monkeypatch.setattr(tiling, "PATCH_SIZE", 30)
    monkeypatch.setattr(tiling, "MAX_PATCHES", 2)
    frame = grid_frame(16).assign(rare=np.isin(np.arange(256), [70, 72, 103]) * 1.0)
    years = ["y0", "y1", "y2", "y3"]
    frame[years] = frame[years].add(5 * frame.rare, axis=0)
    fit = quick_fit(frame, p=0.5, order=0, covariates="rare", tile_size=100)
    assert fit.coefficients["mean"].item() == pytest.approx(5, abs=1.5)


def test_a_map_within_the_tile_size_is_fitted_whole():
    whole, tiled = (quick_fit(grid_frame(), tile_size=size) for size in (None, 25))
    np.testing.assert_array_equal(whole.draws(), tiled.draws())


@pytest.mark.parametrize(
    "options", [{"tile_size": 0}, {"tile_size": 10, "model": "additive"}]
)
def test_bad_tiles(options):
    with pytest.raises(InputError, match="tile_size"):
        quick_fit(grid_frame(), **options)


def test_a_large_map_keeps_fewer_draws_of_as_long_a_run():
    given = dict.fromkeys(["draws", "tune", "thin", "seed", "tile_size"])
    given |= {"p": [0.5, 0.9], "model": "horseshoe", "order": 1, "interval": 0.95}
    given |= {"calibrate": True, "chains": 4, "backend": "auto"}
    city, country = (check_settings(n, **given) for n in (3000, 250_000))
    assert city.draws * city.thin == country.draws * country.thin
    assert 4 * 8 * country.draws * 250_000 <= 1e9


def test_the_back_end_follows_the_factors_size(monkeypatch):
    crossover = backends.CHOLMOD_FROM_FLOPS
    monkeypatch.setattr(backends, "has_cholmod", lambda: True)
    assert backends.choose_backend(crossover - 1) == "numba"
    assert backends.choose_backend(crossover) == "cholmod"
    monkeypatch.setattr(backends, "has_cholmod", lambda: False)
    with pytest.warns(SpatialQuantileWarning, match="'cholmod' extra"):
        assert backends.choose_backend(crossover) == "numba"
