"""The commands that set a saved fit against other years."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from spatial_quantile.cli import flags
from spatial_quantile.cli.flags import flag
from spatial_quantile.cli.reporting import print_rows
from spatial_quantile.common.arguments import one_of, probability
from spatial_quantile.common.headers import find_header
from spatial_quantile.data.attach.joining import join_table
from spatial_quantile.errors import InputError, counted, some, warn
from spatial_quantile.readers.layers.reading import read_layer
from spatial_quantile.result import QuantileFit, load
from spatial_quantile.workflows import inputs
from spatial_quantile.workflows.outputs import check_outputs

SavedFit = Annotated[
    Path, typer.Argument(help="A fit saved with --out FIT.sq.", metavar="FIT.sq")
]
Frame = Annotated[Path | None, flag("A vector file with the new values.")]
Table = Annotated[Path | None, flag("A CSV or Excel table with the new values.")]
Per = Annotated[
    list[str] | None,
    flag(
        "Divide by km2, a column, one for each column, or none.  [default: as fitted]"
    ),
]


def score(
    saved: SavedFit,
    columns: Annotated[
        list[str],
        flag("A column to score on, or a quoted glob. Repeatable.", "--columns", "-c"),
    ],
    per: Per = None,
    table: Table = None,
    frame: Frame = None,
    on: flags.On = None,
    out: Annotated[
        list[Path] | None,
        flag("A file to write: .csv or .parquet. Repeatable.", "--out", "-o"),
    ] = None,
    overwrite: flags.Overwrite = False,
    layer: flags.Layer = None,
    encoding: flags.Encoding = None,
    table_encoding: flags.TableEncoding = None,
    sheet: flags.Sheet = None,
    decimal: flags.Decimal = None,
) -> None:
    """Score a saved fit on years that it has not seen.

    \b
    For example, with the years in the fitted file, or in a table:
      spatial-quantile score fit.sq --columns violent_2022,violent_2023
      spatial-quantile score fit.sq --table later.csv --on CODE --columns '202*'
    """
    _check_outputs(out or [], overwrite, (".csv", ".parquet"), [saved, table, frame])
    _check_sources(table, frame, on)
    result = load(saved)
    areas = result._fitted.frame
    needed = (*columns, *(per or ()), *_fitted_per(result))
    form = inputs.TableFormat(table_encoding or encoding, sheet, decimal, None, needed)
    new = _read_new(areas, table, frame, on, form, layer, encoding)
    labels = inputs.headers(areas if new is None else new, columns)
    scores = result.score(labels, frame=new, per=_denominator(areas, new, per))

    typer.echo(f"Pinball loss on {some(labels)}, on the fitted scale; lower is better")
    scores = scores.reset_index()
    typer.echo(scores.to_string(index=False, float_format="{:.4g}".format))
    _write(scores, out or [], overwrite)


def monitor(
    saved: SavedFit,
    column: Annotated[str, flag("The new year's column.", "--column", "-c")],
    p: Annotated[
        float | None, flag("A fitted level.  [default: the highest]", "-p", "--p")
    ] = None,
    false_alarms: Annotated[
        float, flag("The share of unchanged areas that may raise an alert.")
    ] = 0.01,
    per: Per = None,
    table: Table = None,
    frame: Frame = None,
    on: flags.On = None,
    out: Annotated[
        list[Path] | None,
        flag(
            "A file to write: .gpkg, .shp, .geojson, .parquet or .csv. Repeatable.",
            "--out",
            "-o",
        ),
    ] = None,
    overwrite: flags.Overwrite = False,
    layer: flags.Layer = None,
    encoding: flags.Encoding = None,
    table_encoding: flags.TableEncoding = None,
    sheet: flags.Sheet = None,
    decimal: flags.Decimal = None,
) -> None:
    """List the areas that a new year puts above their own level.

    \b
    For example, with the year in the fitted file, or in a table:
      spatial-quantile monitor fit.sq --column violent_2022 --out alerts.gpkg
      spatial-quantile monitor fit.sq --table 2025.csv --on CODE --column violent
    """
    from spatial_quantile.output.files import WRITERS

    _check_outputs(out or [], overwrite, WRITERS, [saved, table, frame])
    _check_sources(table, frame, on)
    probability("--false-alarms", false_alarms)
    result = load(saved)
    areas = result._fitted.frame
    needed = (column, *(per or ()), *_fitted_per(result))
    form = inputs.TableFormat(table_encoding or encoding, sheet, decimal, None, needed)
    new = _read_new(areas, table, frame, on, form, layer, encoding)
    report = result.monitor(
        inputs.one_header(areas if new is None else new, column),
        p,
        frame=new,
        per=_denominator(areas, new, per),
        false_alarms=false_alarms,
    ).drop(columns="geometry")

    _print_alerts(report, areas, result.levels[-1] if p is None else p, false_alarms)
    if out:
        _write(_attach(areas, report), out, overwrite)


def _check_outputs(
    paths: Sequence[Path],
    overwrite: bool,
    suffixes: Collection[str],
    read: Sequence[Path | None],
) -> None:
    for path in paths:
        one_of(f"The suffix of {path.name!r}", path.suffix.lower(), tuple(suffixes))
    check_outputs(paths, overwrite, read)


def _check_sources(table: Path | None, frame: Path | None, on: str | None) -> None:
    if table and frame:
        raise InputError("Give the new values in --table or in --frame, not both.")
    inputs.require_with("--table", table, on=on)
    if on and not (table or frame):
        raise InputError("--on needs --table or --frame as well.")


def _fitted_per(result: QuantileFit) -> list[str]:
    per = result._fitted.observations.per
    return [per] if isinstance(per, str) else []


def _read_new(
    areas: pd.DataFrame,
    table: Path | None,
    frame: Path | None,
    on: str | None,
    form: inputs.TableFormat,
    layer: str | None,
    encoding: str | None,
) -> pd.DataFrame | None:
    """The new file's columns on the fitted index; None if there is no new file."""
    if table and on:
        keys, table_key = _keys(areas, on)
        rows = form.read(table, [table_key])
    elif frame:
        rows = read_layer(frame, layer=layer, encoding=encoding)
        if not on:
            if len(rows) != len(areas):
                raise InputError(
                    f"{frame} has {counted(len(rows), 'row')} and the fit has "
                    f"{len(areas):,}. Name a key to match them by, with --on."
                )
            return rows.set_axis(areas.index)
        keys, table_key = _keys(areas, on)
        rows = rows.drop(columns=rows.geometry.name)
    else:
        return None
    return join_table(keys, rows, (keys.columns[0], table_key))


def _keys(areas: pd.DataFrame, on: str) -> tuple[pd.DataFrame, str]:
    """The areas' key, which may be their index, and the new file's name for it."""
    area_key, _, new_key = (on, "", "") if on in areas.columns else on.partition("=")
    if area_key in areas.index.names and area_key not in areas.columns:
        keys = areas.index.to_frame()[[area_key]]
    else:
        keys = areas[[find_header(areas, area_key, "--on", "the fitted areas")]]
    return keys, new_key or area_key


def _denominator(
    areas: pd.DataFrame, new: pd.DataFrame | None, per: list[str] | None
) -> Any:
    if not per:
        return ...
    if per == ["none"]:
        return None
    if new is None:
        return inputs.denominator(areas, per)
    try:
        return inputs.denominator(new, per)
    except InputError:
        labels = list(dict.fromkeys([*new.columns, *areas.columns]))
        return inputs.denominator(pd.DataFrame(columns=labels), per)


def _print_alerts(
    report: pd.DataFrame, areas: pd.DataFrame, p: float, false_alarms: float
) -> None:
    from spatial_quantile.output.content import area_names, level_title

    n_judged = int(report["rank"].count())
    n_above = int((report["observed"] > report["expected"]).sum())
    typer.echo(
        f"{n_above:,} of {counted(n_judged, 'area')} came in above the "
        f"{level_title(p)}.\n{counted(int(report['alert'].sum()), 'alert')}; chance "
        f"alone would give up to {false_alarms * n_judged:,.1f} on average."
    )
    alerts = report.assign(area=area_names(areas))[report["alert"].to_numpy()]
    if len(alerts):
        alerts = alerts.reset_index(drop=True).sort_values("rank")
        shown = alerts[["rank", "area", "observed", "expected", "probability"]]
        print_rows(shown.assign(p_value=alerts["p_value"].map("{:.2g}".format)))


def _attach(areas: pd.DataFrame, report: pd.DataFrame) -> pd.DataFrame:
    if replaced := [name for name in report.columns if name in areas.columns]:
        warn(f"The result replaces the input's own {some(replaced)} in the file.")
    results = {name: column.array for name, column in report.items()}
    return areas.drop(columns=replaced).assign(**results)


def _write(table: pd.DataFrame, paths: Sequence[Path], overwrite: bool) -> None:
    from spatial_quantile.output.files import write_table

    for path in paths:
        write_table(table, path, overwrite)
        typer.echo(f"Wrote {path}")
