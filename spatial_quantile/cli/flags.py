"""Flags that several commands share."""

import glob
import os
from pathlib import Path
from typing import Annotated, Any

import typer

from spatial_quantile.common import paths
from spatial_quantile.errors import some


def flag(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar)


def file_flag(text: str) -> Any:
    """A flag that names something to read."""
    return typer.Option(help=text, callback=_expand)


def file_argument(text: str, metavar: str | None = None) -> Any:
    return typer.Argument(help=text, metavar=metavar, callback=_expand)


def _expand(path: Path | None) -> Path | None:
    """Do for a file's name what a shell would, where the shell does not."""
    if path is None or not paths.on_windows() or os.path.lexists(path):
        return path
    pattern = os.path.expandvars(os.path.expanduser(path))
    matches = sorted(glob.glob(pattern, recursive=True))
    if len(matches) > 1:
        raise typer.BadParameter(f"{path} matches {some(matches)}. Name one file.")
    return Path(matches[0]) if matches else path


Layer = Annotated[str | None, flag("The layer, in a file that has several.")]
Encoding = Annotated[str | None, flag("The file's text encoding, such as cp932.")]
Crs = Annotated[str | None, flag("The CRS, if the file lacks one: EPSG:4326.")]
Table = Annotated[Path | None, file_flag("A CSV or Excel table to join to the areas.")]
On = Annotated[
    str | None, flag("The key to join on: KEY, or AREA_KEY=TABLE_KEY.", metavar="KEY")
]
TableEncoding = Annotated[str | None, flag("A table's text encoding.")]
Sheet = Annotated[str | None, flag("The sheet, in a workbook that has several.")]
Decimal = Annotated[str | None, flag("A table's decimal mark, '.' or ','.")]
Per = Annotated[
    list[str] | None,
    flag("Divide by km2, by a column, or by one column for each value column."),
]
Overwrite = Annotated[bool, flag("Replace outputs that exist.", "--overwrite")]
