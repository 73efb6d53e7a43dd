"""``spatial-quantile series``."""

from typing import Annotated

from spatial_quantile.cli.arguments import flag_groups as groups
from spatial_quantile.cli.arguments.flags import flag
from spatial_quantile.cli.decisions import AreaFlags, TimeFlags
from spatial_quantile.cli.reporting import dry_run_if, report_series
from spatial_quantile.models.families import FAMILIES
from spatial_quantile.workflows.decisions import Answers, Questions


def series(
    inputs: groups.InputFlags,
    outputs: groups.OutputFlags,
    *,
    forecast_out: groups.ForecastFlag = None,
    steps: groups.StepsFlag = 1,
    periods: Annotated[
        str | None, flag("Each column's period, with commas, if its name lacks it.")
    ] = None,
    season: Annotated[
        float | None, flag("Periods in a cycle, or 1.  [default: the calendar's]")
    ] = None,
    family: Annotated[str, flag(f"auto, {', '.join(FAMILIES)}.")] = "auto",
    covariates: Annotated[
        list[str] | None,
        flag("A column, or a pattern with one for each period. Repeatable."),
    ] = None,
    fitting: groups.FittingFlags,
    tile_size: groups.TileSizeFlag = None,
    show: Annotated[
        str | None, flag("What to map: pattern, change, estimate or rate.")
    ] = None,
    maps: groups.MapFlags,
    in_space: AreaFlags,
    in_time: TimeFlags,
) -> None:
    """Follow areas through time: emerging hotspots, changes and a forecast.

    \b
    For example, with a column for each year in the file itself:
      spatial-quantile series areas.gpkg --columns 'violent_*' --per km2 \\
          --out trends.gpkg --out map.html --forecast-out next.gpkg

    \b
    With dated incidents, saved so that `update` can add each new month:
      spatial-quantile series areas.gpkg --events incidents.csv --time date \\
          --freq month --out series.sq --report briefing.html
    """
    # This loads the map libraries, which --help should not wait for.
    from spatial_quantile.analysis.series.periods import check_steps
    from spatial_quantile.workflows.fit_files import check_questions, fit_series_files

    sources = inputs.sources(fitting.progress_bar, covariates)
    check_steps(steps)
    names = periods and [period.strip() for period in periods.split(",")]
    arguments = fitting.arguments(
        periods=names, season=season, family=family, tile_size=tile_size
    )
    paths, forecasts = outputs.out or [], forecast_out or []
    asked = Questions(**vars(in_space), **vars(in_time))
    check_questions(asked, True, sources, [*paths, *forecasts], outputs.overwrite)
    every, options = [*paths, *forecasts, *asked.paths], vars(maps) | {"show": show}
    with dry_run_if(outputs.dry_run, every):
        found = fit_series_files(
            sources,
            arguments,
            options,
            every,
            outputs.overwrite,
            outputs.dry_run,
            asked,
        )
    if found:
        answers = Answers(found[0], asked, outputs.overwrite, maps=found[1])
        report_series(*found, paths, forecasts, steps, outputs.overwrite, answers)
