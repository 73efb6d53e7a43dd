"""Turn a long table, with a row for each area and period, into columns."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.columns import name_rows, numeric_column
from spatial_quantile.common.headers import find_header, tidy
from spatial_quantile.common.options import option
from spatial_quantile.common.period_names import read_periods
from spatial_quantile.data.attach.columns import Frame, attach_table
from spatial_quantile.data.attach.keys import locate_rows, read_keys
from spatial_quantile.errors import InputError, counted, some, warn


def widen(
    frame: Frame,
    table: pd.DataFrame,
    on: Hashable | Sequence[Hashable],
    time: Hashable,
    value: Hashable,
    *,
    dayfirst: bool | None = None,
) -> Frame:
    """Give a copy of the frame with a column for each period of a long table.

    Parameters
    ----------
    frame : DataFrame or GeoDataFrame
        The areas. The copy has the same index, order and CRS.
    table : DataFrame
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

    Returns
    -------
    DataFrame or GeoDataFrame
        With the columns ``<value>_<period>`` in period order, NaN where the table
        has no row.
    """
    areas, rows = read_keys(frame, table, on)
    time_label = find_header(table, time, "time", "the table")
    value_label = find_header(table, value, "value", "the table")
    if len({rows.label, time_label, value_label}) < 3:
        raise InputError(
            f"{option('on')}, {option('time')} and {option('value')} must name three "
            "different columns."
        )
    values = numeric_column(table, value_label)
    periods, names = read_periods(table[time_label], dayfirst)
    _refuse_repeats(rows.texts, periods, names)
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
    wide = np.full((len(frame), len(present)), np.nan)
    wide[located[used], places] = values[used]
    labels = [f"{tidy(str(value))}_{names[period]}" for period in present]
    return attach_table(frame, pd.DataFrame(wide, columns=labels))


def _refuse_repeats(
    keys: list[str], periods: NDArray[np.intp], names: list[str]
) -> None:
    pairs = pd.DataFrame({"key": keys, "period": periods})
    pairs = pairs[(pairs["key"] != "") & (pairs["period"] >= 0)]
    repeated = pairs[pairs.duplicated()].drop_duplicates()
    if len(repeated):
        named = ((key, names[period]) for key, period in repeated.to_numpy())
        raise InputError(
            f"The table has more than one row for the key and period {some(named)}. "
            "Keep one row for each: filter to one category, or add the rows up."
        )
