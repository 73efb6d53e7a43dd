import geopandas as gpd
import numpy as np
import pytest
from scipy import stats

from spatial_quantile import SpatialQuantileWarning, load
from spatial_quantile.data_loaders import make_city, make_lattice
from spatial_quantile.models.auto.weighing import Weighing
from spatial_quantile.models.stacking import best_weights
from spatial_quantile.sampler import runner
from tests.helpers import grid_frame, quick_fit
from tests.models.tables import folds_of

MEDIUM = {"tune": 200, "draws": 200, "thin": 2, "chains": 2}
YEARS = ["y0", "y1", "y2", "y3"]


def error(fit, name, truth):
    return ((fit[name] - truth) ** 2).mean()


@pytest.mark.parametrize("scenario", ["ii", "iv"])
@pytest.mark.slow
def test_beats_the_horseshoe_on_the_papers_lattice(scenario):
    errors = {"auto": 0, "horseshoe": 0}
    for seed in range(3):
        frame, truth = make_lattice(scenario, seed)
        for model in errors:
            fit = quick_fit(frame, p=0.9, model=model, graph="rook", **MEDIUM)
            errors[model] += error(fit, "q90", truth(0.9))
    assert errors["auto"] < 0.7 * errors["horseshoe"]


def test_a_far_tail_is_usable_with_auto_and_warned_of_otherwise():
    frame, truth = make_city(300, 0, noise="skewed")
    auto = quick_fit(frame, p=0.99, model="auto", **MEDIUM)
    with pytest.warns(SpatialQuantileWarning, match="model='auto'"):
        horseshoe = quick_fit(frame, p=0.99, **MEDIUM)
    assert error(auto, "q99", truth(0.99)) < error(horseshoe, "q99", truth(0.99)) / 4
    with pytest.warns(SpatialQuantileWarning, match="even pooled"):
        quick_fit(grid_frame(), p=0.9999, model="auto")


def test_small_counts_are_modelled_as_counts():
    rng = np.random.default_rng(0)
    frame = grid_frame(15).assign(size=rng.uniform(0.3, 3, 225))
    mean = (frame["size"] * rng.gamma(2, 0.4, 225)).to_numpy()
    frame[YEARS] = rng.poisson(mean, (4, 225)).T
    options = {"p": 0.9, "per": "size", "transform": "log1p", **MEDIUM}
    auto, horseshoe = (
        quick_fit(frame, model=m, **options) for m in ("auto", "horseshoe")
    )
    truth = stats.poisson.ppf(0.9, mean) / frame["size"]
    assert auto.candidates.weight[0.9, "counts"] > 0.2
    assert error(auto, "q90", truth) < error(horseshoe, "q90", truth)


def test_the_summary_shows_weights_and_losses_beside_the_raw_quantiles(tmp_path):
    frame = grid_frame(8)
    fit = quick_fit(frame, model="auto")
    table = fit.candidates.loc[0.9]
    assert table.weight.drop("combined").sum() == pytest.approx(1)
    values = frame[YEARS].to_numpy()
    raw = [np.quantile(np.delete(values, j, axis=1), 0.9, axis=1) for j in range(4)]
    residuals = values - np.transpose(raw)
    expected = np.mean(residuals * (0.9 - (residuals < 0)))
    assert table.loss["raw quantile"] == pytest.approx(expected)
    assert table.loss["combined"] < expected
    assert f"held-out loss {expected:.4g}" in fit.summary()
    fit.save(tmp_path / "fit.sq")
    assert load(tmp_path / "fit.sq").summary() == fit.summary()


@pytest.mark.parametrize("columns", [["y0"], ["y0", "y1"], YEARS])
def test_few_columns_missing_values_and_islands(columns):
    frame = grid_frame(8)
    frame[YEARS] = frame[YEARS].mask(np.random.default_rng(0).random((64, 4)) < 0.2)
    frame.loc[0, YEARS] = [10, np.nan, np.nan, np.nan]
    frame.loc[0, "geometry"] = frame.translate(-9000)[0]
    result = quick_fit(frame, columns, model="auto", graph="rook", **MEDIUM).to_frame()
    truth = np.where(np.arange(64) < 32, 10, 14)
    assert np.mean((result.q50 - truth) ** 2) < 0.6
    assert 0.6 < np.mean(result.q90 - truth) < 2.2
    assert (result.q90_lo < result.q90_hi).all()


@pytest.mark.parametrize("rows", [1, 2, 3])
@pytest.mark.filterwarnings("ignore::spatial_quantile.SpatialQuantileWarning")
def test_tiny_maps(rows):
    for columns in "y0", "y*":
        fit = quick_fit(grid_frame()[:rows].round(), columns, model="auto")
        assert fit["q50"].between(6, 14).all()


def test_point_data():
    frame, rng = grid_frame(8), np.random.default_rng(0)
    area = rng.integers(64, size=300)
    price = np.where(area < 32, 10, 14) + rng.normal(size=300)
    points = gpd.GeoDataFrame({"price": price}, geometry=frame.centroid[area].values)
    fit = frame.sq.fit_points(
        points, "price", 0.9, model="auto", seed=1, progress_bar=False
    )
    assert error(fit, "q90", np.where(np.arange(64) < 32, 11.28, 15.28)) < 0.2


def test_quiet_areas_keep_their_own_small_spread():
    frame, rng = grid_frame(10), np.random.default_rng(0)
    level = np.exp(0.9 * (np.arange(100) % 10))
    frame[YEARS] = (level * (1 + 0.2 * rng.normal(size=(4, 100)))).T
    # In a far tail the paper's model, with its one noise scale, has no part.
    fit = quick_fit(frame, p=0.99, model="auto", **MEDIUM)
    assert fit["q99"][level == 1].median() < 3


@pytest.mark.slow
def test_a_few_very_noisy_areas_do_not_decide_the_weights():
    rng = np.random.default_rng(0)
    noise = np.where(np.arange(400) < 40, 100.0, 1.0)
    folds = folds_of(rng.normal(size=(400, 5)) * noise[:, None])
    right = np.tile(stats.norm.ppf(0.9) * noise, (6, 1))
    by_name = {
        "right where noisy": right + 3 * (noise == 1),
        "right where quiet": right + 300 * (noise > 1),
    }
    weighing = Weighing(folds, np.tile(noise, (6, 1)))
    assert weighing.quantiles(0.9, by_name, 0 * right)["right where quiet"] > 0.5


@pytest.mark.filterwarnings("ignore::spatial_quantile.SpatialQuantileWarning")
@pytest.mark.slow
def test_scattered_small_areas_keep_short_tails_and_a_lone_peak_its_height():
    frame, rng = grid_frame(16), np.random.default_rng(0)
    level = np.exp(rng.uniform(0, 5, 256))
    level[100] = 2000
    frame[YEARS] = (level * (1 + 0.2 * rng.normal(size=(4, 256)))).T
    fit = quick_fit(frame, p=0.99, model="auto", **MEDIUM)
    over_truth = fit["q99"] / (level * (1 + 0.2 * stats.norm.ppf(0.99)))
    assert over_truth[level < 3].median() < 1.5
    assert 0.7 < over_truth[100] < 1.4


@pytest.mark.slow
def test_a_crowded_noisy_area_does_not_inflate_its_neighbours():
    frame, rng = grid_frame(10), np.random.default_rng(0)
    area = np.r_[np.full(1000, 55), np.arange(100).repeat(3)]
    value = rng.normal(size=len(area)) * np.where(area == 55, 5, 1)
    points = gpd.GeoDataFrame({"v": value}, geometry=frame.centroid[area].values)
    fit = frame.sq.fit_points(
        points, "v", 0.9, model="auto", seed=1, progress_bar=False
    )
    assert fit["q90"][55] == pytest.approx(5 * 1.28, abs=0.8)
    assert fit["q90"][[45, 54, 56, 65]].mean() < 2.5


def test_one_seed_gives_one_result_whatever_the_cores():
    one, two = (
        quick_fit(grid_frame(23), model="auto", tune=20, cores=c) for c in (1, 2)
    )
    np.testing.assert_array_equal(one.draws(), two.draws())


def test_stacking_finds_a_known_mixture():
    predictions = np.random.default_rng(0).normal(size=(3, 500))
    target = [0.7, 0.3, 0] @ predictions
    weights = best_weights(
        predictions, lambda x: ((x - target) ** 2, 2 * (x - target)), np.ones(3) / 3, 0
    )
    np.testing.assert_allclose(weights, [0.7, 0.3, 0], atol=1e-3)


def test_a_small_maps_runs_grow_until_they_are_enough(monkeypatch):
    def thin_reached(is_enough):
        monkeypatch.setattr(runner, "is_enough", lambda _draws: is_enough)
        fit = grid_frame(3).sq.fit("y*", 0.5, model="auto", seed=1, progress_bar=False)
        return fit.settings.thin

    assert thin_reached(False) == 8 * thin_reached(True)


@pytest.mark.parametrize("columns", [YEARS, YEARS[:2]])
@pytest.mark.parametrize("decimals", [0, 3])
def test_the_seed_changes_the_draws_and_hardly_the_weights(columns, decimals):
    frame = grid_frame()
    frame[YEARS] = frame[YEARS].round(decimals)
    first, second = (quick_fit(frame, columns, model="auto", seed=s) for s in (1, 2))
    np.testing.assert_allclose(first.candidates, second.candidates, atol=2e-3)
    assert not np.array_equal(first.draws(0.9), second.draws(0.9))
