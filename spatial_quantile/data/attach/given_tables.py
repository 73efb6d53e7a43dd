"""The tables that `join_table` and `widen` are given, as frames or as files."""

import os
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from spatial_quantile.common.selection import select_rows
from spatial_quantile.errors import InputError
from spatial_quantile.readers.tables.reading import read_table


def are_paths(given: object) -> bool:
    paths = given if isinstance(given, list | tuple) else [given]
    return all(isinstance(path, str | os.PathLike) for path in paths)


def selected_table(
    table: Any,
    keys: Sequence[Hashable],
    where: Mapping[Any, Any] | None,
    value: Hashable | None = None,
) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return select_rows(table, where)
    if not are_paths(table):
        raise InputError(
            "`table` must be a DataFrame, or the path of a file for `read_table`, not "
            f"a {type(table).__name__}."
        )
    names = [str(key) for key in keys]
    if value is None:
        return read_table(table, keys=names, where=where)
    return read_table(table, keys=names, needed=[str(value)], columns=[], where=where)
