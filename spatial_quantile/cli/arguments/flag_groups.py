"""Flags that several commands share, each declared once.

A command takes a group as one argument, and its fields become the flags.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from spatial_quantile.analysis.hotspots import DEFAULT_TOP
from spatial_quantile.cli.arguments.flags import (
    Overwrite,
    file_argument,
    file_flag,
    files_flag,
    flag,
)
from spatial_quantile.cli.reporting import progress_callback
from spatial_quantile.data.withheld import Range, check_range
from spatial_quantile.errors import InputError
from spatial_quantile.workflows.inputs import LayerFile, PointSource, TableFormat
from spatial_quantile.workflows.later_values import LaterValues
from spatial_quantile.workflows.monitoring import NewPeriods
from spatial_quantile.workflows.sources import Sources

Text = str | None
Texts = list[str] | None
Files = list[Path] | None
KEY = "The key to join on: KEY, AREA_KEY=TABLE_KEY, or AREA_KEY=state+county."
WithheldFlag = Annotated[
    Text, flag("The range of the counts that are withheld: 1-9.", metavar="LOW-HIGH")
]
ColumnsFlag = Annotated[
    Texts, flag("A period's column, or a quoted glob. Repeatable.", "--columns", "-c")
]
SavedArgument = Annotated[
    Path, file_argument("A fit or a series, saved with --out FIT.sq.", metavar="FIT.sq")
]
FrameFlag = Annotated[Path | None, file_flag("A vector file with the new values.")]
ForecastFlag = Annotated[Files, flag("A file to write the forecast to. Repeatable.")]
TileSizeFlag = Annotated[int | None, flag("Fit a larger map than this in tiles.")]
StepsFlag = Annotated[int, flag("How many periods ahead the forecast is.")]
PeriodFlag = Annotated[
    Text, flag("The period that the new values are for, if nothing in them says.")
]


def read_range(text: Text) -> Range | None:
    ends = re.fullmatch(r" *(\d{1,9}) *(?:-|–|,|to) *(\d{1,9}) *", text or "")
    return check_range((int(ends[1]), int(ends[2])) if ends else text)


@dataclass(frozen=True, kw_only=True)
class FileFlags:
    """How the files are written."""

    layer: Annotated[Text, flag("The layer, in a file that has several.")] = None
    encoding: Annotated[Text, flag("The file's text encoding, such as cp932.")] = None
    crs: Annotated[Text, flag("The CRS, if the file lacks one: EPSG:4326.")] = None
    where: Annotated[
        Texts,
        flag(
            "Keep the rows of the table or events with this value. Repeatable.",
            metavar="COLUMN=VALUE",
        ),
    ] = None
    zero: Annotated[
        Texts, flag("A mark that means 0, such as '-'. Repeatable.", metavar="MARK")
    ] = None
    missing: Annotated[
        Texts,
        flag(
            "A mark that means not observed, as in --missing=-999. Repeatable.",
            metavar="MARK",
        ),
    ] = None
    table_encoding: Annotated[Text, flag("A table's text encoding.")] = None
    sheet: Annotated[
        Texts, flag("A sheet, in a workbook that has several. Repeatable.")
    ] = None
    decimal: Annotated[Text, flag("A table's decimal mark, '.' or ','.")] = None

    def layer_file(self, path: Path) -> LayerFile:
        return LayerFile(path, self.layer, self.encoding, self.crs)

    def table_format(self, encoding: Text = None, **others: Any) -> TableFormat:
        marks = self.where, self.zero, self.missing
        encoding = self.table_encoding or encoding
        return TableFormat(encoding, self.sheet, self.decimal, *marks, **others)


@dataclass(frozen=True, kw_only=True)
class ValueFlags:
    """Where the values are, and what a row stands for."""

    per: Annotated[
        Texts,
        flag("Divide by km2, km for lines, a column, or one for each value column."),
    ] = None
    table: Annotated[
        Files,
        files_flag("A table to join to the areas, or a folder or archive of them."),
    ] = None
    on: Annotated[
        Texts, flag(f"{KEY} Once, or once for each --table.", metavar="KEY")
    ] = None
    time: Annotated[
        Text, flag("The time column of a long table or of events, or YEAR+MONTH+DAY.")
    ] = None
    value: Annotated[
        Text,
        flag(
            "The value column of a long table or of measurements. For events, how many "
            "each row stands for."
        ),
    ] = None
    by: Annotated[
        Texts,
        flag(
            "A column of ages, sexes or kinds, to tell groups apart. Repeatable.",
            metavar="COLUMN",
        ),
    ] = None
    withheld: WithheldFlag = None
    add_up: Annotated[
        bool, flag("Add up a table's rows for one area and period.", "--add-up")
    ] = False
    absent: Annotated[
        Text, flag("What an area and period with no row is: zero or missing.")
    ] = None
    cumulative: Annotated[
        bool | None, flag("Whether the values are running totals.")
    ] = None
    unlikely_zeros: Annotated[
        Text, flag("For zeros that chance cannot explain: keep or missing.")
    ] = None
    events: Annotated[
        Files,
        files_flag("Dated events to count in each area: a file, folder or archive."),
    ] = None
    events_on: Annotated[
        Text,
        flag("Count events by their area code: AREA_KEY=EVENT_KEY.", metavar="KEY"),
    ] = None
    once_per: Annotated[
        Text, flag("Count events that share this number once.", metavar="COLUMN")
    ] = None
    x: Annotated[
        Text,
        flag("The points' column of longitudes or eastings.", "--x", metavar="COLUMN"),
    ] = None
    y: Annotated[
        Text, flag("Their column of latitudes or northings.", "--y", metavar="COLUMN")
    ] = None
    distance: Annotated[
        float | None,
        flag(
            "How far an event may lie from its street.  [default: 50]", metavar="METRES"
        ),
    ] = None
    freq: Annotated[
        Text,
        flag(
            "Count or add up by year, quarter, month, week, epiweek or day.  [default: "
            "year for events, and a table's own periods]"
        ),
    ] = None
    timezone: Annotated[
        Text,
        flag(
            "The zone in which to count times stored as UTC: America/Chicago.",
            metavar="NAME",
        ),
    ] = None
    empty_periods: Annotated[
        Text,
        flag(
            "What a period with no event anywhere is: zero or missing.  [default: "
            "missing, unless chance explains it]"
        ),
    ] = None
    dayfirst: Annotated[
        bool | None, flag("How to read 01/02/2024.", "--dayfirst/--monthfirst")
    ] = None
    serial_dates: Annotated[
        bool, flag("The times are a spreadsheet's numbers, as 43470.", "--serial-dates")
    ] = False
    files: FileFlags
    events_layer: Annotated[Text, flag("--layer, for events or measurements.")] = None
    events_encoding: Annotated[Text, flag("--encoding, for the same.")] = None
    events_crs: Annotated[Text, flag("--crs, for the same.")] = None

    def sources(
        self,
        areas: Path,
        columns: Texts,
        progress_bar: bool,
        measurements: Files = None,
    ) -> Sources:
        if (self.x or self.y) and not (self.events or measurements):
            raise InputError("--x and --y name columns of --events or --measurements.")
        of_events = self.events_layer, self.events_encoding, self.events_crs, "events_"
        as_given = (
            "time value add_up absent cumulative unlikely_zeros events_on once_per "
            "freq serial_dates timezone empty_periods distance"
        )
        return Sources(
            areas=self.files.layer_file(areas),
            columns=columns or (),
            per=self.per or (),
            by=self.by or (),
            withheld=read_range(self.withheld),
            table=self.table or None,
            on=self.on or None,
            form=self.files.table_format(
                dayfirst=self.dayfirst, progress_bar=progress_bar
            ),
            events=PointSource.if_given(self.events, *of_events, self.x, self.y),
            measurements=PointSource.if_given(measurements, *of_events, self.x, self.y),
            **{name: getattr(self, name) for name in as_given.split()},
        )

    def later(
        self,
        saved: Path,
        columns: Texts,
        frame: Path | None,
        progress_bar: bool = False,
    ) -> LaterValues:
        """For a saved result, whose own areas are used."""
        sources = self.sources(saved, columns, progress_bar)
        encoding = self.files.table_encoding or self.files.encoding
        sources = replace(sources, form=replace(sources.form, encoding=encoding))
        return LaterValues(sources, self.files.layer_file(frame) if frame else None)


@dataclass(frozen=True, kw_only=True)
class PlaceFlags:
    points: Annotated[Files, files_flag("Named places to label the maps with.")] = None
    points_name: Annotated[str, flag("The column with their names.")] = "name"
    points_layer: Annotated[Text, flag("--layer, for the places.")] = None
    points_encoding: Annotated[Text, flag("--encoding, for the places.")] = None
    points_crs: Annotated[Text, flag("--crs, for the places.")] = None

    def add_to(self, sources: Sources) -> Sources:
        options = self.points_layer, self.points_encoding, self.points_crs, "points_"
        points = PointSource.if_given(self.points, *options)
        return replace(sources, points=points, points_name=self.points_name)


@dataclass(frozen=True, kw_only=True)
class InputFlags:
    """Where the areas and their values are."""

    areas: Annotated[Path, file_argument("A vector file, with a row an area.")]
    columns: ColumnsFlag = None
    values: ValueFlags
    grid: Annotated[
        float | None,
        flag("Cut the areas into hexagons of this width.", metavar="METRES"),
    ] = None
    places: PlaceFlags

    def sources(
        self, progress_bar: bool, covariates: Texts = None, measurements: Files = None
    ) -> Sources:
        own = self.values.sources(self.areas, self.columns, progress_bar, measurements)
        own = replace(own, covariates=covariates or (), grid=self.grid)
        return self.places.add_to(own)


@dataclass(frozen=True, kw_only=True)
class NewPeriodFlags:
    """Where the values are that a saved fit has not seen."""

    saved: SavedArgument
    per: Annotated[
        Texts,
        flag(
            "Divide by km2, a column, one for each column, or none.  [default: as "
            "fitted]"
        ),
    ] = None
    table: Annotated[Files, files_flag("A table with the new values.")] = None
    frame: FrameFlag = None
    on: Annotated[Text, flag(KEY, metavar="KEY")] = None
    files: FileFlags

    def periods(self, columns: Sequence[str], withheld: Text = None) -> NewPeriods:
        frame = self.files.layer_file(self.frame) if self.frame else None
        form = self.files.table_format(self.files.encoding)
        return NewPeriods(
            columns,
            self.per or (),
            self.table or None,
            frame,
            self.on,
            form,
            read_range(withheld),
        )


@dataclass(frozen=True, kw_only=True)
class FittingFlags:
    """The arguments that `fit` and `fit_series` share."""

    p: Annotated[
        list[float] | None,
        flag("A level. Repeatable.  [default: 0.5 and 0.9]", "-p", "--p"),
    ] = None
    per_unit: Annotated[float, flag("Give results per this many of --per.")] = 1
    transform: Annotated[Text, flag("log1p, log or sqrt, after --per.")] = None
    graph: Annotated[str, flag("knn, queen, rook, or a .gal or .gwt file.")] = "knn"
    k: Annotated[int, flag("The number of neighbours, for knn.", "--k", "-k")] = 5
    snap: Annotated[float | None, flag("The widest gap that touches, in m.")] = None
    interval: Annotated[float, flag("The intervals' probability.")] = 0.95
    draws: Annotated[int | None, flag("Draws to keep, in each chain if any.")] = None
    cores: Annotated[int | None, flag("Threads to use.")] = None
    seed: Annotated[int | None, flag("Makes the result repeatable.")] = None
    client: Annotated[
        Text,
        flag(
            "A Dask scheduler to run on.", "--scheduler", "--client", metavar="ADDRESS"
        ),
    ] = None
    progress_bar: Annotated[bool, flag("Show progress.")] = True

    def arguments(self, **others: Any) -> dict[str, Any]:
        given = {"p": self.p or (0.5, 0.9), "callback": progress_callback.get()}
        return vars(self) | given | others


@dataclass(frozen=True, kw_only=True)
class MapFlags:
    """The arguments of `to_file`."""

    top: Annotated[float, flag("The share of areas that may be hot.")] = DEFAULT_TOP
    threshold: Annotated[
        float | None, flag("The level above which an area is hot, in place of --top.")
    ] = None
    low: Annotated[
        bool, flag("Outline the lowest areas, not the highest.", "--low")
    ] = False
    title: Annotated[Text, flag("The maps' title.")] = None
    legend_title: Annotated[Text, flag("The legend's title.")] = None
    credit: Annotated[Text, flag("A line of credit under the maps.")] = None


@dataclass(frozen=True, kw_only=True)
class OutputFlags:
    out: Annotated[
        Files,
        flag(
            "A file to write: .gpkg, .shp, .geojson, .parquet, .csv, .html, .png, "
            ".pdf, or .sq for the whole fit. Repeatable.",
            *("--out", "-o"),
        ),
    ] = None
    overwrite: Overwrite = False
    dry_run: Annotated[
        bool, flag("Say what was read and would be fitted, and stop.", "--dry-run")
    ] = False
