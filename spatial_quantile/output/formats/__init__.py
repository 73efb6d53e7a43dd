"""Data files, by suffix, and the styles that QGIS reads from them."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from spatial_quantile.output.formats import geopackage, plain, shapefile
from spatial_quantile.output.formats.tables import Dataset


class DataFormat(NamedTuple):
    # Gives, in words, each change that the format forced.
    write: Callable[[Dataset, Path], list[str]]
    is_styled: bool = False
    # The files that must go when one of this name is replaced.
    old_parts: Callable[[Path], list[Path]] = lambda _target: []
    max_fields: int | None = None
    # A package that it needs, and our extra that brings it.
    needs: tuple[str, str] | None = None


DATA_FORMATS = {
    ".gpkg": DataFormat(
        geopackage.write_geopackage,
        True,
        geopackage.journal_files,
        geopackage.MAX_FIELDS,
    ),
    ".shp": DataFormat(
        shapefile.write_shapefile, True, shapefile.existing_parts, shapefile.MAX_FIELDS
    ),
    ".geojson": DataFormat(plain.write_geojson),
    ".parquet": DataFormat(plain.write_parquet, needs=("pyarrow", "parquet")),
    ".csv": DataFormat(plain.write_csv),
}
