"""The tables that `join_table` and `widen` are given, as frames or as files."""

import glob
import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd

from spatial_quantile.common.headers import fold, is_requested
from spatial_quantile.common.selection import select_rows
from spatial_quantile.common.times.split_dates import time_labels
from spatial_quantile.errors import InputError, holding_warnings
from spatial_quantile.readers.tables.cells import NotThatTableError, Request
from spatial_quantile.readers.tables.converting import with_cells_read, with_marks_read
from spatial_quantile.readers.tables.formats.sheets import to_cell
from spatial_quantile.readers.tables.marks import (
    Meanings,
    is_suppression_mark,
    list_marks,
)
from spatial_quantile.readers.tables.reading import read_table

Read = TypeVar("Read")


def are_paths(given: object) -> bool:
    paths = given if isinstance(given, list | tuple) else [given]
    return all(isinstance(path, str | os.PathLike) for path in paths)


def selected_table(
    table: Any,
    keys: Sequence[Hashable],
    where: Mapping[Any, Any] | None,
    zero: Any,
    missing: Any,
    value: Hashable | None = None,
    time: Any = None,
    by: Sequence[Hashable] = (),
) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        keys = [*keys, *by, *([] if time is None else time_labels(time, table))]
        request = Request(
            name="the table",
            zero=list_marks("zero", zero),
            missing=list_marks("missing", missing),
        )
        meanings, table = (
            Meanings(request.zero, request.missing),
            select_rows(table, where),
        )
        marked = [
            glob.escape(str(label))
            for label, column in table.items()
            if (request.zero or request.missing)
            and meanings.among(map(to_cell, column.astype(object).dropna()))
        ]
        table = with_marks_read(
            table, replace(request, needed=marked, keys=list(map(str, keys)))
        )
        # pandas leaves a column as text if it has a mark such as "Suppressed".
        withheld = [
            label
            for label, column in table.items()
            if value is not None
            and fold(label) == fold(value)
            and column.dtype.kind not in "fiub"
            if any(map(is_suppression_mark, column.dropna().unique()))
        ]
        return (
            with_cells_read(
                table, withheld, replace(request, needed=[*map(str, withheld)])
            )
            if withheld
            else table
        )
    if not are_paths(table):
        raise InputError(
            "`table` must be a DataFrame, or the path of a file for `read_table`, not "
            f"a {type(table).__name__}."
        )
    names, options = (
        [*map(str, [*keys, *by])],
        {"where": where, "zero": zero, "missing": missing},
    )
    if value is None:
        return read_table(table, keys=names, **options)

    def read(times: list[str]) -> pd.DataFrame:
        options.update(keys=[*names, *times], needed=[str(value)])
        rows = read_table(table, columns=[], **options)
        keyed = [label for label in rows if is_requested(label, options["keys"])]
        if not (keyed and rows.duplicated(keyed).any()):
            return rows
        # The other columns say how the repeated rows differ.
        with holding_warnings():
            return read_table(table, **options)

    return with_time(read, time)


def with_time(read: Callable[[list[str]], Read], time: Any) -> Read:
    """Read files by the columns that `time` names, which ``year+month`` leaves open."""
    parts = [] if time is None else [*map(str, time_labels(time))]
    try:
        return read(parts)
    except NotThatTableError as error:
        if len(parts) <= 1 or isinstance(time, list):
            raise
        with suppress(NotThatTableError):
            return read([time])
        raise error from None
