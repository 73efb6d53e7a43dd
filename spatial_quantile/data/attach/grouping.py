"""The groups that a table's rows or the events fall into, and each one's columns."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.columns import name_rows
from spatial_quantile.common.dry_run import record
from spatial_quantile.common.headers import find_header, fold, key_text
from spatial_quantile.common.options import option
from spatial_quantile.data.groups.standards import MOST_GROUPS, read_ages
from spatial_quantile.errors import InputError, counted, some, warn

Name = tuple[str, ...]


class Groups(NamedTuple):
    """Each row's place among the `names`, or -1. With no `by` there is one group."""

    number: NDArray[np.intp]
    names: list[Name]
    labels: list[Hashable]


@dataclass(frozen=True)
class Grouping:
    """The columns to group by. It remembers those that were made for each group."""

    by: tuple[Hashable, ...] = ()
    # By the value's folded name: the columns that it was grouped by, and those made.
    made: dict[str, tuple[tuple[Hashable, ...], dict[Name, list[Hashable]]]] = field(
        default_factory=dict
    )

    @classmethod
    def of(cls, by: Any) -> "Grouping":
        given = [] if by is None else by if isinstance(by, list | tuple) else [by]
        return cls(tuple(dict.fromkeys(given)))

    def __bool__(self) -> bool:
        return bool(self.by)

    def within(self, headers: Sequence[Hashable]) -> "Grouping":
        """A table of populations may lack a column, such as that of the offence."""
        known = {*map(fold, headers)}
        return replace(self, by=tuple(one for one in self.by if fold(one) in known))

    def read(self, rows: pd.DataFrame, source: str, used: NDArray[np.bool_]) -> Groups:
        """Only the `used` rows make groups. Ages are put in their own order."""
        labels = [find_header(rows, one, "by", source) for one in self.by]
        number, names = np.where(used, 0, -1), list[Name]([()])
        for label in labels:
            codes, cells = pd.factorize(rows[label])
            texts = np.array([*map(key_text, cells), ""], object)
            if (blank := (texts == "")[codes] & (number >= 0)).any():
                warn(
                    f"Left out {counted(int(blank.sum()), 'row')} of {source} with no "
                    f"{label!r}: {name_rows(rows.index, blank)}."
                )
            own = sorted(
                {*texts}, key=lambda text: (read_ages(text) or (np.inf,), text)
            )
            place = pd.Index(own).get_indexer(texts)[codes]
            kept = (number >= 0) & ~blank
            pairs, inverse = np.unique(
                (number * len(own) + place)[kept], return_inverse=True
            )
            number[:], number[kept] = -1, inverse
            names = [(*names[pair // len(own)], own[pair % len(own)]) for pair in pairs]
            if not 0 < len(names) <= MOST_GROUPS:
                raise InputError(
                    f"{option('by', label)} gives {counted(len(names), 'group')}, and "
                    f"there can be 1 to {MOST_GROUPS}. Name a column of ages, sexes or "
                    f"kinds of offence, or keep some with {option('where')}."
                )
        if len({fold("_".join(name)) for name in names}) < len(names):
            spelt = pd.Series(["_".join(name) for name in names])
            alike = spelt[spelt.map(fold).duplicated(keep=False)]
            raise InputError(
                f"The groups {some(alike)} would have the same columns. Spell each "
                f"group in one way in {some(labels)}."
            )
        if labels:
            record(
                "Groups",
                f"{len(names):,} by {some(labels)}: {some(map(' '.join, names), 8)}",
            )
        return Groups(number, names, labels)

    def columns(
        self, stem: str, names: list[Name], periods: Sequence[str], table: Any
    ) -> dict[str, Any]:
        """Name the parts of a table that has each group's areas one after another."""
        labels: dict[Name, list[Any]] = {
            name: ["_".join(filter(None, [stem, *name, period])) for period in periods]
            for name in names
        }
        self.made[fold(stem)] = self.by, labels
        blocks = np.split(table, len(names))
        return {
            label: column
            for own, block in zip(labels.values(), blocks, strict=True)
            for label, column in zip(own, block.T, strict=True)
        }
