"""Read e-Stat's 2020 small areas as one row for each chome of the 23 wards."""

import re
import shutil
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import geopandas as gpd
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from spatial_quantile.common.paths import plain_alias, plain_folder, plain_name
from spatial_quantile.data_loaders.tokyo_names import WARD_OF_CODE, standard_name
from spatial_quantile.errors import InputError, some
from spatial_quantile.readers.encoding import UNDECODED, Clues, decode_fields

PREFECTURE_CODE = "13"
FIELDS = ["KEY_CODE", "S_NAME", "HCODE", "AREA", "JINKO"]
WATER_HCODE = 8154
START_AFRESH = "Use e-Stat's zip file, or all of its .shp, .shx, .dbf and .prj files."


@dataclass(frozen=True)
class BoundaryFile:
    """A shapefile of the prefecture or of one ward, perhaps inside a zip file."""

    code: str
    path: Path
    member: str | None = None

    def open_in(self, scratch: Path) -> Path:
        """Give a path that GDAL can read, unpacking into `scratch` if need be."""
        if self.member is None:
            return plain_alias(self.path, scratch)
        member = PurePosixPath(self.member)
        with zipfile.ZipFile(self.path) as archive:
            for name in archive.namelist():
                part = PurePosixPath(name)
                if (part.parent, part.stem) == (member.parent, member.stem):
                    copy = scratch / plain_name(part.name)
                    with archive.open(name) as packed, copy.open("wb") as unpacked:
                        shutil.copyfileobj(packed, unpacked)
        return scratch / member.name


def boundary_files_in(path: Path) -> list[BoundaryFile]:
    """The shapefiles of Tokyo that a file is or holds, going by e-Stat's names."""
    if code := _area_code(path.name):
        return [BoundaryFile(code, path)]
    if path.suffix.lower() != ".zip":
        return []
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return []
    return [
        BoundaryFile(code, path, member)
        for member in members
        if (code := _area_code(PurePosixPath(member).name))
    ]


def read_boundaries(files: Sequence[BoundaryFile]) -> gpd.GeoDataFrame:
    """The land of the wards, in EPSG:4326, sorted by code."""
    layers = [_read_land(file) for file in files]
    for file, layer in zip(files, layers, strict=True):
        # The two datums' files lie decimetres apart, which opens gaps between wards.
        if layer.crs != layers[0].crs:
            raise InputError(
                f"{files[0].path} is in {layers[0].crs.name} and {file.path} is in "
                f"{layer.crs.name}, so their borders would not meet. Download every "
                "ward in the same coordinate system."
            )
    return _merge_parts(pd.concat(layers, ignore_index=True)).to_crs(4326)


def _area_code(file_name: str) -> str | None:
    match = re.fullmatch(r"r2ka(\d+)\.shp", file_name, re.IGNORECASE)
    if match and (match[1] == PREFECTURE_CODE or match[1] in WARD_OF_CODE):
        return match[1]
    return None


def _read_land(file: BoundaryFile) -> gpd.GeoDataFrame:
    try:
        with plain_folder() as scratch:
            layer = pyogrio.read_dataframe(
                file.open_in(scratch), columns=FIELDS, encoding=UNDECODED
            )
    except (
        DataSourceError,
        DataLayerError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
    ) as error:
        raise InputError(
            f"Cannot read {file.path}: it is damaged, or a part is missing. "
            + START_AFRESH
        ) from error
    if missing := [name for name in FIELDS if name not in layer]:
        raise InputError(f"{file.path} lacks {some(missing)}. {START_AFRESH}")
    if layer.crs is None:
        raise InputError(f"{file.path} has no .prj file. {START_AFRESH}")
    codes = layer["KEY_CODE"].astype(str)
    layer = layer.assign(KEY_CODE=codes, ward=codes.str[:5].map(WARD_OF_CODE))
    land = layer[layer["ward"].notna() & (layer["HCODE"] != WATER_HCODE)]
    if land.empty:
        raise InputError(f"{file.path} has no land in the 23 wards. {START_AFRESH}")
    if land.geometry.isna().any():
        raise InputError(f"{file.path} has rows with no shape. {START_AFRESH}")
    # e-Stat writes cp932 without saying so; a GIS saves it again as UTF-8.
    clues = Clues(expected="cp932", advice=START_AFRESH)
    names = land["S_NAME"].fillna("")
    decoded = decode_fields(names, str(file.path), clues)
    return land.assign(name=[decoded.get(name, name) for name in names])


def _merge_parts(parts: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Join the rows of one code, and the codes of one name.

    The police give one count for a name, which must not go to two rows. The code
    with the most land stands for the whole.
    """
    parts = parts.assign(
        code_area=parts.groupby("KEY_CODE")["AREA"].transform("sum")
    ).sort_values("code_area", ascending=False, kind="stable")
    places = [
        ward + standard_name(name) if name else code
        for code, ward, name in parts[["KEY_CODE", "ward", "name"]].to_numpy()
    ]
    groups = parts.assign(place=places).groupby("place", sort=False)
    chome = groups[["KEY_CODE", "ward", "name"]].first()
    chome["area_km2"] = groups["AREA"].sum() / 1e6
    chome["pop2020"] = groups["JINKO"].sum().astype("int64")
    shapes = parts.geometry.to_numpy()
    merged = [_multipolygon(shapes[groups.indices[place]]) for place in chome.index]
    return gpd.GeoDataFrame(chome, geometry=merged, crs=parts.crs).sort_values(
        "KEY_CODE", ignore_index=True
    )


def _multipolygon(shapes: Sequence[shapely.Geometry]) -> shapely.MultiPolygon:
    whole = shapes[0]
    if len(shapes) > 1 or not whole.is_valid:
        whole = shapely.union_all(shapely.make_valid(shapes))
    polygons = [part for part in shapely.get_parts(whole) if part.area > 0]
    return shapely.multipolygons(polygons)
