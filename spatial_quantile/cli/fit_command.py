"""``spatial-quantile fit``."""

from pathlib import Path
from typing import Annotated, Any

from spatial_quantile.cli import flags
from spatial_quantile.cli.flags import file_argument, file_flag, flag
from spatial_quantile.cli.reporting import report_fit
from spatial_quantile.models import settings
from spatial_quantile.output.options import MapOptions
from spatial_quantile.workflows.inputs import LayerFile, TableFormat
from spatial_quantile.workflows.sources import Sources

Text = str | None


def fit(
    areas: Annotated[Path, file_argument("A vector file, with a row an area.")],
    columns: Annotated[
        list[str] | None,
        flag("A yearly column, or a quoted glob. Repeatable.", "--columns", "-c"),
    ] = None,
    p: Annotated[
        list[float] | None,
        flag("A level. Repeatable.  [default: 0.5 and 0.9]", "-p", "--p"),
    ] = None,
    per: flags.Per = None,
    per_unit: Annotated[float, flag("Give results per this many of --per.")] = 1,
    transform: Annotated[Text, flag("log1p, log or sqrt, after --per.")] = None,
    out: Annotated[
        list[Path] | None,
        flag(
            "A file to write: .gpkg, .shp, .geojson, .parquet, .csv, .html, .png, "
            ".pdf, or .sq for the whole fit. Repeatable.",
            "--out",
            "-o",
        ),
    ] = None,
    overwrite: flags.Overwrite = False,
    layer: flags.Layer = None,
    encoding: flags.Encoding = None,
    crs: flags.Crs = None,
    table: flags.Table = None,
    on: flags.On = None,
    table_encoding: flags.TableEncoding = None,
    sheet: flags.Sheet = None,
    decimal: flags.Decimal = None,
    time: Annotated[Text, flag("The time column of a long table or of events.")] = None,
    value: Annotated[
        Text, flag("The value column of a long table or of measurements.")
    ] = None,
    events: Annotated[
        Path | None, file_flag("Dated points to count in each area.")
    ] = None,
    freq: Annotated[str, flag("Count by year, quarter, month or week.")] = "year",
    dayfirst: Annotated[
        bool | None, flag("How to read 01/02/2024.", "--dayfirst/--monthfirst")
    ] = None,
    measurements: Annotated[
        Path | None, file_flag("Points with a --value each, such as sales.")
    ] = None,
    events_layer: Annotated[Text, flag("--layer, for events or measurements.")] = None,
    events_encoding: Annotated[Text, flag("--encoding, for the same.")] = None,
    events_crs: Annotated[Text, flag("--crs, for the same.")] = None,
    points: Annotated[
        Path | None, file_flag("Named places to label the maps with.")
    ] = None,
    points_name: Annotated[str, flag("The column with their names.")] = "name",
    points_layer: Annotated[Text, flag("--layer, for the places.")] = None,
    points_encoding: Annotated[Text, flag("--encoding, for the places.")] = None,
    points_crs: Annotated[Text, flag("--crs, for the places.")] = None,
    show: Annotated[
        str, flag("What to map: estimate, rate or uncertainty.")
    ] = "estimate",
    title: Annotated[Text, flag("The maps' title.")] = None,
    legend_title: Annotated[Text, flag("The legend's title.")] = None,
    credit: Annotated[Text, flag("A line of credit under the maps.")] = None,
    graph: Annotated[str, flag("knn, queen or rook.")] = "knn",
    k: Annotated[int, flag("The number of neighbours, for knn.", "--k", "-k")] = 5,
    snap: Annotated[float | None, flag("The widest gap that touches, in m.")] = None,
    model: Annotated[str, flag(", ".join(settings.MODELS) + ".")] = "horseshoe",
    order: Annotated[int, flag("0 for flat patches, up to 3 for smooth.")] = 1,
    covariates: Annotated[
        list[str] | None, flag("A column that enters linearly. Repeatable.")
    ] = None,
    interval: Annotated[float, flag("The intervals' probability.")] = 0.95,
    calibrate: Annotated[bool, flag("Widen intervals so that they cover.")] = True,
    draws: Annotated[int | None, flag("Kept draws a chain.")] = None,
    tune: Annotated[int | None, flag("Warm-up sweeps.")] = None,
    thin: Annotated[int | None, flag("Sweeps a kept draw.")] = None,
    chains: Annotated[int, flag("Chains a level.")] = 4,
    cores: Annotated[int | None, flag("Threads to use.")] = None,
    seed: Annotated[int | None, flag("Makes the result repeatable.")] = None,
    backend: Annotated[str, flag("auto, numba or cholmod.")] = "auto",
    tile_size: Annotated[
        int | None, flag("Fit a larger map than this in tiles.")
    ] = None,
    scheduler: Annotated[
        Text,
        flag(
            "A Dask scheduler to run on.", "--scheduler", "--client", metavar="ADDRESS"
        ),
    ] = None,
    progress_bar: Annotated[bool, flag("Show progress.")] = True,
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

    def layer_file(path: Path | None, *options: Any) -> LayerFile | None:
        return LayerFile(path, *options) if path else None

    of_events = (events_layer, events_encoding, events_crs, "events_")
    of_points = (points_layer, points_encoding, points_crs, "points_")
    sources = Sources(
        areas=LayerFile(areas, layer, encoding, crs),
        columns=columns or (),
        per=per or (),
        covariates=covariates or (),
        table=table,
        on=on,
        form=TableFormat(table_encoding, sheet, decimal, dayfirst),
        time=time,
        value=value,
        events=layer_file(events, *of_events),
        freq=freq,
        measurements=layer_file(measurements, *of_events),
        points=layer_file(points, *of_points),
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
    }
    maps = MapOptions(show=show, title=title, legend_title=legend_title, credit=credit)
    export = fit_files(
        sources, arguments, maps, out or [], overwrite=overwrite, scheduler=scheduler
    )
    report_fit(export, out or [], overwrite)
