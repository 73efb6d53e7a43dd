"""``spatial-quantile fit``."""

from pathlib import Path
from typing import Annotated

from spatial_quantile.cli.arguments import flag_groups as groups
from spatial_quantile.cli.arguments.flags import files_flag, flag
from spatial_quantile.cli.decisions import AreaFlags
from spatial_quantile.cli.reporting import dry_run_if, report_fit, report_groups
from spatial_quantile.errors import InputError
from spatial_quantile.models import settings
from spatial_quantile.workflows.decisions import Answers, Questions
from spatial_quantile.workflows.inputs import require_with

DEFAULT_MODEL = "horseshoe"


def fit(
    inputs: groups.InputFlags,
    outputs: groups.OutputFlags,
    *,
    measurements: Annotated[
        list[Path] | None, files_flag("Points with a --value each, such as sales.")
    ] = None,
    model: Annotated[str, flag(", ".join(settings.MODELS) + ".")] = DEFAULT_MODEL,
    order: Annotated[int, flag("0 for flat patches, up to 3 for smooth.")] = 1,
    covariates: Annotated[
        list[str] | None, flag("A column that enters linearly. Repeatable.")
    ] = None,
    fitting: groups.FittingFlags,
    calibrate: Annotated[bool, flag("Widen intervals so that they cover.")] = True,
    tune: Annotated[int | None, flag("Warm-up sweeps.")] = None,
    thin: Annotated[int | None, flag("Sweeps a kept draw.")] = None,
    chains: Annotated[int, flag("Chains a level.")] = 4,
    backend: Annotated[str, flag("auto, numba or cholmod.")] = "auto",
    tile_size: groups.TileSizeFlag = None,
    standard: Annotated[
        str | None,
        flag("With --by ages, adjust to us2000, esp2013 or who2000.", metavar="NAME"),
    ] = None,
    show: Annotated[
        str | None,
        flag("What to map: estimate, rate or uncertainty.  [default: rate, if any]"),
    ] = None,
    maps: groups.MapFlags,
    in_space: AreaFlags,
) -> None:
    """Fit the areas of a boundary file, and write maps and data.

    \b
    For example, with the yearly columns in the file itself:
      spatial-quantile fit areas.gpkg --columns 'violent_*' -p 0.5 -p 0.9 \\
          --per km2 --transform log1p --out result.gpkg --out map.html

    \b
    For counts of cases or crimes, with a population:
      spatial-quantile fit areas.gpkg --columns 'cases_*' --model counts \\
          --per population --per-unit 100000 --out result.gpkg

    \b
    For an age-adjusted rate, from a table that withholds small counts:
      spatial-quantile fit counties.gpkg --table deaths.txt --on GEOID=Code \\
          --value Deaths --per Population --by Age --standard us2000 \\
          --withheld 1-9 --per-unit 100000 --out rates.html

    \b
    With the values in another file:
      a wide table   --table crime.xlsx --on CODE --columns '20*'
      a long table   --table crime.csv --on CODE --time year --value offences
      dated points   --events incidents.csv --time date
      measurements   --measurements sales.gpkg --value price
    """
    # This loads the map libraries, which --help should not wait for.
    from spatial_quantile.workflows.fit_files import (
        check_questions,
        fit_files,
        fit_group_files,
    )

    sources = inputs.sources(fitting.progress_bar, covariates, measurements)
    require_with("standard", standard, by=sources.by or None)
    arguments = fitting.arguments(calibrate=calibrate, backend=backend)
    arguments |= {"tune": tune, "thin": thin, "chains": chains}
    paths, overwrite = outputs.out or [], outputs.overwrite
    options = vars(maps) | {"show": show}
    asked = Questions(**vars(in_space))
    check_questions(asked, False, sources, paths, overwrite)
    rest = options, [*paths, *asked.paths], overwrite, outputs.dry_run, asked
    if sources.by:
        is_other = (
            not (model == DEFAULT_MODEL or settings.model_family(model).holds_events)
            or order != 1
            or tile_size
        )
        if arguments.pop("transform") or is_other:
            raise InputError(
                "--by fits the groups' counts in one model. Leave out --model, "
                "--order, --transform and --tile-size."
            )
        with dry_run_if(outputs.dry_run, paths):
            joint = fit_group_files(sources, arguments, standard, *rest)
        if joint:
            answers = Answers(joint[0].fits, asked, overwrite, standard, maps=joint[1])
            report_groups(*joint, paths, overwrite, answers)
        return
    arguments |= {"model": model, "order": order, "tile_size": tile_size}
    with dry_run_if(outputs.dry_run, paths):
        found = fit_files(sources, arguments, *rest)
    if found:
        report_fit(
            *found, paths, overwrite, Answers(found[0], asked, overwrite, maps=found[1])
        )
