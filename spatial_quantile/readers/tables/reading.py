"""Read tables as people and agencies save them."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from spatial_quantile.common.dry_run import record
from spatial_quantile.common.headers import match_headers
from spatial_quantile.common.options import option
from spatial_quantile.common.selection import Selection
from spatial_quantile.errors import (
    Held,
    InputError,
    counted,
    holding_warnings,
    some,
    warn,
    warn_once_a_kind,
)
from spatial_quantile.readers.tables.cells import NotThatTableError, Request
from spatial_quantile.readers.tables.combining import Table, combine
from spatial_quantile.readers.tables.converting import to_frame
from spatial_quantile.readers.tables.files import TableFile, find_tables
from spatial_quantile.readers.tables.formats import Format, find_format
from spatial_quantile.readers.tables.marks import Meanings, list_marks

__all__ = ["match_headers", "read_table", "read_tables"]

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
_NOTES = re.compile(r"(?i)(metadata|table-notes|dictionary|codebook)[^/]*$")
Sheets = str | int | Sequence[str | int] | None


def read_table(
    path: Paths,
    *,
    keys: Sequence[str] = (),
    needed: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    zero: Any = None,
    missing: Any = None,
    encoding: str | None = None,
    sheet: Sheets = None,
    decimal: str | None = None,
    progress_bar: bool = True,
) -> pd.DataFrame:
    """Read a table from text of up to 4 GB, a workbook, or Stata, dBase or Parquet.

    Parameters
    ----------
    path : path or list of paths
        The content decides the format, not the suffix. A folder or an archive stands
        for the tables in it. Tables with one header are stacked, and those with
        different columns are joined on `keys`.
    keys : sequence of str
        Headers that the table must have, in any case and spacing. Their columns
        stay text, and they mark the header row and the sheet.
    needed : sequence of str, optional
        Names or globs of the columns that must be numbers; those that the table
        lacks are ignored. Any other column that cannot be read with certainty then
        stays text instead of stopping the reading.
    columns : sequence of str, optional
        Names or globs of the only columns to read, besides those of `keys`, `needed`
        and `where`. For a large file, ``columns=[]`` saves much time and memory.
    where : dict, optional
        The rows to keep, as in ``{"offence": "Theft", "year": [2020, 2021]}``.
    zero, missing : list, optional
        Marks that mean 0, such as ``"-"``, and that mean not observed, such as -999.
    encoding : str, optional
        For text without a byte-order mark. Found from the content by default.
    sheet : str or list of str, optional
        The name of the sheet, where several hold a table.
    decimal : {".", ","}, optional
        The decimal mark of numbers written as text. Found from the content by default.
    progress_bar : bool
        Whether to show progress on a large file.

    Returns
    -------
    DataFrame
        Numbers as floats, and everything else as text. Skipped rows, and marks such
        as ``-`` or ``<5`` that became NaN, are reported in warnings.

    Raises
    ------
    InputError
        If a file cannot be read, or can be read in more than one way.

    Examples
    --------
    >>> import spatial_quantile
    >>> from spatial_quantile.data_loaders import write_example_files
    >>> _ = write_example_files("city", overwrite=True)
    >>> table = spatial_quantile.read_table("city/admissions.csv", keys=["GEOID"])
    >>> table["GEOID"].iloc[0]
    '99001000100'
    """
    request = Request(
        keys=_names(keys) or (),
        needed=_names(needed),
        columns=_names(columns),
        encoding=encoding,
        decimal=decimal,
        zero=list_marks("zero", zero),
        missing=list_marks("missing", missing),
        selection=Selection(where),
        progress_bar=progress_bar,
    )
    tables = read_tables(path, request, sheet)
    request.selection.check()
    return combine(tables, request.keys, request).reset_index(drop=True)


def _names(given: Any) -> list[str] | None:
    if given is None:
        return None
    return [given] if isinstance(given, str) else [str(name) for name in given]


class _Part(NamedTuple):
    """A file, or one of its sheets."""

    file: TableFile
    kind: Format
    sheet: str | int | None
    name: str


def read_tables(paths: Paths, request: Request, sheets: Sheets = None) -> list[Table]:
    """Read each table that the paths stand for, with one warning of a kind for all."""
    if request.decimal not in (None, ".", ","):
        raise InputError(
            f"{option('decimal')} must be '.' or ',', not {request.decimal!r}."
        )
    Meanings(request.zero, request.missing)
    tables, said, others = [], list[Held](), dict[str, InputError]()
    for part in _list_parts(find_tables(paths), sheets):
        own = replace(request, name=part.name, sheet=part.sheet)
        try:
            # A list of a table's columns holds its key, and would pass for data.
            if not part.file.is_named and _NOTES.search(part.name):
                raise NotThatTableError(f"{part.name} is named as notes on the data.")
            with holding_warnings() as held:
                tables.append(_read_part(part, own))
        except NotThatTableError as error:
            # Downloads come with notes and lists of variables.
            if part.file.is_named:
                raise
            others[part.name] = error
        else:
            said += held
    if not tables:
        by_likeness = sorted(others, key=lambda name: name.lower().endswith(".txt"))
        raise others[by_likeness[0]]
    warn_once_a_kind(said)
    if others:
        warn(
            f"Skipped {counted(len(others), 'file')} with no such table: "
            f"{some(others)}. {next(iter(others.values()))}"
        )
    if not any(len(table.frame) for table in tables):
        raise request.selection.nothing_left()
    return tables


def _list_parts(files: list[TableFile], sheets: Sheets) -> list[_Part]:
    named: list[Any] = (
        list(dict.fromkeys(sheets)) if isinstance(sheets, list | tuple) else [sheets]
    )
    kinds = [find_format(file) for file in files]
    if named not in ([], [None]) and not any(kind.has_sheets for kind in kinds):
        raise InputError(
            f"{files[0].name} is not a workbook. Leave out {option('sheet')}."
        )
    return [
        _Part(file, kind, sheet, file.name + f" (sheet {sheet})" * (len(own) > 1))
        for file, kind in zip(files, kinds, strict=True)
        for own in [named if kind.has_sheets and named else [None]]
        for sheet in own
    ]


def _read_part(part: _Part, request: Request) -> Table:
    grid = part.kind.read(part.file, request)
    request.selection.meet(grid.headers)
    if not grid.columns:
        raise NotThatTableError(
            f"{part.name} has none of the columns asked for, but "
            f"{some(grid.headers, 12)}."
        )
    frame = to_frame(grid, request, part.kind.has_sheets)
    is_narrowed = any(map(request.selects_by, grid.headers))
    record(
        "Read",
        f"{part.name}: {counted(len(frame), 'row')}{' selected' * is_narrowed}, with "
        f"{some(grid.headers, 8)}",
    )
    return Table(part.name, frame, grid.headers, grid.sample)
