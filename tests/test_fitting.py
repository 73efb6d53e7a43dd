import inspect

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from geopandas.testing import assert_geodataframe_equal
from libpysal.graph import Graph

import spatial_quantile
from spatial_quantile import (
    ConvergenceWarning,
    InputError,
    SpatialQuantileWarning,
    fitting,
)
from spatial_quantile.sampler.cholesky import backends
from spatial_quantile.sampler.sweep import Sweep
from tests.helpers import grid_frame, quick_fit

SUFFIXES = ["", "_lo", "_hi", "_sd", "_rhat", "_ess"]


def test_columns_arrive_on_a_copy_of_the_frame():
    frame = grid_frame().sample(frac=1, random_state=0).set_axis(list("abcde") * 5)
    before = frame.copy()
    fit = quick_fit(frame, p=[0.975, 0.5])
    assert_geodataframe_equal(frame, before)
    frame["y0"] = 0
    result = fit.to_frame()
    added = [stem + suffix for stem in ("q50", "q97_5") for suffix in SUFFIXES]
    assert list(result.columns) == [*before.columns, *added, "n_obs"]
    assert_geodataframe_equal(result[before.columns], before)
    pd.testing.assert_series_equal(fit["q97_5"], result["q97_5"])
    assert np.corrcoef(result["q50"], before["y0"])[0, 1] > 0.8
    assert "q97_5" in fit and "n_obs" in fit
    assert "q90" not in fit and "y0" not in fit and 0.5 not in fit and [] not in fit
    with pytest.raises(KeyError, match="q97_5"):
        fit["q90"]


def test_the_accessor_is_the_function():
    frame = grid_frame()
    by_accessor = quick_fit(frame, fit=lambda f, *a, **k: f.sq.fit(*a, **k))
    np.testing.assert_array_equal(by_accessor.draws(), quick_fit(frame).draws())
    assert "tile_size : int" in frame.sq.fit.__doc__
    assert "frame :" not in frame.sq.fit.__doc__


@pytest.mark.parametrize("name", ["fit", "fit_points"])
def test_the_accessor_lists_and_passes_on_every_argument(monkeypatch, name):
    def arguments(function):
        return list(inspect.signature(function).parameters.values())

    method, function = getattr(grid_frame().sq, name), getattr(fitting, name)
    assert arguments(method) == arguments(function)[1:]
    of_columns = () if name == "fit" else ("withheld", "cumulative", "unlikely_zeros")
    after_p = [one for one in arguments(fitting.fit)[3:] if one.name not in of_columns]
    assert arguments(function)[-len(after_p) :] == after_p
    given = {one.name: object() for one in arguments(method)}
    monkeypatch.setattr(fitting, name, inspect.signature(function).bind)
    assert given.items() < method(**given).arguments.items()


def test_no_public_call_hides_its_arguments():
    for holder in spatial_quantile, spatial_quantile.QuantileFit, type(grid_frame().sq):
        for name, call in inspect.getmembers(holder, inspect.isfunction):
            assert not inspect.getfullargspec(call).varkw, name
            assert not hasattr(call, "__signature__"), name


def test_results_join_column_labels_of_two_levels_at_the_top():
    frame = grid_frame()
    labels = pd.MultiIndex.from_product([["rate"], range(4)], names=["what", "year"])
    table = pd.DataFrame(frame.filter(regex=r"y\d").to_numpy(), columns=labels)
    fit = quick_fit(gpd.GeoDataFrame(table, geometry=frame.geometry), list(labels))
    result = fit.to_frame()
    assert result.columns.names == ["what", "year"] and result.crs == frame.crs
    np.testing.assert_array_equal(result["q90"], quick_fit(frame)["q90"])


def test_levels_never_cross():
    levels = [0.49, 0.5, 0.51]
    result = quick_fit(grid_frame(), p=levels).to_frame()
    for suffix in "", "_lo", "_hi":
        columns = result[[f"q{level}{suffix}" for level in (49, 50, 51)]]
        assert (np.diff(columns) >= 0).all()
    assert (result.q50_lo <= result.q50).all() and (result.q50 <= result.q50_hi).all()


def test_summaries_are_those_of_the_draws():
    fit = quick_fit(grid_frame(), p=0.9, transform="log", interval=0.8)
    draws, fitted = fit.draws(), fit.draws(scale="fitted")
    assert draws.shape == (4, 50, 25)
    np.testing.assert_allclose(draws, np.exp(fitted))
    np.testing.assert_allclose(fit["q90"], np.exp(fitted.mean(axis=(0, 1))))
    np.testing.assert_allclose(fit["q90_sd"], draws.std(axis=(0, 1)))
    on_log = fit.to_frame("fitted")
    np.testing.assert_allclose(on_log.q90_sd, fitted.std(axis=(0, 1)))
    np.testing.assert_allclose(on_log.q90_hi, np.quantile(fitted, 0.9, axis=(0, 1)))
    np.testing.assert_allclose(fit.exceedance(11), (draws > 11).mean(axis=(0, 1)))
    with pytest.raises(InputError, match="not fitted"):
        fit.draws(0.5)


def test_results_are_not_negative_after_log1p():
    frame = grid_frame()
    frame.loc[:9, ["y0", "y1", "y2", "y3"]] = 0
    fit = quick_fit(frame, p=0.5, transform="log1p")
    assert fit["q50_lo"].min() == 0 > fit.to_frame("fitted").q50_lo.min()
    assert (fit.exceedance(-0.5) == 1).all()


def test_negative_estimates_of_counts_come_with_advice():
    frame = grid_frame()
    frame[["y0", "y1", "y2", "y3"]] = np.random.default_rng(0).poisson(3, (25, 4))
    frame.loc[:4, ["y0", "y1", "y2", "y3"]] *= 30
    with pytest.warns(SpatialQuantileWarning, match="negative.*log1p"):
        quick_fit(frame, p=0.1, unlikely_zeros="keep")


def test_an_input_column_of_a_results_name_is_replaced_with_a_warning():
    fit = quick_fit(grid_frame().assign(q90="mine"))
    with pytest.warns(SpatialQuantileWarning, match="q90"):
        assert fit.to_frame().q90.dtype == float


@pytest.mark.filterwarnings("ignore::spatial_quantile.SpatialQuantileWarning")
def test_constant_data_gives_that_constant():
    result = quick_fit(grid_frame().assign(c=0.1), "c").to_frame()
    assert (result[["q50", "q90_lo", "q90_hi"]] == 0.1).all(axis=None)
    assert (result.q90_sd == 0).all()


@pytest.mark.parametrize("model", ["horseshoe", "half-cauchy", "laplace"])
@pytest.mark.parametrize("rows", [1, 2, 3, 25])
def test_tiny_maps_and_a_single_column(model, rows):
    frame = grid_frame()[:rows]
    for columns in "y0", "y*":
        result = quick_fit(frame, columns, model=model, graph="rook")["q50"]
        assert result.between(6, 18).all()


def test_an_area_with_no_value_borrows_and_a_cut_off_one_gets_nan():
    frame = grid_frame()
    frame.loc[[6, 24], ["y0", "y1", "y2", "y3"]] = np.nan
    frame.loc[24, "geometry"] = frame.translate(9000)[24]
    with pytest.warns(SpatialQuantileWarning, match="No estimate .* 24"):
        fit = quick_fit(frame, graph="rook")
    assert fit["q50"][6] == pytest.approx(10, abs=1.5)
    assert fit["n_obs"][[0, 6, 24]].tolist() == [4, 0, 0]
    assert fit["q90"].isna().tolist() == [False] * 24 + [True]
    assert np.isnan(fit.exceedance(0)[24]) and np.isnan(fit.draws()[..., 24]).all()
    assert "1 with no estimate" in " ".join(fit.summary().split())


def test_a_plain_frame_with_a_graph():
    frame = grid_frame()
    graph = Graph.build_contiguity(frame)
    fit = quick_fit(pd.DataFrame(frame.drop(columns="geometry")), graph=graph)
    np.testing.assert_array_equal(fit.draws(), quick_fit(frame, graph="rook").draws())
    assert not isinstance(fit.to_frame(), gpd.GeoDataFrame)
    assert (fit.graph.sparse != graph.sparse).nnz == 0


def test_short_chains_get_a_warning_with_advice():
    with pytest.warns(ConvergenceWarning, match=r"disagree.*tune=1000 and thin=4"):
        grid_frame().sq.fit("y*", tune=0, draws=6, thin=1, seed=0, progress_bar=False)


def test_the_summary_keeps_the_users_text_as_text():
    fit = quick_fit(grid_frame().rename(columns={"y0": "<b>"}), ["<b>", "y1"])
    assert "'<b>'" in repr(fit) and "25 areas" in fit.summary()
    assert "<b>" not in fit._repr_html_() and "&lt;b&gt;" in fit._repr_html_()


def test_arviz_reads_the_draws():
    arviz = pytest.importorskip("arviz", reason="needs the arviz extra")
    fit = quick_fit(grid_frame().set_axis([f"a{i}" for i in range(25)]))
    data = fit.to_arviz()
    assert data["posterior"]["q90"].dims == ("chain", "draw", "area")
    rhat = arviz.rhat(data)["q90"].to_series()
    np.testing.assert_allclose(rhat[fit["q90_rhat"].index], fit["q90_rhat"], rtol=1e-2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"p": 90}, "use 0.9"),
        ({"p": [0.5, 1]}, "strictly between"),
        ({"p": float("nan")}, "strictly between"),
        ({"p": []}, "empty"),
        ({"p": "0.9"}, "number"),
        ({"interval": 95}, "use 0.95"),
        ({"model": "Horsehoe"}, "mean 'horseshoe'"),
        ({"order": 4}, "order"),
        ({"order": 0.5}, "order"),
        ({"draws": 0}, "draws"),
        ({"draws": 10**9}, "GB.*limit.*thin"),
        ({"chains": 10**9}, "GB.*limit"),
        ({"cores": 0}, "cores"),
        ({"seed": -1}, "seed"),
        ({"calibrate": "no"}, "calibrate"),
        ({"backend": "cuda"}, "backend"),
        ({"backend": "cholmod"}, "not installed"),
        ({"columns": ["y9"]}, "y9"),
    ],
)
def test_bad_input_is_refused_before_sampling(monkeypatch, options, message):
    monkeypatch.delattr(Sweep, "step")
    monkeypatch.setattr(backends, "has_cholmod", lambda: False)
    with pytest.raises(InputError, match=message):
        quick_fit(grid_frame(), **options)


def test_a_path_is_not_a_frame():
    with pytest.raises(InputError, match="read_file"):
        spatial_quantile.fit("areas.gpkg", "y*")
