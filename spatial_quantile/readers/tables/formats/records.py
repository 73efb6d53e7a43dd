"""Read the formats whose columns have names and types: Parquet, Stata and dBase."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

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
    SAMPLE_ROWS,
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
FOXPRO_VERSIONS, NULLABLE, JULIAN_1970 = b"\x30\x31\x32", 2, 2_440_588
# Integers, doubles and currency.
BINARY_NUMBERS = {"I": ("<i4", 1), "B": ("<f8", 1), "Y": ("<i8", 10_000)}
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
        first = (
            next(stored.iter_batches(SAMPLE_ROWS), None) if request.is_sampled else None
        )
        sample = None if first is None else first.to_pandas(ignore_metadata=True)
    return _to_grid(frame, request, names, sample)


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
    # DATASUS keeps the header, and packs the rows behind a checksum.
    is_packed = content[start + 4 : start + 6] in (b"\0\4", b"\0\5", b"\0\6", b"\1\6")
    is_short = len(content) < start + n_rows * step
    if (
        file.name.lower().endswith(".dbc")
        and (is_short or is_packed)
        or is_short
        and is_packed
    ):
        raise InputError(
            f"{file.name} is a DATASUS .dbc file, a compressed dBase table. Expand it "
            "to .dbf first, with TabWin, R's read.dbc or Python's pyreaddbc."
        )
    if is_short or not step:
        raise InputError(f"{file.name} is cut short or damaged. Download it again.")
    with plain_folder() as scratch, _damage(file, "dBase"):
        copy = scratch / "table.dbf"
        copy.write_bytes(content)
        if file.on_disk and (page := companion(file.on_disk, ".cpg")):
            copy.with_suffix(".cpg").write_bytes(page.read_bytes())
        frame = pyogrio.read_dataframe(copy, encoding=UNDECODED, read_geometry=False)
        asked = request.encoding and check_encoding(request.encoding)
        clues = Clues(asked, declared_encoding(copy), assumable=("cp1252", "cp932"))
        binary = _binary_fields(content, start, step, n_rows)
        for place, values in binary.items():
            frame.isetitem(place, values)
    frame = decode_frame(frame, clues, Source(file.name))
    return _to_grid(frame, request, list(frame))


def _binary_fields(
    content: bytes, start: int, step: int, n_rows: int
) -> dict[int, Any]:
    """Visual FoxPro's numbers and times by column, which GDAL would read as text."""
    if content[0] not in FOXPRO_VERSIONS:
        return {}
    rows = np.frombuffer(content, np.uint8, n_rows * step, start).reshape(n_rows, step)
    rows, at, fields = rows[rows[:, 0] != ord("*")], 1, []
    for offset in range(32, start - 31, 32):
        if content[offset] == ord("\r"):
            break
        kind, size, flags = (
            chr(content[offset + 11]),
            *content[offset + 16 : offset + 19 : 2],
        )
        fields.append((kind, rows[:, at : at + size].copy(), bool(flags & NULLABLE)))
        at += size
    # The last field has a bit for each one that may be null.
    nulls = np.unpackbits(fields[-1][1], axis=1, bitorder="little").T
    bits, found = iter(nulls if fields[-1][0] == "0" else ()), {}
    for place, (kind, cells, is_nullable) in enumerate(fields):
        if kind in "VQ":
            next(bits, None)
        is_null = next(bits, False) if is_nullable else False
        if kind in BINARY_NUMBERS:
            dtype, unit = BINARY_NUMBERS[kind]
            found[place] = np.where(is_null, np.nan, cells.view(dtype)[:, 0] / unit)
        elif kind == "T":
            day, time = cells.view("<i4").astype(np.int64).T
            instants = (86_400_000 * (day - JULIAN_1970) + time).astype(
                "datetime64[ms]"
            )
            found[place] = np.where(
                is_null | (day == 0), np.datetime64("NaT"), instants
            )
        elif kind == "0":
            found[place] = np.full(len(rows), np.nan)
    return found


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


def _to_grid(
    frame: pd.DataFrame,
    request: Request,
    headers: list[str],
    sample: pd.DataFrame | None = None,
) -> Grid:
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
    lines, sample = (
        np.arange(1, len(frame) + 1),
        frame[:SAMPLE_ROWS] if sample is None else sample,
    )
    return Grid(
        columns, lines, headers, sample.set_axis(lines[: len(sample)])
    ).selected(request)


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
