"""From files to a fit that is ready to be written."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd

from spatial_quantile.analysis.summaries import column_names
from spatial_quantile.common.arguments import one_of
from spatial_quantile.common.levels import check_levels, level_name
from spatial_quantile.data.groups.standards import STANDARDS, find_weights
from spatial_quantile.errors import InputError, holding_warnings, warn
from spatial_quantile.groups.pipeline import plan_groups
from spatial_quantile.models.draws import MEAN_COUNT, RATE, RELIABILITY
from spatial_quantile.models.families import FAMILIES
from spatial_quantile.models.settings import model_family
from spatial_quantile.output.files import check_width
from spatial_quantile.output.options import MapOptions, SeriesOptions, check_hot_options
from spatial_quantile.output.plan import record_group_plan, record_plan
from spatial_quantile.output.series.content import check_series_options
from spatial_quantile.output.series.files import SERIES_COLUMNS
from spatial_quantile.output.small_counts import check_hide_below
from spatial_quantile.pipeline import plan_fit
from spatial_quantile.result import QuantileFit
from spatial_quantile.series.effect import find_span
from spatial_quantile.series.pipeline import plan_series
from spatial_quantile.series.result import SeriesFit
from spatial_quantile.workflows.decisions import Questions
from spatial_quantile.workflows.groups import GroupResult, choose_result, with_expected
from spatial_quantile.workflows.inputs import require_with
from spatial_quantile.workflows.outputs import check_outputs
from spatial_quantile.workflows.sources import (
    Sources,
    Values,
    check_sources,
    read_areas,
    read_labels,
    read_values,
)

CONNECT_SECONDS = 10
SHOWN_BY_FLAG = ("estimate", "rate", "uncertainty")
Arguments = dict[str, Any]
NO_QUESTIONS = Questions()


def check_questions(
    asked: Questions,
    is_series: bool,
    sources: Sources,
    outputs: Sequence[Path],
    overwrite: bool,
) -> None:
    asked.check(is_series)
    asked.check_paths(overwrite, [*sources.files, *asked.files])
    check_outputs(outputs, overwrite, asked.files)


def fit_files(
    sources: Sources,
    arguments: Arguments,
    maps: Arguments,
    outputs: Sequence[Path],
    overwrite: bool,
    is_dry: bool = False,
    asked: Questions = NO_QUESTIONS,
) -> tuple[QuantileFit, Arguments] | None:
    """Check that the outputs can be written, then read and fit.

    `arguments` are those of `fit`, with an address for `client`. `maps` are those of
    `to_file`, and come back with any places. A dry run gives nothing.
    """
    check_outputs(outputs, overwrite, sources.files)
    check_sources(sources)
    check_hot_options(MapOptions(**maps))
    others = model_family(arguments["model"]).quantities
    if _shown(maps) == RATE and RATE not in others:
        raise InputError("--show rate needs --model counts as well.")
    results = column_names([*map(level_name, check_levels(arguments["p"])), *others])
    results += [
        *model_family(arguments["model"]).totals,
        *[RELIABILITY] * (RATE in others),
    ]
    values, places = _read(sources, outputs, results, is_dry)
    given: Arguments = {"columns": values.columns, **sources.conventions}
    if values.measurements is not None:
        given = {"points": values.measurements, "value": values.columns[0]}
    given |= {"per": values.per, "covariates": values.covariates}
    flags = sources.measurements.flags() if sources.measurements else nullcontext()
    with _connect(None if is_dry else arguments["client"]) as client, flags:
        plan = plan_fit(values.areas, **arguments | given | {"client": client})
        asked.check_against(values.areas, plan.inputs.family.holds_events)
        check_hide_below(plan.inputs, asked.hide_below)
        record_plan(plan.inputs, str(plan))
        return None if is_dry else (QuantileFit(plan.run()), maps | {"points": places})


def fit_group_files(
    sources: Sources,
    arguments: Arguments,
    standard: str | None,
    maps: Arguments,
    outputs: Sequence[Path],
    overwrite: bool,
    is_dry: bool = False,
    asked: Questions = NO_QUESTIONS,
) -> tuple[GroupResult, Arguments] | None:
    """The same for `fit_groups`. A `standard` is that of the adjusted rate to map."""
    check_outputs(outputs, overwrite, sources.files)
    check_sources(sources)
    check_hot_options(MapOptions(**maps))
    _shown(maps)
    if standard is not None:
        one_of("standard", standard, tuple(STANDARDS))
        require_with("standard", standard, per=sources.per or None)
    results = column_names([*map(level_name, check_levels(arguments["p"])), RATE])
    values, places = _read(
        sources, outputs, [*results, MEAN_COUNT, RELIABILITY], is_dry
    )
    assert values.groups
    if standard is not None:
        # Making the result will give any warning.
        with holding_warnings():
            find_weights(standard, [*values.groups.groups])
    given = {
        "groups": values.groups.groups,
        "per": values.groups.per,
        "covariates": values.covariates,
        **sources.conventions,
    }
    with _connect(None if is_dry else arguments["client"]) as client:
        plan = plan_groups(values.areas, **arguments | given | {"client": client})
        asked.check_against(values.areas, standard is None)
        record_group_plan(plan.inputs, plan.groups)
        if is_dry:
            return None
        return choose_result(plan.run(), standard), maps | {"points": places}


def fit_series_files(
    sources: Sources,
    arguments: Arguments,
    maps: Arguments,
    outputs: Sequence[Path],
    overwrite: bool,
    is_dry: bool = False,
    asked: Questions = NO_QUESTIONS,
) -> tuple[SeriesFit, Arguments] | None:
    """The same for `fit_series`."""
    check_outputs(outputs, overwrite, sources.files)
    check_sources(sources)
    check_series_options(SeriesOptions(**maps))
    require_with("by", sources.by or None, per=sources.per or None)
    if sources.by and (
        arguments["per_unit"] != 1 or arguments["family"] not in ("auto", FAMILIES[0])
    ):
        raise InputError(
            "With --by, a series is of counts over those expected, where 1 is as "
            "expected. Leave out --per-unit and --family."
        )
    results = column_names([*map(level_name, check_levels(arguments["p"])), RATE])
    values, places = _read(sources, outputs, [*SERIES_COLUMNS, *results], is_dry)
    if values.groups:
        areas, observed, expected = with_expected(
            values.areas, values.groups, sources.withheld
        )
        values = replace(values, areas=areas, columns=observed, per=expected)
    with _connect(None if is_dry else arguments["client"]) as client:
        given = {"per": values.per, "covariates": values.covariates, "client": client}
        given |= {"dayfirst": sources.form.dayfirst, **sources.conventions}
        plan = plan_series(values.areas, values.columns, **arguments | given)
        asked.check_against(values.areas, plan.inputs.family.holds_events)
        if asked.treated:
            labels = plan.inputs.observations.labels
            find_span(plan.timeline, labels, asked.since, asked.until)
        check_hide_below(plan.inputs, asked.hide_below, is_series=True)
        record_plan(plan.inputs, str(plan))
        if is_dry:
            return None
        series = replace(plan.run(), selection=sources.selection)
        return SeriesFit(series), maps | {"points": places}


def _shown(maps: Arguments) -> str | None:
    return maps["show"] and one_of("show", maps["show"], SHOWN_BY_FLAG)


def _read(
    sources: Sources, outputs: Sequence[Path], results: Sequence[str], is_dry: bool
) -> tuple[Values, gpd.GeoDataFrame | None]:
    """The values and any places, once it is known that the outputs can hold them."""
    areas = read_areas(sources)
    _check_crs(areas, sources, outputs)
    places = read_labels(sources, areas)
    values = read_values(sources, areas)
    for path in outputs:
        check_width(path, values.areas, results)
    if not (outputs or is_dry):
        warn("There is no --out, so the result will be printed but not kept.")
    return values, places


def _check_crs(
    areas: gpd.GeoDataFrame, sources: Sources, outputs: Sequence[Path]
) -> None:
    needs_crs = any(path.suffix.lower() == ".geojson" for path in outputs)
    if needs_crs and areas.crs is None:
        raise InputError(
            f"GeoJSON needs a CRS, and {sources.areas.path} has none. Give --crs."
        )


def _connect(scheduler: str | None) -> AbstractContextManager[Any]:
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
