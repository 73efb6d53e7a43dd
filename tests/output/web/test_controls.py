"""The search, the keyboard, touch and the remembered view, in real Chromium."""

import shapely

from spatial_quantile.output.words import format_number
from tests.helpers import grid_frame, quick_fit
from tests.output.web.pages import ON_A_PHONE, ON_BOTH, centres

SEARCH = "input[type=search]"


def find(viewer, text):
    viewer.page.fill(SEARCH, text)
    viewer.page.press(SEARCH, "Enter")
    return viewer.texts(".sq-name")


@ON_BOTH
def test_a_search_finds_names_and_codes_whatever_their_accents(viewer):
    names = ["Montréal-Nord", *(f"Ward {row}" for row in range(1, 25))]
    frame = grid_frame().assign(name=names, code=[f"{row:05}" for row in range(25)])
    viewer.open(quick_fit(frame).explore())
    assert find(viewer, "montreal") == ["Montréal-Nord"]
    assert find(viewer, "ward 2") == ["Ward 2"]
    assert find(viewer, "00017") == ["Ward 17"]
    viewer.page.fill(SEARCH, "nowhere")
    assert viewer.texts(".sq-found") == ["No area has that name or code."]


def test_the_keyboard_alone_reaches_the_highest_area(viewer, small_series):
    viewer.open(small_series.explore())
    viewer.page.focus(SEARCH)
    for key in "ArrowDown", "Enter":
        viewer.page.keyboard.press(key)
    rates = small_series.at()["rate"]
    assert viewer.texts(".sq-name") == [f"Ward {rates.idxmax()}"]
    assert viewer.figures()["Underlying rate"] == format_number(rates.max())
    viewer.page.keyboard.press("Escape")
    assert not viewer.page.is_visible(".sq-tooltip")


def test_hotspots_carry_their_ranks(viewer, small_series):
    fit = small_series.at()
    viewer.open(fit.explore(threshold=70))
    assert viewer.texts(".sq-number") == ["1", "2"]
    viewer.page.click(".sq-number")
    assert viewer.texts(".sq-name") == [fit.hotspots(threshold=70)["peak_name"][0]]


@ON_BOTH
def test_a_reload_keeps_the_view(viewer, small_series):
    def view():
        at = viewer.page.evaluate(
            f"[{viewer.map}.getZoom(), {viewer.map}.getCenter().lat]"
        )
        return at[0], round(at[1], 3), viewer.texts(".sq-name, .sq-slider output")

    viewer.open(small_series.explore())
    first = view()
    viewer.page.evaluate(f"void {viewer.map}.zoomIn(1, {{animate: false}})")
    viewer.page.locator(".sq-slider input").fill("2")
    find(viewer, "Ward 28")
    before = view()
    viewer.page.reload()
    assert view() == before != first
    assert viewer.figures()["Period"] == "2021"


def test_the_tooltip_follows_the_period_under_a_still_pointer(viewer, small_series):
    frame = small_series.to_frame()
    viewer.open(small_series.explore())
    viewer.hover(centres(frame)[15])
    viewer.page.focus(".sq-slider input")
    viewer.page.keyboard.press("ArrowLeft")
    assert viewer.figures()["Observed"] == str(frame["v_2023"][15])
    viewer.page.locator(".sq-play").press("Enter")
    viewer.page.wait_for_selector(".sq-tooltip dd:has-text('2025, forecast')")
    assert "Observed" not in viewer.figures()


def test_play_works_under_patterns(viewer, small_series):
    viewer.open(small_series.explore())
    viewer.page.click(".sq-levels label:has-text('Patterns')")
    viewer.page.click(".sq-play")
    viewer.page.wait_for_selector(".sq-level:has-text('Underlying rate, 2020')")


@ON_A_PHONE
def test_on_a_phone_the_tooltip_leaves_the_slider_and_steps_with_it(
    viewer, small_series
):
    frame = small_series.to_frame()
    viewer.open(small_series.explore())
    # These taps follow each other faster than a finger's.
    viewer.page.evaluate(f"void {viewer.map}.doubleClickZoom.disable()")
    for area in 0, 5, 35, 15:
        viewer.page.touchscreen.tap(*viewer.pixels(centres(frame)[area])[0])
        viewer.page.wait_for_selector(f".sq-name:text-is('Ward {area}')")
        tooltip = viewer.box(".sq-tooltip")
        assert shapely.box(0, 0, 375, 667).covers(tooltip)
        assert tooltip.disjoint(viewer.box(".sq-slider"))
        if area != 15:
            viewer.page.tap(".sq-close")
    for label, year in ("Previous", 2023), ("Previous", 2022), ("Next", 2023):
        viewer.page.tap(f"[aria-label='{label} period']")
        assert viewer.figures()["Observed"] == str(frame[f"v_{year}"][15])
