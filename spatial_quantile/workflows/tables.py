"""Bring the tables named on a command line to the areas."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from spatial_quantile.common.headers import fold
from spatial_quantile.common.options import flags_renamed
from spatial_quantile.common.times.parsing import (
    parse_periods,
)
from spatial_quantile.data.attach.joining import join_table
from spatial_quantile.data.attach.widening import widen
from spatial_quantile.errors import InputError, counted, some
from spatial_quantile.readers.tables.cells import NotThatTableError, Request
from spatial_quantile.readers.tables.combining import Table, combine
from spatial_quantile.readers.tables.reading import read_tables

Key = list[str]


def split_keys(on: str, areas: pd.DataFrame) -> tuple[Key, list[Key]]:
    """The areas' key, and the ways to read the table's, in ``AREA_KEY=TABLE_KEY``.

    ``state+county`` is one column if there is one of that name, and otherwise two.
    """
    own, _, other = (on, "", "") if on in areas.columns else on.partition("=")
    other = other or own
    is_whole = fold(own) in map(fold, [*areas.columns, *areas.index.names])
    readings = [[other], other.split("+")] if "+" in other.strip("+") else [[other]]
    return [own] if is_whole else own.split("+"), readings


def read_keyed(
    paths: Sequence[Path],
    readings: list[Key],
    request: Request,
    sheets: Sequence[str] | None,
) -> tuple[list[Table], Key]:
    """Read the tables by the first of the key's readings that they have."""
    key, *others = readings
    try:
        with flags_renamed(encoding="table_encoding"):
            own = replace(request, keys=[*key, *request.keys])
            return read_tables(list(paths), own, sheets), key
    except NotThatTableError:
        if not others:
            raise
    return read_keyed(paths, others, request, sheets)


def pair_with_keys(
    paths: Sequence[Path], on: Sequence[str]
) -> list[tuple[Sequence[Path], str]]:
    """One key serves all tables, or each has its own."""
    if len(set(on)) <= 1:
        return [(paths, key) for key in on[:1]]
    if len(on) != len(paths):
        raise InputError(
            f"--on is given {len(on)} times, for {counted(len(paths), 'table')}. Give "
            "it once, or once for each --table. For a key of two columns, write --on "
            "AREA_KEY=state+county."
        )
    pairs = list(zip(paths, on, strict=True))
    return [
        ([path for path, own in pairs if own == key], key) for key in dict.fromkeys(on)
    ]


def add_tables(
    frame: pd.DataFrame,
    paths: Sequence[Path],
    on: Sequence[str],
    request: Request,
    *,
    sheets: Sequence[str] | None,
    dayfirst: bool | None,
    time: str | None = None,
    values: Sequence[str] = (),
) -> pd.DataFrame:
    """Join wide tables and, given `time`, widen those that have that column.

    Of the `values`, those after the first are widened if a long table has them.
    """
    is_one_table = (
        len(paths) == 1 and paths[0].is_file() and paths[0].suffix.lower() != ".zip"
    )
    if time and is_one_table and len(sheets or ()) < 2:
        request = replace(request, keys=[time])
    request = replace(request, texts=[time] if time else ())
    read = []
    for own_paths, own_on in pair_with_keys(paths, on):
        area_key, readings = split_keys(own_on, frame)
        read.append((area_key, *read_keyed(own_paths, readings, request, sheets)))
    # A mistyped selection would otherwise show only as repeated keys.
    request.selection.check()
    headers: dict[str, None] = {}
    for area_key, tables, key in read:
        if time and fold(time) == "file" and not any(one.has(time) for one in tables):
            tables = _dated_by_name(tables, time)
        keys: Any = (area_key, key)
        headers |= dict.fromkeys(name for table in tables for name in table.headers)
        long = [table for table in tables if time and table.has(time)]
        if wide := [table for table in tables if not (time and table.has(time))]:
            if time and (lacking := [one.name for one in wide if one.has(values[0])]):
                raise _no_column(time, lacking, wide[0].headers)
            frame = join_table(frame, combine(wide, key, request), keys)
        if long and time:
            table = combine(long, [*key, time], request)
            for value in values:
                if fold(value) in map(fold, table.columns):
                    frame = widen(frame, table, keys, time, value, dayfirst=dayfirst)
    for needed in (time, values[0]) if time else ():
        if fold(needed) not in map(fold, headers):
            raise _no_column(needed, [path.name for path in paths], list(headers))
    return frame


def _dated_by_name(tables: list[Table], time: str) -> list[Table]:
    """Give each table the period in its file's or sheet's name, as a column."""
    periods = parse_periods([table.name for table in tables])
    if undated := [
        one.name for one, period in zip(tables, periods, strict=True) if not period
    ]:
        raise InputError(
            f"--time file finds no year or month in the name of {some(undated)}. "
            "Rename it like thefts_2024.csv or thefts_2024-01.csv."
        )
    dated = []
    for table, period in zip(tables, filter(None, periods), strict=True):
        frame = table.frame.assign(**{time: period.name})
        dated.append(Table(table.name, frame, [*table.headers, time]))
    return dated


def _no_column(label: str, files: list[str], headers: list[str]) -> InputError:
    return InputError(
        f"There is no column {label!r} in {some(files)}, but {some(headers, 12)}. Give "
        "--time and --value the columns of periods and of values."
    )
