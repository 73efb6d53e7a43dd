import warnings

import numpy as np
import pytest

from spatial_quantile import SpatialQuantileWarning
from spatial_quantile.data_loaders import make_city, make_counts, make_lattice
from tests.helpers import grid_frame, quick_fit

YEARS = ["y0", "y1", "y2", "y3"]


def advice(frame, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpatialQuantileWarning)
        quick_fit(frame, **options)
    return [str(one.message) for one in caught if "Capped" not in str(one.message)]


def spanning(values_at):
    level = np.exp(0.8 * (np.arange(100) % 10))
    return grid_frame(10).assign(**dict(zip(YEARS, values_at(level), strict=True)))


@pytest.mark.parametrize("model", ["horseshoe", "auto"])
def test_counts_with_small_denominators(model):
    frame, _ = make_counts(150, 0)
    (said,) = advice(frame, per="population", model=model, p=0.9)
    assert "so small" in said and "model='counts', per='population'" in said


def test_values_that_span_orders_of_magnitude():
    rng = np.random.default_rng(0)
    prices = spanning(lambda level: level * rng.lognormal(0, 0.2, (4, 100)))
    (said,) = advice(prices)
    assert "orders of magnitude" in said and "transform='log'" in said
    assert (
        "transform='log'" in advice(prices.assign(**(5000 * prices[YEARS]).round()))[0]
    )
    assert not advice(prices, transform="log")
    counts = spanning(lambda level: rng.poisson(level, (4, 100)))
    (said,) = advice(counts)
    assert "model='counts'" in said and not advice(counts, model="counts")


def test_a_peak_that_was_smoothed_away():
    frame = grid_frame(8)
    frame.loc[9, YEARS] += 10
    (said,) = advice(frame, model="additive")
    assert "smoothed down: q50" in said and "row 9" in said and "model='auto'" in said


def test_ordinary_data_draws_none():
    rng = np.random.default_rng(0)
    people = rng.integers(1000, 9000, 64)
    cases = dict(zip(YEARS, rng.poisson(0.01 * people, (4, 64)), strict=True))
    assert not advice(grid_frame(8).assign(people=people, **cases), per="people")
    assert not advice(grid_frame(8).assign(**cases))
    # The span is wide, but the noise is the same everywhere.
    assert not advice(
        spanning(lambda level: 9 + level + rng.normal(size=(4, 100))), model="sar"
    )
    for seed, scenario in enumerate(["i", "iii", "v"]):
        assert not advice(make_lattice(scenario, seed)[0], graph="rook")
        assert not advice(make_city(300, seed)[0])
