"""Find the one dataset that a path means, and check that it is whole."""

import re
import shutil
import zipfile
import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from spatial_quantile.common.options import option
from spatial_quantile.common.paths import user_path
from spatial_quantile.errors import InputError, counted, some

PARQUET_SUFFIXES = (".parquet", ".geoparquet", ".pq")
JSON_SUFFIXES = (".geojson", ".json", ".topojson", ".geojsonl", ".geojsons")
DATASET_SUFFIXES = (
    *(".shp", ".gpkg", ".gdb", ".fgb", ".gml", ".kml", ".kmz", ".tab", ".mif"),
    *(".sqlite", *PARQUET_SUFFIXES, *JSON_SUFFIXES),
)
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
SHAPE_HEADER_BYTES, INDEX_ENTRY_BYTES = 100, 8


@dataclass(frozen=True)
class Source:
    """How messages refer to the user's file."""

    name: str


def local_path(path: str | Path) -> Path:
    """Give the absolute path of a file or folder that exists and is not empty."""
    if re.match(r"[A-Za-z][\w+]+:/|/vsi", str(path)) and not Path(path).exists():
        raise InputError(
            f"{str(path)!r} is an address, and only local files are read. Download "
            "it, and give the path of the copy."
        )
    file = user_path(path).absolute()
    if not file.exists():
        raise InputError(f"There is no file {str(path)!r}. Check its name and folder.")
    if file.is_file() and file.suffix.lower() in SHAPEFILE_PARTS:
        file = companion(file, ".shp") or file
    if file.is_file() and file.stat().st_size == 0:
        raise InputError(f"{str(path)!r} is empty (0 bytes). Copy or export it again.")
    return file


def find_dataset(
    file: Path, layer: str | None, source: Source, scratch: Path
) -> tuple[Path, str | None]:
    """Give the file or folder to read, and the layer still to be chosen inside it."""
    if file.is_file() and file.suffix.lower() in (".zip", ".shz"):
        file = _unzip(file, source, scratch / "unzipped")
    if file.is_dir() and file.suffix.lower() != ".gdb":
        return _choose_file(file, layer, source)
    return file, layer


def dataset_on_disk(path: str | Path, layer: str | None) -> Path:
    """The file that reading would open, as far as can be told without reading."""
    file = user_path(path)
    with suppress(InputError, OSError):
        file = local_path(path)
        if file.is_dir() and file.suffix.lower() != ".gdb":
            return _choose_file(file, layer, Source(file.name))[0]
    return file


def choose_layer(names: Sequence[str], layer: str | None, source: Source) -> str:
    """Give the layer asked for, or the only one. Letter case counts only in a tie."""
    if layer is None:
        matches = list(names)
    else:
        matches = [name for name in names if name == layer] or [
            name for name in names if name.casefold() == str(layer).casefold()
        ]
    if len(matches) == 1:
        return matches[0]
    problem = "has" if layer is None else f"has no layer {layer!r}, but"
    raise InputError(
        f"{source.name} {problem} {counted(len(names), 'layer')}: {some(names, 30)}. "
        f"Choose one with {option('layer')}."
    )


def companion(file: Path, suffix: str) -> Path | None:
    """Find another part of a shapefile."""
    spellings = (file.with_suffix(suffix), file.with_suffix(suffix.upper()))
    return next((part for part in spellings if part.is_file()), None)


def check_shapefile(file: Path, source: Source) -> None:
    """Refuse missing or cut parts, for which GDAL would drop columns or shapes."""
    index, table = companion(file, ".shx"), companion(file, ".dbf")
    if index is None or table is None:
        missing = [end for end in (".shx", ".dbf") if not companion(file, end)]
        raise InputError(
            f"{source.name} lacks its {' and '.join(missing)}. A shapefile is several "
            "files of one name: keep the .shp, .shx, .dbf, .prj and .cpg together."
        )
    header = read_start(table, 12)
    n_records = int.from_bytes(header[4:8], "little")
    table_bytes = int.from_bytes(header[8:10], "little")
    table_bytes += n_records * int.from_bytes(header[10:12], "little")
    stated_sizes = {table: max(table_bytes, 32)}
    for part in (file, index):
        words = int.from_bytes(read_start(part, 28)[24:], "big")
        stated_sizes[part] = max(2 * words, SHAPE_HEADER_BYTES)
    for part, size in stated_sizes.items():
        if part.stat().st_size < size:
            raise InputError(
                f"The {part.suffix} part of {source.name} is cut short or damaged. "
                "Copy or download it again."
            )
    n_shapes = (stated_sizes[index] - SHAPE_HEADER_BYTES) // INDEX_ENTRY_BYTES
    if n_shapes != n_records:
        raise InputError(
            f"{source.name} has {counted(n_shapes, 'shape')} but its .dbf has "
            f"{counted(n_records, 'row')}, so they no longer pair up. Restore the "
            "original .dbf, and join any new columns as a table."
        )


def read_start(file: Path, n_bytes: int) -> bytes:
    """Read no more than the first bytes of a file."""
    with file.open("rb") as stream:
        return stream.read(n_bytes)


def _unzip(file: Path, source: Source, folder: Path) -> Path:
    # GDAL looks only at the top of an archive, and people zip whole folders.
    folder.mkdir()
    try:
        with zipfile.ZipFile(file) as archive:
            size = sum(member.file_size for member in archive.infolist())
            if size > shutil.disk_usage(folder).free:
                raise InputError(
                    f"{source.name} unpacks to {size / 1e9:,.1f} GB, more than the "
                    "temporary folder has free. Unzip it elsewhere first."
                )
            archive.extractall(folder)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{source.name} cannot be unzipped: it is damaged, locked or not a zip "
            f"file ({error}). Download it again, or unzip it yourself."
        ) from error
    return folder


def _choose_file(
    folder: Path, layer: str | None, source: Source
) -> tuple[Path, str | None]:
    files = [
        file
        for file in sorted(folder.rglob("*"))
        # macOS adds a hidden `._name` beside every file that it zips.
        if file.suffix.lower() in DATASET_SUFFIXES and not file.name.startswith(".")
    ]
    # Beside another dataset, plain JSON is nearly always its metadata.
    files = [file for file in files if file.suffix.lower() != ".json"] or files
    if not files:
        raise InputError(
            f"{source.name} holds no shapefile, GeoPackage, GeoJSON or other vector "
            "file. If there is another archive inside it, unpack that first."
        )
    if len(files) == 1:
        return files[0], None if layer == files[0].stem else layer
    by_name = {file.stem: file for file in files}
    if len(by_name) < len(files):
        by_name = {file.relative_to(folder).as_posix(): file for file in files}
    return by_name[choose_layer(list(by_name), layer, source)], None
