"""What a briefing says, and what it keeps to itself."""

import html
import re

import numpy as np
import pytest

import spatial_quantile as sq
from spatial_quantile.output.small_counts import Totals
from tests.data.published.towns import told
from tests.helpers import grid_frame, grid_series, months, quick_fit, quick_series


@pytest.fixture
def read(tmp_path):
    def words_of(result, **options):
        result.report(tmp_path / "a.html", overwrite=True, **options)
        page = (tmp_path / "a.html").read_text(encoding="utf-8")
        main = re.sub(
            "<[^>]*>", " ", page[page.index("<main>") : page.index("</main>")]
        )
        return " ".join(html.unescape(main).split()).replace(" :", ":")

    return words_of


def monthly(means, seed=0):
    counts = np.random.default_rng(seed).poisson(means)
    names = [f"Ward {row}" for row in range(len(counts))]
    return grid_series(counts, months(counts.shape[1])).assign(name=names)


def test_a_quiet_month_is_called_quiet(read):
    counts = np.random.default_rng(0).poisson(10, (49, 18))
    counts[:, -1] = 10
    said = read(quick_series(grid_series(counts, months(18)), "v_*"))
    assert "Nothing unusual happened in December 2024" in said
    assert "No alerts" in said and "No clusters" in said


def test_a_cluster_and_an_emerging_hotspot_say_when_they_began(read):
    means = np.full((100, 18), 10.0)
    means[[0, 1, 10, 11], -1], means[55, -4:] = 30, 120
    said = read(quick_series(monthly(means), "v_*"))
    assert "Ward 55: among the highest since September 2024" in said
    assert re.search(
        r"and 3 neighbours: \d+ events where about \d+ were expected, in Dec", said
    )
    assert "Nothing unusual" not in said


def test_a_month_far_above_its_forecast_leads(read):
    means = np.full((49, 18), 10.0)
    means[:, -1] = 20
    assert "Higher than expected" in read(quick_series(monthly(means), "v_*"))


def test_a_rise_that_was_forecast_is_still_told_and_so_is_a_gap(read):
    frame = monthly(np.full((49, 8), 2.0) * 1.5 ** np.arange(8))
    series, _ = told(quick_series, frame.drop(columns="v_2024-10"), "v_*")
    before = f"Before that: {frame['v_2024-11'].sum():,} in 2024-11"
    assert before in read(series) and "no data for 2024-10" in read(series)


def test_a_forecast_says_that_it_is_one(read, small_series):
    said = read(small_series.forecast())
    assert "This is a forecast. In 2025, expect" in said and "Range to expect" in said


def test_a_flat_map_has_no_winner(read):
    fit = quick_fit(monthly(np.full((49, 4), 10.0)), "v_*", model="counts")
    assert "No place stands out" in read(fit)


def test_an_area_with_no_data_is_not_ranked(read):
    means = np.full((25, 4), 5.0)
    means[[6, 7, 8, 11, 13]] = 90
    frame = monthly(means).astype({f"v_{month}": float for month in months(4)})
    frame.loc[12, frame.columns.str.startswith("v_")] = np.nan
    fit, _ = told(quick_fit, frame, "v_*", model="counts")
    assert "Ward 12" not in read(fit) and "1 area has no value" in read(fit)


def test_a_warning_about_the_data_reaches_the_reader_of_a_saved_series(read, tmp_path):
    frame = monthly(np.full((36, 12), 30.0)).assign(**{"v_2024-06": 0})
    series, (warning, *_) = told(quick_series, frame, "v_*")
    series.save(tmp_path / "a.sq")
    assert " ".join(warning.split()) in read(sq.load(tmp_path / "a.sq"))


def test_groups_have_a_table_of_their_own(read):
    young, old = np.random.default_rng(0).poisson([[5], [50]], (2, 25))
    areas = grid_frame().assign(young=young, old=old, people=1000)
    columns = {"0-64": ["young"], "65+": ["old"]}
    per = dict.fromkeys(columns, "people")
    said = read(
        quick_fit(areas, columns, fit=sq.fit_groups, per=per), standard="us2000"
    )
    assert f"65+ {old.sum():,}" in said and "Adjustment" in said


@pytest.mark.parametrize("kind", ["fit", "series"])
def test_hidden_counts_leave_no_trace_in_the_file(tmp_path, kind):
    """The same estimates with two small counts swapped give the same bytes."""
    means = np.full((36, 6), 30.0)
    frame = monthly(means).assign(
        side=np.repeat([*"ab"], 18), people=np.arange(36) + 900
    )
    frame.loc[[3, 30], "v_2024-12"] = 1, 4
    options = {"per": "people", **({"model": "counts"} if kind == "fit" else {})}
    result = (quick_fit if kind == "fit" else quick_series)(frame, "v_*", **options)

    def page(**hiding):
        result.report(tmp_path / "a.html", districts="side", overwrite=True, **hiding)
        return (tmp_path / "a.html").read_bytes()

    before = page(), page(hide_below=5)
    own = result._fitted.observations
    own.raw[own.raw < 5] = 5 - own.raw[own.raw < 5]
    for cached in [key for key in vars(own) if key not in own.__dataclass_fields__]:
        del vars(own)[cached]
    assert page() != before[0]
    assert page(hide_below=5) == before[1]


def test_a_total_never_gives_one_hidden_count_away():
    shown = set()
    for small in range(5):
        counts = np.full((9, 2), 20)
        counts[4, 1] = small
        fit, _ = told(quick_fit, grid_series(counts), "v_*", model="counts", draws=5)
        totals = Totals(fit._fitted, 5)
        shown.add((totals.of().text, totals.of(4).text, totals.of([4], 1).text))
    assert shown == {("340 to 344", "20 to 24", "under 5")}


def test_hiding_is_refused_where_it_cannot_hold(tmp_path):
    prices = grid_series(np.random.default_rng(0).normal(9, 1, (16, 3)))
    with pytest.raises(sq.InputError, match="not counts"):
        quick_fit(prices, "v_*").report(tmp_path / "a.html", hide_below=5)
    assert not [*tmp_path.iterdir()]
