"""Find the stretches of time that an extract of events lacks, in whole or in part."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.common.options import option
from spatial_quantile.common.times.periods import Periods, number_periods, unit_of
from spatial_quantile.common.times.strays import find_body
from spatial_quantile.errors import counted, some, warn

Days = NDArray[np.datetime64]
Totals = NDArray[np.int64]

ABSENT, PARTIAL_END = "absent period", "partly covered last period"
PARTIAL_START = "partly covered first period"
CYCLES = {"year": 0, "quarter": 4, "month": 12, "week": 52, "day": 7}
PERIODS_BESIDE = 5
# The chance that a complete extract is taken to have a gap anywhere.
FALSE_ALARMS = 0.05
# Totals vary by more than Poisson noise, so more events than this prove no more.
MOST_EVIDENCE = 30
DYING_EVENTS, DYING_SHARE = 10, 0.15
LONG_GAP_YEARS = 10
MIN_DAYS_TO_JUDGE = 8
# A little under one month of a year.
UNCOVERED_SHARE = 0.075
THIN_SHARE, STRAY_SHARE, LEAST_EXPECTED = 0.2, 0.05, 30


def find_absent(
    days: Days, periods: Periods, freq: str, empty: str | None
) -> NDArray[np.bool_]:
    """Which periods were not observed. Warns of those, and of any partly covered."""
    start, end = np.searchsorted(periods.edges, find_body(days), "right") - [1, 0]
    is_body = (periods.position >= start) & (periods.position < end)
    if empty == "zero" or is_body.all():
        return _find_gaps(days, periods, unit_of(freq)[0], empty)
    absent = np.ones(len(periods.names), bool)
    strays = np.unique(days[~is_body]).astype(str)
    warn(
        f"Left out {counted(int((~is_body).sum()), 'event')} dated {some(strays, 3)}, "
        f"far from the others, which run from {days[is_body].min()} to "
        f"{days[is_body].max()}. Check for a mistyped date, or one that stands for "
        f"unknown. The {counted(int(len(absent) - end + start), freq)} beyond the "
        "others are left as not observed. If the dates are right, use "
        f"{option('empty_periods', 'zero')}.",
        cause=ABSENT,
    )
    position, edges = periods.position[is_body] - start, periods.edges[start : end + 1]
    body = Periods(periods.names[start:end], position, edges)
    absent[start:end] = _find_gaps(days[is_body], body, unit_of(freq)[0], empty)
    return absent


def _find_gaps(
    days: Days, periods: Periods, freq: str, empty: str | None
) -> NDArray[np.bool_]:
    totals = np.bincount(periods.position, minlength=len(periods.names))
    names, distinct = np.array(periods.names), np.unique(days)
    absent = unexplained(totals, CYCLES[freq])
    if empty is not None:
        absent = (totals == 0) & (empty == "missing")
    has_long_gap = _warn_of_long_gap(distinct)
    if not has_long_gap and empty is None and absent.any():
        warn(
            f"No area has any event in {counted(int(absent.sum()), freq)} among "
            f"busy ones: {some(names[absent])}. They seem to be missing from the "
            "extract, and are left as not observed. If there were truly none, use "
            f"{option('empty_periods', 'zero')}.",
            cause=ABSENT,
        )
    partial = _partial_ends(distinct, periods, freq, totals)
    if not has_long_gap:
        partial |= _partial_middles(days, distinct, periods, freq, totals)
    _warn_of_thin_periods(totals, names, freq, partial)
    return absent


def _runs(chosen: NDArray[np.bool_]) -> Iterator[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    return zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True)


def _expected(totals: Totals, start: int, end: int, cycle: int) -> tuple[float, int]:
    """The fewest events to expect in a stretch, and how many events say so.

    It goes by the quieter side, and by the same season in other cycles, so that the
    lull between two outbreaks and a closed Sunday are both true zeros.
    """
    before = totals[max(start - PERIODS_BESIDE, 0) : start][::-1]
    sides = [side for side in (before, totals[end : end + PERIODS_BESIDE]) if len(side)]
    usual = min(min(np.median(side), 2 * side[0]) for side in sides)
    expected = np.full(end - start, float(usual))
    for place in range(start, end) if cycle and usual else ():
        alike = np.arange(
            max(place % cycle, place - 8 * cycle),
            min(len(totals), place + 8 * cycle + 1),
            cycle,
        )
        others = totals[alike[(alike < start) | (alike >= end)]]
        if len(others):
            expected[place - start] = min(usual, np.median(others))
    return float(expected.sum()), int(sum(side.sum() for side in sides))


def unexplained(
    totals: Totals, cycle: int, is_reported: NDArray[np.bool_] | None = None
) -> NDArray[np.bool_]:
    """The periods with no event, where chance would seldom have left none."""
    absent, busy = np.zeros(len(totals), dtype=bool), np.quantile(totals, 0.9)
    for start, end in _runs(totals == 0):
        expected, evidence = _expected(totals, start, end, cycle)
        # An extract breaks off, where an epidemic dies away.
        if expected / (end - start) < min(DYING_EVENTS, DYING_SHARE * busy):
            continue
        if is_reported is not None:
            expected *= 1 - is_reported[start:end].mean()
        shape = min(evidence, MOST_EVIDENCE)
        chance = (1 + expected / shape) ** -shape
        absent[start:end] = chance * (len(totals) - 2) < FALSE_ALARMS
    return absent


def _warn_of_long_gap(distinct: Days) -> bool:
    gaps = np.diff(distinct).astype(np.int64)
    if not len(gaps) or gaps.max() <= 366 * LONG_GAP_YEARS:
        return False
    before, after = distinct[gaps.argmax() :][:2]
    warn(
        f"There is no event between {before} and {after}. Check for a mistyped date, "
        f"or one that stands for unknown. {option('empty_periods')} says whether the "
        "periods between them count as 0 or as not observed.",
        cause=ABSENT,
    )
    return True


def _partial_ends(
    distinct: Days, periods: Periods, freq: str, totals: Totals
) -> set[int]:
    if len(distinct) < MIN_DAYS_TO_JUDGE:
        return set()
    # Sparse events, weekends off and quarterly stamps all leave harmless gaps.
    gaps = np.diff(distinct).astype(np.int64)
    usual_gap = float(max(np.quantile(gaps, 0.95, method="lower"), 3 * np.median(gaps)))
    first, last = distinct[0], distinct[-1]
    months = distinct.astype("datetime64[M]")
    if freq in ("year", "quarter") and (np.diff(months).astype(int) == 1).all():
        # One date for each month stands for all of it.
        first, last = (months[[0, -1]] + [0, 1]).astype("datetime64[D]") - [0, 1]
        usual_gap = 0
    edges, found = periods.edges, set()
    lengths = np.diff(edges).astype(np.int64)
    ends = (
        (0, "start", distinct[0], first - edges[0], PARTIAL_START),
        (len(lengths) - 1, "end", distinct[-1], edges[-1] - last - 1, PARTIAL_END),
    )
    for place, verb, day, uncovered, cause in ends:
        if totals[place] and uncovered.astype(np.int64) > max(
            usual_gap, UNCOVERED_SHARE * lengths[place]
        ):
            found.add(place)
            warn(
                f"The events {verb} on {day}, so the {freq} {periods.names[place]} "
                "looks only partly covered, and its counts too low. If so, leave its "
                "column out of the fit.",
                cause=cause,
            )
    return found


def _partial_middles(
    days: Days, distinct: Days, periods: Periods, freq: str, totals: Totals
) -> set[int]:
    """Look for gaps on the finer calendars, such as a month missing from a year."""
    if len(distinct) < MIN_DAYS_TO_JUDGE:
        return set()
    origin, edges = periods.edges[0], periods.edges
    lacking = np.zeros(int((edges[-1] - origin).astype(int)), dtype=bool)
    for finer in ("month", "week", "day"):
        if list(CYCLES).index(finer) > list(CYCLES).index(freq):
            position, own_edges = number_periods(days, finer)
            offsets = np.maximum((own_edges - origin).astype(int), 0)
            is_empty = (
                totals[np.searchsorted(edges[1:-1], own_edges[:-1], "right")] == 0
            )
            gaps = unexplained(np.bincount(position), CYCLES[finer], is_empty)
            for start, end in _runs(gaps):
                lacking[offsets[start] : offsets[end]] = True
    starts = (edges - origin).astype(int)
    n_lacking = np.add.reduceat(lacking.astype(int), starts[:-1])
    places = np.flatnonzero(
        (n_lacking > UNCOVERED_SHARE * np.diff(starts)) & (totals > 0)
    )
    if len(places):
        start = starts[places[0]] + lacking[starts[places[0]] :].argmax()
        after = np.searchsorted(distinct, origin + start)
        warn(
            f"There is no event between {distinct[after - 1]} and {distinct[after]}, "
            "which chance cannot explain. So the counts look too low, being only "
            f"partly covered, for {some(periods.names[place] for place in places)}. "
            "Add the missing events, or leave those columns out of the fit."
        )
    return set(places.tolist())


def _warn_of_thin_periods(
    totals: Totals, names: NDArray[np.str_], freq: str, reported: set[int]
) -> None:
    """A few stray events can hide that an extract does not cover a period."""
    thin = np.zeros(len(totals), dtype=bool)
    busy = np.median(
        np.repeat(totals, np.ceil(100 * totals / totals.sum()).astype(int))
    )
    if len(totals) < 2 or busy < LEAST_EXPECTED:
        return
    for start, end in _runs(totals < THIN_SHARE * busy):
        expected = _expected(totals, start, end, CYCLES[freq])[0] / (end - start)
        share = THIN_SHARE if start and end < len(totals) else STRAY_SHARE
        thin[start:end] = (
            expected >= LEAST_EXPECTED and totals[start:end].max() < share * expected
        )
    thin &= totals > 0
    thin[list(reported)] = False
    if thin.any():
        warn(
            f"There are far fewer events in {some(names[thin])} than in the {freq}s "
            f"beside them: {some(totals[thin])}. If the extract covers those only "
            "partly, leave their columns out of the fit.",
            cause=PARTIAL_END if thin[-1] else None,
        )
