import warnings

import numpy as np
import pandas as pd
import pytest

import spatial_quantile
from spatial_quantile import InputError, SpatialQuantileWarning
from spatial_quantile.data_loaders import make_groups
from tests.helpers import quick_fit

AGES = ["0-39", "40-64", "65+"]
CITY, TRUE = make_groups(100, 5, groups=AGES)
COLUMNS, PER = ({age: f"{stem}_{age}*" for age in AGES} for stem in ("cases", "people"))
PEOPLE = CITY.filter(like="people_").to_numpy()
WEIGHTS = {"0-39": 5, "40-64": 3, "65+": 2}


def fit_groups(frame=CITY, groups=COLUMNS, **options):
    return quick_fit(
        frame, groups, fit=spatial_quantile.fit_groups, **{"per": PER} | options
    )


@pytest.fixture(scope="module")
def fits():
    return fit_groups(draws=250, per_unit=1000)


def draws(fits):
    return np.stack([fits[age].draws("rate") for age in AGES], axis=-1)


def test_each_result_is_its_formula_in_every_draw(fits):
    rates = draws(fits)
    for result, expected in [
        (fits.adjusted(WEIGHTS), rates @ [0.5, 0.3, 0.2]),
        (fits.total(), (rates * PEOPLE).sum(axis=-1) / PEOPLE.sum(axis=1)),
        (fits.ratio("65+", "0-39"), rates[..., 2] / rates[..., 0]),
    ]:
        np.testing.assert_allclose(result.draws("rate"), expected, rtol=1e-4)
        assert (result["q50"] <= result["q90"]).all()


def test_the_relative_risk_is_against_the_maps_own_rates(fits):
    expected = PEOPLE @ np.average(TRUE, axis=0, weights=PEOPLE)
    true, risk = (TRUE * PEOPLE).sum(axis=1) / expected, fits.relative_risk()
    assert true.between(risk["rate_lo"], risk["rate_hi"]).mean() > 0.9
    cases = CITY.filter(like="cases_").to_numpy().sum() / 3
    for result in risk, fits.total():
        assert result["mean_count"].sum() == pytest.approx(cases, rel=0.03)


def test_the_rarest_group_borrows_from_the_others(fits):
    alone = quick_fit(
        CITY,
        "cases_0-39_*",
        model="counts",
        per="people_0-39",
        per_unit=1000,
        draws=250,
    )
    joint, own = (
        np.mean(np.log(one["rate"] / 1000 / TRUE["0-39"]) ** 2)
        for one in (fits["0-39"], alone)
    )
    assert joint < 0.7 * own


def test_saving_and_the_frame(fits, tmp_path):
    for name, result in (
        ("all", fits),
        ("ratio", fits.ratio("65+", "0-39")),
        ("adjusted", fits.adjusted("who2000")),
    ):
        result.save(tmp_path / name)
        loaded = spatial_quantile.load(tmp_path / name)
        assert loaded.to_frame().equals(result.to_frame())
        assert loaded.summary() == result.summary()
    np.testing.assert_allclose(
        fits.to_frame()["rate_65+"], fits["65+"]["rate"], rtol=1e-4
    )
    np.testing.assert_allclose(
        fits.to_frame()["rate_hi_65+"], fits["65+"]["rate_hi"], rtol=1e-2
    )


def test_a_seed_gives_the_same_draws_on_any_number_of_cores():
    np.testing.assert_array_equal(
        *(draws(fit_groups(cores=n, draws=5)) for n in (1, 2))
    )


def test_withheld_counts_covariates_and_strata_of_no_people():
    cases = CITY.filter(like="cases_")
    frame = CITY.assign(**cases.mask(cases.isin(range(1, 10))), x=np.log(TRUE["65+"]))
    frame.loc[:4, frame.filter(like="65+").columns] = 0
    fits = fit_groups(frame, withheld=(1, 9), covariates="x", draws=150)
    effects = np.log(fits.coefficients)
    assert (abs(effects["mean"] - 1) < effects["hi"] - effects["lo"]).all() and effects[
        "lo"
    ].gt(0).all()
    adjusted, true = fits.adjusted(WEIGHTS), TRUE @ [0.5, 0.3, 0.2]
    assert true.between(adjusted["rate_lo"], adjusted["rate_hi"]).mean() > 0.88
    for result in (
        adjusted,
        fits.total(),
        fits.relative_risk(),
        fits.ratio("0-39", "65+"),
    ):
        assert result["rate"].notna().all() and (result["n_obs"][5:] > 0).all()


def test_offences_share_one_denominator():
    fits = fit_groups(groups=dict(zip("abc", COLUMNS.values(), strict=True)), per="km2")
    rates = sum(fits[name].draws("rate") for name in "abc")
    np.testing.assert_allclose(fits.total().draws("rate"), rates, rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": ["cases_*"]}, "must map"),
        ({"groups": {"a": "cases_*", "b": "cases_65*"}, "per": None}, "in both"),
        (
            {"groups": {"a": "cases_0*", "b": "cases_65+_2020"}, "per": None},
            "same periods",
        ),
        ({"groups": {"0-65": "cases_0*", "65+": "cases_6*"}, "per": None}, "overlap"),
        ({"per": {"0-39": "people_0-39"}}, "for each group"),
        ({"covariates": "cases_65+_2020"}, "explain itself"),
        ({"frame": CITY.assign(**{"people_65+": 0})}, r"group '65\+'.*denominator"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        fit_groups(**options)


def test_a_group_that_is_the_total_is_reported():
    with pytest.warns(SpatialQuantileWarning, match="'All ages'.*twice"):
        fit_groups(groups={"All ages": "cases_6*", "young": "cases_0*"}, per=None)


def test_an_adjusted_rate_cannot_be_monitored(fits):
    with pytest.raises(InputError, match="no counts of its own"):
        fits.adjusted("us2000").monitor("cases_65+_2020")


def test_pennsylvania(shared):
    table = pd.read_csv(
        shared / "data/health/pennsylvania_lung_cancer.csv", dtype={"FIPS": str}
    )
    counties, by = (
        spatial_quantile.read_layer(shared / "data/health/pennsylvania.gpkg"),
        ["race", "gender", "age"],
    )
    for value in "cases", "population":
        counties = counties.sq.widen(table, "FIPS", None, value, by=by)
    groups, per = (
        {name: "_".join([stem, *name]) for name, _ in table.groupby(by)}
        for stem in ("cases", "population")
    )
    found = counties.sq.expected(groups, per=per).set_index("FIPS")["expected"]
    assert found[["42001", "42101"]].round(3).tolist() == [69.627, 1219.103]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpatialQuantileWarning)
        fits = fit_groups(counties, groups, per=per, draws=200)
    weights = {"0-39": 0.57, "40-59": 0.265, "60-69": 0.073, "70+": 0.092}
    sums = table.groupby(["FIPS", "age"])[["cases", "population"]].sum()
    plain = (sums.cases / sums.population).unstack() @ pd.Series(weights)
    ratios = fits.adjusted(weights)["rate"].set_axis(counties["FIPS"]) / plain
    assert ratios[found > 300].between(0.93, 1.07).all()

    state = table.groupby(by)[["cases", "population"]].sum().unstack("gender")
    by_sex = state.population.sum(axis=1) @ (state.cases / state.population)
    over_states = fits.ratio("m", "f")["rate"] / (by_sex["m"] / by_sex["f"])
    assert np.average(over_states, weights=found) == pytest.approx(1, abs=0.05)
    # A county with a few dozen cases must not keep its raw ratio.
    assert over_states.between(1 / 1.5, 1.5).all()


def test_causes_of_death_count_their_people_once():
    names = [(age, cause) for age in AGES for cause in "ab"]
    frame = CITY.assign(
        **{f"n_{age}_{cause}": CITY[f"cases_{age}_2020"] for age, cause in names},
        **{f"p_{age}_{cause}": CITY[f"people_{age}"] for age, cause in names},
    )
    groups, per = ({name: "_".join([s, *name]) for name in names} for s in "np")
    fits = fit_groups(frame, groups, per=per)
    rates = np.stack(
        [sum(fits[age, cause].draws("rate") for cause in "ab") for age in AGES], -1
    )
    for result, expected in [
        (fits.adjusted(WEIGHTS), rates @ [0.5, 0.3, 0.2]),
        (fits.total(), (rates * PEOPLE).sum(axis=-1) / PEOPLE.sum(axis=1)),
    ]:
        np.testing.assert_allclose(result.draws("rate"), expected, rtol=1e-4)


def test_plain_names_with_copies_of_one_denominator_are_reported():
    groups = {"a": "cases_0*", "b": "cases_6*"}
    with pytest.warns(SpatialQuantileWarning, match="same values"):
        fit_groups(CITY.assign(a=500, b=500), groups, per={"a": "a", "b": "b"})


def test_ages_with_one_denominator_cannot_be_adjusted_in_silence():
    frame = CITY.assign(everyone=PEOPLE.sum(axis=1))
    fits = fit_groups(frame, per="everyone")
    fits.total()
    for action in (
        lambda: fits.adjusted("us2000"),
        fits.relative_risk,
        lambda: frame.sq.expected(COLUMNS, per="everyone"),
    ):
        with pytest.warns(SpatialQuantileWarning, match="people of each age"):
            action()


def test_a_total_that_lacks_a_group_is_reported():
    frame = CITY.astype(dict.fromkeys(CITY.filter(like="0-39"), float))
    frame.loc[3, frame.filter(like="0-39").columns] = np.nan
    with pytest.warns(SpatialQuantileWarning, match="'0-39' is missing.* row 3"):
        fit_groups(frame).total()


@pytest.mark.parametrize("per", [PER, PER | {"Unknown": "nobody"}])
def test_an_unstated_age_is_left_out(per):
    frame = CITY.assign(nobody=0, u_2020=1, u_2021=1, u_2022=1)
    with pytest.warns(SpatialQuantileWarning, match="'Unknown'.*300 events"):
        assert [*fit_groups(frame, COLUMNS | {"Unknown": "u_*"}, per=per)] == AGES
