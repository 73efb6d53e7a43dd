import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spatial_quantile import InputError
from spatial_quantile.output.classes import MISSING_COLOUR, SCHEMES, classify


@given(
    st.lists(st.integers(-50, 1000), min_size=1, max_size=40),
    st.sampled_from([1e-9, 1e-3, 1, 1e7]),
    st.sampled_from([0, 1e6]),
    st.sampled_from(list(SCHEMES)),
    st.booleans(),
)
def test_every_value_lies_within_its_class(numbers, unit, offset, scheme, skewed):
    values = (np.array(numbers) + offset) * unit
    classes = classify(np.append(values, np.nan), scheme, skewed=skewed)
    bounds, index = np.array(classes.bounds), classes.index(values)
    assert ((bounds[index] <= values) & (values <= bounds[index + 1])).all()
    assert len(set(classes.labels)) == len(set(classes.colours)) == len(bounds) - 1
    assert len(classes.labels) <= min(7, len(set(numbers)))
    assert classes.colour(np.array([np.nan])) == [MISSING_COLOUR]


def test_clear_groups_become_the_classes():
    values = np.repeat([0.001, 0.002, 0.009], 30)
    assert classify(values).index(values).tolist() == np.repeat([0, 1, 2], 30).tolist()


def test_a_constant_is_one_class():
    assert classify(np.full(5, 2.5)).labels == ("2.5",)


def test_given_breaks_and_colours():
    classes = classify(np.arange(11.0), [2.25, 5], palette=["red", "lime", "blue"])
    assert classes.labels == ("0 – 2.25", "2.25 – 5", "5 – 10")
    assert classes.colour(np.array([5.0, 5.1])).tolist() == ["#00ff00", "#0000ff"]


def test_given_breaks_mean_the_same_colours_whatever_the_range():
    wide, narrow = (classify(np.array(v), [1, 5, 9]) for v in ([0.0, 20], [2.0, 3]))
    assert wide.colours == narrow.colours
    assert narrow.labels == ("Up to 1", "1 – 5", "5 – 9", "Over 9")


@pytest.mark.parametrize(
    "options",
    [{"scheme": "natural"}, {"scheme": 3}, {"palette": "x"}, {"n_classes": 0}],
)
def test_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        classify(np.arange(9.0), **options)
