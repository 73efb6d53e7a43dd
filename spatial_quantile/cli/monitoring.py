"""The commands that set a saved fit against other years."""

from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from spatial_quantile.analysis.monitoring.alerts import (
    AREA_NAME,
    COUNT_COLUMNS,
    PERIOD,
    YIELDING,
)
from spatial_quantile.cli.arguments import flag_groups as groups
from spatial_quantile.cli.arguments import flags
from spatial_quantile.cli.arguments.flag_groups import NewPeriodFlags
from spatial_quantile.cli.arguments.flags import flag
from spatial_quantile.cli.reporting import report_answers, writing_first
from spatial_quantile.common.arguments import probability
from spatial_quantile.data.attach.columns import attach_results, beside_users
from spatial_quantile.errors import InputError, counted, some
from spatial_quantile.groups.result import GroupFit
from spatial_quantile.loading import load
from spatial_quantile.result import QuantileFit
from spatial_quantile.series.result import SeriesFit
from spatial_quantile.workflows.decisions import Answer, Writers
from spatial_quantile.workflows.inputs import LayerFile
from spatial_quantile.workflows.monitoring import score_file
from spatial_quantile.workflows.updating import monitor_later, one_period

ALERT_FILES = (
    "A file for the alerts: .gpkg, .shp, .geojson, .parquet or .csv. Repeatable."
)
FalseAlarms = Annotated[
    float, flag("The share of unchanged areas that may raise an alert.")
]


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
    _check_outputs(out or [], overwrite, (".csv", ".parquet"), saved, years.files)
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
    saved: groups.SavedArgument,
    values: groups.ValueFlags,
    column: Annotated[
        str | None, flag("The new period's column.", "--column", "--columns", "-c")
    ] = None,
    frame: groups.FrameFlag = None,
    period: groups.PeriodFlag = None,
    p: Annotated[
        float | None, flag("A fitted level.  [default: the highest]", "-p", "--p")
    ] = None,
    false_alarms: FalseAlarms = 0.01,
    out: Annotated[groups.Files, flag(ALERT_FILES, "--out", "-o")] = None,
    overwrite: flags.Overwrite = False,
) -> None:
    """List the areas that a new period puts above their own level.

    A saved series judges the period against its forecast, and is not changed. To take
    the period in as well, use update. With --per none, values are not divided.

    \b
    For example, with the period in the fitted file, in a table, or as incidents:
      spatial-quantile monitor fit.sq --column violent_2022 --out alerts.gpkg
      spatial-quantile monitor fit.sq --table 2025.csv --on CODE --column violent
      spatial-quantile monitor series.sq --events january.csv --time date
    """
    from spatial_quantile.output.formats import DATA_FORMATS

    given = values.later(saved, [column] if column else None, frame)
    _check_outputs(out or [], overwrite, DATA_FORMATS, saved, given.files)
    probability("false_alarms", false_alarms)
    result = _load(saved)
    later = one_period(result, given.read(result), period, given.sources)
    report = monitor_later(result, later, given.sources, p=p, false_alarms=false_alarms)
    name = str(later.columns[0])
    answer = alerts_answer(result, report, p, false_alarms, out or [], overwrite, name)
    report_answers([answer], gap="")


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
    inputs: Sequence[LayerFile],
) -> None:
    from spatial_quantile.workflows.outputs import check_outputs

    check_outputs(paths, overwrite, [LayerFile(saved), *inputs], suffixes)


def alerts_answer(
    result: QuantileFit | SeriesFit,
    report: pd.DataFrame,
    p: float | None,
    false_alarms: float,
    paths: Sequence[Path],
    overwrite: bool,
    column: str = "",
    is_styled: bool = False,
) -> Answer:
    report, areas = pd.DataFrame(report).drop(columns="geometry"), result.areas
    level = result.title(result.levels[-1] if p is None else p)
    n_judged, n_alerts = int(report["rank"].count()), int(report["alert"].sum())
    n_above = int((report["observed"] > report["expected"]).sum())
    when, what = f"In {column!r}", "their own"
    if PERIOD in report:
        when, what = f"In {report[PERIOD].iloc[0]}", "their forecast for a"
    heading = (
        f"{when}, {n_above:,} of {counted(n_judged, 'area')} came in above {what} "
        f"{level[0].lower()}{level[1:]}.\n{counted(n_alerts, 'alert')}; chance alone "
        f"would give up to {false_alarms * n_judged:,.1f} on average."
    )
    alerts = (
        report[report["alert"].to_numpy()].reset_index(drop=True).sort_values("rank")
    )
    shown = {
        "rank": "rank",
        AREA_NAME: "area",
        "observed": "observed",
        "expected": level,
    }
    if COUNT_COLUMNS[0] in report:
        titles = "count", "usual count", level
        shown = {
            "rank": "rank",
            AREA_NAME: "area",
            **dict(zip(COUNT_COLUMNS, titles, strict=True)),
        }
    table = alerts[[*shown]].rename(columns=shown).dropna(axis=1, how="all")
    table["p_value"] = alerts["p_value"].map("{:.2g}".format)
    if paths:
        columns = beside_users(areas, dict(report.items()), YIELDING)
        report = attach_results(
            areas, pd.DataFrame({k: v.array for k, v in columns.items()})
        )
    flag = "alert" if is_styled else None
    return Answer(heading, table, _writers(report, paths, overwrite, flag))


def _writers(
    table: pd.DataFrame, paths: Sequence[Path], overwrite: bool, flag: str | None = None
) -> Writers:
    from spatial_quantile.output.files import write_table

    return {path: partial(write_table, table, path, overwrite, flag) for path in paths}
