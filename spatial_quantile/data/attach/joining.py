"""Attach a table's columns to the areas."""

from collections.abc import Hashable, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from spatial_quantile.common.headers import fold
from spatial_quantile.data.attach.keys import locate_rows, read_keys, repeated_keys
from spatial_quantile.errors import InputError, some, warn
from spatial_quantile.geometry.shapes import has_geometry

Frame = TypeVar("Frame", bound=pd.DataFrame)


def join_table(
    frame: Frame, table: pd.DataFrame, on: Hashable | Sequence[Hashable]
) -> Frame:
    """Give a copy of the frame with the columns of a table that has a row an area.

    Parameters
    ----------
    frame : DataFrame or GeoDataFrame
        The areas. The copy has the same index, order and CRS.
    table : DataFrame
        A column that the frame has too replaces the frame's, with a warning.
    on : label or pair of labels
        The key column of both, or the frame's and then the table's. Keys match
        across numbers and text, stray spaces, letter case and dropped leading zeros.

    Raises
    ------
    InputError
        If either side repeats a key, or no key matches. Rows of either side that
        have no partner are reported in a warning.
    """
    areas, rows = read_keys(frame, table, on)
    if repeated := repeated_keys(rows):
        raise InputError(
            f"The table repeats keys in {rows.label!r}: {some(repeated)}. Keep one "
            "row for each area or, if there is a row for each area and period, name "
            "the columns of periods and values with `widen` (--time and --value)."
        )
    located = locate_rows(areas, rows)
    values = pd.DataFrame(table).loc[:, [label != rows.label for label in table]]
    values = values.iloc[located >= 0].set_axis(located[located >= 0])
    return attach_columns(frame, values.reindex(np.arange(len(frame))))


def attach_columns(frame: Frame, columns: pd.DataFrame) -> Frame:
    """Add columns by position to a copy, in place of any of the same name."""
    geometry = {fold(frame.active_geometry_name)} if has_geometry(frame) else set()
    is_geometry = np.array([fold(label) in geometry for label in columns], dtype=bool)
    if is_geometry.any():
        warn(
            f"Left out the table's column {some(columns.columns[is_geometry])}: the "
            "areas keep their own geometry."
        )
    columns = columns.loc[:, ~is_geometry].reset_index(drop=True)
    own = frame.reset_index(drop=True)
    # Names that differ only in case are one name to a GeoPackage and to --columns.
    incoming = {fold(label): label for label in columns}
    replaced = [label for label in own if fold(label) in incoming]
    if changed := [
        label
        for label in replaced
        if not own[label]
        .astype(object)
        .equals(columns[incoming[fold(label)]].astype(object))
    ]:
        warn(
            f"The areas and the table both have {some(changed)}. The table's values "
            "are used; rename the column on one side to keep both."
        )
    result = pd.concat([own.drop(columns=replaced), columns], axis=1)
    result.index, result.attrs = frame.index.copy(), own.attrs
    return result
