"""Catch the numbers, such as -999, that agencies write where there is no value."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.columns import name_rows
from spatial_quantile.common.options import either, option
from spatial_quantile.errors import counted, some, warn

Array = NDArray[np.float64]

NO_DATA = "no-data code"
# Runs of one digit, as the US census has, and the limits of the types of integer.
_NEGATIVE = re.compile(
    r"99+(\.9+)?|99+[5-8]|888|777|([1-8])\2{3,}(\.\2+)?|3276[78]|214748364[78]"
)
_POSITIVE = re.compile(r"999+(\.9+)?|999+[78]|32767|65535|2147483647|4294967295")
# These are codes in surveys, but ordinary values too, so they are never changed.
SMALL_CODES = (-1, -7, -8, -9, -88, -77)
# Rasters use the largest float, or nearly so.
HUGE = 1e19
# A positive code must be this many times the largest of at least so many other values.
STANDING_APART, LEAST_OTHERS = 4, 5
# And this many times, if it is in one cell only: a hotspot can have 999 cases.
ALONE_APART = 20
LEAST_HEAP = 3


def find_codes(values: Array) -> list[float]:
    """The values that look like codes, and that the others leave no room for."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    sizes = np.abs(distinct)
    is_suspect = sizes >= HUGE
    for place in np.flatnonzero(
        (sizes >= 99) & (np.abs(sizes - sizes.round(3)) < 1e-4)
    ):
        text = f"{sizes[place]:.3f}".rstrip("0").rstrip(".")
        pattern = _NEGATIVE if distinct[place] < 0 else _POSITIVE
        is_suspect[place] |= bool(pattern.fullmatch(text))
    if not is_suspect.any():
        return []
    others, n_others = distinct[~is_suspect], counts[~is_suspect]
    if not len(others):
        return distinct[(distinct < 0) & (sizes < HUGE)].tolist()
    low, high = others[0], others[-1]

    def is_code(value: float, count: int) -> bool:
        if abs(value) >= HUGE:
            return bool(abs(value) > 1e6 * max(-low, high))
        if value > 0:
            apart = STANDING_APART if count > 1 else ALONE_APART
            return bool(value > apart * high and n_others.sum() >= LEAST_OTHERS)
        far_below = low - STANDING_APART * (np.median(others) - low)
        if low >= 0 or value < max(ALONE_APART * low, far_below):
            return True
        # Among changes of either sign, only a heap on one value gives it away.
        near = n_others[np.abs(others - value) < 0.2 * -value]
        return bool(value <= -999 and count >= LEAST_HEAP * near.max(initial=1))

    suspects = zip(distinct[is_suspect].tolist(), counts[is_suspect], strict=True)
    return [value for value, count in suspects if is_code(value, count)]


def blank_codes(table: Array, labels: Sequence[Hashable], index: pd.Index) -> Array:
    """Give columns of one variable with their codes as NaN, and warn of those."""
    codes = find_codes(table)
    is_code = np.isin(table, codes)
    if codes:
        warn(
            f"Took {', '.join(map(_show, codes))} for a no-data code, and left "
            f"{_describe(is_code, labels, index)} as not observed. To say so yourself, "
            f"{_way_out(codes[0])}.",
            cause=NO_DATA,
        )
        table = np.where(is_code, np.nan, table)
    return table


def warn_of_heaps(table: Array, labels: Sequence[Hashable], index: pd.Index) -> None:
    """Report what may be a code or a value: many cells on it, beyond all the others."""
    values = table[~np.isnan(table)]
    highest = values.max(initial=0)
    suspects = [(table < 0, values.min())] if is_heap_of_codes(table) else []
    if _POSITIVE.fullmatch(_show(highest)):
        n_near = ((values < highest) & (values > 0.8 * highest)).sum()
        suspects += [(table == highest, highest)] * (not n_near)
    for cells, code in suspects:
        if LEAST_HEAP <= cells.sum() < len(values) / 2:
            warn(
                f"{_show(code)} stands apart from the other values, as a no-data code "
                f"would, in {_describe(cells, labels, index)}. It is fitted as a "
                f"value. If it is a code, {_way_out(code)}."
            )


def is_heap_of_codes(table: Array) -> bool:
    """Ordinary values would thin out towards -9, and not heap on it."""
    negative = table[table < 0]
    if len(negative) < LEAST_HEAP or not np.isin(negative, SMALL_CODES).all():
        return False
    return bool(len(negative) > ((table >= 0) & (table <= -negative.min())).sum())


def _way_out(code: float) -> str:
    return either("replace it with NaN", f"use {option('missing')}={_show(code)}")


def _show(code: float) -> str:
    return f"{code:.12g}"


def _describe(
    cells: NDArray[np.bool_], labels: Sequence[Hashable], index: pd.Index
) -> str:
    columns = (label for label, own in zip(labels, cells.T, strict=True) if own.any())
    return (
        f"{counted(int(cells.sum()), 'cell')} of {some(columns)} "
        f"({name_rows(index, cells.any(axis=1))})"
    )
