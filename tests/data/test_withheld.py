"""Withheld counts, from the file to the fit."""

import numpy as np
import pandas as pd
import pytest

import spatial_quantile
from spatial_quantile import InputError, SpatialQuantileWarning
from spatial_quantile.data_loaders import make_counts
from tests.data.published.towns import long, poisson, told, town, wide
from tests.helpers import quick_fit, quick_series

YEARS = [*map(str, range(2019, 2025))]
COUNTS = poisson(np.geomspace(0.5, 40, 36)[:, np.newaxis], (36, 6))
IS_SMALL = (COUNTS > 0) & (COUNTS < 10)
WHOLE = wide(COUNTS, "Y", "2019").assign(people=1000)
HIDDEN = wide(np.where(IS_SMALL, np.nan, COUNTS), "Y", "2019").assign(people=1000)


def fit(frame, **options):
    return quick_fit(frame, "n_*", model="counts", per="people", draws=200, **options)


def published(mark="Suppressed", counts=COUNTS):
    cells = np.where((counts > 0) & (counts < 10), mark, counts.astype(str))
    return long(cells, YEARS)


def widened(table, tmp_path, **options):
    table.to_csv(tmp_path / "t.csv", index=False)
    areas = town().assign(people=1000)
    return told(areas.sq.widen, tmp_path / "t.csv", "code", "when", "n", **options)


def bounds(result):
    return result._fitted.observations.withheld.bounds


def test_rates_stay_near_those_of_the_whole_table():
    city, _ = make_counts(150, 3, rate=0.0015)
    years = city.filter(regex="^y")
    hidden = city.assign(**years.mask(years.isin(range(1, 10))))
    options = {"model": "counts", "per": "population", "draws": 200}
    whole, result = (
        quick_fit(city, **options),
        quick_fit(hidden, withheld=(1, 9), **options),
    )
    assert (result["rate"] / whole["rate"]).median() == pytest.approx(1, abs=0.05)
    assert result["mean_count"].sum() == pytest.approx(years.sum().mean(), rel=0.03)
    assert (result["n_obs"] == 5).all() and "more withheld" in " ".join(
        result.summary().split()
    )


def test_a_series_keeps_the_noise_and_the_level_of_nearly_empty_areas():
    counts = poisson(np.geomspace(0.05, 25, 144)[:, np.newaxis], (144, 12))
    hidden = np.where((counts > 0) & (counts < 10), np.nan, counts)
    series = quick_series(wide(hidden, "Y", "2010"), "n_*", withheld=(1, 9))
    means = np.mean([series.at(t)["mean_count"] for t in series.periods], axis=0)
    for part in np.split(np.arange(144), 3):
        assert means[part].sum() == pytest.approx(counts[part].sum() / 12, rel=0.15)


def test_marks_survive_widening_and_sorting_and_other_blanks_stay_missing(tmp_path):
    table = published()
    table.loc[len(table) - 1, "n"] = ""
    frame, said = widened(table, tmp_path)
    assert "withheld=(1, 9)" in " ".join(said) and "zero" not in " ".join(said)
    result = fit(frame.sort_values("code", ascending=False).copy(), withheld=(1, 9))
    assert len(bounds(result)) == IS_SMALL.sum()
    assert result["n_obs"].tolist() == [5] + [6] * 35


@pytest.mark.parametrize(
    ("mark", "counts", "expected"),
    [
        ("1-9", COUNTS, [1, 9]),
        ("<10", COUNTS, [1, 9]),
        ("<10", COUNTS + 1, [0, 9]),
        ("9 or fewer", COUNTS, [1, 9]),
        ("1-15", COUNTS, [1, 15]),
    ],
)
def test_a_mark_that_states_its_range_needs_no_argument(
    mark, counts, expected, tmp_path
):
    frame, _ = widened(published(mark, counts), tmp_path)
    assert (bounds(fit(frame)) == expected).all()


def test_a_sum_is_withheld_within_the_sum_of_the_ranges(tmp_path):
    parts = [
        published().assign(sex="f"),
        published(counts=0 * COUNTS + 20).assign(sex="m"),
    ]
    frame, _ = widened(pd.concat(parts), tmp_path, add_up=True)
    assert (bounds(fit(frame, withheld=(1, 9))) == [21, 29]).all()


def test_events_with_a_withheld_number(tmp_path):
    published("1-9").to_csv(tmp_path / "e.csv", index=False)
    counted, _ = told(town().sq.count, tmp_path / "e.csv", "when", on="code", value="n")
    assert len(bounds(quick_fit(counted, "count_*", model="counts"))) == IS_SMALL.sum()


def test_without_a_range_it_asks_for_one_even_if_a_file_lost_the_marks(tmp_path):
    for frame in widened(published(), tmp_path)[0], HIDDEN:
        with pytest.warns(SpatialQuantileWarning, match=r"withheld=\(1, 9\)"):
            fit(frame)


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (WHOLE, {"withheld": (1, 9)}, "are shown"),
        (HIDDEN, {"withheld": (9, 1)}, "the least and the greatest"),
        (HIDDEN, {"withheld": 9}, "the least and the greatest"),
        (HIDDEN, {"withheld": (1, 9), "model": "auto"}, "model='counts'"),
    ],
)
def test_bad_ranges(frame, options, message):
    with pytest.raises(InputError, match=message):
        quick_fit(frame, "n_*", **{"model": "counts"} | options)


def test_a_saved_series_updates_monitors_and_backtests_with_its_range(tmp_path):
    series = quick_series(HIDDEN, [*HIDDEN.filter(like="n_")][:-1], withheld=(1, 9))
    series.save(tmp_path / "s.sq")
    series = spatial_quantile.load(tmp_path / "s.sq")
    report = series.monitor("n_2024")
    assert (
        report["p_value"].notna().all() and not report["alert"][IS_SMALL[:, -1]].any()
    )
    assert len(bounds(series.update("n_2024"))) == IS_SMALL.sum()
    assert series.backtest(1)["pinball"].gt(0).all()


def test_a_table_that_gives_only_an_upper_bound_is_reported():
    with pytest.warns(SpatialQuantileWarning, match="how high the rates can be"):
        fit(wide(np.full((36, 3), np.nan), "Y").assign(people=1000), withheld=(0, 9))


def test_rows_that_were_dropped_with_their_populations_are_reported():
    people = wide(np.where(COUNTS < 10, np.nan, 1000), "Y", "2019", "people")
    frame = wide(np.where(COUNTS < 10, np.nan, COUNTS), "Y", "2019")
    frame = frame.join(people.filter(like="people_"))
    for withheld in None, (1, 9):
        with pytest.warns(SpatialQuantileWarning, match="suppressed rows"):
            quick_fit(frame, "n_*", model="counts", per="people_*", withheld=withheld)


def test_small_counts_that_were_filled_with_zeros_are_reported():
    with pytest.warns(SpatialQuantileWarning, match="filled with 0"):
        fit(HIDDEN.fillna(0), unlikely_zeros="keep")


def test_counts_that_are_rounded_or_merely_large_are_not_taken_for_withheld():
    large = poisson(40, (36, 6)).astype(float)
    large[:6, 0] = np.nan
    for counts in large, 5 * np.round(COUNTS / 5):
        frame = wide(counts, "Y", "2019").assign(people=1000)
        assert not told(fit, frame, unlikely_zeros="keep")[1]


def test_a_range_that_leaves_out_the_hidden_zeros_is_reported():
    frame = wide(np.where(COUNTS < 10, np.nan, COUNTS), "Y", "2019")
    frame["people"] = np.geomspace(50, 4000, 36)
    with pytest.warns(SpatialQuantileWarning, match=r"withheld=\(0, 9\)"):
        fit(frame, withheld=(1, 9))
    assert not told(fit, frame, withheld=(0, 9))[1]


def test_a_year_may_be_wholly_withheld_where_nearly_all_counts_are(tmp_path):
    counts = poisson(5, (36, 6)).clip(1, 9)
    counts[0, 0] = 10
    frame, _ = widened(published(counts=counts), tmp_path)
    assert not told(fit, frame, withheld=(1, 9))[1]


@pytest.mark.parametrize("model", ["horseshoe", "shares"])
def test_a_model_that_takes_no_ranges_says_so(model, tmp_path):
    frame, _ = widened(published("1-9"), tmp_path)
    said = told(quick_fit, frame, "n_*", model=model, per="people")[1]
    assert f"{IS_SMALL.sum()} values are withheld, and this model" in said[0]


def test_an_observed_total_stays_withheld_until_its_range_is_given(tmp_path):
    parts = [
        published().assign(sex="f"),
        published(counts=0 * COUNTS + 20).assign(sex="m"),
    ]
    frame, _ = widened(pd.concat(parts), tmp_path, by="sex")
    frame, _ = told(frame.sq.expected, {"f": "n_f_*", "m": "n_m_*"}, per="people")
    result = quick_fit(
        frame, "observed_*", model="counts", per="expected_*", withheld=(1, 9)
    )
    assert bounds(result).tolist() == [[21, 29]] * IS_SMALL.sum()


def test_an_update_may_withhold_what_earlier_periods_showed():
    series = quick_series(WHOLE, [f"n_{year}" for year in YEARS[:-1]], per="people")
    later, _ = told(series.update, "n_2024", frame=HIDDEN[["n_2024"]], withheld=(1, 9))
    assert len(bounds(later)) == IS_SMALL[:, -1].sum()
    assert (bounds(later) == [1, 9]).all()
