"""``spatial-quantile fit``."""

from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from spatial_quantile import fitting
from spatial_quantile.cli import flags
from spatial_quantile.cli.flags import flag
from spatial_quantile.cli.reporting import print_fit
from spatial_quantile.data.attach.counting import count
from spatial_quantile.errors import InputError, some, warn
from spatial_quantile.geometry.places import read_places
from spatial_quantile.models import settings
from spatial_quantile.readers.layers.reading import read_layer
from spatial_quantile.workflows import inputs
from spatial_quantile.workflows.outputs import check_outputs, write_outputs

Text = str | None
CONNECT_SECONDS = 10


def fit(
    areas: Annotated[Path, typer.Argument(help="A vector file, with a row an area.")],
    columns: Annotated[
        list[str] | None,
        flag("A yearly column, or a quoted glob. Repeatable.", "--columns", "-c"),
    ] = None,
    p: Annotated[
        list[float] | None,
        flag("A level. Repeatable.  [default: 0.5 and 0.9]", "-p", "--p"),
    ] = None,
    per: flags.Per = None,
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
    events: Annotated[Path | None, flag("Dated points to count in each area.")] = None,
    freq: Annotated[str, flag("Count by year, quarter, month or week.")] = "year",
    dayfirst: Annotated[
        bool | None, flag("How to read 01/02/2024.", "--dayfirst/--monthfirst")
    ] = None,
    measurements: Annotated[
        Path | None, flag("Points with a --value each, such as sales.")
    ] = None,
    events_layer: Annotated[Text, flag("--layer, for events or measurements.")] = None,
    events_encoding: Annotated[Text, flag("--encoding, for the same.")] = None,
    events_crs: Annotated[Text, flag("--crs, for the same.")] = None,
    points: Annotated[Path | None, flag("Named places to label the maps with.")] = None,
    points_name: Annotated[str, flag("The column with their names.")] = "name",
    points_layer: Annotated[Text, flag("--layer, for the places.")] = None,
    points_encoding: Annotated[Text, flag("--encoding, for the places.")] = None,
    points_crs: Annotated[Text, flag("--crs, for the places.")] = None,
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
    With the values in another file:
      a wide table   --table crime.xlsx --on CODE --columns '20*'
      a long table   --table crime.csv --on CODE --time year --value offences
      dated points   --events incidents.csv --time date
      measurements   --measurements sales.gpkg --value price
    """
    paths = out or []
    check_outputs(paths, overwrite, [areas, table, events, measurements, points])
    _check_sources(columns, table, on, time, value, events, measurements)
    needed = (
        *(columns or ()),
        *(per or ()),
        *(covariates or ()),
        *([value] if value else ()),
    )
    form = inputs.TableFormat(table_encoding, sheet, decimal, dayfirst, needed)
    frame = read_layer(areas, layer=layer, encoding=encoding, crs=crs)
    if frame.crs is None and any(path.suffix.lower() == ".geojson" for path in paths):
        raise InputError(f"GeoJSON needs a CRS, and {areas} has none. Give --crs.")
    places = None
    if points:
        places = inputs.read_points(
            points, "points-", form, points_layer, points_encoding, points_crs
        )
        places = (
            places.rename(columns={"name": "given_name"})
            if points_name != "name"
            else places
        )
        name = inputs.one_header(places, points_name, "points-name")
        places = places.rename(columns={name: "name"})
        places = read_places(places, frame.crs)

    if table and on and time and value:
        known = list(frame.columns)
        frame = inputs.add_table(frame, table, on, form, time, [value, *(per or ())])
        # A denominator in the long table has a column for each period too.
        widened = [name for name in per or () if _new_columns(frame, known, name)]
        per = [f"{name}_*" if name in widened else name for name in per or ()]
    elif table and on:
        frame = inputs.add_table(frame, table, on, form)
    if source := events or measurements:
        located = inputs.read_points(
            source, "events-", form, events_layer, events_encoding, events_crs
        )
    if events and time:
        known, when = list(frame.columns), inputs.one_header(located, time, "time")
        frame = count(frame, located, when, freq, dayfirst=dayfirst)

    options: dict[str, Any] = {
        "p": p or (0.5, 0.9),
        "per": inputs.denominator(located if measurements else frame, per),
        "transform": transform,
        "graph": graph,
        "k": k,
        "snap": snap,
        "model": model,
        "order": order,
        "covariates": inputs.headers(frame, covariates, "covariates")
        if covariates
        else None,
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
    if not paths:
        warn("There is no --out, so the result will be printed but not kept.")
    if measurements and value:
        run = partial(
            fitting.fit_points,
            frame,
            located,
            inputs.one_header(located, value, "value"),
        )
    elif columns or time:
        stem = value or "count"
        periods = _new_columns(frame, known, stem) if time else []
        if not columns and any(str(label).startswith(f"{stem}_") for label in known):
            raise InputError(
                f"The areas already have columns that begin with {stem}_. Say which to "
                "fit, with --columns."
            )
        chosen = inputs.headers(frame, columns) if columns else periods
        if periods and not set(periods) & set(chosen):
            warn(f"--columns leaves out all of the new columns, {some(periods)}.")
        run = partial(fitting.fit, frame, chosen)
    else:
        raise InputError(
            "Say which columns hold the values, with --columns. There are "
            f"{some(frame.columns.drop(frame.geometry.name), 20)}."
        )
    with _connect(scheduler) as client:
        result = run(client=client, **options)
    print_fit(result, places)
    texts = {"title": title, "legend_title": legend_title, "credit": credit}
    write_outputs(result, paths, overwrite, points=places, **texts)


def _connect(scheduler: Text) -> Any:
    if scheduler is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install the 'dask' extra.") from None
    try:
        return Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Check that it is "
            "running, and give its address as tcp://HOST:PORT."
        ) from None


def _new_columns(frame: Any, known: list[Any], stem: str) -> list[Any]:
    new = (label for label in frame.columns if label not in known)
    return [label for label in new if str(label).startswith(f"{stem}_")]


def _check_sources(
    columns: list[str] | None,
    table: Path | None,
    on: Text,
    time: Text,
    value: Text,
    events: Path | None,
    measurements: Path | None,
) -> None:
    if measurements and (events or columns or time):
        raise InputError(
            "--measurements fits the points' own --value. Leave out --events, "
            "--columns and --time."
        )
    inputs.require_with("--table", table, on=on)
    inputs.require_with("--on", on, table=table)
    inputs.require_with("--events", events, time=time)
    inputs.require_with("--measurements", measurements, value=value)
    if events and value:
        raise InputError(
            "--events counts points, so it takes no --value. To fit the points' "
            "values, use --measurements."
        )
    if not (events or measurements):
        inputs.require_with("--time", time, table=table, value=value)
        inputs.require_with("--value", value, table=table, time=time)
