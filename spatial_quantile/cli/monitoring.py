"""The commands that set a saved fit against other years."""

from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from spatial_quantile.cli import flags
from spatial_quantile.cli.flag_groups import NewPeriodFlags, WithheldFlag
from spatial_quantile.cli.flags import flag
from spatial_quantile.cli.reporting import Writers, print_rows, writing_first
from spatial_quantile.common.arguments import probability
from spatial_quantile.common.levels import level_name
from spatial_quantile.data.attach.columns import attach_results
from spatial_quantile.errors import InputError, counted, some
from spatial_quantile.geometry.names import place_names
from spatial_quantile.groups.result import GroupFit
from spatial_quantile.loading import load
from spatial_quantile.result import QuantileFit
from spatial_quantile.series.result import SeriesFit
from spatial_quantile.workflows.inputs import LayerFile
from spatial_quantile.workflows.monitoring import NewPeriods, monitor_file, score_file


def score(
    new: NewPeriodFlags,
    columns: Annotated[
        list[str],
        flag("A column to score on, or a quoted glob. Repeatable.", "--columns", "-c"),
    ],
    out: Annotated[
        list[Path] | None,
        flag("A file to write: .csv or .parquet. Repeatable.", "--out", "-o"),
    ] = None,
    overwrite: flags.Overwrite = False,
) -> None:
    """Score a saved fit on years that it has not seen.

    \b
    For example, with the years in the fitted file, or in a table:
      spatial-quantile score fit.sq --columns violent_2022,violent_2023
      spatial-quantile score fit.sq --table later.csv --on CODE --columns '202*'
    """
    saved, years = new.saved, new.periods(columns)
    _check_outputs(out or [], overwrite, (".csv", ".parquet"), saved, years)
    result = _load(saved)
    if isinstance(result, SeriesFit):
        raise InputError(
            f"{saved} is a series. To score its forecast, save that with "
            "`series --forecast-out next.sq`, and give that file here."
        )
    labels, scores = score_file(result, years)
    heading = f"Pinball loss on {some(labels)}, on the fitted scale; lower is better"
    with writing_first(_writers(scores, out or [], overwrite)):
        typer.echo(heading)
        typer.echo(scores.to_string(index=False, float_format="{:.4g}".format))


def monitor(
    new: NewPeriodFlags,
    column: Annotated[str, flag("The new year's column.", "--column", "-c")],
    p: Annotated[
        float | None, flag("A fitted level.  [default: the highest]", "-p", "--p")
    ] = None,
    false_alarms: Annotated[
        float, flag("The share of unchanged areas that may raise an alert.")
    ] = 0.01,
    withheld: WithheldFlag = None,
    out: Annotated[
        list[Path] | None,
        flag(
            "A file to write: .gpkg, .shp, .geojson, .parquet or .csv. Repeatable.",
            "--out",
            "-o",
        ),
    ] = None,
    overwrite: flags.Overwrite = False,
) -> None:
    """List the areas that a new year puts above their own level.

    A saved series judges the new period against its forecast.

    \b
    For example, with the year in the fitted file, or in a table:
      spatial-quantile monitor fit.sq --column violent_2022 --out alerts.gpkg
      spatial-quantile monitor fit.sq --table 2025.csv --on CODE --column violent
    """
    from spatial_quantile.output.formats import DATA_FORMATS

    saved, years = new.saved, new.periods([column], withheld)
    _check_outputs(out or [], overwrite, DATA_FORMATS, saved, years)
    probability("false_alarms", false_alarms)
    result = _load(saved)
    areas, report = result.areas, monitor_file(result, years, p, false_alarms)
    noun = "forecast" if isinstance(result, SeriesFit) else "trend"
    level = level_name(result.levels[-1] if p is None else p), noun
    table = attach_results(areas, report) if out else report
    with writing_first(_writers(table, out or [], overwrite)):
        _print_alerts(report, areas, level, false_alarms)


def _load(saved: Path) -> QuantileFit | SeriesFit:
    if isinstance(result := load(saved), GroupFit):
        raise InputError(
            f"{saved} holds several groups, and new values are set against one fit. "
            "Save a series with `series --by`, or fit one group with --where."
        )
    return result


def _check_outputs(
    paths: Sequence[Path],
    overwrite: bool,
    suffixes: Collection[str],
    saved: Path,
    years: NewPeriods,
) -> None:
    from spatial_quantile.workflows.outputs import check_outputs

    check_outputs(paths, overwrite, [LayerFile(saved), *years.files], suffixes)


def _print_alerts(
    report: pd.DataFrame,
    areas: pd.DataFrame,
    level: tuple[str, str],
    false_alarms: float,
) -> None:
    from spatial_quantile.output.content import plain_title

    n_judged, n_alerts = int(report["rank"].count()), int(report["alert"].sum())
    n_above = int((report["observed"] > report["expected"]).sum())
    typer.echo(
        f"{n_above:,} of {counted(n_judged, 'area')} came in above the "
        f"{plain_title(*level)}.\n{counted(n_alerts, 'alert')}; chance "
        f"alone would give up to {false_alarms * n_judged:,.1f} on average."
    )
    alerts = report.assign(area=place_names(areas))[report["alert"].to_numpy()]
    if len(alerts):
        alerts = alerts.reset_index(drop=True).sort_values("rank")
        shown = alerts[["rank", "area", "observed", "expected", "probability"]]
        print_rows(shown.assign(p_value=alerts["p_value"].map("{:.2g}".format)))


def _writers(table: pd.DataFrame, paths: Sequence[Path], overwrite: bool) -> Writers:
    from spatial_quantile.output.files import write_table

    return {path: partial(write_table, table, path, overwrite) for path in paths}
