"""The formats that carry no style. Each writer returns the changes that it made."""

import re
from pathlib import Path

import pandas as pd

from spatial_quantile.common.options import either
from spatial_quantile.common.paths import plain_name
from spatial_quantile.errors import InputError
from spatial_quantile.geometry.shapes import has_geometry, is_on_earth
from spatial_quantile.output.formats.field_names import NameRules, unused_name
from spatial_quantile.output.formats.field_values import (
    Converted,
    finite_column,
    is_text,
    plain_column,
    with_texts,
)
from spatial_quantile.output.formats.tables import (
    GEOMETRY,
    Dataset,
    lay_out,
    write_layer,
)

# Spreadsheets skip leading space, and Japanese ones accept the full-width signs.
FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
NEGATIVE_NUMBER = re.compile(r"-(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
MAX_EXCEL_CHARACTERS = 32_767


def write_geojson(dataset: Dataset, path: Path) -> list[str]:
    frame = dataset.frame
    if not has_geometry(frame):
        raise InputError(
            "GeoJSON needs geometry, and the frame has none. Write .csv, .parquet or "
            ".gpkg instead."
        )
    if not is_on_earth(frame.crs):
        raise InputError(
            "GeoJSON is in longitude and latitude, and the frame has no CRS to convert "
            f"from. State it with {either('set_crs(...)', '--crs')}, or write .gpkg "
            "instead."
        )
    rules = NameRules(ignore_case=True, reserved=(GEOMETRY,))
    table = lay_out(frame.to_crs(4326), finite_column, rules, dataset.results)
    # Left to itself, GDAL turns text such as "[1]" into an array.
    options = {"RFC7946": "YES", "AUTODETECT_JSON_STRINGS": "NO"}
    write_layer(
        table, path, "GeoJSON", layer=plain_name(dataset.name), layer_options=options
    )
    return table.changes


def write_parquet(dataset: Dataset, path: Path) -> list[str]:
    table = lay_out(dataset.frame, _arrow_column, NameRules(), dataset.results)
    geometry_name = unused_name(GEOMETRY, list(table.fields), NameRules())
    table.to_frame(geometry_name).to_parquet(path, index=False)
    return table.changes


def _arrow_column(column: pd.Series) -> Converted:
    import pyarrow
    import pyarrow.parquet

    if column.dtype.name == "geometry":
        return column, None
    try:
        # Arrow holds some types that Parquet does not, so only writing tells.
        trial = pyarrow.Table.from_pandas(column.to_frame("trial"))
        pyarrow.parquet.write_table(trial, pyarrow.BufferOutputStream())
    except (pyarrow.ArrowException, OverflowError, TypeError):
        return plain_column(column)
    return column, None


def write_csv(dataset: Dataset, path: Path) -> list[str]:
    table = lay_out(dataset.frame, _spreadsheet_column, NameRules(), dataset.results)
    header = [_inert(name) for name in table.fields]
    # Without the byte-order mark, Excel reads UTF-8 in the local code page.
    table.fields.to_csv(
        path, header=header, index=False, encoding="utf-8-sig", lineterminator="\r\n"
    )
    return table.changes + [
        f"{name!r} is named {inert!r}"
        for name, inert in zip(table.fields, header, strict=True)
        if name != inert
    ]


def _spreadsheet_column(column: pd.Series) -> Converted:
    plain, change = plain_column(column)
    if not is_text(plain):
        return plain, change
    changes = [change] if change else []
    inert = with_texts(plain, _inert)
    if not inert.equals(plain):
        changes.append("with an apostrophe before text that starts like a formula")
    if any(len(text) > MAX_EXCEL_CHARACTERS for text in inert.dropna()):
        changes.append("in full, though too long for a cell in Excel")
    return inert, ", ".join(changes) or None


def _inert(text: str) -> str:
    is_formula = FORMULA.match(text) and not NEGATIVE_NUMBER.fullmatch(text)
    return f"'{text}" if is_formula else text
