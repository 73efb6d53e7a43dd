"""Totals to date: notice them, and turn them into each period's own count."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.readers.tables.withheld import without_marks

Array = NDArray[np.float64]

LEAST_PERIODS, LEAST_RISES = 4, 30
# Corrections make totals fall in up to this share of their moves, by this share of
# their rises.
FALLING_MOVES, FALLING_AMOUNT = 0.1, 0.05
# The moves of noisy counts that merely grow have a correlation near -0.5, and hardly
# any is 0. Those of running totals are themselves counts.
GROWTH_CORRELATION, FEW_TIES, LEAST_MOVES = -0.35, 0.05, 5
# Totals have started again, as on 1 January, if the map's falls under this share.
RESTART_SHARE = 0.6
# A first total is one period's own if it is under this many times the next ones' rise.
OWN_FACTOR, NEXT_PERIODS = 1.5, 3
# A total of at least so many does not truly fall to 0 and come back.
LEAST_BEFORE_GAP = 20


def find_gaps(totals: Array) -> NDArray[np.bool_]:
    """The zeros that stand for no report, since the total then carries on."""
    if not (is_zero := totals == 0).any():
        return is_zero
    others = np.where(is_zero, np.nan, totals)
    before, after = _carried(others), _carried(others[:, ::-1])[:, ::-1]
    return is_zero & (before >= LEAST_BEFORE_GAP) & (after >= before)


def find_restarts(totals: Array) -> NDArray[np.bool_]:
    before = _carried(totals)[:, :-1]
    known = ~np.isnan(before + totals[:, 1:])
    then, now = (np.where(known, own, 0) for own in (before, totals[:, 1:]))
    # One large area's correction is no restart.
    is_general = (now < then).sum(axis=0) > (then > 0).sum(axis=0) / 2
    return np.r_[False, is_general & (now.sum(axis=0) < RESTART_SHARE * then.sum(0))]


def seem_running(table: Array, must_double: bool) -> bool:
    """Populations and prices also rise steadily, but they seldom double."""
    table = np.where(find_gaps(table), np.nan, table)
    restarts = find_restarts(table)
    moves = np.diff(table)[:, ~restarts[1:]]
    known = moves[~np.isnan(moves)]
    rises, falls = known[known > 0], known[known < 0]
    if (
        moves.shape[1] < max(LEAST_PERIODS - 1, 2.5 * restarts.sum())
        or len(rises) < LEAST_RISES
        or len(falls) > FALLING_MOVES * len(rises)
        or -falls.sum() > FALLING_AMOUNT * rises.sum()
    ):
        return False
    if must_double and rises.sum() < np.nansum(_carried(table[:, ::-1])[:, -1]):
        return False
    if moves.shape[1] < LEAST_MOVES or (known == 0).mean() > FEW_TIES:
        return True
    moves = np.nan_to_num(moves).clip(0)
    usual = np.outer(moves.sum(axis=1), moves.sum(axis=0)) / moves.sum()
    left = (moves - usual) / np.sqrt(np.nan_to_num(table[:, 1:][:, ~restarts[1:]]) + 1)
    lagged, squares = (left[:, 1:] * left[:, :-1]).sum(), (left**2).sum()
    return bool(lagged >= GROWTH_CORRELATION * squares)


def without_restarts(totals: Array) -> Array:
    """Totals since the first period, from those that start again each year."""
    totals = np.where(find_gaps(totals), np.nan, totals)
    lost = np.nan_to_num(np.roll(_carried(totals), 1, axis=1)) * find_restarts(totals)
    return totals + lost.cumsum(axis=1)


def period_counts(totals: Array) -> Array:
    """NaN where a total is missing, or the one before it, unless nothing was added."""
    totals = without_restarts(without_marks(totals))
    before, after = _carried(totals), _carried(totals[:, ::-1])[:, ::-1]
    totals = np.where((before == after) | (after == 0), after, totals)
    counts = np.diff(totals, prepend=np.nan)
    following = counts[:, 1 : 1 + NEXT_PERIODS]
    later = np.nansum(following) / max(np.isfinite(following).any(axis=0).sum(), 1)
    if np.nansum(totals[:, 0]) <= OWN_FACTOR * later + 3 * np.sqrt(max(later, 0)):
        counts[:, 0] = totals[:, 0]
    return counts


def total_before(totals: Array, counts: Array) -> Array:
    """Each area's events that are in its first total, but in none of its `counts`."""
    first = _carried(totals[:, ::-1])[:, -1]
    return np.where(np.isnan(counts[:, 0]), np.nan_to_num(first).clip(0), 0)


def _carried(table: Array) -> Array:
    """Each area's latest value so far."""
    return pd.DataFrame(table.T).ffill().to_numpy().T
