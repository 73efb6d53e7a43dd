from datetime import date

import pandas as pd
import pytest

from spatial_quantile import InputError, SpatialQuantileWarning
from spatial_quantile.common.times.long_tables import read_periods
from spatial_quantile.data.timeline import read_timeline


@pytest.mark.parametrize(
    ("labels", "names", "following"),
    [
        ("y2021 y2019 y2020", "2019 2020 2021", "2022"),
        ("v_2019 v_2020 v_2022", "2019 2020 2021 2022", "2023"),
        ("HR1960 HR1970 HR1990", "1960 1970 1980 1990", "2000"),
        ("v_2020Q3 v_2020Q4 v_2021Q1", "2020Q3 2020Q4 2021Q1", "2021Q2"),
        ("v_2020-10 v_2020-11 v_2020-12", "2020-10 2020-11 2020-12", "2021-01"),
        ("2020M9 2020M10 2020M11", "2020-09 2020-10 2020-11", "2020-12"),
        ("Jan_2020 Feb_2020 Mar_2020", "2020-01 2020-02 2020-03", "2020-04"),
        ("2010-11 2011-12 2012-13", "2010-11 2011-12 2012-13", "2013-14"),
        ("2020-W52 2020-W53 2021-W01", "2020-W52 2020-W53 2021-W01", "2021-W02"),
        ("2020-W51 2020-W52 2021-W01", "2020-W51 2020-W52 2021-W01", "2021-W02"),
        ("2020-01-31 2020-02-29 2020-03-31", "2020-01 2020-02 2020-03", "2020-04"),
        ("v_Dec-20 v_Nov-20 v_Jan-21", "2020-11 2020-12 2021-01", "2021-02"),
        ("11-2020 12-2020 01-2021", "2020-11 2020-12 2021-01", "2021-02"),
        ("Q4_19 Q1_20 Q2_20", "2019Q4 2020Q1 2020Q2", "2020Q3"),
        ("2021.11 2021.12 2021.13", "2021-W11 2021-W12 2021-W13", "2021-W14"),
        ("age_1_2019 age_1_2020 age_1_2021", "2019 2020 2021", "2022"),
        ("d20200227 d20200228 d20200229", None, "2020-03-01"),
        ("p2019_base2015 p2020_base2015 p2021_base2015", "2019 2020 2021", "2022"),
    ],
)
def test_periods_are_read_from_names(labels, names, following):
    timeline = read_timeline(labels.split(), None, None)
    assert names is None or timeline.names == tuple(names.split())
    assert timeline.name(len(timeline.names)) == following


@pytest.mark.parametrize(
    ("freq", "season"), [("Y", None), ("Q", 4), ("M", 12), ("W", 52.18), ("D", 7)]
)
def test_periods_start_where_pandas_says_and_have_the_calendars_season(freq, season):
    periods = pd.period_range("1920-12-27", periods=200, freq=freq)
    timeline = read_timeline(range(200), periods[::-1], None)
    assert timeline.places == tuple(range(200))[::-1]
    assert [timeline.start(t) for t in range(200)] == list(periods.start_time.date)
    assert timeline.season == (season and pytest.approx(season, abs=0.01))
    assert timeline.locate(periods[77].end_time.date()) == 77


@pytest.mark.parametrize(
    "form", ["%Y-%m", "%Y%m", "%Y.%m", "%m-%Y", "%m/%Y", "%b-%y", "%y-%b", "%B %Y"]
)
def test_a_table_and_a_series_agree_on_every_form(form):
    months = pd.period_range("1999-08", periods=20, freq="M")
    written = pd.Series(months.strftime(form)).sample(frac=1, random_state=0)
    _, names = read_periods(written, None)
    assert names == list(months.strftime(form))
    timeline = read_timeline([f"v_{name}" for name in names], None, None)
    assert timeline.names == tuple(map(str, months))
    assert timeline.locate(f"v_{(months[-1] + 2).strftime(form)}") == 21


def test_a_season_needs_two_cycles():
    labels = [f"v_{month}" for month in pd.period_range("2020", periods=24, freq="M")]
    assert read_timeline(labels, None, None).season == 12
    assert read_timeline(labels[1:], None, None).season is None
    assert read_timeline(labels, None, 1).season is None
    with pytest.raises(InputError, match="two cycles"):
        read_timeline(labels[1:], None, 12)


def test_names_with_no_period_are_taken_in_order():
    with pytest.warns(SpatialQuantileWarning, match="taken in this order"):
        timeline = read_timeline(["c", "a", "b"], None, None)
    assert timeline.names == ("c", "a", "b") and timeline.name(3) == "b+1"
    assert read_timeline("cab", [1, 2, 4], None).names == ("1", "2", "3", "4")


@pytest.mark.parametrize(
    ("labels", "periods", "message"),
    [
        ("v_2020 v_2021", None, "at least 3 periods"),
        ("a_2020 b_2020 a_2021", None, "2020 is repeated, in 'a_2020'.*'b_2020'"),
        ("v_2019 v_2020-01 v_2020-02", None, "mixed kinds"),
        ("v_2019 v_2020 v_total", None, "no period in 'v_total'"),
        ("a b c", [2019, 2020], "one for each column"),
        ("a b c", [2019, None, 2021], "missing value"),
        ("a b c", [date(2001, 1, 1), date(2001, 1, 2), date(2020, 1, 1)], "1,500"),
    ],
)
def test_bad_periods(labels, periods, message):
    with pytest.raises(InputError, match=message):
        read_timeline(labels.split(), periods, None)


def spans(labels, periods=None, **options):
    timeline = read_timeline(labels, periods, None, **options)
    return timeline.names[0], *(str(timeline.start(place)) for place in (0, 1))


@pytest.mark.parametrize(
    ("labels", "first"),
    [
        ("2020.3 2020.4 2021.1 2021.2", "2020Q3 2020-07-01 2020-10-01"),
        ("20203 20204 20211", "2020Q3 2020-07-01 2020-10-01"),
        ("201449 201450 201451", "2014-W49 2014-12-01 2014-12-08"),
        ("n_202511 n_202512 n_202513", "2025-W11 2025-03-10 2025-03-17"),
        ("2020-11 2020-12 2020-13", "2020-W11 2020-03-09 2020-03-16"),
        ("week_202501 week_202502 week_202503", "2025-W01 2024-12-30 2025-01-06"),
        ("2025-W52 2025-W53 2026-W01", "2025-W52 2025-12-21 2025-12-28"),
        ("2025-W53 2026-W01 2026-W02", "2025-W53 2025-12-28 2026-01-04"),
        ("9/29/20 9/30/20 10/1/20", "2020-09-29 2020-09-29 2020-09-30"),
        ("X29.9.20 X30.9.20 X1.10.20", "2020-09-29 2020-09-29 2020-09-30"),
        ("11/1/20 12/1/20 1/1/21", "2020-11 2020-11-01 2020-12-01"),
        ("30-Jan-21 31-Jan-21 01-Feb-21", "2021-01-30 2021-01-30 2021-01-31"),
        ("2021/22_Q3 2021/22_Q4 2022/23_Q1", "2021/22_Q3 2021-10-01 2022-01-01"),
        ("2020-S1 2020-S2 2021-S1", "2020-S1 2020-01-01 2020-07-01"),
        ("2019-20 2020-21 2021-22", "2019-20 2019-04-01 2020-04-01"),
        ("2019/2020 2020/2021 2021/2022", "2019/2020 2019-04-01 2020-04-01"),
        ("2020-03-31 2020-06-30 2020-09-30", "2020-03 2020-01-01 2020-04-01"),
        ("2020-03 2020-06 2020-09", "2020-03 2020-01-01 2020-04-01"),
        ("2020-03-01 2020-06-01 2020-09-01", "2020-03 2020-03-01 2020-06-01"),
        ("2020-06-30 2021-06-30 2022-06-30", "2020 2019-07-01 2020-07-01"),
        ("age_1_4_2019 age_1_4_2020 age_1_4_2021", "2019 2019-01-01 2020-01-01"),
    ],
)
def test_every_period_has_its_true_start(labels, first):
    labels, (name, *starts) = labels.split(), first.split()
    assert spans(labels) == (name.replace("_", " "), *starts)
    assert read_periods(pd.Series(labels[::-1]), None)[0].tolist()[0] == len(labels) - 1
    timeline = read_timeline(labels, None, None)
    assert timeline.locate(timeline.name(7)) == 7


@pytest.mark.parametrize("freq", ["Q-MAR", "Q-NOV", "Y-JUN", "W-SAT", "W-WED"])
def test_pandas_periods_may_start_at_any_time(freq):
    periods = pd.period_range("1920-12-27", periods=200, freq=freq)
    timeline = read_timeline(range(200), periods, None)
    assert [timeline.start(t) for t in range(200)] == list(periods.start_time.date)
    assert (
        timeline.locate(periods[77].end_time.date())
        == timeline.locate(periods[77])
        == 77
    )


@pytest.mark.parametrize(
    ("labels", "doubt"),
    [
        ("202501 202502 202503", "could as well be weeks"),
        ("2020.1 2020.2 2020.3 2020.4", "could as well be quarters"),
        ("1/1/21 2/1/21 3/1/21", "dayfirst=True"),
    ],
)
def test_real_doubt_is_reported(labels, doubt):
    with pytest.warns(SpatialQuantileWarning, match=doubt):
        assert read_timeline(labels.split(), None, None).unit == "month"


def test_a_header_or_an_argument_settles_the_doubt():
    assert spans(["1/1/21", "2/1/21", "3/1/21"], dayfirst=True)[2] == "2021-01-02"
    for header, cells, name in [
        ("year_week", [202501, 202502], "2025-W01"),
        ("Quarter", [2020.1, 2020.2], "2020Q1"),
        ("month", [202501, 202502], "202501"),
    ]:
        assert read_periods(pd.Series(cells, name=header), None)[1][0] == name
