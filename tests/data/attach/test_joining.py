import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from spatial_quantile import InputError, SpatialQuantileWarning
from spatial_quantile.data.attach.joining import join_table
from spatial_quantile.data.attach.widening import widen


def areas(codes=("01", "02", "10"), **columns):
    points = gpd.points_from_xy(range(len(codes)), range(len(codes)))
    frame = gpd.GeoDataFrame({"code": codes, **columns}, geometry=points, crs=3857)
    return frame.rename_geometry("shape").set_axis([7, 7, 3][: len(codes)])


def table(codes, **columns):
    return pd.DataFrame({"code": codes, "a": range(len(codes)), **columns})


def long_table(periods):
    rows = [(code, period) for period in periods for code in (1, 2, 10)]
    return pd.DataFrame(rows, columns=["code", "when"]).assign(n=range(len(rows)))


def reported(pattern):
    return pytest.warns(SpatialQuantileWarning, match=pattern)


@pytest.mark.parametrize(
    "codes",
    [
        ["10", "01", "02"],
        [10, 1, 2],
        [10.0, 1.0, 2.0],
        [" 10", "1.0", "００２"],
        pd.array([10, 1, 2], dtype="Int64"),
        pd.array([10, 1, 2], dtype="Float64"),
        pd.Categorical(["10", "1", "2"]),
    ],
)
def test_keys_match_however_they_are_stored(codes):
    frame = areas()
    joined = join_table(frame, table(codes), "code")
    assert joined["a"].tolist() == [1, 2, 0]
    assert (joined.crs, joined.active_geometry_name) == (frame.crs, "shape")
    pd.testing.assert_frame_equal(joined.drop(columns="a"), areas())
    pd.testing.assert_frame_equal(frame, areas())


def test_keys_under_other_names_or_in_the_index():
    other = table([1, 2, 10]).rename(columns={"code": " ID"})
    joined = join_table(areas(), other, ("CODE", "id"))
    assert list(joined) == ["code", "shape", "a"]
    assert join_table(areas().set_index("code"), other, ("code", "id"))["a"]["10"] == 2


def test_both_sides_report_rows_with_no_partner_and_blanks_never_match():
    with pytest.warns(SpatialQuantileWarning) as caught:
        joined = join_table(
            areas(["01", "02", None]), table([None, 1, 9, None]), "code"
        )
    np.testing.assert_array_equal(joined["a"], [1, np.nan, np.nan])
    alone, strays = (str(warning.message) for warning in caught)
    assert "2 of 3 areas" in alone and "'02', and blank in 1 row" in alone
    assert "3 of the table's 4 rows" in strays and "'9'" in strays


def test_codes_that_differ_in_zeros_match_when_both_sides_kept_them():
    joined = join_table(areas(["01", "1"]), table(["1", "01"]), "code")
    assert joined["a"].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("own", "other", "message"),
    [
        (["01", "1"], [1], "leading zeros"),
        ([1, 2], ["01", "001"], "leading zeros"),
        (["a", "a"], ["a"], "areas repeat keys.*'a'.*dissolve"),
        (["a", "b"], ["a", "a "], "table repeats keys.*'a'.*widen"),
        (["a", "b"], ["c"], "No key.*'a', 'b'.*'c'"),
        (["131010001001"], ["1.3101E+11"], "rounded"),
        ([str(2**60)], [2.0**60], "rounded"),
    ],
)
def test_refused_keys(own, other, message):
    with pytest.raises(InputError, match=message):
        join_table(areas(own), table(other), "code")


def test_a_missing_key_column_names_its_side():
    with pytest.raises(InputError, match="'id'.*of the table.*'code', 'a'"):
        join_table(areas(), table([1]), ("code", "id"))


def test_the_table_wins_a_clash_of_names_except_for_the_geometry():
    with reported("both have 'A'"):
        joined = join_table(areas(A=[9, 9, 9]), table([1, 2, 10]), "code")
    assert list(joined) == ["code", "shape", "a"]
    assert joined["a"].tolist() == [0, 1, 2]
    join_table(areas(a=[0.0, 1.0, 2.0]), table([1, 2, 10]), "code")
    with reported("own geometry"):
        joined = join_table(areas(), table([1, 2, 10], shape="round"), "code")
    assert joined.geometry.equals(areas().geometry)


@pytest.mark.parametrize(
    ("periods", "names"),
    [
        ([2021.0, 2020.0], ["2020", "2021"]),
        (["10", "9.0"], ["9", "10"]),
        (pd.to_datetime(["2021-12-31", "2020-12-31"]), ["2020", "2021"]),
        (pd.to_datetime(["2020-02-29", "2020-01-31"]), ["2020-01", "2020-02"]),
        (["2020/1/13", "2020/1/6"], ["2020-01-06", "2020-01-13"]),
        (["02.02.2020", "13.01.2020"], ["2020-01-13", "2020-02-02"]),
        (pd.PeriodIndex(["2021Q1", "2020Q4"], freq="Q"), ["2020Q4", "2021Q1"]),
        (["Feb 3, 2020", "13 January 2020"], ["2020-01-13", "2020-02-03"]),
        (["Q1 2021", "Q4 2020"], ["Q4 2020", "Q1 2021"]),
        (["Apr 2020", "Mar 2020"], ["Mar 2020", "Apr 2020"]),
        (["week 10", "week 9"], ["week 9", "week 10"]),
    ],
)
def test_widen_names_and_orders_periods(periods, names):
    wide = widen(areas(), long_table(periods), "code", "When", "n")
    labels = [f"n_{name}" for name in names]
    assert list(wide) == ["code", "shape", *labels]
    assert wide[labels].to_numpy().tolist() == [[3, 0], [4, 1], [5, 2]]
    pd.testing.assert_frame_equal(wide.drop(columns=labels), areas())


def test_widen_keeps_a_stated_order():
    long = long_table(["autumn", "spring"])
    long["when"] = pd.Categorical(long["when"], ["spring", "autumn"], ordered=True)
    assert list(widen(areas(), long, "code", "when", "n"))[2] == "n_spring"


def test_widen_leaves_absent_pairs_unobserved_and_reports_undated_rows():
    long = long_table([2020, 2021, None]).drop(index=4)
    with reported("3 rows of the table with no 'when'"):
        wide = widen(areas(), long, "code", "when", "n")
    np.testing.assert_array_equal(wide["n_2021"], [3, np.nan, 5])


def test_widen_asks_which_of_day_and_month_is_first():
    long = long_table(["01/02/2020", "01/03/2020"])
    with pytest.raises(InputError, match="'01/02/2020'.*dayfirst"):
        widen(areas(), long, "code", "when", "n")
    assert "n_2020-02" in widen(areas(), long, "code", "when", "n", dayfirst=True)


def test_widen_refuses_repeats_and_text():
    with pytest.raises(InputError, match=r"more than one row.*\('1', '2020'\)"):
        widen(areas(), long_table([2020, "2020.0"]), "code", "when", "n")
    with pytest.raises(InputError, match="holds text"):
        widen(areas(), long_table([2020]).assign(n="few"), "code", "when", "n")


@pytest.mark.parametrize(
    "form",
    [
        "0500000US{}",
        "geoId/{}",
        "{} Ash Vale",
        "{} - Ash",
        "Ash ({})",
        "DE{}",
        "{}_Ash",
        "ZCTA5 {}",
        "2016A0003{}",
        "{} 25 de Mayo",
    ],
)
def test_a_code_with_a_prefix_or_a_name(form):
    codes = ["07001", "07003", "17001"]
    wrapped = [form.format(code) for code in codes[::-1]]
    for own, other in (
        (codes, wrapped),
        ([7001, 7003, 17001], wrapped),
        (wrapped, codes),
    ):
        with reported("as a code with"):
            assert join_table(areas(own), table(other), "code")["a"].tolist() == [
                2,
                1,
                0,
            ]


@pytest.mark.parametrize(
    ("own", "other"),
    [(["07001", "07003"], ["107001", "107003"]), (["AN", "RA"], ["CAN", "FRA"])],
)
def test_a_bare_suffix_is_no_match(own, other):
    with pytest.raises(InputError, match="No key"):
        join_table(areas(own), table(other), "code")


def test_another_kind_of_area_does_not_fill_a_gap():
    other = table(["0500000US07001", "0500000US07003", "8600000US07005"])
    with reported(None):
        joined = join_table(areas(["07001", "07003", "07005"]), other, "code")
    np.testing.assert_array_equal(joined["a"], [0, 1, np.nan])


@pytest.mark.parametrize(
    "codes",
    [["01011", "11001", "01001"], [1011, 11001, 1001], ["01-011", "11-001", "01-001"]],
)
def test_a_key_in_parts(codes):
    other = pd.DataFrame({"state": [1, 1, 11], "county": [1, 11, 1], "a": [0, 1, 2]})
    joined = areas(codes).sq.join_table(other, ("code", ["state", "county"]))
    assert joined["a"].tolist() == [1, 2, 0] and "state" not in joined


@pytest.mark.parametrize(
    ("periods", "is_known"),
    [
        (["2021.9", "2021.10", "2021.11", "2021.12", "2022.1"], True),
        ([2021.08, 2021.09, 2021.1, 2021.11], True),
        ([2021.0, 2021.25, 2021.5, 2021.75], True),
        (["Nov-21", "Dec-21", "Jan-22"], True),
        (["Q4 99", "Q1 00", "Q2 00"], True),
        (["30 Jan", "31 Jan", "01 Feb"], False),
        (["März 2021", "April 2021", "Mai 2021"], False),
        (["Winter 2021", "Autumn 2021", "Winter 2022"], False),
        (["Nov", "Dec", "Jan"], False),
        (["FY98", "FY99", "FY00"], False),
        ([51, 52, 1, 2], False),
        (["2021/22 Nov", "2021/22 Dec", "2021/22 Jan"], False),
        (["H30", "R1", "R2"], False),
    ],
)
def test_periods_keep_their_true_order(periods, is_known):
    long = long_table(periods)
    # The first area lacks the first period; names that can be read are in any order.
    long = long.iloc[1:].sort_values("code", kind="stable")
    wide = widen(areas(), long[::-1] if is_known else long, "code", "when", "n")
    assert wide.iloc[2, 2:].tolist() == list(range(2, 3 * len(periods), 3))
    assert "n_2021.1" not in wide


def test_a_period_that_a_long_table_skips_is_reported():
    widen(areas(), long_table([2000, 2010, 2020]), "code", "when", "n")
    with reported("skips '2021-03'"):
        widen(
            areas(), long_table(["2021-01", "2021-02", "2021-04"]), "code", "when", "n"
        )


def test_marks_in_a_frame_and_a_key_among_labels_of_two_levels():
    other = pd.DataFrame(
        {"code": [1, 2, 10], "a": ["-", "-9", "4"], "b": ["x", "y", "z"]}
    )
    joined = areas().sq.join_table(other, "code", zero="-", missing=-9)
    np.testing.assert_array_equal(joined["a"], [0, np.nan, 4])
    pivot = long_table([2020]).pivot(index="code", columns="when").reset_index()
    assert join_table(areas(), pivot, "code").iloc[:, -1].tolist() == [0, 1, 2]
