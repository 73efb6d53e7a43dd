"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def flag(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar)


Layer = Annotated[str | None, flag("The layer, in a file that has several.")]
Encoding = Annotated[str | None, flag("The file's text encoding, such as cp932.")]
Crs = Annotated[str | None, flag("The CRS, if the file lacks one: EPSG:4326.")]
Table = Annotated[Path | None, flag("A CSV or Excel table to join to the areas.")]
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
