"""What a row of a table, or of a file of events, stands for."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from spatial_quantile import InputError
from tests.data.published.towns import incidents, long, periods, poisson, told, town
from tests.helpers import quick_series

TOWN, DAYS = town(), pd.date_range("2018-01-01", "2021-12-31")


def widened(table, time="when", **options):
    frame, messages = told(TOWN.sq.widen, table, "code", time, "n", **options)
    return frame.filter(like="n_"), messages


def counted(rows, time="date", *freq, **options):
    place = {} if "on" in options else {"crs": 32654}
    frame, messages = told(TOWN.sq.count, rows, time, *freq, **place, **options)
    return frame.filter(like="count_"), messages


def by_age(counts):
    parts = [long(own).assign(age=f"{n}0s") for n, own in enumerate(counts)]
    return pd.concat(parts, ignore_index=True)


def test_rows_by_age_add_up_unless_one_is_their_total():
    counts = poisson(9, (3, 36, 5))
    with pytest.raises(InputError, match="differ in 'age'.*add_up=True"):
        widened(by_age(counts))
    table, messages = widened(by_age(counts), add_up=True)
    assert not messages and (table == counts.sum(axis=0)).all(axis=None)
    for name in "All ages", "0-99":
        rows = pd.concat([by_age(counts), long(counts.sum(axis=0)).assign(age=name)])
        with pytest.raises(InputError, match=f"'{name}' in 'age' seem to be totals"):
            widened(rows, add_up=True)


@pytest.mark.parametrize("blank", [np.nan, -999])
def test_a_sum_that_lacks_a_part_is_missing(blank):
    rows = by_age(poisson(9, (2, 36, 5)).astype(float))
    rows.loc[1, "n"] = blank
    table, messages = widened(rows, add_up=True)
    assert table.isna().sum().tolist() == [0, 1, 0, 0, 0] and "1 sum" in messages[-1]


def test_identical_rows_count_once_unless_they_are_added_up():
    rows = long(counts := poisson(9, (36, 5)))
    rows = pd.concat(
        [rows, rows[:5], rows[:10].assign(code="NATION", when=rows.when[0])]
    )
    table, messages = widened(rows)
    assert (table == counts).all(axis=None) and "Counted once: 5 rows" in messages[0]
    assert widened(rows, add_up=True)[0].iloc[0].tolist() == (2 * counts[0]).tolist()
    with pytest.raises(InputError, match="add_up"):
        widened(by_age(np.ones((2, 36, 5))))


def test_a_wide_table_with_a_row_for_each_offence():
    rows = pd.DataFrame(
        {"code": TOWN.code.repeat(2), "offence": [*"ab"] * 36, "people": 70}
    )
    rows[["2020", "2021"]] = np.c_[poisson(9, 72), np.ones(72)]
    joined = TOWN.sq.join_table(rows, "code", add_up=True)
    assert joined["2020"].sum() == rows["2020"].sum() and "offence" not in joined
    assert (joined["2021"] == 2).all() and (joined["people"] == 70).all()
    twice = told(TOWN.sq.join_table, rows[::2].iloc[[0, *range(36)]], "code")[0]
    assert twice["2020"].tolist() == rows["2020"][::2].tolist()


@pytest.mark.parametrize(
    ("own", "freq", "rule"),
    [
        ("D", "week", "W-SUN"),
        ("D", "epiweek", "W-SAT"),
        ("D", "month", "M"),
        ("M", "quarter", "Q"),
        ("Q", "year", "Y"),
    ],
)
def test_periods_add_up_as_pandas_has_them_and_partial_ones_are_missing(
    own, freq, rule
):
    short = pd.period_range("2020-11-18", periods=90, freq=own)
    counts = poisson(9, (36, 90))
    sums = pd.DataFrame(counts.T).groupby(short.asfreq(rule)).sum().T.astype(float)
    sums.loc[
        :,
        (sums.columns.start_time < short[0].start_time)
        | (sums.columns.end_time > short[-1].end_time),
    ] = np.nan
    table, (message,) = widened(long(counts, short.astype(str)), freq=freq)
    np.testing.assert_array_equal(table, sums)
    assert "only a part" in message
    totals = long(9000 + counts.cumsum(axis=1), short.astype(str))
    np.testing.assert_array_equal(
        widened(totals, freq=freq, cumulative=True)[0].iloc[:, 1:], sums.iloc[:, 1:]
    )


def test_weekdays_make_whole_weeks_but_weeks_make_no_months():
    days = pd.bdate_range("2021-03-01", periods=20)
    table, messages = widened(long(poisson(9, (36, 20)), days), freq="week")
    assert table.shape[1] == 4 and not messages
    weeks = [f"2021-W{n:02}" for n in range(1, 21)]
    table, (message,) = widened(long(poisson(9, (36, 20)), weeks), freq="month")
    assert table.shape[1] == 20 and "has no effect" in message


@pytest.mark.parametrize("mean", [0.03, 0.5, 3])
def test_a_table_with_no_rows_of_zero(mean):
    counts = poisson(mean, (36, 24))
    counts[0, [0, -1]] = 1
    rows = long(counts, periods(24, "M")).query("n > 0")
    assert sum("absent='zero'" in one for one in widened(rows)[1]) == 1
    assert not any("absent=" in one for one in widened(rows, absent="missing")[1])
    table, messages = widened(rows, absent="zero")
    assert not messages and (table == counts).all(axis=None)


def test_sparse_running_totals_and_a_mistyped_year():
    totals = poisson(0.3).cumsum(axis=1)
    rows = long(totals).query("n > 0")
    table = widened(rows, absent="zero", cumulative=True)[0]
    assert (table.iloc[:, 1:] == np.diff(totals)).all(axis=None)
    rows = long(poisson(3, (36, 5)) + 1, range(2016, 2021))
    rows.loc[0, "when"] = 2026
    table, (message,) = widened(rows, absent="zero")
    assert (
        table.notna().any().tolist() == [True] * 5 + [False] * 6
        and "mistyped" in message
    )


@pytest.mark.parametrize("suffix", [None, "csv", "parquet", "xlsx"])
def test_rows_that_stand_for_several_cases(tmp_path, suffix):
    rows = given = (
        by_age(poisson(2, (2, 36, 14)))
        .query("n > 0")
        .rename(columns={"n": "AnzahlFall"})
    )
    if suffix == "parquet":
        pytest.importorskip("pyarrow", reason="needs the parquet extra")
    if suffix:
        write = getattr(rows, "to_" + suffix.replace("xlsx", "excel"))
        write(given := tmp_path / f"rows.{suffix}", index=False)
    (message,) = counted(given, "when", "week", on="code")[1]
    assert "value='AnzahlFall'" in message
    table, messages = counted(given, "when", "week", on="code", value="AnzahlFall")
    assert not messages and table.to_numpy().sum() == rows.AnzahlFall.sum()


@pytest.mark.parametrize("a_day", [1, 40])
def test_a_row_for_each_victim_in_a_small_file_and_a_large_one(tmp_path, a_day):
    rows, path = incidents(DAYS.repeat(a_day)), tmp_path / "rows.csv"
    rows = rows.assign(
        ref=rows.index + 700_000, vehicle_count=1 + rows.index % 3, street_no=7
    )
    rows.to_csv(path)
    assert not counted(path)[1]
    victims = rows.loc[rows.index.repeat(1 + poisson(0.3, len(rows)))]
    victims.sample(frac=1, random_state=0).to_csv(path, index=False)
    (message,) = counted(path)[1]
    assert "once_per='ref'" in message
    table, messages = counted(path, once_per="ref")
    assert not messages and table.equals(counted(rows)[0])


def test_incident_numbers_that_are_blank_or_start_again_each_year():
    rows = incidents(DAYS).assign(ref=DAYS.day_of_year.astype(float))
    rows.loc[:9, "ref"] = np.nan
    table, (message,) = counted(pd.concat([rows, rows[10:]]), once_per="ref")
    assert table.to_numpy().sum() == len(rows) and "each year" in message


@pytest.mark.parametrize("stray", ["2029-03-01", "2002-05-05", "1970-01-01"])
def test_the_years_that_a_mistyped_date_adds_are_missing(stray):
    rows = incidents([*DAYS, pd.Timestamp(stray)])
    table, (message,) = counted(rows)
    assert stray in message
    assert [*table.dropna(axis=1)] == [f"count_{year}" for year in range(2018, 2022)]
    assert counted(rows, empty_periods="zero")[0].to_numpy().sum() == len(rows)


def test_an_epidemics_first_case_is_no_stray():
    days = pd.date_range("2020-02-24", periods=70)
    days = days.repeat(poisson(0.3 * 1.1 ** np.arange(70), 70))
    assert (
        counted(incidents([pd.Timestamp("2020-01-20"), *days]), "date", "week")[0]
        .notna()
        .all(axis=None)
    )


def test_a_date_in_parts():
    rows = incidents(DAYS).assign(Year=DAYS.year, MM=DAYS.strftime("%b"), d=DAYS.day)
    expected = counted(rows, "date", "month")[0]
    for time in ["Year", "MM", "d"], ["MM", "Year"], "year+mm":
        assert counted(rows, time, "month")[0].equals(expected)
    with pytest.raises(InputError, match=r"time=\['Year', 'MM'\]"):
        counted(rows, "Year", "month")
    with pytest.raises(InputError, match="no year with its month"):
        counted(rows, ["Year", "d"])
    weeks = long(counts := poisson(9, (36, 4)), [52, 53, 1, 2]).rename(
        columns={"when": "MMWR week"}
    )
    weeks["MMWR year"] = 2025 + (weeks["MMWR week"] < 9)
    table = widened(weeks, ["MMWR week", "MMWR year"])[0]
    assert (table == counts).all(axis=None) and table.columns[1] == "n_2025-W53"
    by_week = counted(
        weeks, ["MMWR year", "MMWR week"], "epiweek", on="code", value="n"
    )[0]
    assert (by_week == counts).all(axis=None)


def test_serial_dates_are_read_when_told():
    serials = (DAYS - pd.Timestamp("1899-12-30")).days + 0.75
    assert serials[369] == 43470.75 and DAYS[369] == pd.Timestamp("2019-01-05")
    with pytest.raises(InputError, match="2018-01-01, use serial_dates=True"):
        counted(incidents(serials))
    found = counted(incidents(serials), "date", "month", serial_dates=True)[0]
    assert found.equals(counted(incidents(DAYS), "date", "month")[0])
    rows = long(poisson(9, (36, 3)), [43470, 43471, 43472])
    assert "serial_dates=True" in widened(rows)[1][0]
    assert widened(rows, serial_dates=True)[0].columns[0] == "n_2019-01-05"


def test_cdcs_weeks_start_on_sunday_in_the_series():
    rows = incidents(pd.date_range("2021-01-03", periods=70).repeat(30))
    counts = TOWN.sq.count(rows, "date", "epiweek", crs=32654)
    table = quick_series(counts, "count_*").to_frame(long=True)
    assert table.period.iloc[0] == "2021-W01"
    assert table.period_start.iloc[0] == pd.Timestamp("2021-01-03")


def test_real_files_draw_no_warning_about_their_rows(shared):
    data = shared / "data"
    thefts = data / "places/vancouver_thefts.csv.gz"
    city = gpd.read_file(data / "places/vancouver_neighbourhoods.geojson")
    tracts = gpd.read_file(data / "panels/chicago.gpkg")[["geometry"]]
    states = gpd.read_file(data / "flusight/states.gpkg")
    admissions = pd.read_csv(
        data / "flusight/admissions_2023.csv.gz", dtype={"location": str}
    )
    admissions = admissions[admissions.as_of == admissions.as_of.max()]
    crashes = gpd.read_file(data / "places/montreal.gpkg", layer="crashes")
    cells = gpd.GeoDataFrame(
        geometry=[crashes.union_all().convex_hull], crs=crashes.crs
    )
    messages = [
        *told(city.sq.count, thefts, ["YEAR", "MONTH", "DAY"], "month", crs=32610)[1],
        *told(city.sq.grid(300).sq.count, thefts, "YEAR+MONTH+DAY", "week", crs=32610)[
            1
        ],
        *told(
            tracts.sq.count, data / "panels/chicago_assaults.csv.gz", "date", "month"
        )[1],
        *told(
            states.sq.widen,
            admissions,
            "location",
            "week_ending",
            admissions.columns[-1],
        )[1],
        *told(cells.sq.grid(500).sq.count, crashes, "Date", "month")[1],
    ]
    options = (
        "value=",
        "once_per=",
        "cumulative=",
        "absent=",
        "unlikely_zeros=",
        "mistyped",
    )
    assert not [one for one in messages if any(option in one for option in options)]
