"""Turn a long table, with a row for each area and period, into columns."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.arguments import one_of
from spatial_quantile.common.columns import name_rows, numeric_column
from spatial_quantile.common.dry_run import record
from spatial_quantile.common.headers import find_header, tidy
from spatial_quantile.common.options import option
from spatial_quantile.common.times.long_tables import dated_periods, read_periods
from spatial_quantile.common.times.parsing import is_cdcs
from spatial_quantile.common.times.periods import (
    check_frequency,
    note_shifts,
    note_weeks,
)
from spatial_quantile.common.times.serials import read_serials, serial_advice
from spatial_quantile.common.times.split_dates import time_column, time_labels
from spatial_quantile.data.attach.columns import Frame, attach_table, require_room
from spatial_quantile.data.attach.given_tables import selected_table
from spatial_quantile.data.attach.grouping import Grouping, Name
from spatial_quantile.data.attach.keys import (
    match_rows,
    read_keys,
    report_strays,
    split_on,
)
from spatial_quantile.data.attach.repeats import Repeats
from spatial_quantile.data.guessing import by_name
from spatial_quantile.data.no_data import blank_codes
from spatial_quantile.data.published import absences
from spatial_quantile.data.published.longer_periods import lengthen, warn_unless_counts
from spatial_quantile.data.published.settling import Conventions, Settling
from spatial_quantile.errors import InputError, counted, some, warn

Array = NDArray[np.float64]


def widen(
    frame: Frame,
    table: Any,
    on: Any,
    time: Any,
    value: Hashable,
    *,
    by: Any = None,
    freq: str | None = None,
    add_up: bool = False,
    absent: str | None = None,
    cumulative: bool | None = None,
    dayfirst: bool | None = None,
    serial_dates: bool = False,
    where: Mapping[Any, Any] | None = None,
    zero: Any = None,
    missing: Any = None,
) -> Frame:
    """Give a copy of the frame with a column for each period of a long table.

    Parameters
    ----------
    frame : DataFrame or GeoDataFrame
        The areas. The copy has the same index, order and CRS.
    table : DataFrame, path or list of paths
        A row for each area and period.
    on : label or pair of labels
        The key column of both, or the frame's and then the table's, matched as in
        `join_table`.
    time : label or list of labels
        The table's column of periods: years, dates or names. A list is for a date in
        parts, as in ``["year", "month"]``. With `by`, None means that it has no
        periods.
    value : label
        The table's column of numbers.
    by : label or list of labels, optional
        The table's columns of ages, sexes or kinds. Each group gets its own columns.
    freq : {"year", "quarter", "month", "week", "epiweek", "day"}, optional
        Add the periods up into these. An ``"epiweek"`` is CDC's, from Sunday.
    add_up : bool
        Whether to add up the rows for one area and period, as over ages or offences.
    absent : {"zero", "missing"}, optional
        What a pair of area and period with no row means. By default it is missing,
        with a warning if the table seems to leave out its zeros.
    cumulative : bool, optional
        Whether the values are running totals. The columns then hold their rises.
    dayfirst : bool, optional
        How to read 01/02/2024, where no other date in the column shows it.
    serial_dates : bool
        Whether the periods are a spreadsheet's numbers for days, such as 43470.
    where : dict, optional
        The table's rows to keep, as in ``{"offence": "Theft"}``.
    zero, missing : list, optional
        Marks that mean 0, such as ``"-"``, and that mean not observed, such as -999.

    Returns
    -------
    DataFrame or GeoDataFrame
        With the columns ``<value>_<period>`` in period order, or with `by`
        ``<value>_<group>_<period>``.

    Examples
    --------
    >>> import spatial_quantile
    >>> from spatial_quantile.data_loaders import write_example_files
    >>> _ = write_example_files("city", overwrite=True)
    >>> tracts = spatial_quantile.read_layer("city/tracts.gpkg")
    >>> wide = tracts.sq.widen("city/admissions.csv", "GEOID", "year", "cases")
    >>> list(wide.columns[-2:])
    ['cases_2023', 'cases_2024']
    """
    rules = TableRules(
        freq, add_up, absent, cumulative, dayfirst, serial_dates, Grouping.of(by)
    )
    if time is None and (freq or cumulative or not rules.by):
        raise InputError(
            f"{option('time')} must name the table's column of periods. For a table "
            "with a row for each area, use `join_table`."
        )
    table = selected_table(
        table, split_on(on)[1], where, zero, missing, value, time, rules.by.by
    )
    return widen_rows(frame, table, on, time, [value], rules)


@dataclass(frozen=True)
class TableRules:
    """What a table's rows mean, checked before it is read. `widen` describes them."""

    freq: str | None = None
    add_up: bool = False
    absent: str | None = None
    cumulative: bool | None = None
    dayfirst: bool | None = None
    serial_dates: bool = False
    by: Grouping = field(default_factory=Grouping)

    def __post_init__(self) -> None:
        Conventions(self.cumulative)
        if self.freq is not None:
            check_frequency(self.freq)
        if self.absent is not None:
            one_of("absent", self.absent, ("zero", "missing"))


def widen_rows(
    frame: Frame,
    table: pd.DataFrame,
    on: Any,
    time: Any,
    values: Sequence[Hashable],
    rules: TableRules,
    has_events: bool = True,
) -> Frame:
    """The `values` are denominators, but for the first if the table `has_events`."""
    areas, rows = read_keys(frame, table, on)
    times = [
        find_header(table, n, "time", "the table")
        for n in (() if time is None else time_labels(time, table))
    ]
    labels = [find_header(table, value, "value", "the table") for value in values]
    if len({*rows.columns, *times, labels[0]}) <= len(rows.columns) + len(times):
        raise InputError(
            f"{option('on')}, {option('time')} and {option('value')} must name three "
            "different columns."
        )
    numbers = [numeric_column(table, label) for label in labels]
    if rules.add_up or rules.freq or rules.cumulative:
        # A code would be lost in a sum.
        numbers = [
            blank_codes(own[:, np.newaxis], [label], table.index)[:, 0]
            for own, label in zip(numbers, labels, strict=True)
        ]
    located = match_rows(areas, rows)
    periods, names, used = _read_time(table, time, rules, rows.texts, located)
    groups = rules.by.read(table, "the table", used)
    if {*groups.labels} & {*rows.columns, *times, *labels}:
        raise InputError(
            f"{option('by')} must name a column of its own, such as the ages."
        )
    used, n_groups = groups.number >= 0, len(groups.names)
    present, places = np.unique(periods[used], return_inverse=True)
    # The groups' areas follow one another.
    names, shape = [names[n] for n in present], (n_groups * len(frame), len(present))
    require_room(*shape, f"Check that {some(times)} holds periods.")
    cell = (groups.number * len(frame) + located)[used] * len(names) + places

    def name(chosen: NDArray[np.intp]) -> str:
        first = chosen[~pd.Index(cell[chosen]).duplicated()]
        return some(
            (
                rows.texts[row],
                *groups.names[groups.number[row]],
                *filter(None, [names[place]]),
            )
            for row, place in zip(
                np.flatnonzero(used)[first], places[first], strict=True
            )
        )

    others = pd.DataFrame(table).drop(
        columns=[*rows.columns, *times, *groups.labels], errors="ignore"
    )
    others = others.loc[used, ~others.columns.duplicated()]
    repeats = Repeats(cell, shape, others, name, labels)
    tables = _by_cell(repeats, [own[used] for own in numbers], rules, has_events)
    report_strays(areas, rows, located, has_events and rules.absent == "zero")
    has_row = np.bincount(cell, minlength=np.prod(shape)).reshape(shape) > 0
    if has_events:
        _record(labels[0], rules, repeats, numbers[0][used])
        has_key = np.tile(np.array(areas.texts) != "", n_groups)
        if rules.absent == "zero":
            tables[0] = absences.fill(tables[0], has_row, has_key, rules.cumulative)
        else:
            is_kept = ~absences.report_stray_periods(names, has_row, rules.dayfirst)
            if rules.absent is None and by_name(labels[0]) is not False:
                absences.warn_of_lacking(
                    tables[0][:, is_kept], has_row[:, is_kept], has_key
                )
    if rules.absent == "zero":
        tables[has_events:] = [
            absences.nearest(own, has_row) for own in tables[has_events:]
        ]
    stacked = (
        frame.iloc[np.tile(np.arange(len(frame)), n_groups)] if rules.by else frame
    )
    by_value, label = dict(zip(values, tables, strict=True)), "+".join(map(str, times))
    wide = _in_periods(stacked, by_value, names, groups.names, rules, has_events, label)
    result = attach_table(frame, wide)
    note_weeks(result, "epiweek" if is_cdcs(label) else rules.freq)
    if len(times) == 1 and not (rules.freq or rules.serial_dates):
        note_shifts(result, dated_periods(table[times[0]], rules.dayfirst))
    return result


def _read_time(
    table: pd.DataFrame,
    time: Any,
    rules: TableRules,
    keys: Sequence[str],
    located: NDArray[np.intp],
) -> tuple[NDArray[np.intp], list[str], NDArray[np.bool_]]:
    """Each row's period, the periods' names, and the rows that can be used."""
    if time is None:
        return np.zeros(len(table), np.intp), [""], located >= 0
    column = time_column(table, time, "the table")
    column = read_serials(column) if rules.serial_dates else column
    periods, names = read_periods(column, rules.dayfirst, keys)
    if names and all(map(serial_advice, names)):
        advice = serial_advice(names[0])
        warn(f"Column {column.name!r} holds {names[0]}, taken as a name. {advice}")
    undated, used = (located >= 0) & (periods < 0), (located >= 0) & (periods >= 0)
    if not used.any():
        raise InputError(
            f"Column {column.name!r} is blank in every row that matches an area. Give "
            f"{option('time')} the column of periods."
        )
    if undated.any():
        warn(
            f"Left out {counted(int(undated.sum()), 'row')} of the table with no "
            f"{column.name!r}: {name_rows(column.index, undated)}."
        )
    return periods, names, used


def _by_cell(
    repeats: Repeats, numbers: list[Array], rules: TableRules, has_events: bool
) -> list[Array]:
    """Each column as areas by periods."""
    labels, is_sparse = [*repeats.values], rules.absent == "zero"
    if not rules.add_up:
        problem = "The table has more than one row for the key and period"
        repeats.check_copies(labels, problem, "")
    tables = []
    if rules.add_up and has_events:
        values, label = numbers[0], labels[0]
        if rules.cumulative:
            tables.append(repeats.add_up_totals(values, label, is_sparse))
        else:
            tables.append(repeats.add_up(values, label))
        if not (rules.cumulative or is_sparse):
            repeats.warn_of_lost_parts(values, label)
        if repeats.is_later.any() and not rules.freq:
            warn_unless_counts(values, label, "add_up")
    rest = slice(len(tables), None)
    return [*tables, *map(repeats.denominators, numbers[rest], labels[rest])]


def _record(
    label: Hashable, rules: TableRules, repeats: Repeats, values: Array
) -> None:
    has_sums = bool(rules.add_up and repeats.is_later.any())
    what = "running total" if rules.cumulative else "value"
    record(
        "A row is",
        f"{'a part of ' * has_sums}an area's {what} for a period, in {label!r}"
        + "; no row means no events" * (rules.absent == "zero"),
    )
    if not rules.cumulative:
        record(
            "", f"the {counted(len(values), 'row')} add up to {np.nansum(values):,.10g}"
        )


def _in_periods(
    frame: pd.DataFrame,
    tables: dict[Hashable, Array],
    names: list[str],
    groups: list[Name],
    rules: TableRules,
    has_events: bool,
    time: Hashable,
) -> pd.DataFrame:
    """The tables as columns: for longer periods, and with each period's own count."""
    is_sparse, value = rules.absent == "zero", next(iter(tables))
    longer = (
        rules.freq
        and any(names)
        and lengthen(names, rules.freq, rules.dayfirst, is_sparse)
    )
    columns: dict[str, Array] = {}
    for label, table in tables.items():
        stem, own = tidy(str(label)), longer.names if longer else names
        if label != value or not has_events:
            table = longer.denominators(table, label) if longer else table
            if is_sparse:
                table, own = absences.with_skipped(
                    table, own, rules.dayfirst, absences.CARRIED
                )
        else:
            if rules.cumulative is None:
                labels = [f"{stem}_{name}" for name in names]
                Settling(frame, Conventions(None, "keep"))(table, labels)
            if longer:
                table = (
                    longer.at_ends(table)
                    if rules.cumulative
                    else longer.add_up(table, label)
                )
            if is_sparse:
                filling = absences.CARRIED if rules.cumulative else absences.ZERO
                table, own = absences.with_skipped(table, own, rules.dayfirst, filling)
            else:
                absences.warn_of_skipped(own, time)
            if rules.cumulative:
                labels = [f"{stem}_{name}" for name in own]
                table = Settling(frame, Conventions(True, "keep"))(table, labels)
        columns |= rules.by.columns(stem, groups, own, table)
    return pd.DataFrame(columns)
