import numpy as np
import pandas as pd
import pytest

from spatial_quantile import InputError, SpatialQuantileWarning
from spatial_quantile.data.groups.standards import (
    find_weights,
    read_ages,
    refuse_overlap,
)

INF = np.inf


@pytest.mark.parametrize(
    ("name", "ages"),
    [
        *[
            ("0-4", (0, 5)),
            ("Under 5", (0, 5)),
            ("85+", (85, INF)),
            ("< 1 year", (0, 1)),
        ],
        *[("25-34 years", (25, 35)), ("Y_LT5", (0, 5)), ("Y_GE85", (85, INF))],
        *[("65 and over", (65, INF)), ("Y5-9", (5, 10)), ("theft", None)],
    ],
)
def test_names_of_ages(name, ages):
    assert read_ages(name) == ages


def test_the_weights_that_nchs_publishes():
    names = ["<1", "1-4", *(f"{age}-{age + 9}" for age in range(5, 85, 10)), "85+"]
    weights = find_weights("us2000", names)[1]
    np.testing.assert_allclose(
        weights[[0, 1, 2, -1]], [0.013818, 0.055317, 0.145565, 0.015508], atol=2e-6
    )


@pytest.mark.parametrize("standard", ["us2000", "esp2013", "who2000"])
def test_the_standards_are_the_published_ones(standard, shared):
    table = pd.read_csv(shared / "data/health/standard_populations.csv").query(
        "standard == @standard"
    )
    people = table.groupby(table["first_age"].clip(upper=85) // 5)["people"].sum()
    names = [*(f"{age}-{age + 4}" for age in range(0, 85, 5)), "85+"]
    np.testing.assert_allclose(find_weights(standard, names)[1], people / people.sum())


@pytest.mark.parametrize(
    ("standard", "names", "message"),
    [
        ("us2000", ["0-40", "40+"], "overlap"),
        ("us2000", ["0-19", "40+"], "ages between"),
        ("esp2013", ["0-17", "18+"], "do not fit"),
        ("us2000", ["0-39", "Not stated"], "'Not stated' is no range"),
        ("us1940", ["0-39", "40+"], "us2000"),
        ({"a": 1}, ["a", "b"], "no weight for 'b'"),
        ({"a": 1, "b": -1}, ["a", "b"], "from 0 up"),
    ],
)
def test_bad_ages_and_weights(standard, names, message):
    with pytest.raises(InputError, match=message):
        find_weights(standard, names)


def test_a_truncated_range_of_ages_is_reported():
    with pytest.warns(SpatialQuantileWarning, match="within those ages"):
        assert find_weights("esp2013", ["35-49", "50-64"])[1] == pytest.approx(
            [21 / 40.5, 19.5 / 40.5]
        )


@pytest.mark.parametrize(
    ("names", "plain"),
    [
        (["1", "1-4", "5+"], ["0", "1-4", "5+"]),
        (["0-64", "Over 65"], ["0-64", "65+"]),
        (["0-64", "Over 64"], ["0-64", "65+"]),
        (["0—64", "65-999"], ["0-64", "65+"]),
    ],
)
def test_other_ways_to_write_the_same_ages(names, plain):
    np.testing.assert_array_equal(
        find_weights("us2000", names)[1], find_weights("us2000", plain)[1]
    )


@pytest.mark.parametrize("codes", [["1", "2"], ["2054-5", "2106-3"]])
def test_codes_for_sex_or_race_are_not_taken_for_ages(codes):
    names = [(code, age) for code in codes for age in ("0-39", "40+")]
    assert find_weights("us2000", names)[0] == ["0-39", "40+"] * 2


def test_ages_overlap_beside_a_group_that_is_no_age():
    with pytest.raises(InputError, match="overlap"):
        refuse_overlap(["0-40", "40+", "Unknown"])
