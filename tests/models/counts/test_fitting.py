import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from spatial_quantile import InputError, SpatialQuantileWarning, load, read_layer
from spatial_quantile.data_loaders import load_st_louis, make_counts
from spatial_quantile.sampler.sweep import Sweep
from tests.helpers import grid_frame, quick_fit

YEARS = ["y0", "y1", "y2", "y3"]
MEDIUM = {"tune": 200, "draws": 200, "thin": 2}


def fit_counts(frame, columns="y*", **options):
    return quick_fit(
        frame, columns, **{"model": "counts", "per": "population"} | MEDIUM | options
    )


def town(rate=0.01, side=8, seed=0):
    rng, frame = np.random.default_rng(seed), grid_frame(side)
    frame["population"] = rng.integers(500, 5000, len(frame))
    frame[YEARS] = rng.poisson(rate * frame.population, (4, len(frame))).T
    return frame


@pytest.fixture(scope="module")
def city():
    frame, truth = make_counts(500, seed=1, years=6)
    return frame, truth, fit_counts(frame, "y[1-5]")


def test_rates_beat_the_raw_ones_and_their_intervals_cover(city):
    frame, truth, fit = city
    raw = (frame.filter(regex="y[1-5]").sum(axis=1) + 0.5) / 5 / frame.population
    error, raw_error = (
        np.mean(np.log(r / truth.rate) ** 2) for r in (fit["rate"], raw)
    )
    assert error < 0.3 * raw_error
    assert 0.92 < truth.rate.between(fit["rate_lo"], fit["rate_hi"]).mean() < 0.99
    bad_year = truth.quantile(0.9) / frame.population
    assert bad_year.between(fit["q90_lo"], fit["q90_hi"]).mean() > 0.92


def test_hotspots_and_exceedance_go_by_the_rate_unless_a_level_is_given(city):
    frame, truth, fit = city
    hot = frame.representative_point().within(fit.hotspots(top=0.04).union_all())
    assert hot[truth.planted].mean() > 0.7 and truth.planted[hot].mean() > 0.8
    assert fit.hotspots().peak[0] in fit["rate"].tolist()
    assert fit.hotspots(0.9).peak[0] in fit["q90"].tolist()
    for p, draws in (None, fit.draws("rate")), (0.9, fit.draws()):
        np.testing.assert_allclose(fit.exceedance(0.01, p), (draws > 0.01).mean((0, 1)))


def test_tiny_populations_do_not_outrank_a_real_cluster():
    frame, cluster, tiny = town(side=12), [104, 116], [14, 30, 110]
    frame.loc[cluster, YEARS] *= 3
    frame.loc[tiny, "population"], frame.loc[tiny, YEARS] = [8, 12, 15], [1, 0, 2, 0]
    assert fit_counts(frame).hotspots().peak_area[0] in cluster


def test_st_louis_city_keeps_its_level():
    fit = fit_counts(load_st_louis(), "HC*", per="PO[78]*", per_unit=100_000)
    assert 36 < fit["q50"][39] < 47 and 36 < fit["rate"][39] < 47


def test_a_transform_sets_only_the_fitted_scale():
    plain, logged = (fit_counts(town(), transform=t) for t in (None, "log1p"))
    pd.testing.assert_frame_equal(plain.to_frame(), logged.to_frame(), check_exact=True)
    fitted = logged.to_frame("fitted")
    np.testing.assert_allclose(fitted.rate_hi, np.log1p(plain["rate_hi"]))
    np.testing.assert_allclose(fitted.q90_sd, logged.draws(scale="fitted").std((0, 1)))


def test_calibration_lengthens_upper_ends_and_moves_no_rate():
    raw, wide = (fit_counts(town(), calibrate=c) for c in (False, True))
    np.testing.assert_allclose(wide["rate"], raw["rate"], rtol=1e-5)
    top = raw["rate"].nlargest(5).index
    assert (wide["rate_hi"][top] > raw["rate_hi"][top]).all()


@pytest.mark.parametrize("order", [YEARS, YEARS[::-1]])
def test_quantiles_are_for_the_latest_exposure(order):
    frame = town()
    for year, (name, size) in enumerate(
        zip(YEARS, [1e4, 1e4, 1e4, 100], strict=True), 2020
    ):
        frame[f"n_{year}"] = np.random.default_rng(year).poisson(0.021 * size, 64)
        frame[f"pop_{year}"] = size
        order = [year if one == name else one for one in order]
    frame.loc[5, "n_2023"] = np.nan
    fit = fit_counts(frame, [f"n_{y}" for y in order], per=[f"pop_{y}" for y in order])
    assert stats.poisson.ppf(0.9, 2.1) == 4
    np.testing.assert_allclose(fit["q90"], 4 / 100, rtol=0.15)


def test_covariates_give_rate_ratios_whole_or_in_tiles():
    x = np.random.default_rng(1).normal(10, 2, 196)
    frame = town(0.01 * 1.25 ** (x - 10), side=14).assign(x=x)
    whole, tiled = (fit_counts(frame, covariates="x", tile_size=t) for t in (None, 60))
    for fit in whole, tiled:
        mean, lo, hi = fit.coefficients.loc[(0.9, "x")]
        assert lo < mean < hi and mean == pytest.approx(1.25, abs=0.015)
        assert "Rate ratios" in fit.summary()
    assert "tiles" in tiled.summary()
    assert (abs(tiled["rate"] - whole["rate"]) / whole["rate_sd"]).mean() < 0.2


def test_missing_cells_islands_and_empty_parts():
    frame = town()
    frame.loc[[9, 63], YEARS], frame.loc[10, "y0"] = np.nan, np.nan
    frame.loc[0, [*YEARS, "population"]] = [0, 0, 0, 0, 10]
    frame.loc[20, ["population", *YEARS]] = np.nan
    for row, shift in (0, -9000), (63, 9000):
        frame.loc[row, "geometry"] = frame.translate(shift)[row]
    with pytest.warns(SpatialQuantileWarning, match="No estimate .* 63"):
        fit = fit_counts(frame, graph="rook")
    np.testing.assert_allclose(fit["rate"][[0, 9, 10, 20]], 0.01, rtol=0.3)
    assert fit["rate"].isna().sum() == 1
    # A count has no quantile without an exposure.
    assert np.flatnonzero(fit["q90"].isna()).tolist() == [20, 63]


@pytest.mark.parametrize("rate", [0, 2e-5, 3000])
def test_from_no_cases_to_millions(rate):
    frame = town(rate)
    fit = fit_counts(frame)
    result = fit.to_frame().drop(columns="geometry")
    assert np.isfinite(result).all(axis=None) and (result.rate_rhat < 1.1).all()
    if rate:
        assert (result.rate_lo < rate).mean() > 0.85 and (
            result.rate_hi > rate
        ).mean() > 0.85
        np.testing.assert_allclose(result.rate, rate, rtol=0.002 if rate > 1 else 1.5)
    if rate < 1:
        typical_cases = result.q50 * frame.population
        assert (typical_cases.round() == 0).all() and result.rate.max() < 1e-4


@pytest.mark.parametrize("rows", [1, 2, 25])
@pytest.mark.parametrize("columns", ["y0", "y*"])
def test_tiny_maps_one_column_and_no_exposure(rows, columns):
    fit = fit_counts(grid_frame()[:rows].round(), columns, per=None)
    assert fit["rate"].between(7, 17).all() and (fit["q90"] > fit["q50"]).all()


def test_counts_at_points():
    frame = town()
    points = gpd.GeoDataFrame(
        {
            "n": frame[YEARS].to_numpy().ravel(),
            "population": frame.population.repeat(4),
        },
        geometry=frame.centroid.repeat(4),
    )
    by_points = fit_counts(
        frame, "n", fit=lambda f, c, **k: f.sq.fit_points(points, c, **k)
    )
    np.testing.assert_array_equal(by_points.draws(), fit_counts(frame).draws())


def test_one_seed_gives_one_result_whatever_the_cores():
    one, two = (fit_counts(town(side=23), chains=5, cores=c, draws=20) for c in (1, 2))
    np.testing.assert_array_equal(one.draws("rate"), two.draws("rate"))


@pytest.mark.parametrize(
    ("value", "message"),
    [(2.5, "not whole: 2.5 in row 3, column 'y1'"), (-9, "negative: -9")],
)
def test_what_is_no_count_is_refused_before_sampling(monkeypatch, value, message):
    monkeypatch.delattr(Sweep, "step")
    frame = town().astype({"y1": float})
    frame.loc[3, "y1"] = value
    with pytest.raises(InputError, match=message):
        fit_counts(frame)


def test_cases_with_no_exposure_and_wild_counts_are_reported():
    frame = town()
    frame.loc[3, "population"] = 0
    with pytest.warns(SpatialQuantileWarning, match="row 3.*4 of them not 0"):
        assert fit_counts(frame)["n_obs"][3] == 0
    frame = town()
    frame.loc[3, "y1"] = 987_654
    with pytest.warns(SpatialQuantileWarning, match="Capped.*987654 in row 3"):
        np.testing.assert_allclose(fit_counts(frame)["rate"][8:], 0.01, rtol=0.2)


def test_score_and_monitor(city):
    frame, _, fit = city
    score = fit.score("y6").loc[0.9]
    assert score.pinball < score.pinball_raw and 0.87 < score.below < 0.96
    assert fit.monitor("y6").alert.mean() <= 0.02
    busy = frame.index[frame.y6 > 15][:30]
    new = frame.assign(y6=frame.y6.mask(frame.index.isin(busy), 3 * frame.y6))
    report = fit.monitor("y6", frame=new)
    assert report.alert[busy].mean() > 0.9
    divided = fit.monitor("y6", frame=new.assign(y6=new.y6 / new.population), per=None)
    np.testing.assert_allclose(divided.p_value, report.p_value)
    # Three times the cases among three times the people is no news.
    grown = new.assign(
        population=new.population.mask(frame.index.isin(busy), 3 * new.population)
    )
    assert fit.monitor("y6", frame=grown).alert[busy].mean() < 0.15
    with pytest.raises(InputError, match="negative"):
        fit.monitor("y6", frame=new.assign(y6=-1))


def test_maps_files_and_saving(city, tmp_path):
    fit = city[2]
    assert (
        fit.plot(show="rate", ax=Figure().add_subplot()).get_title()
        == "Underlying rate"
    )
    assert "Hotspot: rate above" in fit.explore().get_root().render()
    fit.plot_areas([0], ax=Figure().add_subplot())
    fit.plot_traces("rate", n=1, ax=Figure().add_subplot())
    fit.to_file(tmp_path / "a.gpkg", show="exceedance", threshold=0.012)
    np.testing.assert_allclose(
        read_layer(tmp_path / "a.gpkg").rate_exc, fit.exceedance(0.012)
    )
    written = read_layer(tmp_path / "a.gpkg", layer="hotspots")
    assert written.peak.tolist() == fit.hotspots(threshold=0.012).peak.tolist()
    fit.save(tmp_path / "a.sq")
    loaded = load(tmp_path / "a.sq")
    pd.testing.assert_frame_equal(loaded.to_frame(), fit.to_frame(), check_exact=True)
    pd.testing.assert_frame_equal(loaded.monitor("y6"), fit.monitor("y6"))


def test_only_a_count_fit_has_a_rate():
    fit = quick_fit(grid_frame())
    assert "rate" not in fit
    with pytest.raises(InputError, match="model='counts'"):
        fit.plot(show="rate")


@pytest.mark.parametrize("model", ["counts", "horseshoe", "auto"])
def test_per_unit_scales_every_result(model):
    frame = town().assign(later=lambda f: f.y0 + 1)
    one, many = (
        fit_counts(frame, model=model, per_unit=u, draws=30) for u in (1, 1024)
    )
    np.testing.assert_allclose(many["q90_hi"], 1024 * one["q90_hi"], rtol=1e-6)
    np.testing.assert_allclose(
        many.score("later").pinball, 1024 * one.score("later").pinball
    )
    np.testing.assert_allclose(
        many.monitor("later").p_value, one.monitor("later").p_value
    )
    assert "per 1,024 population" in many.explore().get_root().render()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"per_unit": 0}, "above 0"),
        ({"per_unit": "1e5"}, "number"),
        ({"per_unit": 10, "per": None}, "there is none"),
    ],
)
def test_a_bad_per_unit(options, message):
    with pytest.raises(InputError, match=message):
        fit_counts(town(), **options)
