"""``spatial-quantile series``."""

from pathlib import Path
from typing import Annotated

from spatial_quantile.analysis.hotspots import DEFAULT_TOP
from spatial_quantile.cli import flags
from spatial_quantile.cli.flags import flag
from spatial_quantile.cli.reporting import dry_run_if, progress_callback, report_series
from spatial_quantile.output.options import SeriesOptions
from spatial_quantile.workflows.inputs import (
    LayerFile,
    PointSource,
    TableFormat,
    require_points,
)
from spatial_quantile.workflows.sources import Sources


def series(
    areas: flags.Areas,
    columns: Annotated[
        list[str] | None,
        flag("A period's column, or a quoted glob. Repeatable.", "--columns", "-c"),
    ] = None,
    p: flags.Levels = None,
    per: flags.Per = None,
    per_unit: flags.PerUnit = 1,
    transform: flags.Transform = None,
    out: flags.Out = None,
    forecast_out: Annotated[
        list[Path] | None, flag("A file to write the forecast to. Repeatable.")
    ] = None,
    steps: Annotated[int, flag("How many periods ahead the forecast is.")] = 1,
    overwrite: flags.Overwrite = False,
    dry_run: flags.DryRun = False,
    periods: Annotated[
        str | None, flag("Each column's period, with commas, if its name lacks it.")
    ] = None,
    season: Annotated[
        float | None, flag("Periods in a cycle, or 1.  [default: the calendar's]")
    ] = None,
    family: Annotated[str, flag("auto, counts or continuous.")] = "auto",
    layer: flags.Layer = None,
    encoding: flags.Encoding = None,
    crs: flags.Crs = None,
    table: flags.Table = None,
    on: flags.Ons = None,
    where: flags.Where = None,
    zero: flags.Zero = None,
    missing: flags.Missing = None,
    table_encoding: flags.TableEncoding = None,
    sheet: flags.Sheet = None,
    decimal: flags.Decimal = None,
    time: flags.Time = None,
    value: Annotated[str | None, flag("The value column of a long table.")] = None,
    events: flags.Events = None,
    events_on: flags.EventsOn = None,
    x: flags.X = None,
    y: flags.Y = None,
    grid: flags.Grid = None,
    freq: flags.Freq = "year",
    timezone: flags.Timezone = None,
    empty_periods: flags.EmptyPeriods = None,
    dayfirst: flags.Dayfirst = None,
    events_layer: flags.EventsLayer = None,
    events_encoding: flags.EventsEncoding = None,
    events_crs: flags.EventsCrs = None,
    points: flags.Points = None,
    points_name: flags.PointsName = "name",
    points_layer: flags.PointsLayer = None,
    points_encoding: flags.PointsEncoding = None,
    points_crs: flags.PointsCrs = None,
    show: Annotated[
        str | None, flag("What to map: pattern, change, estimate or rate.")
    ] = None,
    top: flags.Top = DEFAULT_TOP,
    threshold: flags.Threshold = None,
    title: flags.Title = None,
    legend_title: flags.LegendTitle = None,
    credit: flags.Credit = None,
    graph: flags.Graph = "knn",
    k: flags.K = 5,
    snap: flags.Snap = None,
    interval: flags.Interval = 0.95,
    draws: Annotated[int | None, flag("Draws of each area's path.")] = None,
    cores: flags.Cores = None,
    seed: flags.Seed = None,
    scheduler: flags.Scheduler = None,
    progress_bar: flags.ProgressBar = True,
) -> None:
    """Follow areas through time: emerging hotspots, changes and a forecast.

    \b
    For example, with a column for each year in the file itself:
      spatial-quantile series areas.gpkg --columns 'violent_*' --per km2 \\
          --out trends.gpkg --out map.html --forecast-out next.gpkg

    \b
    With dated incidents, saved for a monthly check by `monitor`:
      spatial-quantile series areas.gpkg --events incidents.csv --time date \\
          --freq month --out series.sq
    """
    # This loads the map libraries, which --help should not wait for.
    from spatial_quantile.workflows.fit_files import fit_series_files

    require_points(x or y, events)
    of_events = (events_layer, events_encoding, events_crs, "events_", x, y)
    of_points = (points_layer, points_encoding, points_crs, "points_")
    sources = Sources(
        areas=LayerFile(areas, layer, encoding, crs),
        columns=columns or (),
        per=per or (),
        table=table or None,
        on=on or None,
        form=TableFormat(
            table_encoding, sheet, decimal, dayfirst, where, zero, missing, progress_bar
        ),
        time=time,
        value=value,
        events=PointSource.if_given(events, *of_events),
        events_on=events_on,
        freq=freq,
        timezone=timezone,
        empty_periods=empty_periods,
        grid=grid,
        points=PointSource.if_given(points, *of_points),
        points_name=points_name,
    )
    arguments = {
        "p": p or (0.5, 0.9),
        "periods": periods and [period.strip() for period in periods.split(",")],
        "season": season,
        "family": family,
        "per_unit": per_unit,
        "transform": transform,
        "graph": graph,
        "k": k,
        "snap": snap,
        "interval": interval,
        "draws": draws,
        "cores": cores,
        "seed": seed,
        "progress_bar": progress_bar,
        "callback": progress_callback.get(),
    }
    maps = SeriesOptions(
        show=show,
        top=top,
        threshold=threshold,
        title=title,
        legend_title=legend_title,
        credit=credit,
    )
    paths = out or [], forecast_out or []
    with dry_run_if(dry_run, [*paths[0], *paths[1]]):
        exports = fit_series_files(
            sources,
            arguments,
            maps,
            *paths,
            steps=steps,
            overwrite=overwrite,
            scheduler=scheduler,
        )
        report_series(*exports, *paths, overwrite)
