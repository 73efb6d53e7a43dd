"""``spatial-quantile fit``."""

from pathlib import Path
from typing import Annotated

from spatial_quantile.analysis.hotspots import DEFAULT_TOP
from spatial_quantile.cli import flags
from spatial_quantile.cli.flags import files_flag, flag
from spatial_quantile.cli.reporting import dry_run_if, progress_callback, report_fit
from spatial_quantile.models import settings
from spatial_quantile.output.options import MapOptions
from spatial_quantile.workflows.inputs import (
    LayerFile,
    PointSource,
    TableFormat,
    require_points,
)
from spatial_quantile.workflows.sources import Sources

Text = str | None


def fit(
    areas: flags.Areas,
    columns: Annotated[
        list[str] | None,
        flag("A yearly column, or a quoted glob. Repeatable.", "--columns", "-c"),
    ] = None,
    p: flags.Levels = None,
    per: flags.Per = None,
    per_unit: flags.PerUnit = 1,
    transform: flags.Transform = None,
    out: flags.Out = None,
    overwrite: flags.Overwrite = False,
    dry_run: flags.DryRun = False,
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
    value: flags.Value = None,
    events: flags.Events = None,
    events_on: flags.EventsOn = None,
    x: flags.X = None,
    y: flags.Y = None,
    grid: flags.Grid = None,
    freq: flags.Freq = "year",
    timezone: flags.Timezone = None,
    empty_periods: flags.EmptyPeriods = None,
    dayfirst: flags.Dayfirst = None,
    measurements: Annotated[
        list[Path] | None, files_flag("Points with a --value each, such as sales.")
    ] = None,
    events_layer: flags.EventsLayer = None,
    events_encoding: flags.EventsEncoding = None,
    events_crs: flags.EventsCrs = None,
    points: flags.Points = None,
    points_name: flags.PointsName = "name",
    points_layer: flags.PointsLayer = None,
    points_encoding: flags.PointsEncoding = None,
    points_crs: flags.PointsCrs = None,
    show: Annotated[
        str, flag("What to map: estimate, rate or uncertainty.")
    ] = "estimate",
    top: flags.Top = DEFAULT_TOP,
    threshold: flags.Threshold = None,
    title: flags.Title = None,
    legend_title: flags.LegendTitle = None,
    credit: flags.Credit = None,
    graph: flags.Graph = "knn",
    k: flags.K = 5,
    snap: flags.Snap = None,
    model: Annotated[str, flag(", ".join(settings.MODELS) + ".")] = "horseshoe",
    order: Annotated[int, flag("0 for flat patches, up to 3 for smooth.")] = 1,
    covariates: Annotated[
        list[str] | None, flag("A column that enters linearly. Repeatable.")
    ] = None,
    interval: flags.Interval = 0.95,
    calibrate: Annotated[bool, flag("Widen intervals so that they cover.")] = True,
    draws: Annotated[int | None, flag("Kept draws a chain.")] = None,
    tune: Annotated[int | None, flag("Warm-up sweeps.")] = None,
    thin: Annotated[int | None, flag("Sweeps a kept draw.")] = None,
    chains: Annotated[int, flag("Chains a level.")] = 4,
    cores: flags.Cores = None,
    seed: flags.Seed = None,
    backend: Annotated[str, flag("auto, numba or cholmod.")] = "auto",
    tile_size: Annotated[
        int | None, flag("Fit a larger map than this in tiles.")
    ] = None,
    scheduler: flags.Scheduler = None,
    progress_bar: flags.ProgressBar = True,
) -> None:
    """Fit the areas of a boundary file, and write maps and data.

    \b
    For example, with the yearly columns in the file itself:
      spatial-quantile fit areas.gpkg --columns 'violent_*' -p 0.5 -p 0.9 \\
          --per km2 --transform log1p --out result.gpkg --out map.html

    \b
    For counts of cases or crimes, with a population:
      spatial-quantile fit areas.gpkg --columns 'cases_*' --model counts \\
          --per population --per-unit 100000 --show rate --out result.gpkg

    \b
    With the values in another file:
      a wide table   --table crime.xlsx --on CODE --columns '20*'
      a long table   --table crime.csv --on CODE --time year --value offences
      dated points   --events incidents.csv --time date
      measurements   --measurements sales.gpkg --value price
    """
    # This loads the map libraries, which --help should not wait for.
    from spatial_quantile.workflows.fit_files import fit_files

    require_points(x or y, events or measurements)
    of_events = (events_layer, events_encoding, events_crs, "events_", x, y)
    of_points = (points_layer, points_encoding, points_crs, "points_")
    sources = Sources(
        areas=LayerFile(areas, layer, encoding, crs),
        columns=columns or (),
        per=per or (),
        covariates=covariates or (),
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
        measurements=PointSource.if_given(measurements, *of_events),
        points=PointSource.if_given(points, *of_points),
        points_name=points_name,
    )
    arguments = {
        "p": p or (0.5, 0.9),
        "per_unit": per_unit,
        "transform": transform,
        "graph": graph,
        "k": k,
        "snap": snap,
        "model": model,
        "order": order,
        "draws": draws,
        "tune": tune,
        "thin": thin,
        "interval": interval,
        "calibrate": calibrate,
        "chains": chains,
        "cores": cores,
        "seed": seed,
        "backend": backend,
        "tile_size": tile_size,
        "progress_bar": progress_bar,
        "callback": progress_callback.get(),
    }
    maps = MapOptions(
        show=show,
        top=top,
        threshold=threshold,
        title=title,
        legend_title=legend_title,
        credit=credit,
    )
    with dry_run_if(dry_run, out or []):
        export = fit_files(
            sources,
            arguments,
            maps,
            out or [],
            overwrite=overwrite,
            scheduler=scheduler,
        )
        report_fit(export, out or [], overwrite)
