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


def files_flag(text: str) -> Any:
    """The same, for a flag that may be repeated."""
    return typer.Option(help=f"{text} Repeatable.", callback=_expand_each)


def file_argument(text: str, metavar: str | None = None) -> Any:
    return typer.Argument(help=text, metavar=metavar, callback=_expand)


def _matches(path: Path) -> list[Path]:
    """Do for a file's name what a shell would, where the shell does not."""
    if not paths.on_windows() or os.path.lexists(path):
        return [path]
    pattern = os.path.expandvars(os.path.expanduser(path))
    return sorted(map(Path, glob.glob(pattern, recursive=True))) or [path]


def _expand(path: Path | None) -> Path | None:
    matches = _matches(path) if path else []
    if len(matches) > 1:
        raise typer.BadParameter(
            f"{path} matches {some(map(str, matches))}. Name one file."
        )
    return matches[0] if matches else None


def _expand_each(given: list[Path] | None) -> list[Path]:
    # Typer 0.16 takes the length of what this returns, so it is never None.
    return [match for path in given or () for match in _matches(path)]


Layer = Annotated[str | None, flag("The layer, in a file that has several.")]
Encoding = Annotated[str | None, flag("The file's text encoding, such as cp932.")]
Crs = Annotated[str | None, flag("The CRS, if the file lacks one: EPSG:4326.")]
Table = Annotated[
    list[Path] | None,
    files_flag("A table to join to the areas, or a folder or archive of them."),
]
_ON = "The key to join on: KEY, AREA_KEY=TABLE_KEY, or AREA_KEY=state+county."
On = Annotated[str | None, flag(_ON, metavar="KEY")]
Ons = Annotated[
    list[str] | None, flag(f"{_ON} Once, or once for each --table.", metavar="KEY")
]
Where = Annotated[
    list[str] | None,
    flag(
        "Keep the rows of the table or events with this value. Repeatable.",
        metavar="COLUMN=VALUE",
    ),
]
Zero = Annotated[
    list[str] | None,
    flag("A mark that means 0, such as '-'. Repeatable.", metavar="MARK"),
]
Missing = Annotated[
    list[str] | None,
    flag(
        "A mark that means not observed, as in --missing=-999. Repeatable.",
        metavar="MARK",
    ),
]
TableEncoding = Annotated[str | None, flag("A table's text encoding.")]
Sheet = Annotated[
    list[str] | None, flag("A sheet, in a workbook that has several. Repeatable.")
]
Decimal = Annotated[str | None, flag("A table's decimal mark, '.' or ','.")]
Per = Annotated[
    list[str] | None,
    flag("Divide by km2, by a column, or by one column for each value column."),
]
Overwrite = Annotated[bool, flag("Replace outputs that exist.", "--overwrite")]
Areas = Annotated[Path, file_argument("A vector file, with a row an area.")]
Levels = Annotated[
    list[float] | None,
    flag("A level. Repeatable.  [default: 0.5 and 0.9]", "-p", "--p"),
]
PerUnit = Annotated[float, flag("Give results per this many of --per.")]
Transform = Annotated[str | None, flag("log1p, log or sqrt, after --per.")]
Out = Annotated[
    list[Path] | None,
    flag(
        "A file to write: .gpkg, .shp, .geojson, .parquet, .csv, .html, .png, "
        ".pdf, or .sq for the whole fit. Repeatable.",
        "--out",
        "-o",
    ),
]
Time = Annotated[str | None, flag("The time column of a long table or of events.")]
Value = Annotated[
    str | None, flag("The value column of a long table or of measurements.")
]
Events = Annotated[
    list[Path] | None,
    files_flag("Dated events to count in each area: a file, folder or archive."),
]
EventsOn = Annotated[
    str | None,
    flag("Count events by their area code: AREA_KEY=EVENT_KEY.", metavar="KEY"),
]
X = Annotated[
    str | None,
    flag("The points' column of longitudes or eastings.", "--x", metavar="COLUMN"),
]
Y = Annotated[
    str | None, flag("Their column of latitudes or northings.", "--y", metavar="COLUMN")
]
Timezone = Annotated[
    str | None,
    flag(
        "The zone in which to count times stored as UTC: America/Chicago.",
        metavar="NAME",
    ),
]
EmptyPeriods = Annotated[
    str | None,
    flag(
        "What a period with no event anywhere is: zero or missing.  [default: missing, "
        "unless chance explains it]"
    ),
]
Grid = Annotated[
    float | None, flag("Cut the areas into hexagons of this width.", metavar="METRES")
]
DryRun = Annotated[
    bool, flag("Say what was read and would be fitted, and stop.", "--dry-run")
]
Freq = Annotated[str, flag("Count by year, quarter, month, week or day.")]
Dayfirst = Annotated[
    bool | None, flag("How to read 01/02/2024.", "--dayfirst/--monthfirst")
]
EventsLayer = Annotated[str | None, flag("--layer, for events or measurements.")]
EventsEncoding = Annotated[str | None, flag("--encoding, for the same.")]
EventsCrs = Annotated[str | None, flag("--crs, for the same.")]
Points = Annotated[
    list[Path] | None, files_flag("Named places to label the maps with.")
]
PointsName = Annotated[str, flag("The column with their names.")]
PointsLayer = Annotated[str | None, flag("--layer, for the places.")]
PointsEncoding = Annotated[str | None, flag("--encoding, for the places.")]
PointsCrs = Annotated[str | None, flag("--crs, for the places.")]
Top = Annotated[float, flag("The share of areas that may be hot.")]
Threshold = Annotated[
    float | None, flag("The level above which an area is hot, in place of --top.")
]
Title = Annotated[str | None, flag("The maps' title.")]
LegendTitle = Annotated[str | None, flag("The legend's title.")]
Credit = Annotated[str | None, flag("A line of credit under the maps.")]
Graph = Annotated[str, flag("knn, queen, rook, or a .gal or .gwt file.")]
K = Annotated[int, flag("The number of neighbours, for knn.", "--k", "-k")]
Snap = Annotated[float | None, flag("The widest gap that touches, in m.")]
Interval = Annotated[float, flag("The intervals' probability.")]
Cores = Annotated[int | None, flag("Threads to use.")]
Seed = Annotated[int | None, flag("Makes the result repeatable.")]
Scheduler = Annotated[
    str | None,
    flag("A Dask scheduler to run on.", "--scheduler", "--client", metavar="ADDRESS"),
]
ProgressBar = Annotated[bool, flag("Show progress.")]
