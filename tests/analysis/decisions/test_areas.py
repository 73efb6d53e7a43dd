"""Districts, ranks and patrols."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from scipy import stats

import spatial_quantile
from spatial_quantile import InputError
from spatial_quantile.data_loaders import make_groups
from tests.helpers import grid_frame, grid_series, quick_fit, quick_series

RNG = np.random.default_rng(0)
PEOPLE, RATES = RNG.integers(500, 3000, 64), 0.004 * np.exp(np.linspace(0, 1.5, 64))
COUNTS = RNG.poisson(PEOPLE * RATES, (7, 64)).T
WARD = np.repeat([*"dcba"], 16)
FRAME = grid_series(COUNTS).assign(people=PEOPLE, ward=WARD)
YEARS = [*FRAME.filter(like="v_")][:-1]
OPTIONS = {"per": "people", "per_unit": 1000}


@pytest.fixture(scope="module")
def fits():
    series = quick_series(FRAME, YEARS, **OPTIONS)
    fit = quick_fit(FRAME, YEARS, model="counts", draws=200, **OPTIONS)
    return {"fit": fit, "period": series.at(), "forecast": series.forecast()}


@pytest.mark.parametrize("kind", ["fit", "period", "forecast"])
def test_a_district_is_the_sum_of_its_areas_in_every_draw(fits, kind, tmp_path):
    fit, own = fits[kind], WARD == "b"
    wards = fit.dissolve("ward")
    expected = fit.draws("rate")[..., own] @ PEOPLE[own] / PEOPLE[own].sum()
    np.testing.assert_allclose(wards.draws("rate")[..., 1], expected, rtol=1e-4)
    true = PEOPLE[own] @ RATES[own]
    assert wards["q90"]["b"] * PEOPLE[own].sum() / 1000 == pytest.approx(
        stats.poisson.ppf(0.9, true), rel=0.1
    )
    assert fit.dissolve()["mean_count"].iloc[0] == pytest.approx(
        COUNTS.sum() / 7, rel=0.05
    )
    wards.save(tmp_path / "w.sq")
    assert spatial_quantile.load(tmp_path / "w.sq").to_frame().equals(wards.to_frame())
    for suffix in "gpkg", "html":
        wards.to_file(tmp_path / f"w.{suffix}")
    assert [*gpd.read_file(tmp_path / "w.gpkg", layer="areas")["ward"]] == [*"abcd"]


def test_a_layer_shares_areas_out_by_their_extent(fits):
    fit, (west, south, east, north) = fits["fit"], FRAME.total_bounds
    halves = shapely.box([west, west + 1500], south, [west + 1500, east], north)
    layer = gpd.GeoDataFrame(index=["w", "e"], geometry=halves, crs=FRAME.crs)
    found, means = fit.dissolve(layer.to_crs(4326))["mean_count"], fit["mean_count"]
    assert found["w"] == pytest.approx(
        means[:8].sum() + means[8:16].sum() / 2, rel=0.01
    )
    with pytest.raises(InputError, match="cover none"):
        fit.dissolve(layer.translate(1e5))


def test_measurements_are_averaged_and_their_noise_cancels_in_a_forecast():
    frame = grid_series(RNG.normal(50, 4, (64, 8))).assign(ward=WARD)
    series = quick_series(frame, "v_*")
    period = series.at()
    np.testing.assert_allclose(
        period.dissolve("ward")["q90"], period["q90"].groupby(WARD).mean(), rtol=1e-5
    )
    assert series.forecast().dissolve("ward")["q90"].between(50.3, 53).all()


def test_shares_and_groups():
    frame = grid_series(RNG.binomial(100, 0.95, (64, 3))).assign(n=100, ward=WARD)
    wards = quick_fit(frame, "v_*", model="shares", per="n").dissolve("ward")
    assert (
        wards["rate"].between(0.94, 0.96).all()
        and wards["q90"].between(0.945, 0.97).all()
    )
    city, true = make_groups(60, 1, groups="fm")
    groups, per = (
        {sex: f"{stem}_{sex}*" for sex in "fm"} for stem in ("cases", "people")
    )
    whole = quick_fit(city, groups, fit=spatial_quantile.fit_groups, per=per).dissolve()
    rates = [np.average(true[sex], weights=city[f"people_{sex}"]) for sex in "fm"]
    assert whole.adjusted({"f": 1, "m": 1})["rate"].iloc[0] == pytest.approx(
        np.mean(rates), rel=0.12
    )


def test_the_intervals_of_ranks_cover(fits):
    ranks, true = fits["fit"].ranks(), np.arange(64, 0, -1)
    assert sorted(ranks["rank"]) == [*range(1, 65)]
    assert np.mean((ranks["rank_lo"] <= true) & (true <= ranks["rank_hi"])) > 0.9


def test_priority_and_its_score(fits, tmp_path):
    fit = fits["forecast"]
    best = fit.priority(0.1)
    assert [*best.index] == [*fit["mean_count"].nlargest(6).index]
    score, later = fit.hit_rate("v_2024", 0.1).iloc[0], COUNTS[:, -1]
    assert score["hit_rate"] == pytest.approx(later[best.index].sum() / later.sum())
    assert score["pai"] == pytest.approx(score["hit_rate"] * 64 / 6, rel=1e-3)
    assert score["pei"] == pytest.approx(
        later[best.index].sum() / np.sort(later)[-6:].sum()
    )
    fit.to_file(tmp_path / "p.gpkg", mark=best)
    assert (
        gpd.read_file(tmp_path / "p.gpkg", layer="areas")["marked"] == "chosen"
    ).sum() == 6
    with pytest.raises(InputError, match="ranks"):
        quick_fit(grid_frame()).priority()


def test_cells_keep_their_district():
    cells = FRAME[["ward", "geometry"]].dissolve("ward").sq.grid(700)
    assert (
        cells["district"]
        == np.array([*"dcba"])[
            ((cells.representative_point().x - 5e5) // 2000).astype(int)
        ]
    ).all()


def test_a_sliver_with_no_events_is_not_the_first_place_to_patrol():
    frame = FRAME.copy()
    frame.loc[62, YEARS] = 0
    frame.loc[62, "geometry"] = frame.geometry[62].centroid.buffer(5)
    fit = quick_fit(frame, YEARS, model="counts", unlikely_zeros="keep")
    best = fit.priority(0.05)
    assert best.index[0] == frame[YEARS].sum(axis=1).idxmax()


@pytest.mark.filterwarnings("ignore::spatial_quantile.SpatialQuantileWarning")
def test_a_park_adds_no_events_to_its_district():
    frame = FRAME.copy()
    frame.loc[:7, ["people", *YEARS]] = 0
    latest = quick_series(frame, YEARS, **OPTIONS).at()
    assert latest["mean_count"][:8].isna().all()
    assert latest.dissolve("ward")["mean_count"]["d"] == pytest.approx(
        PEOPLE[8:16] @ RATES[8:16], rel=0.15
    )
