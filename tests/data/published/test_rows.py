"""What a row of a table, or of a file of events, stands for."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from spatial_quantile import InputError
from spatial_quantile.data.attach.widening import TableRules, widen_rows
from spatial_quantile.data.timeline import quiet_timeline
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


def test_running_totals_by_sex_with_a_row_only_when_they_change():
    counts = poisson(0.3, (2, 36, 28))
    rows = by_age(counts.cumsum(axis=2))[counts.ravel() > 0]
    options = {"add_up": True, "cumulative": True}
    table, messages = widened(rows, absent="zero", **options)
    assert not messages and (table == counts.sum(axis=0)).all(axis=None)
    counts = poisson(9, (2, 36, 28))
    table, (message,) = widened(by_age(counts.cumsum(axis=2)).drop(5), **options)
    assert "lack a row for some 'age'" in message
    expected = counts.sum(axis=0).astype(float)
    expected[0, 5:7] = np.nan
    np.testing.assert_array_equal(table, expected)


def test_a_category_that_is_absent_from_a_table_with_zeros():
    rows = by_age(poisson(2, (3, 36, 5)))
    assert not widened(rows, add_up=True)[1]
    (message,) = widened(rows.drop(7), add_up=True)[1]
    assert "too low" in message and "('A001', '2021-03-03')" in message
    assert not widened(rows.drop(7), add_up=True, absent="zero")[1]


def test_adding_up_rates_is_reported():
    rows = by_age(poisson(9, (2, 36, 5)) / 7)
    assert "do not look like counts" in widened(rows, add_up=True)[1][0]
    rows = by_age(poisson(900, (2, 36, 5))).rename(columns={"n": "population"})
    assert not told(TOWN.sq.widen, rows, "code", "when", "population", add_up=True)[1]


def test_a_wide_table_by_age_and_cause_counts_its_people_once():
    rows = pd.MultiIndex.from_product(
        [TOWN.code, [100, 300], ["f", "m"], [*"abc"]],
        names=["code", "population", "sex", "cause"],
    ).to_frame(index=False)
    rows = rows.assign(age=rows.population.astype(str), n=poisson(9, len(rows)))
    joined = TOWN.sq.join_table(rows, "code", add_up=True)
    assert (joined.population == 800).all() and joined.n.sum() == rows.n.sum()


def test_repeats_whose_counts_are_text_are_no_copies():
    counts = poisson(20, 72)
    rows = pd.DataFrame({"code": TOWN.code.repeat(2), "n": counts.astype(str), "km": 1})
    rows.iloc[0, 1] = "<5"
    with pytest.raises(InputError, match="add_up"):
        TOWN.sq.join_table(rows, "code")
    sums = told(TOWN.sq.join_table, rows, "code", add_up=True)[0].n
    np.testing.assert_array_equal(sums, [np.nan, *counts.reshape(36, 2).sum(1)[1:]])


def test_absent_rows_that_are_no_zeros():
    rows = long(poisson(14, (36, 5)))
    (message,) = widened(rows.query("n >= 10"))[1]
    assert "withheld=(0, 9)" in message
    rooms = long(1 + poisson(3, (36, 5))).rename(columns={"n": "median_rooms"})
    assert not told(TOWN.sq.widen, rooms.drop(range(0, 99, 7)), *rooms)[1]


def test_a_mistyped_year_in_a_long_table_is_named():
    rows = long(poisson(9, (36, 5)) + 1, range(2016, 2021))
    rows.loc[0, "when"] = 2061
    (message,) = widened(rows)[1]
    assert "'2061'" in message and "mistyped" in message


def test_events_whose_values_are_running_totals_or_have_a_total():
    counts, options = poisson(5, (2, 36, 28)), {"on": "code", "value": "n"}
    (message,) = counted(by_age(counts.cumsum(axis=2)), "when", "week", **options)[1]
    assert "running totals" in message
    rows = pd.concat([by_age(counts), long(counts.sum(axis=0)).assign(age="Total")])
    (message,) = counted(rows, "when", "week", **options)[1]
    assert "where={'age': 'Total'}" in message


@pytest.mark.parametrize("name", ["CANTIDAD", "Victimisations", "newcases", "deaths"])
def test_other_names_for_numbers_of_cases(name):
    rows = incidents(DAYS).assign(**{name: 1 + poisson(1, len(DAYS))})
    assert f"value={name!r}" in counted(rows)[1][0]


def test_flags_prices_and_house_numbers_are_no_numbers_of_cases():
    n = np.arange(len(DAYS))
    rows = incidents(DAYS).assign(
        Number=1 + n % 400, value=n % 90 * 50, confirmed=n % 2, deaths=1 * (n % 50 == 0)
    )
    assert not counted(rows.assign(bicycle_count=2 * (n % 9 == 0)))[1]


@pytest.mark.parametrize(
    "numbers",
    [[f"GO 18.{n}" for n in range(len(DAYS))], DAYS.day_of_year],
    ids=["spaced", "yearly"],
)
def test_the_incidents_number_is_named_and_not_its_position(numbers):
    rows = incidents(DAYS).assign(X_COORD=lambda t: (t.x * 50).round())
    rows = rows.assign(case_number=numbers)
    assert not counted(rows)[1]
    (message,) = counted(rows.loc[rows.index.repeat(1 + rows.index % 2)])[1]
    assert "once_per='case_number'" in message


def test_numbers_that_stand_for_none_or_that_each_force_has():
    rows = incidents(DAYS).assign(ref=np.arange(len(DAYS)).astype(str))
    rows.loc[::30, "ref"] = "REDACTED"
    table, (message,) = counted(rows, once_per="ref")
    assert table.to_numpy().sum() == len(rows) and "'REDACTED'" in message
    rows["force"] = rows.x // 3000
    rows["ref"] = rows.groupby("force").cumcount()
    assert any("each agency" in one for one in counted(rows, once_per="ref")[1])
    table, messages = counted(rows, once_per=["force", "ref"])
    assert not messages and table.to_numpy().sum() == len(rows)


@pytest.mark.parametrize(
    ("header", "parts", "second"),
    [
        ("period", ["Q01", "Q02", "Q03", "Q04"], "2020Q2"),
        ("period", [1, 2, 3, 4], "2020Q2"),
        ("period", ["M01", "M02", "M03", "M04"], "2020-02"),
        ("period", range(1, 13), "2020-02"),
        ("period", ["S1", "S2"], "2020-S2"),
        ("SE", range(1, 53), "2020-W02"),
        ("WeekOfYear", [1, 2, 3], "2020-W02"),
        ("Quarter", ["Jan-Mar", "Apr-Jun"], "2020Q2"),
        ("Quarter", ["1st Quarter", "2nd Quarter"], "2020Q2"),
    ],
)
def test_what_follows_the_year_is_told_by_its_header_or_its_cells(
    header, parts, second
):
    rows = long(poisson(9, (36, len(parts))), parts).rename(columns={"when": header})
    rows = pd.concat([rows.assign(year=2020), rows.assign(year=2021)])
    assert widened(rows, ["year", header])[0].columns[1] == f"n_{second}"


def test_advice_on_a_date_in_parts_passes_over_the_weekday():
    parts = {"Day of Week": 3, "Year": DAYS.year, "Month": DAYS.month, "Day": DAYS.day}
    with pytest.raises(InputError, match=r"time=\['Year', 'Month', 'Day'\]"):
        counted(incidents(DAYS).assign(**parts), "Year", "week")


def test_events_that_give_only_their_period():
    for freq, written in [
        ("quarter", [f"{day.year}.{day.quarter}" for day in DAYS]),
        ("month", DAYS.strftime("%b-%y")),
    ]:
        table, messages = counted(incidents(written), "date", freq)
        assert not messages and table.equals(counted(incidents(DAYS), "date", freq)[0])


def test_freq_settles_doubtful_periods_or_reports_them():
    rows = long(counts := poisson(9, (36, 9)), range(202501, 202510))
    table, messages = widened(rows, freq="week")
    assert not messages and table.columns[1] == "n_2025-W02"
    assert (table == counts).all(axis=None)
    assert "could as well be weeks" in widened(rows, freq="quarter")[1][0]
    rows = long(counts, [f"3/{day}/21" for day in range(1, 10)])
    assert "dayfirst=False" in widened(rows, freq="quarter")[1][0]


def test_years_are_no_serial_dates():
    with pytest.raises(InputError, match="no serial date"):
        widened(long(poisson(9, (36, 2)), [2020, 2021]), serial_dates=True)


@pytest.mark.parametrize(
    ("names", "last"),
    [
        (["Week 1 2021", "Week 2 2021", "Week 3 2021"], "2021-W03"),
        (["KW 52/2020", "KW 53/2020", "KW 1/2021"], "2021-W01"),
        (["2021-S01", "2021-S02", "2021-S03"], "2021-W03"),
        (["Quarter 1 2021", "Quarter 2 2021", "Quarter 3 2021"], "2021Q3"),
        (["3Q2020", "4Q2020", "1Q2021"], "2021Q1"),
        (["2020KW03", "2020KW04", "2021KW01"], "2021Q1"),
        (["2020MM11", "2020MM12", "2021MM01"], "2021-01"),
    ],
)
def test_periods_with_other_words_for_their_unit(names, last):
    columns = widened(long(poisson(9, (36, 3)), names))[0].columns
    assert quiet_timeline([*columns]).names[2:] == (last,)


@pytest.mark.parametrize(
    ("names", "start"),
    [
        (pd.date_range("2018-03-31", periods=4, freq="12ME"), "2017-04-01"),
        (pd.period_range("2020Q1", periods=4, freq="Q-MAR"), "2019-04-01"),
        (pd.date_range("2020-03-01", periods=4, freq="3MS"), "2020-03-01"),
    ],
)
def test_a_long_tables_periods_keep_their_true_starts(names, start):
    wide = TOWN.sq.widen(long(poisson(30, (36, 4)), names), "code", "when", "n")
    rows = quick_series(wide, "n_*", draws=10).to_frame(long=True)
    assert rows["period_start"].iloc[0] == pd.Timestamp(start)


def test_those_of_no_stated_age_add_their_cases_and_no_people():
    parts = {"0-39": 700, "40+": 300, "Not Stated": np.nan}
    table = pd.concat(
        long(poisson(20, (36, 3), seed), [2022, 2023, 2024]).assign(age=age, people=n)
        for seed, (age, n) in enumerate(parts.items())
    )
    rules = TableRules(add_up=True)
    wide, _ = told(widen_rows, TOWN, table, "code", "when", ["n", "people"], rules)
    assert (wide["people_2024"] == 1000).all()
    assert wide["n_2024"].sum() == table.loc[table["when"] == 2024, "n"].sum()
