import numpy as np
import pytest

from spatial_quantile.models.intervals import tails
from spatial_quantile.models.intervals.tails import lengthen_tails


def normal_draws(n_areas):
    return np.random.default_rng(0).normal(5, 1, (2, 1000, n_areas)).astype(np.float32)


def test_a_tail_reaches_as_far_as_asked_and_the_mean_and_order_stay():
    before = normal_draws(3)
    after = before.copy()
    lengthen_tails(after, np.array([0.0, 6, 1]), np.array([6.0, 0, 1]))
    mean = before.mean(axis=(0, 1), dtype=float)
    np.testing.assert_allclose(after.mean(axis=(0, 1), dtype=float), mean, atol=1e-5)
    low, high = np.quantile(after, [0.025, 0.975], axis=(0, 1)) - mean
    assert (high[0], low[1]) == pytest.approx((6, -6), abs=0.05)
    assert max(-low[0], high[1]) < 2.8
    np.testing.assert_array_equal(after[..., 2], before[..., 2])
    order = np.argsort(before[0, :, 0])
    assert (np.diff(after[0, order, 0]) >= 0).all()


def test_blocks_do_not_change_the_result(monkeypatch):
    whole, pieces, reach = normal_draws(7), normal_draws(7), np.arange(7.0)
    lengthen_tails(whole, reach[::-1], reach)
    monkeypatch.setattr(tails, "BLOCK_SIZE", 6000)
    lengthen_tails(pieces, reach[::-1], reach)
    np.testing.assert_allclose(pieces, whole, atol=1e-5)


@pytest.mark.parametrize("count", [1, 50])
def test_constant_draws_stay(count):
    draws = np.full((1, count, 2), 0.3, np.float32)
    lengthen_tails(draws, np.ones(2), np.ones(2))
    assert (draws == np.float32(0.3)).all()
