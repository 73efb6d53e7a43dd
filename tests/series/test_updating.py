from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from spatial_quantile import InputError, SpatialQuantileWarning, load
from tests.helpers import grid_series, months, quick_series

NAMES = [f"v_{month}" for month in months(20)]


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    people = rng.integers(500, 2000, 49)
    counts = rng.poisson(people * rng.lognormal(-4, 0.4, 49), (20, 49)).T
    return grid_series(counts, months(20)).assign(people=people)


@pytest.fixture(scope="module")
def series(frame):
    return quick_series(frame.drop(columns=NAMES[18:]), "v_*", per="people")


def test_an_update_agrees_with_a_refit_and_keeps_the_constants(frame, series, tmp_path):
    series.save(tmp_path / "old.sq")
    new = load(tmp_path / "old.sq").update(NAMES[:17:-1], frame=frame[::-1])
    whole = quick_series(frame, "v_*", per="people")
    assert new.periods == whole.periods and len(series.periods) == 18
    for name, ours, theirs in (
        ("mean_count", new.forecast(), whole.forecast()),
        ("rate", new.at("2024-11"), whole.at("2024-11")),
    ):
        assert (ours[name] / theirs[name] - 1).abs().mean() < 0.02
    first, second = (one._fitted.forecaster.learnt.constants for one in (series, new))
    assert first == second
    new.save(tmp_path / "new.sq")
    pd.testing.assert_series_equal(
        load(tmp_path / "new.sq").to_frame(long=True).observed,
        whole.to_frame(long=True).observed,
    )


def test_one_name_serves_for_each_new_period_with_its_own_denominator(frame, series):
    for name, growth in zip(NAMES[18:], (1, 2), strict=True):
        new = pd.DataFrame({"n": frame[name], "people": frame.people}) * growth
        series = series.update("n", frame=new)
    long = series.to_frame(long=True).query("period == '2024-12'")
    np.testing.assert_allclose(long.observed, frame[NAMES[-1]] / frame.people)
    assert series.areas.people.equals(frame.people)
    assert series.areas["people_2024-12"].tolist() == (2 * frame.people).tolist()
    expected = 2 * frame[NAMES].mean(axis=1).sum()
    assert series.forecast()["mean_count"].sum() == pytest.approx(expected, rel=0.1)


def test_a_revision_is_reported_and_loses_no_other_area(frame, series):
    revised = frame.loc[[3, 5], [NAMES[17]]] + 7
    total = frame[NAMES[17]].sum()
    said = f"Revised 2024-10 in 2 areas.*{total:,}.*{total + 14:,}.*stays in 47"
    with pytest.warns(SpatialQuantileWarning, match=said):
        new = series.update(NAMES[17], frame=revised)
    assert new.periods == series.periods
    assert new.areas[NAMES[17]].sum() == total + 14
    with pytest.warns(SpatialQuantileWarning, match="unchanged"):
        assert (
            new.update(NAMES[17], frame=revised).at()["rate"].equals(new.at()["rate"])
        )


def test_a_skipped_period_is_noticed(frame, series):
    with pytest.warns(SpatialQuantileWarning, match="No area has a value.*2024-11"):
        assert series.update(NAMES[19], frame=frame).periods[-1] == "2024-12"


def test_a_season_is_learnt_once_there_are_two_cycles(frame, series):
    later = frame[NAMES[:6]].set_axis([f"week{n}" for n in range(6)], axis=1)
    assert (series.season, series.update("week*", frame=later).season) == (None, 12)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"v_2020-01": 1}, {}, "is no month of this series"),
        ({"v_2025": 1}, {}, "is no month of this series"),
        ({"a_2024-11": 1, "b_2024-11": 1}, {}, "both for 2024-11"),
        ({"v_2024-11": 1.5}, {}, "not whole"),
        ({"v_2024-11": 1}, {"per": None}, "other units"),
        ({"v_2199-11": 1}, {}, "at most 1,500"),
    ],
)
def test_bad_updates(frame, series, columns, options, message):
    with pytest.raises(InputError, match=message):
        series.update(list(columns), frame=frame[[]].assign(**columns), **options)


def test_a_released_series_can_be_updated():
    for path in Path(__file__).parents[1].glob("released/saved/series/4ae8e50-*.sq"):
        old = load(path)
        latest = old.areas[[old._fitted.observations.labels[-1]]].set_axis(
            ["new"], axis=1
        )
        new = old.update("new", frame=latest)
        assert new.periods[:-1] == old.periods and new.family == old.family


def test_a_long_series_keeps_its_early_draws_and_still_agrees_with_a_refit():
    rng = np.random.default_rng(1)
    links = rng.normal(2.5, 0.5, (64, 1)) + rng.normal(0, 0.02, (64, 72)).cumsum(axis=1)
    frame = grid_series(rng.poisson(np.exp(links)), months(72))
    *earlier, last = frame.filter(like="v_")
    old, whole = quick_series(frame, earlier), quick_series(frame, "v_*")
    new = old.update(last)
    assert new.at(earlier[5])["rate"].equals(old.at(earlier[5])["rate"])
    for period in earlier[37], last:
        ours, theirs = new.at(period), whole.at(period)
        assert (ours["rate"] / theirs["rate"] - 1).abs().mean() < 0.03
        assert ours["rate_sd"].mean() == pytest.approx(theirs["rate_sd"].mean(), 0.15)
        assert ours["mean_count"].sum() == pytest.approx(
            theirs["mean_count"].sum(), 0.01
        )
