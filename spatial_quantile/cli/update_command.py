"""``spatial-quantile update``."""

from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from spatial_quantile.cli.arguments import flag_groups as groups
from spatial_quantile.cli.arguments.flags import file_argument, flag
from spatial_quantile.cli.decisions import AreaFlags, TimeFlags
from spatial_quantile.cli.monitoring import ALERT_FILES, FalseAlarms, alerts_answer
from spatial_quantile.cli.reporting import (
    dry_run_if,
    report_answers,
    series_writers,
    writing_first,
)
from spatial_quantile.common.arguments import probability
from spatial_quantile.common.dry_run import record
from spatial_quantile.common.paths import same_file
from spatial_quantile.errors import InputError, some, warn
from spatial_quantile.loading import load
from spatial_quantile.models.families import family_named
from spatial_quantile.series.result import SeriesFit
from spatial_quantile.workflows.decisions import Answers, Questions
from spatial_quantile.workflows.inputs import LayerFile
from spatial_quantile.workflows.sources import read_labels
from spatial_quantile.workflows.updating import (
    Choice,
    choose_periods,
    take_periods,
    warn_of_other_rows,
    with_period,
)


def update(
    saved: Annotated[
        Path, file_argument("A series, saved with --out SERIES.sq.", "SERIES.sq")
    ],
    values: groups.ValueFlags,
    outputs: groups.OutputFlags,
    *,
    columns: Annotated[
        groups.Texts,
        flag("A new period's column. Repeatable.", "--columns", "--column", "-c"),
    ] = None,
    frame: groups.FrameFlag = None,
    period: groups.PeriodFlag = None,
    revise: Annotated[
        bool,
        flag("The file holds its periods whole, and replaces the series'.", "--revise"),
    ] = False,
    alerts_out: Annotated[groups.Files, flag(ALERT_FILES)] = None,
    false_alarms: FalseAlarms = 0.01,
    forecast_out: groups.ForecastFlag = None,
    steps: groups.StepsFlag = 1,
    progress_bar: Annotated[bool, flag("Show progress.")] = True,
    places: groups.PlaceFlags,
    maps: groups.MapFlags,
    in_space: AreaFlags,
    in_time: TimeFlags,
) -> None:
    """Take a new period into a saved series, with its alerts and a briefing.

    The period is first judged against the old forecast. Rows for periods that the
    series has already are left out, so a second run with one file changes nothing.

    \b
    For example, with a month of incidents, or with a table:
      spatial-quantile update series.sq --events january.csv --time date \\
          --out series.sq --overwrite --report briefing.html
      spatial-quantile update series.sq --table week.csv --on CODE --time week \\
          --value cases --out series.sq --overwrite --alerts-out alerts.gpkg
    """
    # This loads the map libraries, which --help should not wait for.
    from spatial_quantile.analysis.series.periods import check_steps
    from spatial_quantile.output.formats import DATA_FORMATS
    from spatial_quantile.output.options import MapOptions, check_hot_options
    from spatial_quantile.workflows.outputs import SAVED_FIT, check_outputs

    given, overwrite = (
        values.later(saved, columns, frame, progress_bar),
        outputs.overwrite,
    )
    sources, asked = (
        places.add_to(given.sources),
        Questions(**vars(in_space), **vars(in_time)),
    )
    kept = [path for path in outputs.out or () if path.suffix.lower() == SAVED_FIT]
    paths = [path for path in outputs.out or () if path not in kept]
    forecasts, alert_paths = forecast_out or [], alerts_out or []
    inputs = [*given.files, *sources.files[1:], *asked.files]
    asked.check(True)
    asked.check_paths(overwrite, inputs)
    check_steps(steps)
    check_hot_options(MapOptions(**vars(maps)))
    probability("false_alarms", false_alarms)
    check_outputs(alert_paths, overwrite, inputs, DATA_FORMATS)
    every = [*paths, *forecasts, *alert_paths, *asked.paths]
    check_outputs([*kept, *every], overwrite, inputs)
    check_outputs(every, overwrite, [LayerFile(saved)])

    if not isinstance(old := load(saved), SeriesFit):
        raise InputError(
            f"{saved} holds a fit, which has no periods to add to. Save a series with "
            "the command series."
        )
    with dry_run_if(outputs.dry_run, [*every, *kept]):
        options = vars(maps) | {"points": read_labels(sources, old.areas)}
        later = with_period(old, given.read(old), period)
        warn_of_other_rows(old, sources.selection)
        choice = choose_periods(old, later, revise)
        asked.check_against(old.areas, family_named(old.family).holds_events)
        record("Would take", some(map(old.timeline.name, choice.taken)) or "nothing")
    if outputs.dry_run:
        return
    if choice.taken and not kept:
        warn(f"There is no --out {saved.name}, so the updated series will not be kept.")
    series = take_periods(old, choice, sources.withheld)
    alerts = series.alerts(false_alarms=false_alarms)
    with writing_first(
        series_writers(series, options, paths, forecasts, steps, overwrite)
    ):
        typer.echo(_what_was_taken(old, choice, series is old))
        first = alerts_answer(
            series, alerts, None, false_alarms, alert_paths, overwrite, is_styled=True
        )
        report_answers(chain([first], Answers(series, asked, overwrite, maps=options)))
    # Last, so that a run which fails leaves the old series to be run on again.
    kept = [path for path in kept if not (series is old and same_file(path, saved))]
    with writing_first(series_writers(series, {}, kept, [], steps, overwrite)):
        pass


def _what_was_taken(old: SeriesFit, choice: Choice, is_unchanged: bool) -> str:
    def names(places: Iterable[int]) -> str:
        found = [*map(old.timeline.name, sorted(places))]
        return ", ".join(found) if len(found) < 4 else f"{found[0]} to {found[-1]}"

    if is_unchanged:
        known = names(choice.repeated | choice.revised) or "every period in the file"
        return f"The series already has {known}, and is unchanged."
    lines = [
        f"{verb} {names(places)}."
        for verb, places in (("Took in", choice.new), ("Revised", choice.revised))
        if places
    ]
    if choice.repeated:
        lines.append(
            f"Left out {names(choice.repeated)}, which the series already has."
        )
    return " ".join(lines)
