"""Several rows of a table for one area and period: count them once, or add them up."""

import re
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.options import either, option
from spatial_quantile.errors import InputError, counted, some, warn
from spatial_quantile.readers.tables.withheld import is_marked, marked_sum

Array = NDArray[np.float64]
Numbers = NDArray[np.intp]

# Counts below this agree by chance, so rows that differ in anything else are no copies.
LEAST_TELLING = 5
MOST_CATEGORIES = 500
TOTAL = re.compile(
    r"t|_t|all|both|persons|(all|both) (ages|sexes|genders|races|persons|causes|crimes?"
    r"|offen[cs]es|categories|types)|(grand )?total.*|.* total|(ins)?gesamt"
    r"|totaal|総数|計",
    re.IGNORECASE,
)


class Repeats(NamedTuple):
    """The rows that are used, and the `cell` of each: its area, and any period."""

    cell: Numbers
    rows: pd.DataFrame
    # Names the keys of the rows at some positions.
    name: Callable[[Numbers], str]

    @property
    def is_later(self) -> NDArray[np.bool_]:
        return pd.Index(self.cell).duplicated()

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

    def add_up(self, values: Array, size: int, label: Hashable) -> Array:
        """By cell. A sum is missing if any of its rows is."""
        self._refuse_totals(values)
        sums = marked_sum(values, lambda own: self._sums(own, size))
        is_blank = np.isnan(values) & ~is_marked(values)
        has_gap = (
            np.isnan(sums)
            & ~is_marked(sums)
            & (self._sums(np.isfinite(values) * 1.0, size) > 0)
        )
        if has_gap.any():
            rows = np.flatnonzero(has_gap[self.cell] & is_blank)
            warn(
                f"Left {counted(int(has_gap.sum()), 'sum')} of {label!r} as not "
                f"observed, since a row has no value: {self.name(rows)}."
            )
        return sums

    def denominators(self, values: Array, size: int) -> Array:
        """Ages each have their own population, where offences all repeat one."""
        found = np.full(size, np.nan)
        found[self.cell] = values
        is_repeated = np.array_equal(found[self.cell], values, equal_nan=True)
        return found if is_repeated else self._sums(values, size)

    def _sums(self, values: Array, size: int) -> Array:
        has_row = np.bincount(self.cell, minlength=size) > 0
        return np.where(has_row, np.bincount(self.cell, values, size), np.nan)

    def _refuse_totals(self, values: Array) -> None:
        """A category such as "All ages" would count every event twice."""
        values, cell = np.nan_to_num(values), pd.factorize(self.cell)[0]
        whole = np.bincount(cell, values)
        for label, column in self.rows.items() if self.is_later.any() else ():
            codes, names = pd.factorize(column.astype(str).fillna(""))
            if not 1 < len(names) <= min(MOST_CATEGORIES, len(cell) / 2):
                continue
            shares = np.bincount(codes, values) / (values.sum() or 1)
            name, is_own = names[shares.argmax()], codes == shares.argmax()
            own = np.bincount(cell, values * is_own)
            is_named = TOTAL.fullmatch(name) and (own >= 0.3 * whole).mean() > 0.9
            is_sum = (
                (2 * own == whole)[whole > 0].mean() > 0.9 if whole.any() else False
            )
            is_sum = is_sum and len(names) > 2 and whole.max() > 2 * LEAST_TELLING
            if (is_named or is_sum) and (own < whole).mean() > 0.2:
                keep = either(f"where={ {label: name}!r}", f"--where '{label}={name}'")
                raise InputError(
                    f"The rows with {name!r} in {label!r} seem to be totals of the "
                    f"others, so {option('add_up', True)} would count events twice. "
                    f"Keep only those with {keep}, or list the other values there."
                )
