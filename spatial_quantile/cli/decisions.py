"""The flags for districts, patrols, clusters and effects, and their own command."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from spatial_quantile.cli.arguments.flag_groups import (
    Files,
    NewPeriodFlags,
    Text,
    Texts,
    WithheldFlag,
)
from spatial_quantile.cli.arguments.flags import Overwrite, flag
from spatial_quantile.cli.reporting import report_answers
from spatial_quantile.errors import InputError
from spatial_quantile.groups.result import GroupFit
from spatial_quantile.loading import load
from spatial_quantile.series.result import SeriesFit
from spatial_quantile.workflows.decisions import Answers, Questions
from spatial_quantile.workflows.inputs import LayerFile
from spatial_quantile.workflows.monitoring import new_column, read_new


@dataclass(frozen=True, kw_only=True)
class AreaFlags:
    """For a fit, or for a series' forecast."""

    report: Annotated[
        Path | None,
        flag("A briefing to write, as one .html page.", metavar="FILE"),
    ] = None
    hide_below: Annotated[
        int | None, flag("Keep the counts under this out of the briefing.", metavar="N")
    ] = None
    districts: Annotated[
        Text,
        flag(
            "Add up by this column, or by a file of districts.", metavar="COLUMN|FILE"
        ),
    ] = None
    districts_out: Annotated[Files, flag("A file for the districts. Repeatable.")] = (
        None
    )
    ranks_out: Annotated[Files, flag("A file for the areas' ranks. Repeatable.")] = None
    priority: Annotated[
        float | None,
        flag("Choose the best places for this share of the map.", metavar="SHARE"),
    ] = None
    priority_out: Annotated[Files, flag("A file for those places. Repeatable.")] = None
    hit_rate: Annotated[
        Texts,
        flag("Score them on these later counts. Repeatable.", metavar="COLUMN"),
    ] = None


@dataclass(frozen=True, kw_only=True)
class TimeFlags:
    clusters: Annotated[
        bool, flag("Look for outbreaks in the last period.", "--clusters")
    ] = False
    clusters_out: Annotated[Files, flag("A file for the clusters. Repeatable.")] = None
    treated: Annotated[
        Text,
        flag(
            "A programme's areas: a true-or-false column, or polygons.",
            metavar="COLUMN|FILE",
        ),
    ] = None
    since: Annotated[Text, flag("Its first period.")] = None
    until: Annotated[Text, flag("The last period to count.")] = None
    buffer: Annotated[int, flag("How many links away it may have had an effect.")] = 1
    effect_out: Annotated[
        Files, flag("A file for its areas, or a figure of its effect. Repeatable.")
    ] = None


def decide(
    new: NewPeriodFlags,
    in_space: AreaFlags,
    in_time: TimeFlags,
    column: Annotated[
        Text, flag("A new period's column, for --clusters.", "--column", "-c")
    ] = None,
    false_alarms: Annotated[float, flag("The chance of any false cluster.")] = 0.05,
    withheld: WithheldFlag = None,
    standard: Annotated[
        Text, flag("For saved groups: the standard to adjust to.")
    ] = None,
    title: Annotated[Text, flag("The briefing's title.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Ask a saved fit about districts, patrols, outbreaks or a programme.

    \b
    For example:
      spatial-quantile decide fit.sq --districts ward --districts-out wards.gpkg
      spatial-quantile decide series.sq --priority 0.02 --priority-out patrol.gpkg
      spatial-quantile decide series.sq --clusters --table may.csv --on CODE -c n
      spatial-quantile decide series.sq --treated pilot --since 2024-03
    """
    asked = Questions(**vars(in_space), **vars(in_time))
    if not asked:
        raise InputError(
            "Ask something: --report, --districts, --ranks-out, --priority, "
            "--hit-rate, --clusters or --treated."
        )
    years = new.periods([column] if column else asked.hit_rate or [], withheld)
    if not asked.asks_clusters if column else years.files and not asked.hit_rate:
        raise InputError(
            "New values are for --hit-rate, or for --clusters with their --column."
        )
    inputs = [LayerFile(new.saved), *years.files, *asked.files]
    asked.check_paths(overwrite, inputs)
    result = load(new.saved)
    asked.check(isinstance(result, SeriesFit))
    if standard and not isinstance(result, GroupFit):
        raise InputError("--standard is for a fit that was made with --by.")
    options: dict[str, Any] = {"false_alarms": false_alarms}
    if column and isinstance(result, SeriesFit):
        options |= new_column(result, years)
    later = read_new(result, years) if asked.hit_rate else None
    report_answers(
        Answers(result, asked, overwrite, standard, options, later, {"title": title})
    )
