from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from spatial_quantile.common.columns import numeric_column, resolve_columns
from spatial_quantile.errors import InputError

FRAME = pd.DataFrame(
    [range(7)], columns=["y_2", "y_1", "n[1]", "n1", 2020, 2021, "2019"]
)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ("y_1", ("y_1",)),
        (2020, (2020,)),
        ("y_*", ("y_2", "y_1")),
        ("202?", (2020, 2021)),
        ("n[1]", ("n[1]",)),
        (["n1", "y_*"], ("n1", "y_2", "y_1")),
        (range(2020, 2022), (2020, 2021)),
        (np.array([2021, 2020]), (2021, 2020)),
        (FRAME.columns[:2], ("y_2", "y_1")),
        ({"y_1", "y_2"}, ("y_2", "y_1")),
        (iter(["n1"]), ("n1",)),
    ],
)
def test_ways_to_name_columns(columns, expected):
    assert resolve_columns(FRAME, columns) == expected


def test_tuples_and_dates_are_labels():
    nested = pd.DataFrame({("y", 1): [1], ("y", 2): [2]})
    assert resolve_columns(nested, ("y", 2)) == (("y", 2),)
    assert numeric_column(nested, ("y", 2)) == [2]
    with pytest.raises(InputError, match="not a column"):
        resolve_columns(nested, "y")
    dated = pd.DataFrame([[1, 2]], columns=pd.to_datetime(["2020", "2021"]))
    assert resolve_columns(dated, dated.columns.to_numpy()) == tuple(dated.columns)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("Y_1", "Did you mean 'y_1'"),
        ("2020", "Did you mean 2020"),
        (2019, "Did you mean '2019'"),
        ("zzz*", "matches no column. The frame has 'y_2'"),
        (None, "not a column"),
        ([], "is empty"),
        (["y_1", "y_*"], "'y_1' more than once"),
        ([["y_1"]], "flat list"),
        (FRAME["y_1"], "Pass 'y_1'"),
        (FRAME, "not a table"),
    ],
)
def test_bad_requests(columns, message):
    with pytest.raises(InputError, match=message):
        resolve_columns(FRAME, columns)


def test_a_label_that_the_frame_repeats_is_refused_only_when_used():
    frame = pd.DataFrame([[1, 2, 3]], columns=["a", "a", "b"])
    assert resolve_columns(frame, "b") == ("b",)
    with pytest.raises(InputError, match="2 columns named 'a'"):
        resolve_columns(frame, "a")


@pytest.mark.parametrize(
    "column",
    [
        *(
            pd.Series([1, None, 0], dtype=dtype)
            for dtype in ["float32", "Int64", "UInt8", "Float64", "boolean", "category"]
        ),
        pd.Series([1, np.nan, 0], dtype="Sparse[float]"),
        pd.Series([Decimal(1), pd.NA, 0], dtype=object),
        pd.Series([True, Decimal("NaN"), np.float32(0)], dtype=object),
    ],
)
def test_numeric_types(column):
    values = numeric_column(pd.DataFrame({"y": column}), "y")
    assert values.dtype == np.float64
    np.testing.assert_array_equal(values, [1, np.nan, 0])


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1", "n/a"], "text, such as 'n/a', in row 'b'"),
        (["1", "2"], "pd.to_numeric"),
        (pd.Categorical(["low", "high"]), "text"),
        ([1, -np.inf], "infinite in row 'b'"),
        (pd.to_datetime(["2020", "2021"]), "dates"),
        (pd.to_timedelta([1, 2]), "durations"),
        ([1j, 2j], "complex"),
        ([[1], [2]], "list"),
    ],
)
def test_columns_that_are_not_numbers(cells, message):
    with pytest.raises(InputError, match=message):
        numeric_column(pd.DataFrame({"y": cells}, index=["a", "b"]), "y")
