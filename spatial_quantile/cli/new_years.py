"""The commands that set a saved fit against other years."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from spatial_quantile.cli import flags
from spatial_quantile.cli.flags import file_argument, file_flag, files_flag, flag
from spatial_quantile.cli.reporting import print_rows, print_written
from spatial_quantile.common.arguments import probability
from spatial_quantile.data.attach.columns import attach_results
from spatial_quantile.errors import InputError, counted, some
from spatial_quantile.loading import load
from spatial_quantile.series.result import SeriesFit
from spatial_quantile.workflows.inputs import LayerFile, TableFormat
from spatial_quantile.workflows.new_years import NewYears, monitor_file, score_file

SavedFit = Annotated[
    Path, file_argument("A fit or a series, saved with --out FIT.sq.", metavar="FIT.sq")
]
Frame = Annotated[Path | None, file_flag("A vector file with the new values.")]
Table = Annotated[list[Path] | None, files_flag("A table with the new values.")]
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
    where: flags.Where = None,
    zero: flags.Zero = None,
    missing: flags.Missing = None,
    out: Annotated[
        list[Path] | None,
        flag("A file to write: .csv or .parquet. Repeatable.", "--out", "-o"),
    ] = None,
    overwrite: flags.Overwrite = False,
    layer: flags.Layer = None,
    encoding: flags.Encoding = None,
    crs: flags.Crs = None,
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
    years = NewYears(
        columns,
        per or (),
        table or None,
        LayerFile(frame, layer, encoding, crs) if frame else None,
        on,
        TableFormat(
            table_encoding or encoding, sheet, decimal, None, where, zero, missing
        ),
    )
    _check_outputs(out or [], overwrite, (".csv", ".parquet"), saved, years)
    result = load(saved)
    if isinstance(result, SeriesFit):
        raise InputError(
            f"{saved} is a series. To score its forecast, save that with "
            "`series --forecast-out next.sq`, and give that file here."
        )
    labels, scores = score_file(result, years)
    typer.echo(f"Pinball loss on {some(labels)}, on the fitted scale; lower is better")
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
    where: flags.Where = None,
    zero: flags.Zero = None,
    missing: flags.Missing = None,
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
    crs: flags.Crs = None,
    table_encoding: flags.TableEncoding = None,
    sheet: flags.Sheet = None,
    decimal: flags.Decimal = None,
) -> None:
    """List the areas that a new year puts above their own level.

    A saved series judges the new period against its forecast.

    \b
    For example, with the year in the fitted file, or in a table:
      spatial-quantile monitor fit.sq --column violent_2022 --out alerts.gpkg
      spatial-quantile monitor fit.sq --table 2025.csv --on CODE --column violent
    """
    from spatial_quantile.output.formats import DATA_FORMATS

    years = NewYears(
        [column],
        per or (),
        table or None,
        LayerFile(frame, layer, encoding, crs) if frame else None,
        on,
        TableFormat(
            table_encoding or encoding, sheet, decimal, None, where, zero, missing
        ),
    )
    _check_outputs(out or [], overwrite, DATA_FORMATS, saved, years)
    probability("false_alarms", false_alarms)
    result = load(saved)
    areas, report = result._fitted.frame, monitor_file(result, years, p, false_alarms)
    noun = "forecast" if isinstance(result, SeriesFit) else "trend"
    _print_alerts(
        report, areas, (result.levels[-1] if p is None else p, noun), false_alarms
    )
    if out:
        _write(attach_results(areas, report), out, overwrite)


def _check_outputs(
    paths: Sequence[Path],
    overwrite: bool,
    suffixes: Collection[str],
    saved: Path,
    years: NewYears,
) -> None:
    from spatial_quantile.workflows.outputs import check_outputs

    check_outputs(paths, overwrite, [LayerFile(saved), *years.files], suffixes)


def _print_alerts(
    report: pd.DataFrame,
    areas: pd.DataFrame,
    level: tuple[float, str],
    false_alarms: float,
) -> None:
    from spatial_quantile.output.content import area_names, level_title

    n_judged, n_alerts = int(report["rank"].count()), int(report["alert"].sum())
    n_above = int((report["observed"] > report["expected"]).sum())
    typer.echo(
        f"{n_above:,} of {counted(n_judged, 'area')} came in above the "
        f"{level_title(*level)}.\n{counted(n_alerts, 'alert')}; chance "
        f"alone would give up to {false_alarms * n_judged:,.1f} on average."
    )
    alerts = report.assign(area=area_names(areas, or_codes=True))[
        report["alert"].to_numpy()
    ]
    if len(alerts):
        alerts = alerts.reset_index(drop=True).sort_values("rank")
        shown = alerts[["rank", "area", "observed", "expected", "probability"]]
        print_rows(shown.assign(p_value=alerts["p_value"].map("{:.2g}".format)))


def _write(table: pd.DataFrame, paths: Sequence[Path], overwrite: bool) -> None:
    from spatial_quantile.output.files import write_table

    for path in paths:
        write_table(table, path, overwrite)
        print_written(path)
