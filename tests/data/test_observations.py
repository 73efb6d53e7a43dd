import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from spatial_quantile.data.observations import read_observations
from spatial_quantile.data.transforms import to_data, to_fitted
from spatial_quantile.errors import InputError, SpatialQuantileWarning


@pytest.fixture
def frame():
    return pd.DataFrame(
        {"a": [2, np.nan, 6], "b": [0, np.nan, np.nan], "n": [2, 0, 3], "m": [1, 1, 4]},
        index=["z", "x", "z"],
    )


def test_values_are_ragged_and_in_row_order(frame):
    before = frame.copy()
    read = read_observations(frame, ["a", "b"], "n", "log1p")
    np.testing.assert_allclose(read.values, np.log([2, 1, 3]))
    assert read.area.tolist() == [0, 0, 2]
    assert read.period.tolist() == [0, 1, 0]
    assert read.counts.tolist() == [2, 0, 1]
    assert (read.labels, read.per, read.n_areas) == (("a", "b"), "n", 3)
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("per", [["m", "n"], ("m", "m")])
def test_a_denominator_for_each_column(frame, per):
    read = read_observations(frame, ["b", "a"], per, None)
    expected = frame[["b", "a"]].to_numpy() / frame[list(per)].to_numpy()
    np.testing.assert_array_equal(read.table(read.values), expected)
    assert read.per == tuple(per)


@pytest.mark.parametrize("denominator", [0, np.nan])
def test_an_unusable_denominator_hides_the_value(frame, denominator):
    frame["n"] = [denominator, 1, 3]
    with pytest.warns(SpatialQuantileWarning, match="row 'z'.*2 values unobserved"):
        assert read_observations(frame, ["a", "b"], "n", None).values.tolist() == [2]


@pytest.mark.parametrize(
    ("changes", "per", "transform", "message"),
    [
        ({"a": [1, -0.5, 1]}, None, "log1p", "'a' is negative in row 'x'"),
        ({"a": -1}, None, "sqrt", "negative"),
        ({"a": -1}, None, "log", "negative"),
        ({}, None, "log", "'b' is zero.*log1p"),
        ({}, None, "ln", "must be None or one of"),
        ({}, None, np.log, "must be None or one of"),
        ({"n": -1}, "n", None, "denominator 'n'.*negative"),
        ({"n": 0}, "n", None, "no observations"),
        ({"n": 1e-320}, "n", None, "infinity"),
        ({"a": np.nan, "b": None}, None, None, "no observations"),
        ({}, ["n", "m", "n"], None, "one for each"),
        ({}, "N", None, "`per` names 'N'.*Did you mean 'n'"),
        ({}, "km2", None, "needs geometry"),
        ({"km2": 1}, "km2", None, r"per=\['km2'\]"),
    ],
)
def test_bad_input(frame, changes, per, transform, message):
    with pytest.raises(InputError, match=message):
        read_observations(frame.assign(**changes), ["a", "b"], per, transform)


def test_no_rows(frame):
    with pytest.raises(InputError, match="no rows"):
        read_observations(frame.iloc[:0], "a", None, None)


def test_km2_is_the_geometry_unless_it_is_in_a_list():
    square = shapely.box(499_000, 0, 501_000, 2_000)
    frame = gpd.GeoDataFrame({"y": [8], "km2": [1]}, geometry=[square], crs=32631)
    with pytest.warns(SpatialQuantileWarning, match="own column"):
        read = read_observations(frame, "y", "km2", None)
    assert read.values == pytest.approx(2 * 0.9996**2)
    read = read_observations(frame, "y", ["km2"], None)
    assert read_observations(frame, "y", read.per, None).values == [8]


@given(st.floats(1e-6, 1e12), st.sampled_from([None, "log", "log1p", "sqrt"]))
def test_transforms_round_trip(value, transform):
    back = to_data(to_fitted([value, np.nan], transform), transform)
    np.testing.assert_allclose(back, [value, np.nan])


@pytest.mark.parametrize("transform", ["log1p", "sqrt"])
def test_results_stop_at_zero(transform):
    assert to_data(-2.0, transform) == 0


def test_each_raw_value_is_kept_exactly_with_its_exposure_and_period():
    frame = pd.DataFrame({"a": [7, np.nan], "b": [3, 11], "m": [49, 1], "n": [3, 0.1]})
    read = read_observations(frame, ["a", "b"], ["m", "n"], "log1p")
    assert read.raw.tolist() == [7, 3, 11] and read.exposure.tolist() == [49, 3, 0.1]
    assert [read.labels[period] for period in read.period] == ["a", "b", "b"]
