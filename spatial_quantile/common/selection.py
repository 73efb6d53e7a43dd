"""Keep the rows that have given values in given columns."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.headers import fold, key_text, loose_key
from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError, some, warn

VALUES_REMEMBERED = 200


class Selection:
    """The user's `where`, and what it has met in the tables so far.

    A row is kept if each column has one of its values. A table that lacks a column is
    not narrowed by it, so one selection can serve events and their populations.
    """

    def __init__(self, where: Mapping[Any, Any] | None = None) -> None:
        if not isinstance(where, Mapping | None):
            raise InputError(
                f"{option('where')} must give each column's value, as in "
                f"{{'offence': 'Theft'}}, not {where!r}."
            )
        self.labels = {fold(label): str(label) for label in where or {}}
        self._wanted: dict[str, dict[str, Any]] = {name: {} for name in self.labels}
        for label, given in (where or {}).items():
            for value in given if pd.api.types.is_list_like(given) else [given]:
                self._wanted[fold(label)][_plain(value)] = value
        self._seen: dict[str, dict[str, Any]] = {}
        self._other_headers: dict[Hashable, None] = {}

    def keeps(
        self, columns: Iterable[tuple[Hashable, Any]], n_rows: int
    ) -> NDArray[np.bool_]:
        kept = np.ones(n_rows, dtype=bool)
        for label, cells in columns:
            if (name := fold(label)) not in self._wanted:
                self._other_headers[label] = None
                continue
            codes, distinct = pd.factorize(np.asarray(cells, dtype=object))
            wanted, seen = self._wanted[name], self._seen.setdefault(name, {})
            values = [*distinct, ""]
            texts = [_plain(value) for value in values]
            for code in np.unique(codes):
                if texts[code] in wanted or len(seen) < VALUES_REMEMBERED:
                    seen[texts[code]] = values[code]
            kept &= np.array([text in wanted for text in texts])[codes]
        return kept

    def meet(self, headers: Iterable[Hashable]) -> None:
        """Remember headers that are not read, for a message about a mistyped one."""
        self._other_headers |= dict.fromkeys(headers)

    def check(self) -> None:
        """Once every table is read, report the columns and values that none had."""
        for name, label in self.labels.items():
            if name not in self._seen:
                raise InputError(
                    f"{option('where')} names {label!r}, which is not a column. There "
                    f"are {some(self._other_headers, 12)}."
                )
        self.check_values(warn_of_some=True)

    def check_values(self, warn_of_some: bool = False) -> None:
        for name, seen in self._seen.items():
            wanted = self._wanted[name]
            absent = [value for text, value in wanted.items() if text not in seen]
            problem = (
                f"No row has {some(absent)} in {self.labels[name]!r}, which holds "
                f"{some(seen.values(), 12)}. Correct {option('where')}."
            )
            if len(absent) == len(wanted):
                raise InputError(problem)
            if absent and warn_of_some:
                warn(problem)

    def nothing_left(self) -> InputError:
        self.check_values()
        return InputError(
            f"No row meets all of {option('where')} at once. Leave out one of "
            f"{some(self.labels.values())}."
        )


def select_rows(table: pd.DataFrame, where: Mapping[Any, Any] | None) -> pd.DataFrame:
    """Apply a selection to one frame."""
    if where is None:
        return table
    selection = Selection(where)
    kept = selection.keeps(table.items(), len(table))
    selection.check()
    if len(table) and not kept.any():
        raise selection.nothing_left()
    return table[kept]


def _plain(value: Any) -> str:
    """The form in which 7, 7.0 and "007" agree, as "Theft" and " THEFT" do."""
    return "" if value is None else loose_key(key_text(value))
