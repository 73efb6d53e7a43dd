"""Negative counts, by which an agency takes back cases that it reported before."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def take_back(table: Array, before: Array | None = None) -> tuple[Array, int]:
    """The counts with no negative one, and how many cases could not be taken back.

    Nobody says which earlier periods were too high, so each gives in proportion to its
    count. Taking from the latest would leave a run of zeros just before the forecast.
    The correction hides its own period's count, which becomes missing. The events
    `before` the table, which a first running total holds, give their share too.
    """
    before = np.zeros(len(table)) if before is None else before
    table, n_left = np.column_stack([before, table]), 0
    for area, period in zip(*np.nonzero(table < 0), strict=True):
        earlier, owed = table[area, :period], round(-table[area, period])
        running = np.nancumsum(np.r_[0, earlier])
        taken = min(owed, round(running[-1]))
        if taken:
            earlier -= np.diff(np.floor(running * taken / running[-1] + 0.5))
        table[area, period], n_left = np.nan, n_left + owed - taken
    return table[:, 1:], n_left
