"""Attach a table's columns to the areas."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spatial_quantile.common.options import either, option
from spatial_quantile.data.attach.columns import Frame, attach_table
from spatial_quantile.data.attach.given_tables import selected_table
from spatial_quantile.data.attach.keys import (
    locate_rows,
    read_keys,
    repeated_keys,
    split_on,
)
from spatial_quantile.errors import InputError, some

ONE_FILE_EACH = " If each file is one period, use --time file."


def join_table(
    frame: Frame,
    table: Any,
    on: Any,
    *,
    where: Mapping[Any, Any] | None = None,
    zero: Any = None,
    missing: Any = None,
) -> Frame:
    """Give a copy of the frame with the columns of a table that has a row an area.

    Parameters
    ----------
    frame : DataFrame or GeoDataFrame
        The areas. The copy has the same index, order and CRS.
    table : DataFrame, path or list of paths
        A column that the frame has too replaces the frame's, with a warning.
    on : label or pair of labels
        The key column of both, or the frame's and then the table's. Keys match
        across numbers and text, stray spaces, letter case and dropped leading zeros,
        and with a prefix or a name attached. A key that is split over columns is a
        list: ``("GEOID", ["state", "county"])``.
    where : dict, optional
        The table's rows to keep, as in ``{"offence": "Theft"}``.
    zero, missing : list, optional
        Marks that mean 0, such as ``"-"``, and that mean not observed, such as -999.

    Raises
    ------
    InputError
        If either side repeats a key, or no key matches. Rows of either side that
        have no partner are reported in a warning.

    Examples
    --------
    >>> import spatial_quantile
    >>> from spatial_quantile.data_loaders import write_example_files
    >>> _ = write_example_files("city", overwrite=True)
    >>> tracts = spatial_quantile.read_layer("city/tracts.gpkg")
    >>> tracts.sq.join_table("city/burglaries.csv", on="GEOID").columns[-1]
    'burglaries_2024'
    """
    table = selected_table(table, split_on(on)[1], where, zero, missing)
    areas, rows = read_keys(frame, table, on)
    if repeated := repeated_keys(rows):
        raise InputError(
            f"The table repeats keys in {rows.label!r}: {some(repeated)}. Keep one row "
            f"for each area with {option('where')} or, if there is a row for each area "
            "and period, name the "
            "columns of periods and values with "
            f"{either('`widen`', '--time and --value')}.{either('', ONE_FILE_EACH)}"
        )
    located = locate_rows(areas, rows)
    values = pd.DataFrame(table).loc[:, [label not in rows.columns for label in table]]
    values = values.iloc[located >= 0].set_axis(located[located >= 0])
    return attach_table(frame, values.reindex(np.arange(len(frame))))
