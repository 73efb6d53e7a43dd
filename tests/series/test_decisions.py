"""Outbreaks, and the effect of a programme."""

import numpy as np
import pytest

from spatial_quantile import InputError, SpatialQuantileWarning
from spatial_quantile.models.series.decisions.scan import Scan
from tests.helpers import grid_series, quick_series

RNG = np.random.default_rng(0)
MEANS = 25 * np.exp(RNG.normal(0, 0.4, 100))
COUNTS = RNG.poisson(MEANS, (10, 100)).T
BLOCK = [33, 34, 35, 43, 44, 45, 53, 54, 55]
INSIDE = np.isin(np.arange(100), BLOCK)


def fit(counts, **options):
    return quick_series(
        grid_series(counts).assign(pilot=INSIDE),
        "v_*",
        draws=20,
        graph="queen",
        **options,
    )


@pytest.fixture(scope="module")
def series():
    return fit(COUNTS)


def new(series, factor, seed):
    counts = np.random.default_rng(seed).poisson(MEANS * factor)
    return series.clusters("v_2025", frame=series.areas[[]].assign(v_2025=counts))


def test_an_outbreak_is_found_and_a_rise_everywhere_is_none(series):
    (row,) = new(series, 1 + 0.6 * INSIDE, 1).itertuples()
    assert len({*row.areas} ^ {*BLOCK}) <= 4 and row.since == "2025"
    assert row.expected == pytest.approx(MEANS[row.areas].sum(), rel=0.15)
    assert row.geometry.area == pytest.approx(1e6 * len(row.areas))
    assert sum(len(new(series, 1.3, seed)) > 0 for seed in range(30)) <= 4


def test_a_second_call_reuses_the_simulations(series, monkeypatch):
    first = new(series, 1 + INSIDE, 1)
    monkeypatch.delattr(Scan, "simulate")
    assert new(series, 1 + INSIDE, 2)["rank"].equals(first["rank"])


def test_a_cluster_reaches_back():
    counts = COUNTS.copy()
    counts[INSIDE, -3:] = np.round(1.35 * counts[INSIDE, -3:])
    assert fit(counts).clusters()["since"][0] in ("2022", "2023")


@pytest.mark.parametrize("family", ["counts", "continuous"])
def test_an_effect_and_its_displacement(series, family):
    counts, beside = COUNTS.copy(), series.effect_areas("pilot") == "buffer"
    counts[INSIDE, -3:] = np.round(0.75 * counts[INSIDE, -3:])
    counts[beside, -3:] = np.round(1.2 * counts[beside, -3:])
    found, plain = (
        fit(own, family=family).effect("pilot", 2022) for own in (counts, COUNTS)
    )
    for row, true in ("treated", 0.75), ("buffer", 1.2):
        low, high = found.loc[row, ["ratio_lo", "ratio_hi"]]
        assert low < true < high and not low < 1 < high
    # Neither's later values reach what is expected.
    np.testing.assert_allclose(found["expected"], plain["expected"])


def test_a_column_labels_and_a_polygon_agree(series):
    tables = [
        series.effect(own, 2022, buffer=0)
        for own in ("pilot", BLOCK, series.areas[INSIDE].union_all())
    ]
    assert tables[0].equals(tables[1]) and tables[0].equals(tables[2])


def test_a_poor_fit_before_the_start_is_reported():
    counts = COUNTS.copy()
    counts[INSIDE, -4:] *= 2
    with pytest.warns(SpatialQuantileWarning, match="Before the start"):
        fit(counts).effect("pilot", 2023)


@pytest.mark.parametrize(
    ("treated", "since", "message"),
    [
        ([*range(100)], 2022, "untreated"),
        (BLOCK, 2016, "before it"),
        ([777], 2022, "777"),
        ("v_2020", 2022, "true or false"),
    ],
)
def test_bad_input(series, treated, since, message):
    with pytest.raises(InputError, match=message):
        series.effect(treated, since)


def test_an_effect_over_a_whole_epidemic_is_not_thrown_by_its_empty_weeks():
    rng, weeks = np.random.default_rng(1), np.arange(3 * 52)
    course = np.exp(7 * np.exp(-(((weeks % 52 - 9) / 5) ** 2)) - 4)
    means = np.outer(rng.lognormal(0, 0.8, 100), course)
    means *= rng.lognormal(0, 0.2, (100, 3)).repeat(52, axis=1)
    means[INSIDE, 104:] *= 0.75
    names = [f"{2021 + week // 52}-W{week % 52 + 1:02}" for week in weeks]
    frame = grid_series(rng.negative_binomial(2, 2 / (2 + means)), names)
    row = quick_series(frame, "v_*", draws=10).effect(BLOCK, "2023-W01").loc["treated"]
    assert row["ratio_lo"] < 0.75 < row["ratio_hi"]
    assert row["ratio"] == pytest.approx(0.75, rel=0.25)
