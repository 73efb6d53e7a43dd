"""How a frame remembers that a count was withheld.

Such a cell is NaN, as it is to any other program. But a NaN has 51 spare bits, and
these hold what is known of the count. So the mark follows its cell through joins,
sorting and copies, which a frame's `attrs` would not. A file or another type of number
loses it.
"""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

WITHHELD = "withheld counts"
# The signature has the lowest bits, so that rounding to single precision erases it.
QUIET_NAN, SIGNATURE, SIGNATURE_MASK = 0x7FF8 << 48, 0b1011, 0b1111
# The first bit and the number of bits of each field of `Marks`.
FIELDS = ((27, 24), (14, 13), (4, 10))
_BELOW = re.compile(r"(<=|≤|<|less than|fewer than|under) ?(\d+)", re.IGNORECASE)
_AT_MOST = re.compile(r"(\d+) or (?:fewer|less)", re.IGNORECASE)
_BETWEEN = re.compile(r"(\d+) ?(?:-|to) ?(\d+)", re.IGNORECASE)


class Marks(NamedTuple):
    """A count lies from `low` to `low + width`, plus `n_open` of unstated range."""

    low: Any
    width: Any
    n_open: Any

    def as_values(self) -> Array:
        """A plain NaN where a field does not fit."""
        bits, fits = np.asarray(QUIET_NAN | SIGNATURE, np.int64), np.True_
        for field, (first, size) in zip(self, FIELDS, strict=True):
            fits = fits & (field >= 0) & (field < 2**size) & (np.mod(field, 1) == 0)
            bits = bits | np.where(fits, field, 0).astype(np.int64) << first
        return np.where(fits, np.asarray(bits).view(float), np.nan)


def is_marked(values: Array) -> NDArray[np.bool_]:
    return np.isnan(values) & (_bits(values) & SIGNATURE_MASK == SIGNATURE)


def read_marks(values: Array) -> Marks:
    """All fields are 0 where there is no mark."""
    bits = _bits(values) * is_marked(values)
    return Marks(*(bits >> first & (2**size - 1) for first, size in FIELDS))


def without_marks(values: Array) -> Array:
    return np.where(np.isnan(values), np.nan, values)


def marked_sum(values: Array, add_up: Callable[[Any], Any]) -> Array:
    """A sum is withheld if a part is, unless another part is simply missing."""
    marked = is_marked(values)
    sums = add_up(np.where(marked, 0, values))
    if not marked.any():
        return sums
    low, width, n_open = (add_up(1.0 * field) for field in read_marks(values))
    hidden = Marks(np.nan_to_num(sums + low, nan=-1), *np.nan_to_num([width, n_open]))
    return np.where(add_up(1.0 * marked) > 0, hidden.as_values(), sums)


def sum_with_gaps(
    values: Array, add_up: Callable[[Any], Any]
) -> tuple[Array, NDArray[np.bool_]]:
    """The sums, and those that are missing though some of their parts are known."""
    sums = marked_sum(values, add_up)
    has_parts = add_up(1.0 * np.isfinite(values)) > 0
    return sums, np.isnan(sums) & ~is_marked(sums) & has_parts


def value_of(mark: str, shows_zeros: bool) -> float:
    """``<5`` includes 0, unless the table shows its zeros."""
    found = Marks(0, 0, 1)
    if match := _BETWEEN.fullmatch(mark):
        found = Marks(int(match[1]), int(match[2]) - int(match[1]), 0)
    elif match := _BELOW.fullmatch(mark):
        high = int(match[2]) - (match[1] not in ("<=", "≤"))
        found = Marks(low := int(shows_zeros and high > 0), high - low, 0)
    elif match := _AT_MOST.fullmatch(mark):
        return value_of(f"<={match[1]}", shows_zeros)
    elif re.search(r"\d", mark):
        # Such as >100 or <0.1, which are no small counts.
        return np.nan
    return float(found.as_values())


def _bits(values: Array) -> NDArray[np.int64]:
    return np.asarray(values, float).view(np.int64)
