import pandas as pd
import pytest

from spatial_quantile import InputError, SpatialQuantileWarning
from spatial_quantile.common.options import spelt_as
from spatial_quantile.common.times.dates import read_dates
from spatial_quantile.common.times.long_tables import read_periods


def days(texts, dayfirst=None):
    return read_dates(pd.Series(texts), dayfirst).days.astype(str).tolist()


def names(texts, dayfirst=None):
    codes, order = read_periods(pd.Series(texts), dayfirst)
    return [order[code] for code in codes]


@pytest.mark.parametrize("read", [days, names])
@pytest.mark.parametrize(
    "texts",
    [
        ["2020/1/13", "2020-02-03 00:00:00"],
        ["2020年1月13日", "２０２０年２月３日"],
        ["13.01.2020", "03.02.2020 0:00"],
        ["1/13/2020", "2/3/2020"],
    ],
)
def test_events_and_periods_agree_on_full_dates(read, texts):
    assert read(texts) == ["2020-01-13", "2020-02-03"]


@pytest.mark.parametrize("read", [days, names])
def test_an_open_order_is_asked_for_in_one_spelling(read):
    texts = ["01/02/2020", "03/04/2020"]
    assert read(texts, True) == ["2020-02-01", "2020-04-03"]
    assert read(texts, False) == ["2020-01-02", "2020-03-04"]
    with pytest.raises(InputError, match=r"with dayfirst=True or dayfirst=False\.$"):
        read(texts)
    flags = r"with --dayfirst or --monthfirst\.$"
    with spelt_as({}), pytest.raises(InputError, match=flags):
        read(texts)


def test_the_order_is_needed_only_if_it_changes_the_result():
    assert days(["01/01/2020", "02/02/2020"]) == ["2020-01-01", "2020-02-02"]
    yearly = ["01/04/2020", "01/04/2021"]
    assert names(yearly) == ["2020", "2021"]
    with pytest.raises(InputError, match="'01/04/2020'"):
        days(yearly)


def test_an_order_that_the_dates_rule_out():
    texts = ["13/01/2020", "03/02/2020"]
    with pytest.raises(InputError, match="month first. Use dayfirst=True"):
        days(texts, False)
    with pytest.warns(SpatialQuantileWarning, match="rule out dayfirst=False"):
        assert names(texts, False) == ["2020-01-13", "2020-02-03"]


def test_short_years():
    assert days(["31/12/68", "1/2/69"], True) == ["2068-12-31", "1969-02-01"]
    with pytest.raises(InputError, match="any part could be the year"):
        days(["31/12/68"])


@pytest.mark.parametrize(
    ("text", "day", "precision"),
    [
        ("2020", "2020-01-01", "year"),
        ("2020-Q4", "2020-10-01", "quarter"),
        ("202003", "2020-03-01", "month"),
        ("March 2020", "2020-03-01", "month"),
        ("3 May 0024", "2024-05-03", "day"),
        ("2020. 3. 4.", "2020-03-04", "day"),
    ],
)
def test_the_coarsest_date_sets_the_precision(text, day, precision):
    dates = read_dates(pd.Series([text, "2021-01-31", "n/a"]), None)
    assert dates.days.astype(str).tolist() == [day, "2021-01-31", "NaT"]
    assert dates.precision == precision


@pytest.mark.parametrize(
    "texts",
    [
        ["2019/20", "2020/21"],
        ["2020-01", "2020-02"],
        ["2020.5", "2021"],
        ["20200131", "20200229"],
        ["01/02/20", "01/03/20"],
        ["2020-01-31 10:00", "2020-01-31 11:00"],
        ["13/01/2020", "01/14/2020"],
        ["2020/1/31", "2020/2/31"],
        ["2020/1/31", "spring"],
    ],
)
def test_other_periods_keep_their_names(texts):
    assert names(texts) == texts


def test_a_word_that_only_begins_like_a_month_is_no_event_date():
    # In Finnish this is November.
    with pytest.raises(InputError, match="not a date"):
        read_dates(pd.Series(["3 marraskuuta 2020"]), None)
