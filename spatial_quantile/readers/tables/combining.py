"""Make one table of several: stack those with one header, and join the rest."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatial_quantile.common.headers import fold, key_text, loose_key
from spatial_quantile.common.options import either, option
from spatial_quantile.errors import InputError, some, warn
from spatial_quantile.readers.tables.cells import Request
from spatial_quantile.readers.tables.withheld import is_marked


class Table(NamedTuple):
    """One file's rows, indexed by their lines. `headers` has unread columns too."""

    name: str
    frame: pd.DataFrame
    headers: list[str]
    sample: pd.DataFrame | None = None

    def has(self, header: str) -> bool:
        return fold(header) in map(fold, self.headers)


def stack(tables: Sequence[Table]) -> pd.DataFrame:
    """Each row's label is its line or, among several files, its file and line."""
    if len(tables) == 1:
        return tables[0].frame
    spellings: dict[str, str] = {}
    frames = []
    for table in tables:
        labels = pd.Index(map(fold, table.frame.columns))
        if labels.has_duplicates:
            raise InputError(
                f"{table.name} has several columns named "
                f"{some(labels[labels.duplicated()].unique())}, so it cannot be "
                "combined with other tables. Rename all but one."
            )
        names = [spellings.setdefault(fold(label), label) for label in table.frame]
        frames.append(table.frame.set_axis(names, axis=1))
    filled = [place for place, frame in enumerate(frames) if len(frame)]
    stacked = pd.concat(
        [frames[place] for place in filled],
        keys=[tables[place].name for place in filled],
        names=["file", "line"],
    )
    for label, column in stacked.items():
        # One file's codes may all have looked like numbers.
        if column.dtype == object and any(
            label in frame and frame[label].dtype.kind == "f" for frame in frames
        ):
            stacked[label] = column.map(key_text, na_action="ignore")
    return stacked


def combine(
    tables: Sequence[Table], keys: Sequence[str], request: Request
) -> pd.DataFrame:
    if not (tables := [table for table in tables if len(table.frame)]):
        raise request.selection.nothing_left()
    stacked = stack(tables)
    headers = [frozenset(map(fold, table.frame.columns)) for table in tables]
    if len(set(headers)) == 1:
        return stacked
    if not keys:
        other = tables[next(n for n, own in enumerate(headers) if own != headers[0])]
        raise InputError(
            f"{tables[0].name} and {other.name} have different columns. Name the "
            f"column to join them on, in {either('`keys`', option('on'))}."
        )
    labels = [label for label in stacked if fold(label) in map(fold, keys)]
    # A key may be named as a level of the index is: "file" or "line".
    texts = (
        stacked[labels].reset_index(drop=True).fillna("").astype(object).map(key_text)
    )
    kinds = np.repeat(
        [headers.index(own) for own in headers], [len(table.frame) for table in tables]
    )
    is_keyed = (texts != "").all(axis=1).to_numpy()
    for spelt in texts.map(loose_key), texts:
        ids = spelt.groupby(labels, sort=False).ngroup().to_numpy()
        ids = np.where(is_keyed, ids, len(ids) + np.arange(len(ids)))
        if not pd.MultiIndex.from_arrays([ids, kinds]).has_duplicates:
            return _joined(stacked, ids, labels, request)
    # Keys that repeat are those of long tables, to which a column was added one year.
    if len(frozenset.intersection(*headers)) > len(labels):
        return stacked
    raise InputError(
        f"The tables {some(table.name for table in tables)} have different columns, "
        f"and cannot be joined because {some(labels)} repeats within them. Keep one "
        f"row for each key with {option('where')}, or read them one at a time."
    )


def _joined(
    stacked: pd.DataFrame, ids: np.ndarray, keys: list[str], request: Request
) -> pd.DataFrame:
    groups = stacked.groupby(ids, sort=False)
    differing = groups.nunique().drop(columns=keys) > 1
    for label in differing.columns[differing.any()]:
        rows = stacked[ids == differing[label].idxmax()].dropna(subset=label)
        problem = (
            f"{some(rows.index.get_level_values(0))} disagree about {label!r}: for "
            f"{some(rows[keys].iloc[0])} they have {some(rows[label])}."
        )
        if (
            request.is_needed(label)
            or request.needed is None
            and stacked[label].dtype.kind == "f"
        ):
            raise InputError(f"{problem} Remove or rename that column in all but one.")
        warn(f"{problem} The first was kept.")
    first = stacked.index[~pd.Index(ids).duplicated()]
    joined = groups.first().fillna(np.nan)
    # Taking the first value has passed over the withheld ones, which are NaN.
    for label, column in stacked.select_dtypes(float).items():
        if (marked := is_marked(cells := column.to_numpy())).any():
            values, rows = (
                joined[label].to_numpy(copy=True),
                joined.index.get_indexer(ids[marked]),
            )
            values[rows] = np.where(np.isnan(values[rows]), cells[marked], values[rows])
            joined[label] = values
    return joined.set_axis(first)
