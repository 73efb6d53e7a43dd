"""Sums over areas and periods, rare events, and shocks to the whole map."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from tests.helpers import grid_series, months, quick_series

pytestmark = pytest.mark.filterwarnings("ignore:The last month")


def rates(series, periods):
    """Draws by areas by periods."""
    return np.stack([series.at(one).draws("rate")[0] for one in periods], axis=-1)


def simulate(rng, side=12, n_periods=19):
    """Every size is itself drawn, and so is whether areas and a quarter step."""
    n, walk = side**2, lambda size, *shape: rng.normal(0, size, shape).cumsum(axis=-1)
    fields = gaussian_filter(rng.normal(size=(side, side, n_periods)), (2, 2, 0))
    fields = fields.reshape(n, -1) / fields.std()
    links = rng.uniform(-1.5, 2.5) + 0.5 * fields[:, :1] + rng.normal(0, 0.3, (n, 1))
    links = links + walk(rng.uniform(0, 0.08), n_periods)
    links += rng.uniform(0, 0.05) * fields.cumsum(axis=1)
    links += walk(rng.uniform(0, 0.03), n, n_periods)
    links += walk(0.7, n, n_periods)[:, :1] * (
        (rng.random((n, 1)) < 0.03) & (np.arange(n_periods) > rng.integers(n_periods))
    )
    row, column = np.divmod(np.arange(n), side)
    districts = np.eye(9)[row // 4 * 3 + column // 4].T
    links[districts[0] > 0, rng.integers(3, 15) :] += rng.choice([0, 0, -0.4, 0.3])
    shape = rng.uniform(10, 100)
    counts = rng.negative_binomial(shape, shape / (shape + np.exp(links)))
    return counts[:, :-1], np.exp(links), districts


@pytest.mark.slow
def test_the_truth_ranks_evenly_among_the_draws_of_the_whole_model():
    rng, ranks, totals = np.random.default_rng(20), {}, []
    for _ in range(16):
        counts, means, districts = simulate(rng)
        series = quick_series(grid_series(counts, months(18)), "v_*", cores=1)
        past, known = rates(series, series.periods), means[:, :-1]
        ahead = series.forecast().draws("rate")[0]
        for name, draws, truth in [
            ("areas", past, known),
            ("districts", districts @ past, districts @ known),
            (
                "half years",
                past[..., 12:].sum(-1) @ districts.T,
                districts @ known[:, 12:].sum(-1),
            ),
            ("map", past.sum(axis=1), known.sum(axis=0)),
            ("forecasts", ahead @ districts.T, districts @ means[:, -1]),
        ]:
            ranks.setdefault(name, []).extend((draws < truth).mean(axis=0).ravel())
        totals.append(past.mean(axis=0).sum() / known.sum())
    assert np.mean(totals) == pytest.approx(1, abs=0.02)
    for name, own in ranks.items():
        distance = np.abs(np.array(own) - 0.5)
        assert np.mean(own) == pytest.approx(0.5, abs=0.08), name
        assert np.mean(distance < 0.475) > 0.88, name
        assert 0.38 < np.mean(distance < 0.25) < 0.72, name


def test_a_block_that_falls_together_is_seen_in_its_sum():
    row, column = np.divmod(np.arange(324), 18)
    block, means = (row >= 11) & (column >= 11), np.full((324, 36), 1.5)
    means[block, 24:] *= 0.6
    frame = grid_series(np.random.default_rng(3).poisson(means), months(36))
    series = quick_series(frame, "v_*")
    sums = rates(series, series.periods[24:])[:, block].mean(axis=(1, 2))
    low, high = np.quantile(sums, [0.005, 0.995])
    assert low < 0.9 < high < 1.25
    assert series.forecast()["mean_count"][block].mean() < 1.25


def test_cells_that_never_had_an_event_have_low_bounds():
    means = np.geomspace(0.002, 2, 400)[:, np.newaxis]
    counts = np.random.default_rng(4).poisson(means, (400, 24))
    series, never = quick_series(grid_series(counts, months(24)), "v_*"), ~counts.any(1)
    for found in series.at(), series.forecast():
        assert found["rate_hi"][never].max() < 0.6
        assert found["q90_hi"][never].max() <= 2
        assert found["mean_count"].sum() == pytest.approx(means.sum(), rel=0.15)


@pytest.mark.parametrize(("when", "factor"), [(slice(20, 23), 0.3), (-1, 3), (0, 0.5)])
def test_a_shock_to_the_whole_map_is_no_areas_change(when, factor):
    rng, course = np.random.default_rng(5), np.ones(30)
    course[when] = factor
    counts = rng.poisson(np.outer(rng.lognormal(3, 0.7, 144), course))
    change = quick_series(grid_series(counts, months(30)), "v_*").change()
    assert (change.direction != "steady").mean() <= 0.03
    assert ((change.change_lo <= 1) & (change.change_hi >= 1)).mean() > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_tokyos_highest_bounds_go_with_the_counts_there(tokyo, seed):
    series = quick_series(tokyo, "violent_*", per="km2", transform="log1p", seed=seed)
    most = tokyo.filter(like="violent_").max(axis=1)
    for found in series.at(), series.forecast():
        assert most[found["q90"].nlargest(10).index].min() >= 3
        assert (found["mean_count"] <= 1.5 * most + 3).all()


def test_forecasts_turn_after_a_peak_that_came_before():
    weeks = np.arange(52 + 28)
    course = np.exp(3.5 * np.exp(-(((weeks % 52 - 27) / 7) ** 2)))
    rng = np.random.default_rng(6)
    counts = rng.poisson(np.outer(rng.lognormal(2, 0.5, 36), course))
    names = [f"{2021 + week // 52}-W{week % 52 + 1:02}" for week in weeks]
    series = quick_series(grid_series(counts, names), "v_*")
    assert series.forecast(4)["q50"].sum() < counts[:, -1].sum()


def test_a_large_part_of_the_map_that_never_had_an_event_stays_empty():
    row, column = np.divmod(np.arange(1600), 40)
    empty, rng = (row < 22) & (column < 22), np.random.default_rng(7)
    means = np.where(empty, 0, rng.lognormal(-2.2, 1, 1600))
    counts = rng.poisson(np.outer(means, np.ones(36)))
    frame = grid_series(counts, months(36))
    series = quick_series(frame, "v_*", draws=60, unlikely_zeros="keep")
    for place in 0, 3, 18, 35:
        found = series.at(series.periods[place])["mean_count"]
        assert found.sum() == pytest.approx(counts[:, place].sum(), rel=0.2)
        assert found[empty].max() < 0.15


def test_one_burst_in_a_quiet_area_is_no_lasting_step():
    rng = np.random.default_rng(3)
    means = np.exp(rng.normal(-0.5, 0.7, (144, 1)))
    means[70] = 0.2
    counts = rng.poisson(means, (144, 36))
    counts[70, -2:] = 9, 0
    series = quick_series(grid_series(counts, months(36)), "v_*")
    assert series.hotspot_history().pattern[70] != "emerging"
    assert series.forecast()["rate"][70] < 1
