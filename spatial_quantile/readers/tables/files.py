"""Find the tables that some paths stand for, inside folders and archives too."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePath
from typing import IO, Any

from spatial_quantile.common.paths import user_path
from spatial_quantile.errors import InputError, some, warn
from spatial_quantile.readers.tables import cells
from spatial_quantile.readers.tables.cells import check_bytes

TABLE_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".psv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    *(".dta", ".dbf", ".dbc", ".parquet", ".pq"),
)
STREAM_SUFFIXES = (".gz", ".bz2", ".xz")
ARCHIVE_SUFFIXES = (".zip", *STREAM_SUFFIXES)
ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
# By their first bytes: what unpacks a compressed file, and the archives that we cannot.
STREAMS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
OTHER_ARCHIVES = {
    b"7z\xbc\xaf": "7-Zip",
    b"Rar!\x1a": "RAR",
    b"(\xb5/\xfd": "Zstandard",
}
WORKBOOK_PARTS = ("[Content_Types].xml", "mimetype", "xl/")
MAX_NESTING = 3
PIECE_BYTES = 1 << 22
# RuntimeError is for a password, or an unknown kind of compression.
_DAMAGE = (
    *(zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError),
    *(EOFError, RuntimeError, UnicodeDecodeError),
)

Opener = Callable[[], AbstractContextManager[Any]]


@dataclass(frozen=True)
class TableFile:
    """One file, on disk or in an archive. A .gz's unpacked `size` is an estimate."""

    name: str
    opener: Opener
    size: int
    # Whether the user named this very file, and not just what holds it.
    is_named: bool = True
    on_disk: Path | None = None

    def read(self, n_bytes: int | None = None) -> bytes:
        """The first bytes, or all of them."""
        if n_bytes is None:
            return b"".join(self.pieces())
        with _reading(self.name), self.opener() as stream:
            return bytes(stream.read(n_bytes))

    def pieces(self, n_bytes: int = PIECE_BYTES) -> Iterator[bytes]:
        total = 0
        with _reading(self.name), self.opener() as stream:
            while piece := stream.read(n_bytes):
                total += len(piece)
                check_bytes(total, f"{self.name} unpacks to over")
                yield piece


def list_paths(paths: object) -> list[Path]:
    given = list(paths) if isinstance(paths, list | tuple) else [paths]
    if not given:
        raise InputError("The list of files is empty. Check the pattern that made it.")
    return [user_path(path) for path in given]


def find_tables(paths: object) -> list[TableFile]:
    """Every table that a path or a list of paths stands for, in order."""
    given = list_paths(paths)
    names_clash = len({path.name for path in given}) < len(given)
    found: list[TableFile] = []
    for path in given:
        name = str(path) if names_clash or not path.name else path.name
        if not path.is_dir():
            found += _unpacked(_on_disk(path, name), 0)
            continue
        files = tables_in_folder(path)
        _require_tables(files, name, [file.name for file in path.iterdir()])
        for file in files:
            own = _on_disk(file, f"{name}/{file.relative_to(path).as_posix()}")
            found += _unpacked(replace(own, is_named=False), 0)
    return _without_copies(found)


def tables_in_folder(folder: Path) -> list[Path]:
    return [
        file
        for file in sorted(folder.rglob("*"))
        if _may_be_table(file.relative_to(folder)) and file.is_file()
    ]


def _may_be_table(path: PurePath) -> bool:
    # macOS hides copies in __MACOSX, and Excel marks an open workbook with ~$.
    is_hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)
    return not is_hidden and path.suffix.lower() in TABLE_SUFFIXES + ARCHIVE_SUFFIXES


def _require_tables(tables: list[Any], name: str, contents: list[str]) -> None:
    if not tables:
        raise InputError(
            f"{name} holds no table, such as a CSV file or a workbook. It has "
            f"{some(contents) or 'nothing'}."
        )


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, ValueError) as error:
        raise InputError(
            f"{name} cannot be unpacked: it is damaged, cut short or locked ({error}). "
            "Download it again, or unpack it yourself."
        ) from error
    except OSError as error:
        raise InputError(
            f"Cannot read the table {name}: {error.strerror or error}."
        ) from None


def _on_disk(path: Path, name: str) -> TableFile:
    with _reading(str(path)):
        size = path.stat().st_size
    file = TableFile(name, partial(path.open, "rb"), size, on_disk=path)
    if path.is_file():
        return file
    # A pipe can be read only once.
    content = file.read()
    return TableFile(name, partial(io.BytesIO, content), len(content))


def _unpacked(file: TableFile, depth: int) -> list[TableFile]:
    check_bytes(file.size, f"{file.name} is")
    start = file.read(8)
    for mark, kind in OTHER_ARCHIVES.items():
        if start.startswith(mark):
            raise InputError(f"{file.name} is a {kind} archive. Unpack it first.")
    if unpackers := [own for mark, own in STREAMS.items() if re.match(mark, start)]:
        inside = [_decompressed(file, unpackers[0])]
    elif not start.startswith(ZIP_MARKS) or not (inside := _members(file)):
        return [file]
    if depth == MAX_NESTING:
        raise InputError(f"{file.name} is archives within archives. Unpack it first.")
    found: list[TableFile] = []
    for member in inside:
        found += _unpacked(member, depth + 1)
        check_bytes(sum(one.size for one in found), f"{file.name} unpacks to over")
    return found


def _decompressed(file: TableFile, unpack: Callable[[Any], Any]) -> TableFile:
    @contextmanager
    def opener() -> Iterator[IO[bytes]]:
        with file.opener() as packed, unpack(packed) as stream:
            yield stream

    with _reading(file.name), file.opener() as packed:
        size = len(unpack(packed).read(PIECE_BYTES))
        if size == PIECE_BYTES:
            size = size * file.size // packed.tell()
    unpacked = TableFile(file.name, opener, size, file.is_named)
    # The format does not record a size this large. Unpacking alone is far quicker than
    # parsing, so where the limit is in doubt it is done first.
    if size > cells.MAX_BYTES * 2:
        check_bytes(size, f"{file.name} unpacks to about")
    if size > cells.MAX_BYTES * 0.8:
        return replace(unpacked, size=sum(map(len, unpacked.pieces())))
    return unpacked


def _members(file: TableFile) -> list[TableFile]:
    """The tables in a zip file, or none if it is itself a workbook."""
    with (
        _reading(file.name),
        file.opener() as stream,
        zipfile.ZipFile(stream) as zipped,
    ):
        members = sorted(zipped.infolist(), key=lambda member: member.filename)
    names = [member.filename for member in members]
    if any(name.startswith(WORKBOOK_PARTS) for name in names):
        return []

    @contextmanager
    def opener(member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
        with (
            file.opener() as stream,
            zipfile.ZipFile(stream) as zipped,
            zipped.open(member) as inside,
        ):
            yield inside

    files = [member for member in members if not member.filename.endswith("/")]
    tables = [member for member in files if _may_be_table(PurePath(member.filename))]
    tables = tables or files * (len(files) == 1)
    _require_tables(tables, file.name, names)
    check_bytes(sum(member.file_size for member in tables), f"{file.name} unpacks to")
    return [
        TableFile(
            f"{file.name}/{member.filename}",
            partial(opener, member),
            member.file_size,
            is_named=file.is_named and len(tables) == 1,
        )
        for member in tables
    ]


def _without_copies(files: list[TableFile]) -> list[TableFile]:
    """A download often lies beside its own unpacked copy, and would count twice."""
    if len(files) == 1:
        return files
    kept: list[TableFile] = []
    by_start: dict[int, list[TableFile]] = {}
    copies = []
    for file in files:
        alike = by_start.setdefault(zlib.crc32(file.read(1 << 16)), [])
        if original := next((one for one in alike if _same_bytes(one, file)), None):
            copies.append((file.name, original.name))
        else:
            alike.append(file)
            kept.append(file)
    if copies:
        warn(
            f"Skipped {some(name for name, _ in copies)}: the same content is already "
            f"read from {some(name for _, name in copies)}."
        )
    return kept


def _same_bytes(one: TableFile, other: TableFile) -> bool:
    with suppress(InputError, ValueError):
        return all(a == b for a, b in zip(one.pieces(), other.pieces(), strict=True))
    return False
