"""A series keeps its model, and one from an older file gets it back."""

from pathlib import Path

import numpy as np
import pytest

from spatial_quantile import load
from spatial_quantile.series.pipeline import with_model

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
