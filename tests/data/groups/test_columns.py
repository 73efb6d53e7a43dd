import numpy as np
import pandas as pd
import pytest

from spatial_quantile import InputError, SpatialQuantileWarning
from tests.data.published.towns import incidents, long, poisson, town

YEARS, AGES = ["2020", "2021"], ["Under 5", "5-39", "40+"]
COUNTS = poisson(20, (3, 36, 2))
TABLE = pd.concat(
    [long(own, YEARS).assign(age=age) for age, own in zip(AGES, COUNTS, strict=True)],
    ignore_index=True,
)


def test_each_group_gets_its_columns_in_order_of_age():
    wide = town().sq.widen(TABLE[::-1], "code", "when", "n", by="age").filter(like="n_")
    assert [*wide] == [f"n_{age}_{year}" for age in AGES for year in YEARS]
    np.testing.assert_array_equal(wide, np.hstack(COUNTS))


def test_several_columns_and_no_periods():
    wide = town().sq.widen(TABLE, "code", None, "n", by=["age", "when"])
    np.testing.assert_array_equal(wide["n_40+_2021"], COUNTS[2, :, 1])
    wide = town().sq.widen(TABLE, "code", None, "n", by="age", add_up=True)
    np.testing.assert_array_equal(wide["n_40+"], COUNTS[2].sum(axis=1))


def test_an_absent_row_may_be_zero():
    wide = town().sq.widen(TABLE[1:], "code", "when", "n", by="age", absent="zero")
    assert wide["n_Under 5_2020"][0] == 0


def test_repeats_and_two_spellings_are_refused():
    with pytest.raises(InputError, match=r"\('A000', 'Under 5', '2020'\)"):
        town().sq.widen(
            pd.concat([TABLE, TABLE[:1].assign(n=99)]), "code", "when", "n", by="age"
        )
    with pytest.raises(InputError, match="one way"):
        town().sq.widen(
            pd.concat([TABLE, TABLE[:1].assign(age="under 5")]),
            "code",
            "when",
            "n",
            by="age",
        )


def test_events_by_kind_add_up_to_all_events():
    rows = incidents(pd.date_range("2020", "2021-12-31", freq="8h"))
    rows["kind"] = np.resize(["theft", "theft", "arson", None], len(rows))
    place = {"x": "x", "y": "y", "crs": 32654}
    with pytest.warns(
        SpatialQuantileWarning, match="547 rows of the events with no 'kind'"
    ):
        counted = town().sq.count(rows, "date", by="kind", **place)
    for kind, own in rows.groupby("kind"):
        alone = town().sq.count(own, "date", **place).filter(like="count_")
        np.testing.assert_array_equal(counted.filter(like=f"count_{kind}_"), alone)


def test_expected_counts_add_up_to_the_observed_ones():
    wide = town().sq.widen(TABLE, "code", "when", "n", by="age")
    people = dict(zip(AGES, poisson(900, (3, 36)), strict=True))
    found = wide.assign(**people).sq.expected(
        {age: f"n_{age}_*" for age in AGES}, per={age: age for age in AGES}
    )
    rates = [
        own.sum() / (2 * size.sum())
        for own, size in zip(COUNTS, people.values(), strict=True)
    ]
    np.testing.assert_allclose(
        found["expected_2021"], rates @ np.array([*people.values()])
    )
    np.testing.assert_array_equal(found.filter(like="observed_"), COUNTS.sum(axis=0))
