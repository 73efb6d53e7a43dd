"""What a programme changed, as `SeriesFit.effect` describes."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from spatial_quantile.analysis.decisions.choosing import choose_areas
from spatial_quantile.analysis.series.fitted import FittedSeries
from spatial_quantile.common.arguments import whole_number
from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError, counted, warn
from spatial_quantile.models.families.base import Array
from spatial_quantile.models.series.decisions import placebos
from spatial_quantile.models.series.decisions.outlook import Outlook
from spatial_quantile.models.series.trend import MOST_STEPS
from spatial_quantile.series.origins import (
    Origin,
    amounts,
    marked_values,
    origin_at,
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
# The fit before the start is poor if it is off by this many deviations, and this share.
POOR_SCORE, POOR_SHARE = 3.0, 0.1


class Effect(NamedTuple):
    table: pd.DataFrame
    # By period, for the treated areas: what was observed and what was expected.
    paths: pd.DataFrame
    since: str


class _Window(NamedTuple):
    first: int
    outlook: Outlook
    errors: placebos.Errors
    amounts: Array
    # Each area's value over the last cycle before it, by which one might be chosen.
    standing: Array


def find_roles(series: FittedSeries, treated: Any, buffer: Any) -> pd.Series:
    is_treated = reached = choose_areas(series.frame, treated, "treated")
    for _ in range(min(whole_number("buffer", buffer, 0), len(reached))):
        reached = reached | (series.graph.adjacency @ reached > 0)
    roles = np.select([is_treated, reached], ["treated", "buffer"], "other")
    return pd.Series(roles, series.frame.index, name="role")


def find_effect(
    series: FittedSeries, treated: Any, since: Any, until: Any, buffer: Any
) -> Effect:
    first, end = _periods(series, since, until)
    roles = find_roles(series, treated, buffer).to_numpy()
    is_treated, reached = roles == "treated", roles != "other"
    has_values: Any = ~np.isnan(series.observed[:, :first]).all(axis=1) & ~np.isnan(
        series.observed[:, first:end]
    ).all(axis=1)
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
    gap = int(np.clip((first - 2) // N_DATES, 1, length))
    before = [
        _window(
            series,
            origin_at(series, start, origin),
            min(start + length, first),
            controls,
        )
        for start in range(first - gap, 1, -gap)[:N_DATES]
    ]
    masks = {"treated": is_treated, "buffer": reached & ~is_treated, "both": reached}
    rows = {
        name: _row(series, np.flatnonzero(mask & has_values), controls, after, before)
        for name, mask in masks.items()
    }
    table = pd.DataFrame(rows).T.astype({"n_areas": int})
    if (
        abs((own := table.loc["treated"])["before_score"]) > POOR_SCORE
        and abs(own["before_ratio"] - 1) > POOR_SHARE
    ):
        warn(
            f"Before the start, from {series.timeline.names[before[0].first]}, the "
            f"treated areas came to {own['before_ratio']:.2f} times what the same "
            "method expected. If they were chosen for that, the method allows for it. "
            "If the programme or something else began earlier, give an earlier "
            f"{option('since')}."
        )
    table.attrs["assumes"] = ASSUMPTION
    paths = _paths(series, is_treated & has_values, [*before[::-1], after])
    return Effect(table, paths, series.timeline.names[first])


def _periods(series: FittedSeries, since: Any, until: Any) -> tuple[int, int]:
    first = series.place(since, "since")
    end = 1 + (series.last if until is None else series.place(until, "until"))
    n_before = len({place for place in series.timeline.places if place < first})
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
    first = origin.place
    tables = [
        own[:, first:end]
        for own in (series.observed, marked_values(series), series.exposure)
    ]
    outlook = placebos.set_against(origin.outlook(series, first, *tables), controls)
    recent = slice(max(first - round(series.timeline.cycle or 1), 0), first)
    values = series.observed[:, recent] * (
        series.exposure[:, recent] if series.family.holds_events else 1
    )
    standing = pd.DataFrame(values).mean(axis=1).fillna(-np.inf).to_numpy()
    return _Window(
        first,
        outlook,
        placebos.Errors.of(outlook),
        amounts(series, origin, outlook, tables[2]),
        standing,
    )


def _row(
    series: FittedSeries,
    areas: Array,
    controls: Array,
    after: _Window,
    before: list[_Window],
) -> dict[str, float]:
    if not len(areas):
        return {"n_areas": 0}
    rng, add = (
        np.random.default_rng(0),
        np.nansum if series.family.totals else np.nanmean,
    )
    levels = after.outlook.links.mean(axis=1)
    shaped = placebos.like_shaped(
        series.graph, positions(series), areas, controls, levels, rng
    )
    earlier = [
        (own.errors, placebos.like_ranked(areas, after.standing, own.standing, rng))
        for own in before
    ]
    variance = placebos.error_variance(after.errors, areas, shaped, earlier)
    observed, expected = add(after.amounts[:, areas], axis=(1, 2))
    reach = stdtrit(DEGREES, (1 + series.settings.interval) / 2) * np.array([1, -1])
    if series.family.holds_events:
        # The chance in a count goes by what the count turned out to be.
        variance = max(variance - 1 / expected, 0) + 1 / (observed + 0.5)
        ratios = (
            np.array([observed, observed + 1 / (1 + observed)])
            / expected
            * np.exp(-reach * variance**0.5)
        )
        differences = (ratios - 1) * expected
    else:
        ends = _moved(series, after, areas, reach * variance**0.5, add)
        ratios, differences = np.sort(observed / ends), np.sort(observed - ends)
    row = {"n_areas": len(areas), "observed": observed, "expected": expected}
    row |= {"ratio": observed / expected, "ratio_lo": ratios[0], "ratio_hi": ratios[1]}
    row |= {
        "difference": observed - expected,
        "difference_lo": differences[0],
        "difference_hi": differences[1],
    }
    seen, due = add(before[0].amounts[:, areas], axis=(1, 2))
    deviation = placebos.error_variance(before[0].errors, areas, shaped, []) ** 0.5
    score = series.family.direction * before[0].errors.summed(areas)[0] / deviation
    return row | {"before_ratio": seen / due if due else np.nan, "before_score": score}


def _moved(
    series: FittedSeries, window: _Window, areas: Array, shifts: Array, add: Any
) -> Array:
    """What would be expected if the links were off by each of these."""
    origin, outlook = origin_at(series, window.first), window.outlook
    exposure = series.exposure[:, window.first :][:, : outlook.values.shape[1]]
    moved = (replace(outlook, links=outlook.links + shift) for shift in shifts)
    return np.array(
        [add(amounts(series, origin, own, exposure)[1, areas]) for own in moved]
    )


def _paths(series: FittedSeries, areas: Array, windows: list[_Window]) -> pd.DataFrame:
    """Each period is set against the last forecast that was made before it."""
    found = {}
    for window in windows:
        for place, cells in enumerate(
            window.amounts[:, areas].transpose(2, 1, 0), window.first
        ):
            own = pd.DataFrame(cells, columns=["observed", "expected"])
            found[series.timeline.names[place]] = (
                own.sum(min_count=1) if series.family.totals else own.mean()
            )
    return pd.DataFrame(found).T
