"""What a programme changed, as `SeriesFit.effect` describes."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from spatial_quantile.analysis.decisions.choosing import choose_areas
from spatial_quantile.analysis.series.fitted import FittedSeries, Origin
from spatial_quantile.common.arguments import whole_number
from spatial_quantile.common.options import option
from spatial_quantile.data.timeline import Timeline
from spatial_quantile.errors import InputError, counted, warn
from spatial_quantile.models.families.base import Array
from spatial_quantile.models.series.decisions import placebos
from spatial_quantile.models.series.decisions.holdout import Holdout
from spatial_quantile.models.series.trend import MOST_STEPS
from spatial_quantile.series.origins import (
    Periods,
    amounts,
    hold_out,
    origin_at,
    past_values,
    positions,
)

ASSUMPTION = (
    "This assumes that, without the programme, these areas would have moved as the "
    "others did. It cannot tell the programme from anything else that began there at "
    "the same time."
)
LEAST_BEFORE, LEAST_CONTROLS, N_DATES = 3, 3, 3
# The interval is Student's, since its variance is itself estimated.
DEGREES = 20
# The luck that gets areas chosen passes, and the forecast allows for that to within
# this share of it.
CHOICE_DOUBT = 0.3
# The fit before the start is poor if it is off by this many deviations, and this share.
POOR_SCORE, POOR_SHARE = 3.0, 0.1


class Effect(NamedTuple):
    table: pd.DataFrame
    # By period, for the treated areas: what was observed and what was expected.
    paths: pd.DataFrame
    since: str


class _Window(NamedTuple):
    origin: Origin
    exposure: Array
    holdout: Holdout
    errors: placebos.Errors
    # Each area's value over the last cycle before it, by which one might be chosen.
    standing: Array

    def amounts(self, series: FittedSeries, areas: Array, shift: float) -> Array:
        """The observed and the expected by cell, if the links were off by so much."""
        moved = replace(self.holdout, links=self.holdout.links + shift)
        return amounts(series, self.origin, moved, self.exposure)[:, areas]


def find_roles(series: FittedSeries, treated: Any, buffer: Any) -> pd.Series:
    is_treated = reached = choose_areas(series.frame, treated, "treated")
    for _ in range(min(whole_number("buffer", buffer, 0), len(reached))):
        reached = reached | (series.graph.adjacency @ reached > 0)
    roles = np.select([is_treated, reached], ["treated", "buffer"], "other")
    return pd.Series(roles, series.frame.index, name="role")


def find_effect(
    series: FittedSeries, treated: Any, since: Any, until: Any, buffer: Any
) -> Effect:
    first, end = find_span(series.timeline, series.observations.labels, since, until)
    roles = find_roles(series, treated, buffer).to_numpy()
    is_treated, reached = roles == "treated", roles != "other"
    is_seen = ~np.isnan(series.observed)
    has_values: Any = is_seen[:, :first].any(axis=1) & is_seen[:, first:end].any(axis=1)
    if hidden := series.observations.withheld:
        has_values[hidden.area] = True
    if not (is_treated & has_values).any():
        raise InputError(
            f"No treated area has values both before and from {option('since', since)}."
        )
    if (controls := ~reached & has_values).sum() < LEAST_CONTROLS:
        raise InputError(
            "The treated areas and their buffer leave "
            f"{counted(int(controls.sum()), 'untreated area')} to compare with, and at "
            f"least {LEAST_CONTROLS} are needed. Use a smaller {option('buffer')}, or "
            "a larger map."
        )
    origin, length = origin_at(series, first), end - first
    after = _window(series, origin, end, controls)
    # A forecast that has not seen a whole season would err for that reason alone.
    least = max(min(round(series.timeline.cycle or 0), first // 2), LEAST_BEFORE - 1)
    gap = int(np.clip((first - least) // N_DATES, 1, length))
    before = [
        _window(
            series,
            origin_at(series, start, origin),
            min(start + length, first),
            controls,
        )
        for start in range(first - gap, least - 1, -gap)[:N_DATES]
    ]
    masks = {"treated": is_treated, "buffer": reached & ~is_treated, "both": reached}
    rows = {
        name: _row(series, np.flatnonzero(mask & has_values), controls, after, before)
        for name, mask in masks.items()
    }
    table = pd.DataFrame({name: row for name, (row, _) in rows.items()}).T
    table, own = table.astype({"n_areas": int}), table.loc["treated"]
    is_poor = abs(own["before_score"]) > POOR_SCORE
    if is_poor and abs(own["before_ratio"] - 1) > POOR_SHARE:
        start = series.timeline.names[before[0].origin.place]
        warn(
            f"Before the start, from {start}, the "
            f"treated areas came to {own['before_ratio']:.2f} times what the same "
            "method expected, so the effect is less sure than its interval says. If "
            "the programme or something else began earlier, give an earlier "
            f"{option('since')}."
        )
    table.attrs["assumes"] = ASSUMPTION
    paths = _paths(
        series, is_treated & has_values, [after, *before], rows["treated"][1]
    )
    return Effect(table, paths, series.timeline.names[first])


def find_span(
    timeline: Timeline, labels: Sequence[Hashable], since: Any, until: Any
) -> tuple[int, int]:
    """The programme's first period, and the one after its last."""
    first, end = timeline.place(since, labels, "since"), len(timeline.names)
    if until is not None:
        end = timeline.place(until, labels, "until") + 1
    n_before = len({place for place in timeline.places if place < first})
    if n_before < LEAST_BEFORE:
        raise InputError(
            f"{option('since', since)} has {counted(n_before, 'period')} before it, "
            f"and at least {LEAST_BEFORE} are needed to say what would have happened. "
            "Add earlier periods, or use shorter ones."
        )
    if not 0 < end - first <= MOST_STEPS:
        raise InputError(
            f"{option('until')} must lie in the {MOST_STEPS} periods from "
            f"{option('since', since)} on."
        )
    return first, end


def _window(series: FittedSeries, origin: Origin, end: int, controls: Array) -> _Window:
    first, periods = origin.place, Periods.of(series)
    cycle, own = round(series.timeline.cycle or 1), periods.between(first, end)
    past = periods.between(max(first - max(placebos.PAST_CYCLES) * cycle, 0), first)
    holdout = placebos.set_against(
        hold_out(series, origin, own),
        past_values(series, origin, past),
        controls,
        cycle,
    )
    values = past.data * (past.exposure if series.family.holds_events else 1)
    standing = pd.DataFrame(values[:, -cycle:]).mean(axis=1).fillna(-np.inf).to_numpy()
    errors = placebos.Errors.of(holdout)
    return _Window(origin, own.exposure, holdout, errors, standing)


def _row(
    series: FittedSeries,
    areas: Array,
    controls: Array,
    after: _Window,
    before: list[_Window],
) -> tuple[dict[str, float], list[float]]:
    """Also the placebos' mean error in each window, which the row allows for."""
    if not len(areas):
        return {"n_areas": 0}, []
    rng, family = np.random.default_rng(0), series.family
    levels = family.mean_link(after.holdout.links)
    shaped = placebos.like_shaped(
        series.graph, positions(series), areas, controls, levels, rng
    )
    earlier = [
        (own.errors, placebos.like_ranked(areas, after.standing, own.standing, rng))
        for own in before
    ]
    shift, variance = placebos.judge_error(after.errors, areas, shaped, earlier)
    by_choice = _error_by_choice(areas, [after, *before], rng)
    variance += (CHOICE_DOUBT * by_choice) ** 2
    observed, expected = family.over_areas(after.amounts(series, areas, shift), (1, 2))
    reach = stdtrit(DEGREES, (1 + series.settings.interval) / 2) * np.array([1, -1])
    if family.holds_events:
        # The chance in a count goes by what the count turned out to be.
        variance = max(variance - 1 / expected, 0) + 1 / (observed + 0.5)
        ends = np.array([observed, observed + 1 / (1 + observed)])
        ratios = ends / expected * np.exp(-reach * variance**0.5)
        differences = (ratios - 1) * expected
    else:
        moved = (after.amounts(series, areas, shift + r * variance**0.5) for r in reach)
        ends = np.array([family.over_areas(own[1]) for own in moved])
        ratios, differences = np.sort(observed / ends), np.sort(observed - ends)
    row = {"n_areas": len(areas), "observed": observed, "expected": expected}
    row |= {"ratio": observed / expected, "ratio_lo": ratios[0], "ratio_hi": ratios[1]}
    row |= {
        "difference": observed - expected,
        "difference_lo": differences[0],
        "difference_hi": differences[1],
    }
    judged = [placebos.judge_error(own.errors, areas, shaped, []) for own in before]
    (usual, variance), last = judged[0], before[0]
    seen, due = family.over_areas(last.amounts(series, areas, usual), (1, 2))
    error = last.errors.summed(areas)[0] - usual
    error -= np.clip(by_choice, min(error, 0), max(error, 0))
    score = family.direction * error / variance**0.5
    row |= {"before_ratio": seen / due if due else np.nan, "before_score": score}
    return row, [shift, *(own for own, _ in judged)]


def _error_by_choice(
    areas: Array, windows: list[_Window], rng: np.random.Generator
) -> float:
    """Areas that are chosen for a bad year will have beaten that year's forecast."""
    errors = [
        window.errors.summed(chosen)[0]
        for later, window in zip(windows[1:], windows[2:], strict=False)
        for chosen in placebos.like_ranked(
            areas, windows[0].standing, later.standing, rng
        )
    ]
    return float(np.mean(errors)) if errors else 0.0


def _paths(
    series: FittedSeries, areas: Array, windows: list[_Window], shifts: list[float]
) -> pd.DataFrame:
    """Each period is set against the last forecast that was made before it."""
    found = {}
    for window, shift in reversed([*zip(windows, shifts, strict=True)]):
        cells = window.amounts(series, areas, shift)
        totals = series.family.over_areas(cells, 1)
        totals[np.isnan(cells).all(axis=1)] = np.nan
        for place, own in enumerate(totals.T, window.origin.place):
            found[series.timeline.names[place]] = own
    return pd.DataFrame(found, ["observed", "expected"]).T
