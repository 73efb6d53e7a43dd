"""A series' page in real Chromium."""

import numpy as np

from spatial_quantile.output.series.content import PATTERN_COLOURS
from spatial_quantile.output.words import format_number
from tests.helpers import grid_series, quick_series
from tests.output.web.pages import AWKWARD, centres


def test_the_slider_recolours_the_map_up_to_the_forecast(viewer, small_series):
    classes = small_series._content({}).levels_map().classes
    points = centres(small_series.to_frame())
    viewer.open(small_series.explore())
    assert viewer.texts(".sq-slider output") == ["2024"]
    for place, label, fit in [
        (0, "2019", small_series.at(2019)),
        (4, "2023", small_series.at(2023)),
        (6, "2025, forecast", small_series.forecast()),
    ]:
        viewer.page.locator(".sq-slider input").fill(str(place))
        assert viewer.texts(".sq-slider output") == [label]
        assert viewer.colours(points) == classes.colour(fit["rate"].to_numpy()).tolist()


def test_play_runs_from_the_first_period(viewer, small_series):
    viewer.open(small_series.explore())
    viewer.page.click(".sq-play")
    viewer.page.wait_for_selector(".sq-slider output:has-text('2020')")


def test_the_page_maps_the_patterns(viewer, small_series):
    history = small_series.hotspot_history(threshold=70)
    viewer.open(small_series.explore(threshold=70))
    viewer.page.click(".sq-levels label:has-text('Patterns')")
    assert history.pattern.nunique() == 4
    assert viewer.colours(centres(history)) == list(
        history.pattern.map(PATTERN_COLOURS)
    )


def test_hovering_draws_the_areas_chart(viewer, small_series):
    frame = small_series.to_frame()
    viewer.open(small_series.explore(threshold=70))
    assert viewer.hover(centres(frame)[15]) == "Ward 15"
    dots = viewer.page.locator(".sq-chart circle")
    heights = dots.evaluate_all("dots => dots.map(dot => -dot.getAttribute('cy'))")
    values = frame.filter(like="v_").loc[15]
    assert np.corrcoef(heights, values)[0, 1] > 0.9999
    texts = viewer.figures()
    assert texts["Bad year (1 in 10)"] == format_number(frame.q90_2024[15])
    assert texts["Hotspot pattern"] == "emerging, since 2022"


def test_text_shows_as_typed(viewer):
    frame = grid_series(np.random.default_rng(0).normal(size=(9, 3))).assign(
        name=AWKWARD
    )
    series = quick_series(frame, "v_*", periods=[AWKWARD + end for end in "abc"])
    viewer.open(series.explore(title=AWKWARD, credit=AWKWARD))
    assert viewer.hover(centres(frame)[4]) == f"{AWKWARD} (area 4)"
    assert viewer.texts(".sq-slider output") == [AWKWARD + "c"]
    assert viewer.texts(".sq-title") == viewer.texts(".sq-credit") == [AWKWARD]
