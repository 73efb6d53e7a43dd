import numpy as np
import pytest

from spatial_quantile import InputError, SpatialQuantileWarning
from spatial_quantile.data.no_data import find_codes
from spatial_quantile.data.observations import read_observations
from tests.helpers import grid_frame, quick_fit

RNG = np.random.default_rng(0)
COUNTS, CHANGES = RNG.poisson(30, 200), RNG.normal(0, 800, 2000).round()


@pytest.mark.parametrize(
    "code",
    [
        -99,
        -999,
        -999.9,
        -9999,
        -8888,
        -1111,
        -2222.2,
        -666666666,
        -32768,
        -3.4028235e38,
        9999,
        1e20,
    ],
)
@pytest.mark.parametrize("n_cells", [1, 500])
def test_codes_are_found_however_many(code, n_cells):
    assert find_codes(np.r_[COUNTS, [code] * n_cells].astype(float)) == [code]


@pytest.mark.parametrize(
    "values",
    [
        np.r_[CHANGES, -999, -99, 999],
        np.r_[RNG.integers(300, 20_000, 200), [999] * 30, [9999] * 30],
        np.r_[COUNTS, 5000, -998.5],
        1e20 * COUNTS,
    ],
)
def test_ordinary_values_are_left_alone(values):
    assert find_codes(values.astype(float)) == []


def test_among_changes_only_a_heap_is_a_code():
    assert find_codes(np.r_[CHANGES, [-999.0] * 40]) == [-999]


def test_codes_in_values_denominators_and_covariates():
    frame = grid_frame().assign(people=np.arange(25.0) + 100)
    frame.loc[3, ["y0", "y1", "y2"]] = -999
    frame.loc[5, "people"] = -666666666
    with pytest.warns(SpatialQuantileWarning) as caught:
        observations = read_observations(frame, "y*", per="people")
    assert observations.counts[[3, 5]].tolist() == [1, 0]
    assert "-999 for a no-data code, and left 3 cells" in str(caught[0].message)
    assert "-666666666" in str(caught[1].message)
    with pytest.raises(InputError, match="no-data code -666666666 in row 5"):
        quick_fit(frame, "y3", covariates="people")


def test_a_small_code_is_reported_and_kept():
    frame = grid_frame()
    frame.loc[:3, "y0"] = -1
    with pytest.warns(SpatialQuantileWarning, match="-1 stands apart"):
        assert read_observations(frame, "y*").values.min() == -1


def test_a_few_negative_values_hide_no_code_and_a_lone_peak_is_none():
    assert find_codes(np.r_[-999.0, -1, np.arange(300, 1200, 100)]) == [-999]
    assert find_codes(np.r_[COUNTS, 200, 999.0]) == []


def test_a_heap_of_nines_is_reported():
    frame = grid_frame().assign(people=np.r_[[99_999] * 4, np.arange(21) * 2000 + 5000])
    with pytest.warns(SpatialQuantileWarning, match="99999 stands apart"):
        read_observations(frame, "y*", per="people")
