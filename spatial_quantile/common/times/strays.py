"""Find the few dates that lie far from all others, as mistyped ones do."""

import numpy as np
from numpy.typing import NDArray

# At either end, up to this share of the events may be strays, or so many of them.
STRAY_SHARE, FEW, LEAST_OTHERS = 0.01, 2, 30
# Their gap is this many times the longest among the others, and would have held so many
# events at the rate of the nearest ones.
GAP_FACTOR, LEAST_EXPECTED, NEAREST = 3, 30, 10
# An epidemic's first case also comes early, but then its rate starts under this share
# of the usual. That cannot explain a gap of over a year.
ABRUPT_SHARE, A_YEAR = 0.15, 366


def find_body(
    days: NDArray[np.datetime64], events: NDArray[np.int64] | None = None
) -> tuple[np.datetime64, np.datetime64]:
    """The first day and the last that are no strays. By default each is one event."""
    origin = days.min()
    by_day = np.bincount((days - origin).astype(np.int64), events)
    distinct = np.flatnonzero(by_day)
    counts = by_day[distinct]
    first, last = -_last(-distinct[::-1], counts[::-1]), _last(distinct, counts)
    return origin + first, origin + last


def _last(days: NDArray[np.intp], counts: NDArray[np.intp]) -> int:
    totals = counts.cumsum()
    spare = max(STRAY_SHARE * totals[-1], FEW)
    low, high = np.searchsorted(totals, [spare + 1, totals[-1] - spare])
    if totals[-1] - 2 * spare < LEAST_OTHERS or high <= low:
        return int(days[-1])
    gaps, usual = np.diff(days), totals[-1] / (days[high] - days[low] + 1)
    for place in high + np.flatnonzero(gaps[high:] > GAP_FACTOR * gaps[low:high].max()):
        near = np.searchsorted(totals, totals[place] - NEAREST, "right")
        rate = counts[near : place + 1].sum() / (days[place] - days[near] + 1)
        is_abrupt = rate >= ABRUPT_SHARE * usual
        if gaps[place] > A_YEAR:
            is_abrupt, rate = True, usual
        if is_abrupt and gaps[place] * min(rate, usual) >= LEAST_EXPECTED:
            return int(days[place])
    return int(days[-1])
