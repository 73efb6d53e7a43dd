"""Shapefiles: their parts, their limits, and the style that goes beside them."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from spatial_quantile.errors import InputError, some
from spatial_quantile.geometry.shapes import has_geometry
from spatial_quantile.output.formats.field_names import NameRules, cut_to_bytes
from spatial_quantile.output.formats.field_values import (
    Converted,
    finite_column,
    is_text,
    with_texts,
)
from spatial_quantile.output.formats.qgis_style import areas_style
from spatial_quantile.output.formats.tables import (
    FAMILIES,
    GEOMETRY,
    Dataset,
    lay_out,
    shape_families,
    write_layer,
)

NAME_RULES = NameRules(ignore_case=True, max_bytes=10, reserved=(GEOMETRY,))
MAX_TEXT_BYTES, MAX_INTEGER_DIGITS = 254, 18
NUMBER_WIDTH, DECIMALS = 24, 15
# The header of a .dbf has 32 bytes a field, and ends at 64 kB.
MAX_FIELDS = 2046
# A number has survived if it reads back to within this share of itself.
TOLERANCE = 1e-6
# With the indexes and metadata that other programs add, and that new data makes stale.
PART_SUFFIXES = (
    *(".shp", ".shx", ".dbf", ".prj", ".cpg", ".qml"),
    *(".qix", ".qpj", ".qmd", ".sbn", ".sbx", ".idm", ".ind", ".shp.xml"),
)


def existing_parts(target: Path) -> list[Path]:
    """The files of any shapefile that already has this name."""
    parts: list[Path] = []
    for suffix in (*PART_SUFFIXES, *map(str.upper, PART_SUFFIXES), target.suffix):
        part = target.with_suffix(suffix)
        # Where case does not matter, both spellings are the one file.
        if part.is_file() and not any(map(part.samefile, parts)):
            parts.append(part)
    return parts


def write_shapefile(dataset: Dataset, path: Path) -> list[str]:
    """Write the parts, and any style. Returns the changes made."""
    frame, content = dataset.frame, dataset.content
    if not has_geometry(frame):
        raise InputError(
            "A shapefile needs geometry, and the frame has none. Write .csv, .parquet "
            "or .gpkg instead."
        )
    families = shape_families(frame.geometry)
    if len(families) > 1 or not set(families) <= set(FAMILIES):
        raise InputError(
            "A shapefile holds only points, only lines or only polygons, and the frame "
            f"has {some(families)}. Write .gpkg instead."
        )
    table = lay_out(frame, _dbase_column, NAME_RULES, dataset.results)
    with warnings.catch_warnings():
        # Already among the changes, once for the column and not for every row.
        warnings.filterwarnings("ignore", "Value .* not successfully written")
        write_layer(table, path, "ESRI Shapefile", encoding="UTF-8")
    path.with_suffix(".cpg").write_text("UTF-8", encoding="ascii")
    if content:
        panel = content.panels[content.first]
        style = areas_style(
            content,
            panel,
            table.names[panel.column],
            families[0],
            n_obs=table.names.get("n_obs", ""),
        )
        path.with_suffix(".qml").write_text(style, encoding="utf-8")
    return table.changes


def _dbase_column(column: pd.Series) -> Converted:
    plain, change = finite_column(column)
    present, loss = plain.dropna(), None
    if is_text(plain):
        cut = with_texts(plain, lambda text: cut_to_bytes(text, MAX_TEXT_BYTES))
        if not cut.equals(plain):
            plain, loss = cut, f"with text cut to {MAX_TEXT_BYTES} bytes"
    elif plain.dtype.kind == "f":
        stored = [float(f"{value:.{DECIMALS}f}"[:NUMBER_WIDTH]) for value in present]
        if not np.allclose(stored, present, rtol=TOLERANCE, atol=0):
            loss = "wrongly where its numbers are too small or large for a shapefile"
    elif any(len(str(value)) > MAX_INTEGER_DIGITS for value in present):
        # A wider field would be read back as floating point.
        digits = [None if pd.isna(value) else str(value) for value in plain]
        plain, loss = pd.Series(digits, dtype=object), "as text, to keep every digit"
    return plain, ", ".join(filter(None, [change, loss])) or None
