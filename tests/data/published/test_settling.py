"""Running totals, corrections and zeros, as areas by periods."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import spatial_quantile
from spatial_quantile import InputError
from spatial_quantile.data.published.corrections import take_back
from spatial_quantile.data.published.settling import Conventions, Settling
from tests.data.published.towns import incidents, poisson, told, town, wide
from tests.helpers import quick_fit, quick_series


def settled(frame, columns="n_*", per=None, **said):
    found, messages = told(Settling(frame, Conventions(**said)).read, columns, per)
    return found.table(found.raw), messages


def observed(series):
    return series.to_frame(long=True)["observed"].to_numpy().reshape(36, -1)


@pytest.mark.parametrize("mean", [0.3, 6, 900])
@pytest.mark.parametrize("before", [0, 5000])
def test_running_totals_are_noticed_and_undone(mean, before):
    counts = poisson(mean)
    frame = wide(before + counts.cumsum(axis=1))
    (message,) = settled(frame)[1]
    assert "cumulative=True" in message
    assert not settled(frame, cumulative=False)[1]
    table, messages = settled(frame[frame.columns[::-1]], cumulative=True)
    assert not messages and (table[:, ::-1][:, 1:] == counts[:, 1:]).all()
    assert (
        np.isnan(table[:, -1]).all() if before else (table[:, -1] == counts[:, 0]).all()
    )


def test_totals_that_start_again_each_year():
    counts = poisson(9, (36, 3, 12))
    frame = wide(counts.cumsum(axis=2).reshape(36, -1), "M", "2020-01")
    assert "running totals" in settled(frame)[1][0]
    assert (settled(frame, cumulative=True)[0] == counts.reshape(36, -1)).all()


def test_a_gap_in_running_totals_hides_two_counts():
    totals = poisson(6).cumsum(axis=1).astype(float)
    totals[2, 5] = np.nan
    table = settled(wide(totals).drop(columns="n_2021-03-20"), cumulative=True)[0]
    assert np.flatnonzero(np.isnan(table[2])).tolist() == [5, 6, 19]
    with pytest.raises(InputError, match="rise.*and fall"):
        settled(wide(poisson(6)), cumulative=True)


def test_steady_growth_is_no_running_total():
    size = np.geomspace(2000, 90_000, 36)[:, np.newaxis]
    assert not settled(wide(poisson(size * 1.3 ** np.arange(12), (36, 12))))[1]
    assert not settled(wide((size * 1.02 ** np.arange(8)).round(), "Y"))[1]


def test_a_series_of_running_totals_takes_later_totals(tmp_path):
    counts = poisson(6, (36, 16))
    frame = wide(counts.cumsum(axis=1))
    *earlier, second, last = frame.filter(like="n_")
    quick_series(frame, earlier, cumulative=True).save(tmp_path / "series.sq")
    series = spatial_quantile.load(tmp_path / "series.sq")
    assert 4 < series.forecast()["q50"].mean() < 8
    assert (series.monitor(second)["observed"] == counts[:, -2]).all()
    assert (observed(series.update(second).update(last)) == counts).all()
    fit = quick_fit(frame, earlier, model="counts", cumulative=True)
    assert fit["rate"].mean() == pytest.approx(6, rel=0.1)
    with pytest.raises(InputError, match="period before it"):
        fit.score(last)


@pytest.mark.parametrize("seed", range(5))
def test_a_correction_comes_off_earlier_periods_in_proportion(seed):
    rng = np.random.default_rng(seed)
    table = rng.poisson(rng.uniform(0, 50, (20, 30))).astype(float)
    table[:, 20] = -rng.integers(1, 200, 20)
    corrected, n_left = take_back(table)
    assert not n_left and np.isnan(corrected[:, 20]).all()
    assert (np.nansum(corrected, axis=1) == table.sum(axis=1)).all()
    share = 1 + table[:, 20:21] / table[:, :20].sum(axis=1, keepdims=True)
    assert np.abs(corrected[:, :20] - share * table[:, :20]).max() <= 1
    assert (corrected[:, 21:] == table[:, 21:]).all() and np.nanmin(corrected) >= 0
    assert take_back(np.array([[1.0, -3, 2]]))[1] == 2


def test_corrections_leave_a_series_of_counts_and_are_taken_back_once():
    counts = poisson(6, (36, 16))
    counts[3, 7], counts[5, 15] = -1, -4
    frame = wide(counts)
    *earlier, last = frame.filter(like="n_")
    series, (message,) = told(quick_series, frame, earlier, transform="log1p")
    assert series.family == "counts" and "-1 for 2021-03-08" in message
    assert "A003" in message
    series, messages = told(series.update, [earlier[7], last])
    assert len(messages) == 1 and np.nansum(observed(series)) == counts.sum()
    assert told(quick_fit, frame, "n_*", model="counts")[0]["n_obs"].min() == 15


def test_measurements_keep_their_negative_values():
    values = poisson(6, (36, 16)) - 1
    assert observed(quick_series(wide(values), "n_*", family="continuous")).min() == -1
    assert (
        observed(told(quick_series, wide(values, stem="net"), "net_*")[0]).min() == -1
    )
    assert observed(quick_series(wide(values - 4), "n_*")).min() == -5


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("mean", "months"), [(0.3, 6), (2, 1), (60, 1)])
def test_a_force_that_sent_no_file(seed, mean, months):
    level = np.random.default_rng(seed).lognormal(0, 0.4, (400, 1))
    counts, is_silent = (
        poisson(mean * level, (400, 36), seed),
        np.zeros((400, 36), bool),
    )
    assert not settled(wide(counts, "M"))[1]
    row, column = np.divmod(np.arange(400), 20)
    is_silent[(row < 7) & (column < 8), 20 : 20 + months] = True
    frame = wide(counts * ~is_silent, "M")
    table, (message,) = settled(frame)
    assert "2022-11" in message and "unlikely_zeros='missing'" in message
    assert not np.isnan(table).any() and not settled(frame, unlikely_zeros="keep")[1]
    is_blank = np.isnan(settled(frame, unlikely_zeros="missing")[0])
    assert (
        is_blank[is_silent].mean() > 0.9
        and is_blank[~is_silent].sum() < 0.4 * is_silent.sum()
    )


@pytest.mark.parametrize("since", [0, 3])
def test_areas_that_report_under_a_neighbour(since):
    counts, silent = poisson(200, (36, 6)), [8, 15, 20, 21]
    counts[14, since:] += counts[silent, since:].sum(axis=0)
    counts[silent, since:] = 0
    frame = wide(counts, "Y").assign(people=100_000)
    (message,) = settled(frame, per="people")[1]
    assert "'A015'" in message and "too many are then in row 14" in message
    options = {"model": "counts", "per": "people", "per_unit": 1e5}
    fit = told(quick_fit, frame, "n_*", unlikely_zeros="missing", **options)[0]
    assert fit["rate"].min() > 180 and fit["rate"].max() < 220


def test_a_period_of_zeros_in_a_table():
    counts = poisson(3, (36, 12))
    counts[:, 4] = 0
    assert "every area in '2021-07'" in settled(wide(counts, "M"))[1][0]


def test_true_zeros_draw_no_warning():
    months = np.arange(48)
    resort = poisson(80, (36, 48))
    resort[:5, months % 12 < 4] = 0
    fading = poisson(
        80 * np.where(np.arange(36)[:, None] < 5, 0.8**months, 1), (36, 48)
    )
    lakes = poisson(np.random.default_rng(0).lognormal(2, 1.2, (36, 1)), (36, 48))
    lakes[:4] = 0
    for counts in resort, fading, lakes:
        assert not settled(wide(counts, "M"))[1]


def test_events_displaced_for_two_years():
    rows = incidents(pd.date_range("2015-01-01", "2020-12-31").repeat(3))
    rows.loc[(rows.x < 502_000) & (rows.date < "2017"), "x"] += 3000
    counts, (message,) = told(
        town().sq.count, rows, "date", crs=32654, unlikely_zeros="missing"
    )
    assert "'2015', '2016'" in message
    assert counts.filter(like="count_").isna().sum().tolist() == [12, 12, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("file", "columns", "pers"),
    [
        ("tokyo/tokyo_violent_crime.gpkg", "violent_*", [None, "km2"]),
        ("panels/chicago.gpkg", "assaults_*", [None, "km2", "population"]),
        ("panels/flu_germany.gpkg", "cases_*", [None, "population_2004"]),
        ("panels/flu_germany.gpkg", "population_*", [None]),
        ("panels/us_unemployment.gpkg", "unemployed_*", [None, "labourforce_*"]),
        ("panels/us_unemployment.gpkg", "labourforce_*", [None]),
        ("us_homicide/us_homicide.gpkg", "PO*", [None]),
        ("awkward_files/stl_hom.shp", "HC*", [None, "PO*"]),
    ],
)
def test_real_panels_draw_no_warning(shared, file, columns, pers):
    frame = gpd.read_file(shared / "data" / file)
    if pers[-1] == "PO*":
        pers = [None, [*frame.filter(regex=r"PO\d")]]
    for per in pers:
        messages = settled(frame, columns, per, are_counts=True, corrects=True)[1]
        assert not [one for one in messages if "denominator" not in one]


def test_a_total_that_falls_gives_back_from_before_the_table_too():
    counts = poisson(10)
    totals = 3000 + counts.cumsum(axis=1)
    totals[3, 6:] -= 200
    table, (message,) = settled(wide(totals), cumulative=True)
    assert "nothing to come off" not in message and np.isnan(table[3, 6])
    assert np.abs(table[3, 1:6] - counts[3, 1:6] * (1 - 190 / 3050)).max() <= 1


@pytest.mark.parametrize("areas", [[3], np.s_[:]])
def test_a_total_of_zero_between_two_others_is_a_missing_report(areas):
    counts = poisson(10).astype(float)
    totals = 3000 + counts.cumsum(axis=1)
    totals[areas, 6] = 0
    assert "running totals" in settled(wide(totals))[1][0]
    table, (message,) = settled(wide(totals), cumulative=True)
    counts[areas, 6:8] = counts[:, 0] = np.nan
    np.testing.assert_array_equal(table, counts)
    assert "missing reports" in message


def test_the_first_of_two_totals_may_be_its_own_count():
    counts = poisson(100, (36, 2))
    assert (settled(wide(counts.cumsum(axis=1)), cumulative=True)[0] == counts).all()


def test_monthly_totals_that_are_named_so_need_not_double():
    frame = wide(900 + poisson(20, (36, 12)).cumsum(axis=1), "M", stem="cumConfirmed")
    assert "running totals" in settled(frame, "cum*")[1][0]
