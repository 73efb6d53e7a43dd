"""A series keeps its model, and one from an older file gets it back."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from spatial_quantile import SeriesFit, load
from spatial_quantile.analysis.series import fitted, keeping
from spatial_quantile.models.series import model
from spatial_quantile.series.pipeline import with_model
from tests.helpers import grid_series, months, quick_series

RELEASED = sorted(Path(__file__).parents[1].glob("released/saved/series/4ae8e50-*.sq"))


def test_the_constants_and_the_filters_state_are_saved(small_series, tmp_path):
    small_series.save(tmp_path / "series.sq")
    kept, loaded = small_series._fitted, load(tmp_path / "series.sq")._fitted
    assert with_model(loaded) is loaded
    for first, second in (
        (kept.forecaster.learnt, loaded.forecaster.learnt),
        (kept.paths.learnt.together, loaded.paths.learnt.together),
    ):
        assert first.constants == second.constants and "drift" in first.constants
        np.testing.assert_array_equal(first.covariance, second.covariance)
    np.testing.assert_array_equal(loaded.forecaster.state, kept.forecaster.state)
    np.testing.assert_allclose(loaded.forecaster.state[..., 0].sum(axis=1), 1, 1e-5)


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.stem)
def test_an_older_series_is_refitted_from_its_own_values(path):
    old = load(path)._fitted
    new = with_model(old)
    assert new.has_model and not old.has_model
    gaps = new.forecaster.mean - old.forecaster.mean
    assert np.abs(gaps).mean() < 0.1 * old.forecaster.mean.std()


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(keeping, "MOST_SAVED_DRAWS", 0)


def reloaded(series, folder):
    series.save(folder / "series.sq", overwrite=True)
    return load(folder / "series.sq")


def assert_same(first, second, tables):
    for table in tables:
        pd.testing.assert_frame_equal(table(first), table(second), check_exact=True)


STORED = (
    SeriesFit.to_frame,
    SeriesFit.change,
    SeriesFit.hotspot_history,
    lambda series: series.forecast(2).to_frame(),
    lambda series: (
        series.at(2021).to_frame().filter(regex="^(q..|rate|mean_count)(_lo|_hi)?$")
    ),
)


@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize("options", [{}, {"transform": "log", "covariates": "x"}])
def test_a_series_saved_without_its_draws_makes_the_same_again(options, tmp_path):
    rng = np.random.default_rng(0)
    frame = grid_series(rng.poisson(rng.uniform(20, 60, (120, 1)), (120, 7)))
    frame = frame.assign(x=rng.normal(size=120), district=np.arange(120) // 30)
    series = quick_series(frame, [f"v_{y}" for y in range(2018, 2024)], **options)
    loaded = reloaded(reloaded(series, tmp_path), tmp_path)
    size = (tmp_path / "series.sq").stat().st_size
    assert size < series._fitted.paths.codes.nbytes
    assert loaded.summary() == series.summary() and not loaded._fitted.paths.has_draws
    others = (
        lambda series: series.at(2019).dissolve("district").to_frame(),
        lambda series: series.change(since=2020),
        lambda series: series.hotspot_history(top=0.2),
        lambda series: series.effect([3, 4, 5], since=2022),
        lambda series: series.clusters(false_alarms=0.9),
        lambda series: series.update("v_2024").to_frame(),
    )
    assert_same(loaded, series, (*STORED, *others))
    loaded.report(tmp_path / "briefing.html")


@pytest.mark.usefixtures("as_if_large")
def test_saved_figures_outlast_a_change_in_how_paths_are_drawn(
    small_series, tmp_path, monkeypatch
):
    def with_another_seed(panel, settings, *others):
        return model.draw_again(panel, replace(settings, seed=99), *others)

    monkeypatch.setattr(fitted, "draw_again", with_another_seed)
    loaded = reloaded(small_series, tmp_path)
    assert (loaded.at().draws("rate") != small_series.at().draws("rate")).any()
    assert_same(loaded, small_series, STORED)


@pytest.mark.usefixtures("as_if_large")
def test_draws_that_cannot_be_made_again_are_saved(tmp_path):
    values = np.random.default_rng(0).poisson(20, (9, 62))
    frame = grid_series(values, months(62))
    *earlier, last = frame.filter(like="v_")
    series = quick_series(frame, earlier, draws=20)
    spliced, drawn_whole = series.update(last), reloaded(series, tmp_path).update(last)
    for updated, has_draws in (spliced, True), (drawn_whole, False):
        loaded = reloaded(updated, tmp_path)
        assert loaded._fitted.paths.has_draws == has_draws
        first, second = (own.at("2020-01").draws("rate") for own in (loaded, updated))
        np.testing.assert_array_equal(first, second)
