"""Several rows of a table for one area and period: count them once, or add them up."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.options import either, option
from spatial_quantile.data.attach.categories import Categories, category_columns
from spatial_quantile.data.published.absences import last_row, nearest
from spatial_quantile.errors import InputError, counted, some, warn
from spatial_quantile.readers.tables.withheld import is_marked, sum_with_gaps

Array = NDArray[np.float64]
Numbers = NDArray[np.intp]

# Counts below this agree by chance, so rows that differ in anything else are no copies.
LEAST_TELLING = 5
TOTAL = re.compile(
    r"t|_t|all|both|persons|(all|both) (ages|sexes|genders|races|persons|causes|crimes?"
    r"|offen[cs]es|categories|types)|(grand )?total.*|.* total|(ins)?gesamt"
    r"|totaal|総数|計",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Repeats:
    """The rows that are used, and the `cell` of each among the areas by periods."""

    cell: Numbers
    shape: tuple[int, int]
    rows: pd.DataFrame
    # Names the keys of the rows at some positions.
    name: Callable[[Numbers], str]
    # The columns that are known to hold numbers, and no categories.
    values: Sequence[Hashable] = ()

    @cached_property
    def is_later(self) -> NDArray[np.bool_]:
        return pd.Index(self.cell).duplicated()

    @cached_property
    def categories(self) -> Categories:
        if not self.is_later.any():
            return Categories(self.cell, {})
        return Categories.find(self.cell, self.rows.drop(columns=[*self.values]))

    def check_copies(self, values: list[Hashable], problem: str, way_out: str) -> None:
        """Refuse repeats unless all agree in the `values`, and report those that do."""
        if not (is_later := self.is_later).any():
            return
        is_shared = np.isin(self.cell, self.cell[is_later])
        cell, shared = self.cell[is_shared], self.rows[is_shared]
        differs = shared.astype(str).groupby(cell).nunique(dropna=False) > 1
        others = [
            label for label in differs.columns[differs.any()] if label not in values
        ]
        numbers = (
            shared[values].select_dtypes("number").abs().to_numpy(float, na_value=0)
        )
        is_wrong = differs[values].any(axis=1)
        # Two withheld counts need not be the same.
        if (
            is_wrong.any()
            or is_marked(shared[values].select_dtypes(float).to_numpy()).any()
            and others
            or (others and numbers.max(initial=0) < LEAST_TELLING)
        ):
            wrong = is_wrong.index[is_wrong] if is_wrong.any() else cell
            named = self.name(np.flatnonzero(is_later & np.isin(self.cell, wrong)))
            hint = f" They differ in {some(others)}." if others else ""
            raise InputError(
                f"{problem} {named}.{hint} To add them up, use "
                f"{option('add_up', True)}; to keep one category, use "
                f"{option('where')}.{way_out}"
            )
        warn(
            f"Counted once: {counted(int(is_later.sum()), 'row')} of the table with "
            "the same values as an earlier one, for "
            f"{self.name(np.flatnonzero(is_later))}. If each row is for other events, "
            f"use {option('add_up', True)}."
        )

    def add_up(self, values: Array, label: Hashable) -> Array:
        """By area and period. A sum is missing if any of its rows is."""
        if self.is_later.any() and (total := find_total(self.cell, self.rows, values)):
            raise InputError(
                f"{total.problem}, so {option('add_up', True)} would count events "
                f"twice. {total.way_out}"
            )
        sums, has_gap = sum_with_gaps(values, self._sums)
        if has_gap.any():
            is_blank = np.isnan(values) & ~is_marked(values)
            rows = np.flatnonzero(has_gap.ravel()[self.cell] & is_blank)
            warn(
                f"Left {counted(int(has_gap.sum()), 'sum')} of {label!r} as not "
                f"observed, since a row has no value: {self.name(rows)}."
            )
        return sums

    def add_up_totals(self, values: Array, label: Hashable, carries: bool) -> Array:
        """A running total with no row stays if it `carries`, and is otherwise lost."""
        sums = self.add_up(values, label)
        if not (spread := self.categories.spread(values, self.shape)):
            return sums
        table, has_row = spread
        is_lacking = ~has_row & np.logical_or.accumulate(has_row, axis=2)
        if carries:
            return sums + np.where(is_lacking, last_row(table, has_row), 0).sum(axis=0)
        if (has_gap := is_lacking.any(axis=0) & ~np.isnan(sums)).any():
            warn(
                f"{self._lacking(has_gap, label)}, and are left as not observed. If a "
                f"total with no row stays as it was, use {option('absent', 'zero')}."
            )
        return np.where(has_gap, np.nan, sums)

    def warn_of_lost_parts(self, values: Array, label: Hashable) -> None:
        """In a table that shows its zeros, a category with no row is not one."""
        spread = (values == 0).any() and self.categories.spread(values, self.shape)
        if not spread:
            return
        has_row = spread[1]
        is_due = has_row.any(axis=1, keepdims=True) & has_row.any(axis=2, keepdims=True)
        if (
            has_gap := np.logical_and((is_due & ~has_row).any(0), has_row.any(0))
        ).any():
            warn(
                f"{self._lacking(has_gap, label)}, so they may be too low. If no row "
                f"means no events, say {option('absent', 'zero')}."
            )

    def denominators(self, values: Array, label: Hashable) -> Array:
        """Ages each have their own population, where offences all repeat one."""
        found = np.full(self.shape, np.nan)
        found.flat[self.cell] = values
        if np.array_equal(found.flat[self.cell], values, equal_nan=True):
            return found
        if not (spread := self.categories.behind(values).spread(values, self.shape)):
            return self._sums(values)
        table, has_row = spread
        # Those of no stated age have no population, and add none.
        has_row = has_row & (has_row & ~np.isnan(table)).any((1, 2), keepdims=True)
        # A table with no rows of zero has left out those people too. Bands of age that
        # it has only before or after some period are not due outside that time.
        is_used, has_any = has_row.max(axis=1, keepdims=True), has_row.max(axis=0)
        is_due = np.logical_or.accumulate(is_used, axis=2)
        is_due &= np.logical_or.accumulate(is_used[..., ::-1], axis=2)[..., ::-1]
        is_lacking = is_due & ~has_row & has_any
        near = nearest(table, has_row)
        if is_lacking.any():
            is_short = (is_lacking & np.isnan(near)).max(axis=(0, 2))
            warn(
                f"{self._lacking(is_lacking.max(axis=0), label)}. Each part was taken "
                "from the area's nearest row for it"
                + f", but {counted(int(is_short.sum()), 'area has', 'areas have')} "
                "none, which makes rates too high there"
                * bool(is_short.any())
                + ". To be exact, give the denominators in a table of their own."
            )
        parts = np.where(has_row, table, np.nan_to_num(near) * is_lacking)
        return np.where(has_any, parts.sum(axis=0), np.nan)

    def _lacking(self, cells: NDArray[np.bool_], label: Hashable) -> str:
        named = self.name(np.flatnonzero(cells.ravel()[self.cell]))
        return (
            f"Sums of {label!r} lack a row for some {some(self.categories.codes)} in "
            f"{counted(int(cells.sum()), 'place')} ({named})"
        )

    def _sums(self, values: Array) -> Array:
        size = self.shape[0] * self.shape[1]
        has_row = np.bincount(self.cell, minlength=size) > 0
        sums = np.where(has_row, np.bincount(self.cell, values, size), np.nan)
        return sums.reshape(self.shape)


class Total(NamedTuple):
    """A category such as "All ages", which would count every event twice."""

    label: Hashable
    name: str

    @property
    def problem(self) -> str:
        return (
            f"The rows with {self.name!r} in {self.label!r} seem to be totals of the "
            "others"
        )

    @property
    def way_out(self) -> str:
        label, name = self
        keep = either(f"where={ {label: name}!r}", f"--where '{label}={name}'")
        return f"Keep only those with {keep}, or list the other values there."


def find_total(cell: Numbers, rows: pd.DataFrame, values: Array) -> Total | None:
    values, cell = np.nan_to_num(values), pd.factorize(cell)[0]
    if not (whole := np.bincount(cell, values)).any():
        return None
    for label, codes, names in category_columns(rows):
        largest = np.bincount(codes, values).argmax()
        own = np.bincount(cell, values * (codes == largest))
        is_named = TOTAL.fullmatch(names[largest]) and (own >= 0.3 * whole).mean() > 0.9
        is_sum = len(names) > 2 and whole.max() > 2 * LEAST_TELLING
        is_sum = is_sum and (2 * own == whole)[whole > 0].mean() > 0.9
        if (is_named or is_sum) and (own < whole).mean() > 0.2:
            return Total(label, names[largest])
    return None
