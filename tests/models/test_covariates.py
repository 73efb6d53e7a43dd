import numpy as np
import pandas as pd
import pytest

from spatial_quantile import InputError, load
from spatial_quantile.models.settings import MODELS
from tests.helpers import grid_frame, quick_fit

YEARS = ["y0", "y1", "y2", "y3"]


@pytest.fixture
def frame():
    frame = grid_frame(10)
    frame["a"], frame[7] = np.random.default_rng(1).normal(size=(2, 100))
    frame[YEARS] = frame[YEARS].add(2 * frame.a - frame[7], axis=0)
    return frame


# The effects on counts and shares are ratios, and are tested with those models.
@pytest.mark.parametrize(
    "model", [model for model in MODELS if model not in ("counts", "shares")]
)
def test_effects_are_recovered_and_included_in_the_estimates(frame, model):
    fit = quick_fit(
        frame, model=model, covariates=["a", 7], tune=200, draws=150, chains=2
    )
    table = fit.coefficients
    assert table.index.tolist() == [(0.5, "a"), (0.5, 7), (0.9, "a"), (0.9, 7)]
    assert (abs(table["mean"] - [2, -1, 2, -1]) < table.hi - table.lo).all()
    assert (table.hi - table.lo).max() < 1
    truth = np.where(np.arange(100) < 50, 10, 14) + 2 * frame.a - frame[7]
    assert np.mean((fit["q50"] - truth) ** 2) < 0.5


def test_units_do_not_matter(frame, tmp_path):
    plain = quick_fit(frame, covariates="a", draws=500)
    moved = quick_fit(frame.assign(a=1e9 + 1e6 * frame.a), covariates="a", draws=500)
    np.testing.assert_allclose(moved.coefficients * 1e6, plain.coefficients, atol=0.1)
    plain.save(tmp_path / "fit.sq")
    pd.testing.assert_frame_equal(
        load(tmp_path / "fit.sq").coefficients, plain.coefficients
    )
    assert "Effects" in plain.summary()


def test_no_covariates_gives_an_empty_table():
    table = quick_fit(grid_frame()).coefficients
    assert table.empty and list(table.columns) == ["mean", "lo", "hi"]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (lambda _: 0.1, "'b' is constant"),
        (lambda f: 3 - 2 * f.a, "'b' is collinear with 'a'"),
        (lambda f: f[7].mask(f.index == 42), "'b' is missing in .*42"),
        (lambda _: "high", "text"),
    ],
)
def test_unusable_covariates(frame, values, message):
    with pytest.raises(InputError, match=message):
        quick_fit(frame.assign(b=values), covariates=["a", "b"])
