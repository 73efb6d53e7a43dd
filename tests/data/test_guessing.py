import re
import warnings

import numpy as np
import pytest

from spatial_quantile.data.guessing import seem_events
from spatial_quantile.data.observations import read_observations
from tests.helpers import grid_series

RNG = np.random.default_rng(0)
LARGE, SMALL = (
    RNG.poisson(RNG.uniform(1200, 4000, (22, 1)), (22, 8)),
    RNG.poisson(6, (22, 8)),
)
AGES = RNG.integers(35, 45, (22, 1)) + RNG.integers(0, 2, (22, 8))


def with_one(values, odd):
    values = values.astype(float)
    values[3, 4] = odd
    return values


@pytest.mark.parametrize(
    ("values", "stem", "is_counts", "doubt"),
    [
        (LARGE, "count", True, None),
        (np.full((22, 8), 5000), "count", True, None),
        (LARGE, "assaults", True, None),
        (LARGE // 5 * 5, "deaths", True, None),
        (LARGE, "rent", False, None),
        (LARGE * 300 + SMALL, "v", False, None),
        (LARGE, "v", False, "taken for measurements.*family='counts'"),
        (SMALL, "v", True, None),
        (SMALL, "theft_rate", True, "names suggest measurements"),
        (SMALL + 0.5, "cases", False, None),
        (with_one(SMALL, 2.5), "v", False, "look like counts.*1 is not whole.*v_2021"),
        (AGES, "v", False, None),
        (with_one(AGES, 400), "v", False, "barely move"),
    ],
)
def test_the_guess_and_its_doubt(values, stem, is_counts, doubt):
    frame = grid_series(values, stem=stem)
    observations = read_observations(frame, f"{stem}_*")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert seem_events(observations, frame.index) == is_counts
    assert [bool(re.search(doubt, str(w.message))) for w in caught] == [True] * bool(
        doubt
    )
