"""Bring the tables named on a command line to the areas."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatial_quantile.common.columns import numeric_column
from spatial_quantile.common.headers import fold
from spatial_quantile.common.options import flags_renamed
from spatial_quantile.common.times.parsing import parse_periods, stem_of
from spatial_quantile.common.times.periods import note_weeks
from spatial_quantile.common.times.split_dates import time_labels
from spatial_quantile.data.attach.columns import attach_table
from spatial_quantile.data.attach.given_tables import with_time
from spatial_quantile.data.attach.joining import join_rows
from spatial_quantile.data.attach.widening import TableRules, widen_rows
from spatial_quantile.data.no_data import blank_codes
from spatial_quantile.data.published.longer_periods import lengthen
from spatial_quantile.data.published.settling import Conventions, Settling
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
    rules: TableRules,
    *,
    sheets: Sequence[str] | None,
    time: str | None,
    value: str,
    per: Sequence[str],
) -> pd.DataFrame:
    """Join wide tables and, given `time`, widen those that have that column.

    The denominators in `per` are widened too, if a long table has them. So is a table
    with a column that the `rules` group by.
    """
    is_one_table = (
        len(paths) == 1 and paths[0].is_file() and paths[0].suffix.lower() != ".zip"
    )

    def read_all(times: list[str]) -> list[tuple[Key, list[Table], Key]]:
        texts = [*times, *filter(None, [time]), *map(str, rules.by.by)]
        own = replace(request, texts=texts)
        if time and is_one_table and len(sheets or ()) < 2:
            own = replace(own, keys=times)
        found = []
        for own_paths, own_on in pair_with_keys(paths, on):
            area_key, readings = split_keys(own_on, frame)
            found.append((area_key, *read_keyed(own_paths, readings, own, sheets)))
        return found

    def times_of(table: Table) -> list[str]:
        times = [*map(str, time_labels(time, table.headers))] if time else []
        return times if all(map(table.has, times)) else []

    def long_by(table: Table) -> tuple[Any, ...]:
        return *times_of(table), *rules.by.within(table.headers).by

    read = with_time(read_all, time)
    # A mistyped selection would otherwise show only as repeated keys.
    request.selection.check()
    headers: dict[str, None] = {}
    for area_key, tables, key in read:
        if time and fold(time) == "file" and not any(one.has(time) for one in tables):
            tables = _dated_by_name(tables, time)
        keys: Any = (area_key, key)
        headers |= dict.fromkeys(name for table in tables for name in table.headers)
        for table in (one for one in tables if value and one.has(value)):
            if absent := [one for one in rules.by.by if not table.has(str(one))]:
                raise InputError(
                    f"There is no column {some(absent)} in {table.name}, but "
                    f"{some(table.headers, 12)}. Give --by the column of the groups."
                )
        if wide := [table for table in tables if not long_by(table)]:
            if time and (lacking := [one.name for one in wide if one.has(value)]):
                raise _no_column(time, lacking, wide[0].headers)
            frame = join_rows(
                frame, combine(wide, key, request), keys, rules.add_up, per
            )
        for labels in dict.fromkeys(filter(None, map(long_by, tables))):
            long = [table for table in tables if long_by(table) == labels]
            table, is_dated = combine(long, [*key, *labels], request), times_of(long[0])
            if time and not is_dated and long[0].has(value):
                raise _no_column(time, [long[0].name], long[0].headers)
            if own := [
                n for n in (value, *per) if n and fold(n) in map(fold, table.columns)
            ]:
                grouped = replace(rules, by=rules.by.within(long[0].headers))
                frame = widen_rows(
                    frame,
                    table,
                    keys,
                    time if is_dated else None,
                    own,
                    grouped,
                    own[0] == value,
                )
    times = [*map(str, time_labels(time, headers))] if time else []
    for needed in (*times, value) if value and (time or rules.by) else ():
        if fold(needed) not in map(fold, headers):
            raise _no_column(needed, [path.name for path in paths], list(headers))
    return frame


def lengthen_columns(
    frame: pd.DataFrame, columns: list[Hashable], per: Any, rules: TableRules
) -> tuple[pd.DataFrame, list[Hashable], Any]:
    """Add a column for each longer period, and give their names and denominators."""
    if not (longer := lengthen(columns, rules.freq or "", rules.dayfirst)):
        return frame, columns, per

    def read(labels: list[Hashable]) -> Any:
        table = np.column_stack([numeric_column(frame, label) for label in labels])
        return blank_codes(table, labels, frame.index)

    def named(table: Any, label: Hashable) -> pd.DataFrame:
        stem = stem_of(label) or "value"
        return pd.DataFrame(table, columns=[f"{stem}_{name}" for name in longer.names])

    table = read(columns)
    if rules.cumulative is None:
        Settling(frame, Conventions(None, "keep"))(table, columns)
    sums = (
        longer.at_ends(table) if rules.cumulative else longer.add_up(table, columns[0])
    )
    new = [named(sums, columns[0])]
    if isinstance(per, list) and len(per) == len(columns):
        new.append(named(longer.denominators(read(per), per[0]), per[0]))
        per = [*new[1]]
    frame = attach_table(frame, pd.concat(new, axis=1))
    note_weeks(frame, rules.freq)
    return frame, [*new[0]], per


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
