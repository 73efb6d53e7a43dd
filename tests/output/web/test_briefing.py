"""The briefing in real Chromium, with no network."""

import re

import numpy as np
import pytest

from tests.helpers import grid_series, months, quick_fit, quick_series
from tests.output.web.pages import AWKWARD, ON_BOTH


@pytest.fixture(scope="module")
def frame():
    """Two years in 64 cells. Cell 20 is always high, and cell 45 has an outbreak."""
    means = np.full((64, 24), 12.0)
    means[20], means[45, -1] = 80, 70
    found = grid_series(np.random.default_rng(0).poisson(means), months(24))
    return found.assign(
        name=[f"Ward {row}" for row in range(64)],
        side=np.repeat(["West", "East"], 32),
        people=2000,
    )


@pytest.fixture(scope="module")
def series(frame):
    return quick_series(frame, "v_*", per="people", per_unit=1000)


def numbers(text):
    return [float(own.replace(",", "")) for own in re.findall(r"\d[\d,.]*", text)]


def table(viewer, heading):
    rows = viewer.page.locator(f"section:has(h2:text-is('{heading}')) tbody tr")
    cells = rows.evaluate_all(
        "rows => rows.map(row => [...row.querySelectorAll('th, td:not(.rank)')]"
        ".map(cell => cell.matches('th') ? cell.firstElementChild.textContent"
        " : cell.textContent))"
    )
    return {name: [*map(numbers, rest)] for name, *rest in cells}


def close_to(values):
    return pytest.approx(list(values), rel=0.006)


@ON_BOTH
def test_a_series_figures_are_the_fits(viewer, series, frame):
    viewer.brief(series, districts="side")
    now, ahead, counts = series.at(), series.forecast(), frame["v_2024-12"]
    places = table(viewer, "The highest places")
    highest = now["rate"].nlargest(15).index
    assert [*places] == frame["name"][highest].tolist()
    for area, (seen, rate, _, coming) in zip(highest, places.values(), strict=True):
        assert seen == [counts[area]]
        assert rate == close_to(now[f"rate{end}"][area] for end in ("", "_lo", "_hi"))
        assert coming == close_to(
            2 * ahead[f"range_{end}"][area] for end in ("lo", "hi")
        )
    summed = now.dissolve("side").to_frame()
    for name, (seen, _, rate, _) in table(viewer, "Districts").items():
        assert seen[0] == counts[frame["side"] == name].sum()
        assert rate == close_to(summed.loc[name, ["rate", "rate_lo", "rate_hi"]])
    findings, alert = viewer.texts("#findings")[0], series.alerts().loc[45]
    assert f"In December 2024 there were {counts.sum():,} events" in findings
    assert (
        f"Ward 45: {counts[45]} events, where the forecast was "
        f"{alert.usual_count:.0f}, or {alert.bad_count:.0f} in a bad month." in findings
    )
    coming = re.search(r"January 2025 is about ([\d,]+)", findings)[1]
    assert numbers(coming) == close_to([ahead["mean_count"].sum()])
    assert viewer.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert not viewer.requests


def test_a_fits_figures_are_its_own(viewer, frame):
    fit = quick_fit(frame, "v_*", model="counts", per="people", per_unit=1000)
    viewer.brief(fit)
    results, places = (
        fit.to_frame().set_index("name"),
        table(viewer, "The highest places"),
    )
    assert [*places] == results["rate"].nlargest(15).index.tolist()
    for name, (count, rate, bad, _) in places.items():
        assert count == [results.filter(like="v_").loc[name].sum()]
        assert rate == close_to(results.loc[name, ["rate", "rate_lo", "rate_hi"]])
        assert bad[0] == pytest.approx(results["q90"][name], rel=0.006)


@ON_BOTH
def test_a_row_and_its_place_lead_to_each_other(viewer, series):
    viewer.brief(series)
    page, row = viewer.page, viewer.page.locator("tr:has-text('Ward 45')").first
    row.locator("button").click()
    assert viewer.texts(".sq-name") == ["Ward 45"]
    assert 0 <= viewer.box(".sq-tooltip").bounds[1] < page.viewport_size["height"]
    assert viewer.texts(".sq-alert")[0].startswith("Alert in December 2024")
    page.click(".to-row")
    assert row.get_attribute("aria-current") == "true"
    assert 0 <= row.bounding_box()["y"] < page.viewport_size["height"]


def test_the_search_knows_districts_and_labelled_places(viewer, series, frame):
    station = frame[37:38].assign(name="Münster", geometry=frame.centroid[37:38])
    viewer.brief(series, districts="side", points=station)
    for text, name in ("west", "Ward 20"), ("munster", "Ward 37"):
        viewer.page.fill("input[type=search]", text)
        viewer.page.keyboard.press("Enter")
        assert viewer.texts(".sq-name") == [name]


def test_it_prints_to_a_few_pages_with_the_whole_map(viewer, series):
    viewer.brief(series, districts="side")
    viewer.page.evaluate("void map.zoomIn(3, {animate: false})")
    zoom = viewer.page.evaluate("map.getZoom()")
    viewer.page.evaluate(
        "addEventListener('beforeprint', () => self.onPaper = map.getZoom())"
    )
    assert len(re.findall(rb"/Type /Page\b", viewer.page.pdf(format="A4"))) <= 4
    assert viewer.page.evaluate("onPaper") < zoom - 2
    assert viewer.page.evaluate("map.getZoom()") == zoom


@ON_BOTH
@pytest.mark.parametrize("kind", ["fit", "series"])
def test_users_text_stays_text(viewer, kind):
    counts = np.random.default_rng(0).poisson(9, (9, 4))
    frame = grid_series(counts, stem=AWKWARD).assign(
        name=[f"{AWKWARD}{row}" for row in range(9)], side=[AWKWARD] * 4 + ["b"] * 5
    )
    columns = [label for label in frame if label.startswith(AWKWARD)]
    result = (quick_fit if kind == "fit" else quick_series)(frame, columns)
    viewer.brief(result, title=AWKWARD, districts="side")
    assert viewer.page.title() == viewer.texts("h1")[0] == AWKWARD
    assert {*table(viewer, "The highest places")} == {*frame["name"]}
    assert {*table(viewer, "Districts")} == {AWKWARD, "b"}
    assert viewer.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
