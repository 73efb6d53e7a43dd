"""Read a vector file as it was meant, or say which option would."""

import json
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj.exceptions import CRSError

from spatial_quantile.common.columns import name_rows
from spatial_quantile.common.options import current_flags, spelt_as
from spatial_quantile.common.paths import plain_alias, plain_folder, plain_name
from spatial_quantile.errors import InputError, counted, warn
from spatial_quantile.geometry.shapes import NO_GEOMETRY, has_geometry, rows_with_shapes
from spatial_quantile.readers.encoding import (
    UNDECODED,
    Clues,
    check_encoding,
    decode_file,
    superset,
)
from spatial_quantile.readers.layers.crs import check_crs, settle_crs
from spatial_quantile.readers.layers.sources import (
    JSON_SUFFIXES,
    PARQUET_SUFFIXES,
    Source,
    check_shapefile,
    choose_layer,
    find_dataset,
    local_path,
)
from spatial_quantile.readers.layers.text import declared_encoding, decode_frame
from spatial_quantile.readers.layers.zones import restore_offsets


def read_layer(
    path: str | Path,
    *,
    layer: str | None = None,
    encoding: str | None = None,
    crs: object = None,
    flag_prefix: str = "",
) -> gpd.GeoDataFrame:
    """Read one layer of a local vector file. Rows without geometry are kept.

    Parameters
    ----------
    path : str or Path
        Any file that GDAL reads, GeoParquet, or a zip or folder holding one.
    layer : str, optional
        Needed if there are several.
    encoding : str, optional
        Needed if the text is not UTF-8 and the file does not truly say what it is.
    crs : optional
        What the coordinates are in, if the file does not say or is wrong. Anything
        that ``pyproj.CRS`` takes. Nothing is reprojected.
    flag_prefix : str
        For messages: ``"events-"`` makes them name ``--events-layer``.

    Examples
    --------
    >>> import spatial_quantile
    >>> from spatial_quantile.data_loaders import write_example_files
    >>> _ = write_example_files("city", overwrite=True)
    >>> tracts = spatial_quantile.read_layer("city/tracts.gpkg")
    >>> list(tracts.columns)
    ['GEOID', 'name', 'population', 'geometry']
    """
    flags = current_flags()
    if flag_prefix:
        prefixed = {name: flag_prefix + name for name in ("layer", "encoding", "crs")}
        flags = {**(flags or {}), **prefixed}
    with spelt_as(flags):
        source = Source(repr(Path(path).name or str(path)))
        codec = None if encoding is None else superset(check_encoding(encoding))
        asked_crs = check_crs(crs)
        frame = _read_path(path, layer, codec, source)
        _check_geometry(frame, source)
        return settle_crs(frame, asked_crs, source)


def _read_path(
    path: str | Path, layer: str | None, codec: str | None, source: Source
) -> gpd.GeoDataFrame:
    try:
        with plain_folder() as scratch, _no_side_files():
            file, layer = find_dataset(local_path(path), layer, source, scratch)
            return _read_dataset(file, layer, codec, source, scratch)
    except (
        DataSourceError,
        DataLayerError,
        CRSError,
        UnicodeError,
        json.JSONDecodeError,
    ) as error:
        # GDAL goes on to advise a syntax for drivers that does not apply here.
        cause = str(error).split("; It might help")[0].rstrip(".")
        cause = cause.replace(f"{scratch}{os.sep}", "")
        raise InputError(
            f"{source.name} cannot be read: it is damaged, or not a vector file "
            f"({cause}). Download it again, or export it as a GeoPackage."
        ) from error
    except OSError as error:
        raise InputError(
            f"{source.name} cannot be opened: {error.strerror or error}."
        ) from error


def _read_dataset(
    file: Path, layer: str | None, codec: str | None, source: Source, scratch: Path
) -> gpd.GeoDataFrame:
    suffix = file.suffix.lower()
    if suffix in PARQUET_SUFFIXES:
        choose_layer([file.stem], layer, source)
        return _read_parquet(file, source)
    if suffix == ".shp":
        choose_layer([file.stem], layer, source)
        check_shapefile(file, source)
        frame = _read_with_gdal(plain_alias(file, scratch), None, UNDECODED, source)
        return decode_frame(frame, Clues(codec, declared_encoding(file)), source)
    if suffix in JSON_SUFFIXES:
        return _read_json(file, layer, codec, source, scratch)
    # GDAL leaves a schema beside every GML file that it reads.
    alias = plain_alias(file, scratch, apart=suffix == ".gml")
    layer = _find_layer(alias, layer, source, file.stem)
    try:
        return _read_with_gdal(alias, layer, "UTF-8", source)
    except UnicodeDecodeError:
        frame = _read_with_gdal(alias, layer, UNDECODED, source)
        return decode_frame(frame, Clues(codec), source)


def _read_json(
    file: Path, layer: str | None, codec: str | None, source: Source, scratch: Path
) -> gpd.GeoDataFrame:
    content = file.read_bytes()
    # JSON that escapes every other character is the same whatever the user names.
    text = decode_file(
        content, source.name, Clues(None if content.isascii() else codec)
    )
    copy = scratch / plain_name(file.name)
    copy.write_bytes(text.strip().removesuffix("\x1a").encode())
    layer = _find_layer(copy, layer, source, file.stem)
    # GDAL would read 01/02/24 as a day in 2001, and pyogrio shift some times to UTC.
    is_geojson = re.search(r'"type"\s*:\s*"FeatureCollection"', text)
    options = {"DATE_AS_STRING": "YES"} if is_geojson else {}
    frame = _read_with_gdal(copy, layer, "UTF-8", source, **options)
    # GDAL passes over a malformed feature without a word.
    n_features = len(re.findall(r'"geometry"\s*:\s*\{', text))
    if is_geojson and n_features > len(frame):
        n_features = len(json.loads(text, strict=False).get("features", ()))
        if n_features > len(frame):
            raise InputError(
                f"Only {len(frame):,} of the {counted(n_features, 'feature')} in "
                f'{source.name} can be read. Each needs "type": "Feature", spelled '
                "exactly so."
            )
    return frame


def _find_layer(file: Path, layer: str | None, source: Source, stem: str) -> str:
    """Choose a layer of an alias. `stem` is that of the user's own file."""
    with warnings.catch_warnings():
        # Reading the layer gives the same warnings again.
        warnings.simplefilter("ignore")
        # Tables without geometry, such as QGIS's styles, are never the one meant.
        names = [name for name, kind in pyogrio.list_layers(file) if kind is not None]
        if not names:
            raise _no_geometry(source)
        if layer is None and "areas" in names and _is_our_result(file):
            return "areas"
    # Some formats name their one layer after the file.
    if layer == stem and layer not in names and file.stem in names:
        return file.stem
    return choose_layer(names, layer, source)


def _is_our_result(file: Path) -> bool:
    metadata = pyogrio.read_info(file, layer="areas")["dataset_metadata"]
    return "spatial_quantile_version" in (metadata or {})


@contextmanager
def _no_side_files() -> Iterator[None]:
    """Keep GDAL from leaving a file's metadata beside it, in an .aux.xml."""
    before = pyogrio.get_gdal_config_option("GDAL_PAM_ENABLED")
    pyogrio.set_gdal_config_options({"GDAL_PAM_ENABLED": False})
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options({"GDAL_PAM_ENABLED": before})


def _read_with_gdal(
    file: Path, layer: str | None, encoding: str, source: Source, **options: str
) -> gpd.GeoDataFrame:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        frame = pyogrio.read_dataframe(
            file, layer=layer, encoding=encoding, on_invalid="warn", **options
        )
        if encoding != UNDECODED:
            restore_offsets(frame, file, layer)
    notes = dict.fromkeys(
        str(note.message)
        for note in caught
        if issubclass(note.category, RuntimeWarning | UserWarning)
        # GDAL says this of a GeoPackage's local times, which it reads rightly.
        and not str(note.message).endswith("successfully parsed")
    )
    if notes:
        more = f" (and {len(notes) - 1:,} more)" if len(notes) > 1 else ""
        warn(f"While reading {source.name}: {next(iter(notes))}{more}")
    return frame


def _read_parquet(file: Path, source: Source) -> gpd.GeoDataFrame:
    try:
        # Given a path, Arrow too would look for an address in it.
        with file.open("rb") as stream:
            return gpd.read_parquet(stream)
    except ImportError as error:
        raise InputError(
            f"Reading {source.name} needs pyarrow. Install it with "
            "pip install pyarrow (the parquet extra)."
        ) from error
    except ValueError as error:
        if "geo metadata" in str(error):
            raise _no_geometry(source) from error
        raise DataSourceError(str(error)) from error


def _check_geometry(frame: gpd.GeoDataFrame, source: Source) -> None:
    if len(frame) == 0:
        raise InputError(
            f"{source.name} has no rows. Check the selection or filter that was "
            "active when it was exported."
        )
    if not has_geometry(frame):
        raise _no_geometry(source)
    absent = ~rows_with_shapes(frame)
    if absent.all():
        raise InputError(
            f"{source.name} has no geometry in any row: its shapes are missing or "
            "malformed, as when coordinates are written as text. Export it again."
        )
    if absent.any():
        warn(
            f"{source.name} has no geometry in {absent.sum():,} of its "
            f"{counted(len(frame), 'row')} ({name_rows(frame.index, absent)}). Such "
            "rows are kept, but have no place on a map.",
            cause=NO_GEOMETRY,
        )


def _no_geometry(source: Source) -> InputError:
    return InputError(
        f"{source.name} has no geometry: it is only a table. Give a file of shapes, "
        "such as a GeoPackage, shapefile or GeoJSON."
    )
