"""The tables that `join_table` and `widen` are given, as frames or as files."""

import glob
import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from spatial_quantile.common.selection import select_rows
from spatial_quantile.errors import InputError
from spatial_quantile.readers.tables.cells import Request
from spatial_quantile.readers.tables.converting import with_marks_read
from spatial_quantile.readers.tables.formats.sheets import to_cell
from spatial_quantile.readers.tables.marks import Meanings, list_marks
from spatial_quantile.readers.tables.reading import read_table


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
) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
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
        return with_marks_read(
            table, replace(request, needed=marked, keys=list(map(str, keys)))
        )
    if not are_paths(table):
        raise InputError(
            "`table` must be a DataFrame, or the path of a file for `read_table`, not "
            f"a {type(table).__name__}."
        )
    names = [str(key) for key in keys]
    options = {"keys": names, "where": where, "zero": zero, "missing": missing}
    if value is None:
        return read_table(table, **options)
    return read_table(table, needed=[str(value)], columns=[], **options)
