from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from spatial_quantile.data.observations import read_observations
from spatial_quantile.data.screening import cap_wild_values, warn_if_mostly_tied
from spatial_quantile.errors import SpatialQuantileWarning

INDEX = pd.Index([f"r{row}" for row in range(100)])


def observe(table):
    frame = pd.DataFrame(table)
    return read_observations(frame, frame.columns, None, None)


def noise(columns):
    return np.random.default_rng(0).normal(size=(100, columns))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_wild_value_is_capped_by_the_stated_rule(sign):
    table = noise(5)
    table[::3, 0] = table[::4, 4] = np.nan
    table[7, 2] = sign * 10_000
    with pytest.warns(SpatialQuantileWarning, match="10000 in row 'r7', column 2"):
        capped = cap_wild_values(observe(table), INDEX)
    median = np.nanmedian(table, axis=1)
    distance = np.abs(table - median[:, None])
    usual = np.quantile(distance[distance > 0], 0.9)
    table[7, 2] = median[7] + sign * 20 * max(usual, np.sort(distance[7])[-2])
    np.testing.assert_allclose(capped.table(capped.values), table)


def test_a_value_without_a_column_is_named_by_its_row():
    table = noise(5)
    table[7, 2] = 10_000
    points = replace(observe(table), period=np.full(500, -1), labels=())
    with pytest.warns(SpatialQuantileWarning, match=r"in row 'r7'\."):
        cap_wild_values(points, INDEX)


def test_a_noisy_hotspot_and_constant_data_are_left_alone():
    hotspot = noise(5)
    hotspot[7] = 5_000 + 1_000 * hotspot[7]
    for table in [hotspot, np.ones((100, 5)), np.ones((100, 1))]:
        observations = cap_wild_values(observe(table), INDEX)
        np.testing.assert_array_equal(observations.table(observations.values), table)
        warn_if_mostly_tied(observations, [0.1, 0.5])


@pytest.mark.parametrize("columns", [1, 2])
def test_too_few_values_to_judge_only_warns(columns):
    table = noise(columns)
    table[7, 0] = 10_000
    with pytest.warns(SpatialQuantileWarning, match="dominated by 10000 in row 'r7'"):
        result = cap_wild_values(observe(table), INDEX)
    np.testing.assert_array_equal(result.table(result.values), table)


@pytest.mark.parametrize("transform", [None, "log1p"])
def test_real_data_pass_untouched(tokyo, us_counties, transform):
    years = [f"violent_{year}" for year in range(2017, 2022)]
    for frame, columns, per in [(tokyo, years, "km2"), (us_counties, "HR*", None)]:
        observations = read_observations(frame, columns, per, transform)
        assert cap_wild_values(observations, frame.index) is observations
        warn_if_mostly_tied(observations, [0.5, 0.9])


@pytest.mark.parametrize("columns", [1, 10])
def test_mostly_zeros_suggests_a_higher_level(columns):
    observations = observe((noise(columns) > 0.8).astype(float))
    with pytest.warns(SpatialQuantileWarning, match=r"p=0.5\. Try a higher p, such as"):
        warn_if_mostly_tied(observations, [0.5, 0.95])
    warn_if_mostly_tied(observations, [0.95])
