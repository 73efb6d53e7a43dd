"""Turn a long table, with a row for each area and period, into columns."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.columns import name_rows, numeric_column
from spatial_quantile.common.headers import find_header, tidy
from spatial_quantile.common.options import option
from spatial_quantile.common.times.calendar import Calendar
from spatial_quantile.common.times.coverage import ABSENT
from spatial_quantile.common.times.long_tables import read_periods
from spatial_quantile.common.times.parsing import (
    are_distinct,
    parse_periods,
)
from spatial_quantile.data.attach.columns import Frame, attach_table, require_room
from spatial_quantile.data.attach.given_tables import selected_table
from spatial_quantile.data.attach.keys import locate_rows, read_keys, split_on
from spatial_quantile.errors import InputError, counted, some, warn


def widen(
    frame: Frame,
    table: Any,
    on: Any,
    time: Hashable,
    value: Hashable,
    *,
    dayfirst: bool | None = None,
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
        At most one row for each area and period.
    on : label or pair of labels
        The key column of both, or the frame's and then the table's, matched as in
        `join_table`.
    time : label
        The table's column of periods: years, dates or names.
    value : label
        The table's column of numbers.
    dayfirst : bool, optional
        How to read 01/02/2024, where no other date in the column shows it.
    where : dict, optional
        The table's rows to keep, as in ``{"offence": "Theft"}``.
    zero, missing : list, optional
        Marks that mean 0, such as ``"-"``, and that mean not observed, such as -999.

    Returns
    -------
    DataFrame or GeoDataFrame
        With the columns ``<value>_<period>`` in period order, NaN where the table
        has no row.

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
    table = selected_table(table, [*split_on(on)[1], time], where, zero, missing, value)
    areas, rows = read_keys(frame, table, on)
    time_label = find_header(table, time, "time", "the table")
    value_label = find_header(table, value, "value", "the table")
    if len({*rows.columns, time_label, value_label}) < len(rows.columns) + 2:
        raise InputError(
            f"{option('on')}, {option('time')} and {option('value')} must name three "
            "different columns."
        )
    values = numeric_column(table, value_label)
    periods, names = read_periods(table[time_label], dayfirst, rows.texts)
    _refuse_repeats(rows.texts, periods, names, table.drop(columns=value_label))
    located = locate_rows(areas, rows)

    undated = (located >= 0) & (periods < 0)
    used = (located >= 0) & (periods >= 0)
    if not used.any():
        raise InputError(
            f"Column {time_label!r} is blank in every row that matches an area. Give "
            f"{option('time')} the column of periods."
        )
    if undated.any():
        warn(
            f"Left out {counted(int(undated.sum()), 'row')} of the table with no "
            f"{time_label!r}: {name_rows(table.index, undated)}."
        )
    present, places = np.unique(periods[used], return_inverse=True)
    require_room(len(frame), len(present), f"Check that {time_label!r} holds periods.")
    wide = np.full((len(frame), len(present)), np.nan)
    wide[located[used], places] = values[used]
    labels = [f"{tidy(str(value))}_{names[period]}" for period in present]
    _warn_of_absent_periods([names[period] for period in present], time_label)
    return attach_table(frame, pd.DataFrame(wide, columns=labels))


def _warn_of_absent_periods(names: list[str], label: Hashable) -> None:
    periods = [*filter(None, parsed := parse_periods(names))]
    # Days have weekends, and two periods have no rhythm to break.
    if not are_distinct(parsed) or len(names) < 3 or periods[0].unit == "day":
        return
    calendar = Calendar.of(periods)
    numbers = np.sort([calendar.number(period) for period in periods])
    steps = np.diff(numbers)
    if (steps % steps.min()).any():
        return
    absent = np.setdiff1d(np.arange(numbers[0], numbers[-1], steps.min()), numbers)
    if 0 < len(absent) <= len(numbers):
        skipped = (calendar.period(number).name for number in absent.tolist())
        warn(
            f"The table's {label!r} skips {some(skipped)}, "
            "which is left as not observed. Check that no file or rows are missing.",
            cause=ABSENT,
        )


def _refuse_repeats(
    keys: list[str], periods: NDArray[np.intp], names: list[str], table: pd.DataFrame
) -> None:
    pairs = pd.DataFrame({"key": keys, "period": periods})
    pairs = pairs[(pairs["key"] != "") & (pairs["period"] >= 0)]
    repeated = pairs[pairs.duplicated()].drop_duplicates()
    if len(repeated):
        named = ((key, names[period]) for key, period in repeated.to_numpy())
        first = pairs.index[(pairs == repeated.iloc[0]).all(axis=1)]
        rows = table.iloc[first].astype(str)
        differing = [label for label, column in rows.items() if column.nunique() > 1]
        hint = f" They differ in {some(differing)}." if differing else ""
        raise InputError(
            "The table has more than one row for the key and period "
            f"{some(named)}.{hint} Keep one row for each: select one category with "
            f"{option('where')}, or add the rows up."
        )
