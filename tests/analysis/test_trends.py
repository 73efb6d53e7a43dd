import numpy as np
import pytest

from spatial_quantile import SpatialQuantileWarning
from tests.helpers import grid_series, months, quick_fit


def frame_with(course, periods=None, seed=0):
    noise = np.random.default_rng(seed).normal(size=(100, len(course)))
    return grid_series(10 + noise + course, periods)


@pytest.mark.parametrize(
    ("course", "periods", "found"),
    [
        (0.5 * np.arange(6), None, "a rising trend"),
        (-0.3 * np.arange(10), None, "a falling trend"),
        (np.cos(np.arange(36) * np.pi / 6), months(36), "a season"),
    ],
)
def test_a_fit_warns_once_of_columns_that_move_in_time(course, periods, found):
    with pytest.warns(SpatialQuantileWarning, match=f"{found}.*fit_series") as caught:
        quick_fit(frame_with(course, periods), "v_*")
    assert len(caught) == 1


@pytest.mark.parametrize("course", [np.zeros(8), 0.02 * np.arange(8), [0, 1, -1, 1, 0]])
def test_repeats_and_slight_trends_get_no_warning(course, recwarn):
    quick_fit(frame_with(course), "v_*")
    assert not [one for one in recwarn if "fit_series" in str(one.message)]
