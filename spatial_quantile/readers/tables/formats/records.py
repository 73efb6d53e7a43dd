"""Read the formats whose columns have names and types: Parquet, Stata and dBase."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
import pandas as pd
import pyogrio

from spatial_quantile.common.headers import fold, tidy
from spatial_quantile.common.paths import plain_folder
from spatial_quantile.errors import InputError, some
from spatial_quantile.readers.encoding import UNDECODED, Clues, check_encoding
from spatial_quantile.readers.layers.sources import Source, companion
from spatial_quantile.readers.layers.text import declared_encoding, decode_frame
from spatial_quantile.readers.tables.cells import (
    Cells,
    Grid,
    NotThatTableError,
    Request,
    check_bytes,
    objects,
)
from spatial_quantile.readers.tables.files import TableFile
from spatial_quantile.readers.tables.formats.sheets import to_cell

DBF_VERSIONS = b"\x03\x04\x05\x30\x31\x32\x43\x63\x83\x8b\x8e\xcb\xf5\xfb"
# Past this a float cannot hold every whole number.
LARGEST_EXACT = 2**53


def is_parquet(start: bytes) -> bool:
    return start.startswith(b"PAR1\x15")


def is_stata(start: bytes) -> bool:
    # Before Stata 13, a file starts with its version and its byte order.
    is_old = (
        len(start) > 4 and 102 <= start[0] <= 115 and start[1:3] in (b"\1\1", b"\2\1")
    )
    return is_old or start.startswith(b"<stata_dta>")


def is_dbf(start: bytes) -> bool:
    return (
        len(start) > 43
        and start[0] in DBF_VERSIONS
        and start[2] <= 12
        and start[3] <= 31
        and start[12:14] == b"\0\0"
        and start[43] in b"CNFDLMIBYT"
    )


def read_parquet(file: TableFile, request: Request) -> Grid:
    try:
        from pyarrow import parquet
    except ImportError:
        raise InputError(
            f"Reading {file.name} needs pyarrow. Install it with pip install pyarrow "
            "(the parquet extra)."
        ) from None
    with _damage(file, "Parquet"), file.opener() as stream:
        stored = parquet.ParquetFile(stream)
        groups = map(stored.metadata.row_group, range(stored.num_row_groups))
        check_bytes(
            sum(one.total_byte_size for one in groups), f"{file.name} unpacks to"
        )
        names = [name for name in stored.schema_arrow.names if name[:2] != "__"]
        table = stored.read(list(filter(request.reads, names)))
        frame = table.to_pandas(ignore_metadata=True, integer_object_nulls=True)
    return _to_grid(frame, request, names)


def read_stata(file: TableFile, request: Request) -> Grid:
    content = file.read()
    with _damage(file, "Stata"):
        frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
        # Keys and values are wanted as codes, and categories by their labels.
        others = [
            name
            for name in frame
            if request.reads(name)
            and not (request.is_text(name) or request.is_needed(name))
        ]
        with suppress(ValueError):
            labelled = pd.read_stata(io.BytesIO(content), columns=others)
            for name, column in labelled.select_dtypes("category").items():
                if all(isinstance(label, str) for label in column.cat.categories):
                    frame[name] = column.astype(object)
    return _to_grid(frame, request, list(frame))


def read_dbf(file: TableFile, request: Request) -> Grid:
    content = file.read()
    n_rows = int.from_bytes(content[4:8], "little")
    start, step = (int.from_bytes(content[at : at + 2], "little") for at in (8, 10))
    if len(content) < start + n_rows * step or not step:
        raise InputError(f"{file.name} is cut short or damaged. Download it again.")
    with plain_folder() as scratch, _damage(file, "dBase"):
        copy = scratch / "table.dbf"
        copy.write_bytes(content)
        if file.on_disk and (page := companion(file.on_disk, ".cpg")):
            copy.with_suffix(".cpg").write_bytes(page.read_bytes())
        frame = pyogrio.read_dataframe(copy, encoding=UNDECODED, read_geometry=False)
        asked = request.encoding and check_encoding(request.encoding)
        clues = Clues(asked, declared_encoding(copy), assumable=("cp1252", "cp932"))
    frame = decode_frame(frame, clues, Source(file.name))
    return _to_grid(frame, request, list(frame))


@contextmanager
def _damage(file: TableFile, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            yield
    except InputError:
        raise
    # These readers trust the lengths in a file, and then fail in many ways.
    except Exception as error:
        raise InputError(
            f"{file.name} is a {kind} file that is damaged or cut short ({error}). "
            "Download it again, or save it as CSV."
        ) from error


def _to_grid(frame: pd.DataFrame, request: Request, headers: list[str]) -> Grid:
    if absent := [key for key in request.keys if fold(key) not in map(fold, headers)]:
        raise NotThatTableError(
            f"{request.name} has no column {some(absent)}. Its columns are "
            f"{some(headers, limit=12)}. Name one of these."
        )
    columns = [
        _to_cells(tidy(str(label)), column, request)
        for label, column in frame.items()
        if request.reads(str(label))
    ]
    if not (len(frame) and columns):
        raise NotThatTableError(f"{request.name} has no rows of data.")
    return Grid(columns, np.arange(1, len(frame) + 1), headers).selected(request)


def _to_cells(header: str, column: pd.Series, request: Request) -> Cells:
    if column.dtype == np.float32:
        # Through text, so that 12.3 is not 12.300000190734863.
        column = pd.Series(column.to_numpy().astype(str).astype(float))
    is_text = request.is_text(header) or request.selects_by(header)
    if column.dtype.kind in "iuf" and not is_text:
        values = column.to_numpy(dtype=float, na_value=np.nan)
        limit = np.inf if column.dtype.kind == "f" else LARGEST_EXACT
        if not (np.abs(values) >= limit).any():
            return Cells(header, objects([""] * len(values)), values)
    cells = column.astype(object).where(column.notna(), None).tolist()
    return Cells(header, objects([_exact(to_cell(cell)) for cell in cells]))


def _exact(cell: object) -> object:
    return str(cell) if isinstance(cell, int) and abs(cell) >= LARGEST_EXACT else cell
