"""Attach a table's columns to the areas."""

import glob
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatial_quantile.common.dry_run import record
from spatial_quantile.common.headers import is_requested
from spatial_quantile.common.options import either
from spatial_quantile.common.times.parsing import stem_of
from spatial_quantile.data.attach.columns import Frame, attach_table
from spatial_quantile.data.attach.given_tables import selected_table
from spatial_quantile.data.attach.keys import (
    match_rows,
    read_keys,
    report_strays,
    split_on,
)
from spatial_quantile.data.attach.repeats import Repeats
from spatial_quantile.data.guessing import by_name
from spatial_quantile.data.no_data import blank_codes
from spatial_quantile.data.published.longer_periods import PEOPLE
from spatial_quantile.errors import some
from spatial_quantile.readers.tables.cells import Request
from spatial_quantile.readers.tables.converting import with_cells_read
from spatial_quantile.readers.tables.formats.sheets import to_cell
from spatial_quantile.readers.tables.marks import is_mark
from spatial_quantile.readers.tables.numbers import is_number

ONE_FILE_EACH = " If each file is one period, use --time file."


def join_table(
    frame: Frame,
    table: Any,
    on: Any,
    *,
    add_up: bool = False,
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
    add_up : bool
        Whether to add up the rows for one area, as for several offences. Columns of
        text that differ between them are left out.
    where : dict, optional
        The table's rows to keep, as in ``{"offence": "Theft"}``.
    zero, missing : list, optional
        Marks that mean 0, such as ``"-"``, and that mean not observed, such as -999.

    Raises
    ------
    InputError
        If the areas repeat a key, the table has different rows for one area, or no key
        matches. Rows of either side that have no partner are reported in a warning.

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
    return join_rows(frame, table, on, add_up)


def join_rows(
    frame: Frame, table: pd.DataFrame, on: Any, add_up: bool, per: Sequence[str] = ()
) -> Frame:
    """`per` has the names or globs of any denominators."""
    areas, rows = read_keys(frame, table, on)
    located = match_rows(areas, rows)
    values = pd.DataFrame(table).loc[:, [label not in rows.columns for label in table]]
    values, cell = values.iloc[located >= 0], located[located >= 0]
    rows_once = values.loc[:, ~values.columns.duplicated()]
    # pandas leaves a column as text if it has a mark such as "<5".
    written = (
        [label for label, column in rows_once.items() if _is_written_numbers(column)]
        if pd.Index(cell).has_duplicates
        else []
    )
    if add_up and written:
        request = Request(
            name="the table", needed=[*map(glob.escape, map(str, written))]
        )
        rows_once = with_cells_read(rows_once, written, request)
    numeric = [
        label
        for label, kind in rows_once.dtypes.items()
        if kind.kind in "fiu" or label in written
    ]
    people = [
        label
        for label in numeric
        if is_requested(label, per) or PEOPLE.search(str(label)) and not per
    ]
    repeats = Repeats(
        cell,
        (len(frame), 1),
        rows_once,
        lambda chosen: some(dict.fromkeys(areas.texts[area] for area in cell[chosen])),
        people,
    )
    has_sums = add_up and repeats.is_later.any()
    record("A row is", "a part of an area's values" if has_sums else "an area")
    if not add_up:
        repeats.check_copies(
            numeric or [*repeats.rows],
            f"The table repeats keys in {rows.label!r}:",
            " If there is a row for each area and period, name the columns of periods "
            f"and values with {either('`widen`', '--time and --value')}."
            f"{either('', ONE_FILE_EACH)}",
        )
    report_strays(areas, rows, located)
    first = values[~repeats.is_later].set_axis(cell[~repeats.is_later])
    first = first.reindex(np.arange(len(frame)))
    if has_sums:
        differs = (repeats.rows.astype(str).groupby(cell).nunique() > 1).any()
        first = first.drop(columns=differs.index[differs].difference(numeric))
        is_counted = _counted_among(numeric, differs)
        for label in numeric:
            numbers = repeats.rows[label].to_numpy(float, na_value=np.nan)
            # Every offence's row may repeat the area's population, or its size.
            if label in people or not (differs[label] or is_counted(label)):
                first[label] = repeats.denominators(numbers, label)[:, 0]
            else:
                column = blank_codes(numbers[:, np.newaxis], [label], values.index)
                first[label] = repeats.add_up(column[:, 0], label)[:, 0]
    return attach_table(frame, first)


def _is_written_numbers(column: pd.Series) -> bool:
    """Whether it is text that holds numbers and some marks. Codes have no marks."""
    if column.dtype.kind != "O":
        return False
    cells = [to_cell(cell) for cell in column.dropna().astype(str).unique()]
    others = [cell for cell in cells if not is_number(cell)]
    return 0 < len(others) <= len(cells) / 2 and all(map(is_mark, others))


def _counted_among(labels: list[Any], differs: pd.Series) -> Callable[[Any], bool]:
    """Rows that agree in a column still count, if it is one period's among others."""
    stems = {stem_of(label) for label in labels if differs[label]}
    return lambda label: (
        stem_of(label) in stems or not stems and by_name(label) is not False
    )
