"""Withheld counts, of which only a range is known."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.columns import name_rows
from spatial_quantile.common.dry_run import record
from spatial_quantile.common.options import either, option
from spatial_quantile.errors import InputError, counted, some, warn
from spatial_quantile.readers.tables.withheld import (
    WITHHELD,
    Marks,
    is_marked,
    read_marks,
)

Array = NDArray[np.float64]
Range = tuple[int, int]

HIGHEST_WITHHELD = 1000
# A cell is unlikely to be withheld if its area leads to expect this many times the top
# of its range, and so many more.
UNLIKELY_FACTOR, UNLIKELY_MARGIN = 5, 20
# Empty cells look withheld if there are so many, no count is seen from 1 up to a gap of
# at least this size, and so many are seen just beyond it.
LEAST_EMPTY, LEAST_GAP, WIDEST_GAP, LEAST_BEYOND = 5, 3, 30, 8
# With less than this share empty, so many must also lie at the very edge of the gap.
OFTEN_EMPTY, LEAST_AT_EDGE = 0.1, 5
# Zeros seem to be withheld too, if none is shown where so many are expected.
MANY_ZEROS = 10
_NO_ROWS = (
    "Download the table with its suppressed rows and zeros shown, or give the "
    "populations in a table of their own."
)


@dataclass(frozen=True, eq=False)
class Withheld:
    """An entry for each cell. `bounds` has its least count and its greatest."""

    area: NDArray[np.int64]
    period: NDArray[np.int64]
    bounds: Array
    exposure: Array


def check_range(withheld: Any) -> Range | None:
    if withheld is None:
        return None
    ends = [*withheld] if isinstance(withheld, tuple | list | np.ndarray) else []
    are_whole = all(isinstance(end, Real) and float(end).is_integer() for end in ends)
    if not (
        len(ends) == 2 and are_whole and 0 <= ends[0] <= ends[1] <= HIGHEST_WITHHELD
    ):
        raise InputError(
            f"{option('withheld')} takes the least and the greatest count that is "
            f"withheld, up to {HIGHEST_WITHHELD:,}, as in {_spelt(1, 9)}. It was given "
            f"{withheld!r}."
        )
    return int(ends[0]), int(ends[1])


def mark_empty(table: Array, stated: Range | None) -> Array:
    """With a range and no marks, every empty cell is withheld."""
    if stated is None or is_marked(table).any():
        return table
    return np.where(np.isnan(table), Marks(0, 0, 1).as_values(), table)


def find_withheld(
    table: Array,
    exposure: Array | float,
    stated: Range | None,
    labels: Sequence[Hashable],
    index: pd.Index,
) -> Withheld | None:
    """The marked cells whose range is known, and that have an exposure."""
    exposure = np.broadcast_to(exposure, table.shape)
    cells = is_marked(table) & (exposure > 0)
    low, width, n_open = read_marks(table)
    if stated is None:
        if (is_open := cells & (n_open > 0)).any():
            warn(
                f"{counted(int(is_open.sum()), 'count is', 'counts are')} withheld, "
                "with no stated range, and left out. The rates there will be wrong. "
                f"{advice_on_range()}",
                cause=WITHHELD,
            )
        elif not cells.any():
            _warn_if_lost(table, exposure)
        cells, stated = cells & ~is_open, (0, 0)
    else:
        _refuse_contradiction(table, stated, labels, index)
        if not cells.any():
            _warn_if_no_rows(table, exposure)
    if not cells.any():
        return None
    high = (low + width + n_open * stated[1])[cells]
    # The user knows better than a bare <5 whether it includes 0.
    low = np.maximum(low + n_open * stated[0], stated[0])[cells].clip(max=high)
    area, period = np.nonzero(cells)
    found = Withheld(area, period, np.c_[low, high].astype(float), exposure[cells])
    record(
        "Withheld",
        f"{counted(len(area), 'count')}, adding up to between {low.sum():,} and "
        f"{high.sum():,}",
    )
    if (table > 0).any() or low.any():
        _warn_if_unlikely(found, table, exposure, index)
        if stated[0] == 1:
            _warn_if_no_zeros(found, table, exposure, stated)
    else:
        warn(
            "Every count is 0 or may be, so the table only says how high the rates can "
            "be. The estimates lean towards that bound, and may be several times too "
            "high. Use longer periods, larger areas or wider groups."
        )
    return found


def with_least_counts(table: Array) -> Array:
    """For judging zeros, which seem unlikely without the small counts beside them."""
    shown = table[table > 0]
    is_lost = np.isnan(table) & ~np.isnan(table).all(axis=0)
    is_lost &= (
        len(shown) > 0
        and shown.min() >= LEAST_GAP
        and is_lost.sum() >= LEAST_EMPTY
        and shown.min() <= WIDEST_GAP
    )
    marked = is_marked(table)
    return np.where(
        marked if marked.any() else is_lost, np.maximum(read_marks(table).low, 1), table
    )


def advice_on_range() -> str:
    return f"Give the range that the publisher withholds, as in {_spelt(1, 9)}."


def _spelt(low: int, high: int) -> str:
    return either(f"withheld=({low}, {high})", f"--withheld {low}-{high}")


def _refuse_contradiction(
    table: Array, stated: Range, labels: Sequence[Hashable], index: pd.Index
) -> None:
    if (inside := (table >= stated[0]) & (table <= stated[1])).any():
        columns = (
            label for label, own in zip(labels, inside.T, strict=True) if own.any()
        )
        raise InputError(
            f"{_spelt(*stated)} says that such counts are withheld, but "
            f"{counted(int(inside.sum()), 'is', 'are')} shown: "
            f"{some(np.unique(table[inside]).astype(int))} in {some(columns, 3)}, "
            f"{name_rows(index, inside.any(axis=1))}. Check the range in the "
            "publisher's notes."
        )


def _least_beyond_gap(table: Array, is_likely: bool) -> int | None:
    """The least count above 0, if the counts start there as if cut off."""
    counts = table[table > 0]
    if not len(counts) or not LEAST_GAP <= (least := int(counts.min())) <= WIDEST_GAP:
        return None
    n_beyond, n_at_edge = ((counts < reach * least).sum() for reach in (1.5, 1.2))
    # Counts that are merely large thin out towards their least.
    is_abrupt = is_likely or n_at_edge >= max(LEAST_AT_EDGE, 0.25 * n_beyond)
    is_abrupt &= n_beyond >= max(LEAST_BEYOND, 0.1 * len(counts))
    return least if is_abrupt else None


def _warn_if_lost(table: Array, exposure: Array) -> None:
    """A file loses the marks, but not the gap that they leave in the counts."""
    is_empty = np.isnan(table) & ~np.isnan(table).all(axis=0)
    n_empty = int((is_empty & (exposure > 0)).sum())
    if not (least := _least_beyond_gap(table, n_empty > OFTEN_EMPTY * table.size)):
        return
    n_absent = int((is_empty & np.isnan(exposure)).sum())
    n_zeros = int(((table == 0) & (exposure > 0)).sum())
    gap = f"no count is from 1 to {least - 1}, so small counts seem to be withheld"
    if n_empty >= LEAST_EMPTY:
        warn(
            f"{counted(n_empty, 'cell is', 'cells are')} empty, and {gap}. They are "
            "left out, and the rates there will be wrong. If so, use "
            f"{_spelt(int((table == 0).any()), least - 1)}.",
            cause=WITHHELD,
        )
    elif n_absent >= LEAST_EMPTY:
        warn(
            f"{n_absent:,} cells have no count and no denominator, and {gap}. They are "
            f"left out, and the rates there will be wrong. {_NO_ROWS}"
        )
    # Counts that were rounded to threes or fives leave a gap as well.
    elif n_zeros >= LEAST_EMPTY and np.gcd.reduce(table[table > 0].astype(int)) == 1:
        warn(
            f"{n_zeros:,} counts are 0, but {gap} and filled with 0. If so, the rates "
            f"there will be far too low. Leave those cells empty, and use "
            f"{_spelt(0, least - 1)}."
        )


def _warn_if_no_rows(table: Array, exposure: Array) -> None:
    """A download that drops the rows of small counts drops their populations too."""
    if n_absent := int((is_marked(table) & np.isnan(exposure)).sum()):
        warn(
            f"The range in {option('withheld')} is not used, since the "
            f"{counted(n_absent, 'empty cell has', 'empty cells have')} no "
            "denominator. If those counts are withheld, the rates there will be wrong. "
            f"{_NO_ROWS}"
        )


def _warn_if_no_zeros(
    found: Withheld, table: Array, exposure: Array, stated: Range
) -> None:
    seen = (table >= 0) & (exposure > 0)
    # The highest rate that the table allows leads to expect the fewest zeros.
    events = table[seen].sum() + found.bounds[:, 1].sum()
    rate = events / (exposure[seen].sum() + found.exposure.sum())
    n_expected = np.exp(-rate * found.exposure[found.bounds[:, 0] == 1]).sum()
    if n_expected > MANY_ZEROS and not (table == 0).any():
        warn(
            f"No count is 0, although the denominators lead to expect "
            f"{n_expected:,.0f} zeros or more. If the publisher withholds those too, "
            "the rates in small areas will be too high. Then use "
            f"{_spelt(0, stated[1])}."
        )


def _warn_if_unlikely(
    found: Withheld, table: Array, exposure: Array, index: pd.Index
) -> None:
    seen = (table >= 0) & (exposure > 0)
    counts, sizes = np.where(seen, table, 0), np.where(seen, exposure, 0)
    rates = counts.sum(axis=1) / np.maximum(sizes.sum(axis=1), 1e-300)
    usual = rates[:, np.newaxis] * sizes
    factors = (counts.sum(axis=0) + 1) / (usual.sum(axis=0) + 1)
    # Only an area that mostly shows its counts says what to expect of it.
    expected = rates[found.area] * factors[found.period] * found.exposure
    is_unlikely = expected > UNLIKELY_FACTOR * found.bounds[:, 1] + UNLIKELY_MARGIN
    is_unlikely &= seen.mean(axis=1)[found.area] >= 0.5
    # Where nearly all counts are withheld, a whole column may be so by chance.
    n_seen = seen.sum(axis=0)
    is_unlikely |= (n_seen[found.period] == 0) & (n_seen.max() >= LEAST_BEYOND)
    if is_unlikely.any():
        warn(
            f"{counted(int(is_unlikely.sum()), 'empty cell is', 'empty cells are')} "
            "taken for withheld small counts, although the area's other counts are far "
            "larger, or the whole column is empty: "
            f"{name_rows(index, np.unique(found.area[is_unlikely]))}. If they are just "
            "missing, read the publisher's own file, whose marks tell the two apart, "
            "or set their denominator to NaN."
        )
