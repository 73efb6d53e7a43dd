"""The ages, sexes or offences that tell apart a table's rows for one area and period.

A sum over them is whole only if none is absent, and counts each person only once if
the categories that share a population are known.
"""

import re
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Numbers = NDArray[np.intp]

MOST_CATEGORIES, MOST_COLUMNS, MOST_CELLS = 500, 12, 30_000_000
# These part the people themselves, even where the parts are equally large.
OF_PEOPLE = re.compile(r"(?i)(?<![a-z])(age|sex|gender|race|ethnic)")


class Categories(NamedTuple):
    """Each row's `cell`, which is its area and period, and its code in some columns."""

    cell: Numbers
    codes: dict[Hashable, Numbers]

    @classmethod
    def find(cls, cell: Numbers, rows: pd.DataFrame) -> "Categories":
        """The fewest columns that tell a cell's rows apart, or none if none do."""
        codes = {label: own for label, own, _ in category_columns(rows)}
        # Text comes first, since a column of numbers is more often another value.
        likely = sorted(
            (label for label, own in codes.items() if not _is_fixed(own, cell)),
            key=lambda label: (rows[label].dtype.kind in "fiu", codes[label].max()),
        )
        found = cls(cell, {label: codes[label] for label in likely[:MOST_COLUMNS]})
        if not found.tells_apart:
            return cls(cell, {})
        for label in reversed([*found.codes]):
            found = fewer if (fewer := found.without(label)).tells_apart else found
        return found

    @property
    def _pairs(self) -> Numbers:
        return _combined(self.cell, self.codes.values())

    @property
    def tells_apart(self) -> bool:
        return bool(self._pairs.max() + 1 == len(self.cell))

    def without(self, label: Hashable) -> "Categories":
        return self._replace(codes={k: v for k, v in self.codes.items() if k != label})

    def behind(self, values: Array) -> "Categories":
        """Without the columns, such as the offence, over which the values repeat."""
        found, numbers = self, pd.factorize(values, use_na_sentinel=False)[0]
        for label in (one for one in self.codes if not OF_PEOPLE.search(str(one))):
            fewer = found.without(label)
            found = fewer if _is_fixed(numbers, fewer._pairs) else found
        return found

    def spread(
        self, values: Array, shape: tuple[int, int]
    ) -> tuple[Array, Mask] | None:
        """As categories by areas by periods, and where there is a row, if that fits."""
        category = _combined(np.zeros_like(self.cell), self.codes.values())
        whole = (category.max() + 1, *shape)
        if not self.codes or np.prod(whole, dtype=float) > MOST_CELLS:
            return None
        table, has_row = np.full(whole, np.nan), np.zeros(whole, bool)
        place = category, *np.divmod(self.cell, shape[1])
        table[place], has_row[place] = values, True
        return table, has_row


def category_columns(
    rows: pd.DataFrame,
) -> Iterable[tuple[Hashable, Numbers, pd.Index]]:
    """The label, codes and names of each column that has few enough values."""
    for label, column in rows.items():
        codes, names = pd.factorize(column.astype(str).fillna(""))
        if 1 < len(names) <= min(MOST_CATEGORIES, len(rows) / 2):
            yield label, codes, names


def _combined(first: Numbers, others: Iterable[Numbers]) -> Numbers:
    number = pd.factorize(first)[0]
    for codes in others:
        number = pd.factorize(number * (codes.max() + 1) + codes)[0]
    return number


def _is_fixed(codes: Numbers, groups: Numbers) -> bool:
    """Whether the rows of each group all have one code."""
    return bool(_combined(groups, [codes]).max() == _combined(groups, []).max())
