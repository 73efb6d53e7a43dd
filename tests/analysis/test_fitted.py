"""A result can be made from any draws, for rows other than the fitted ones."""

from dataclasses import replace

import numpy as np
import pytest

from spatial_quantile import QuantileFit, load
from spatial_quantile.analysis.fitted import Inputs, make_fit
from spatial_quantile.data.observations import read_observations
from spatial_quantile.graph.neighbours import build_graph
from spatial_quantile.models.posterior import Posterior
from tests.helpers import grid_frame, quick_fit


def test_districts_from_their_areas_draws(tmp_path):
    frame = grid_frame(6).assign(row=np.arange(36) // 6)
    areas, rows = quick_fit(frame), frame.dissolve("row", "mean")
    own = areas._fitted
    means = {
        name: replace(draws, stored=draws.stored.reshape(4, 50, 6, 6).mean(axis=-1))
        for name, draws in own.draws.items()
    }
    parts = read_observations(rows, "y*"), build_graph(rows, "rook")
    inputs = Inputs(rows, *parts, own.settings, own.family)
    QuantileFit(make_fit(inputs, Posterior(means, own.origin))).save(tmp_path / "a.sq")

    fit, expected = (
        load(tmp_path / "a.sq"),
        areas.draws().reshape(-1, 6, 6).mean(axis=2),
    )
    np.testing.assert_allclose(fit["q90"], expected.mean(axis=0), rtol=1e-6)
    np.testing.assert_allclose(
        fit["q90_hi"], np.quantile(expected, 0.975, 0), rtol=1e-6
    )
    assert fit.hotspots(threshold=13).n_areas.tolist() == [3]


@pytest.mark.parametrize("call", ["at", "forecast"])
def test_a_period_has_no_chains_but_keeps_their_columns(small_series, call):
    fit = getattr(small_series, call)()
    assert all(found.rhat is None for found in fit._fitted.estimates.values())
    assert fit["rate_rhat"].eq(1).all() and fit["q90_ess"].eq(200).all()
    assert "chain" not in fit.summary()
