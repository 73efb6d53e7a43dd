"""From files to a fit that is ready to be written."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd

from spatial_quantile import fitting
from spatial_quantile.analysis.series.snapshots import check_steps
from spatial_quantile.analysis.summaries import column_names
from spatial_quantile.common.arguments import one_of
from spatial_quantile.common.levels import check_levels
from spatial_quantile.common.rehearsal import is_rehearsing
from spatial_quantile.errors import InputError, warn
from spatial_quantile.output.files import Export, check_width
from spatial_quantile.output.options import MapOptions, SeriesOptions, check_hot_options
from spatial_quantile.output.series.content import check_series_options
from spatial_quantile.output.series.files import SERIES_COLUMNS, SeriesExport
from spatial_quantile.result import QuantileFit
from spatial_quantile.series.fitting import fit_series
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


def fit_files(
    sources: Sources,
    settings: Mapping[str, Any],
    maps: MapOptions,
    outputs: Sequence[Path],
    *,
    overwrite: bool = False,
    scheduler: str | None = None,
) -> Export:
    """Check that the outputs can be written, then read and fit.

    `settings` are arguments of `spatial_quantile.fit`, `p` among them.
    """
    check_outputs(outputs, overwrite, sources.files)
    check_sources(sources)
    check_hot_options(maps)
    is_counts = settings.get("model") == "counts"
    if one_of("show", maps.show, SHOWN_BY_FLAG) == "rate" and not is_counts:
        raise InputError("--show rate needs --model counts as well.")
    results = column_names(check_levels(settings["p"]), is_counts)
    values, places = _read(sources, outputs, results)
    points_flags = (
        sources.measurements.flags() if sources.measurements else nullcontext()
    )
    with _connect(scheduler) as client, points_flags:
        result = _fit(values, {**settings, "client": client})
    return Export(result._fitted, replace(maps, points=places))


def fit_series_files(
    sources: Sources,
    settings: Mapping[str, Any],
    maps: SeriesOptions,
    outputs: Sequence[Path],
    forecasts: Sequence[Path],
    *,
    steps: int = 1,
    overwrite: bool = False,
    scheduler: str | None = None,
) -> tuple[SeriesExport, Export]:
    """The same for `spatial_quantile.fit_series`. It gives the forecast too."""
    check_outputs([*outputs, *forecasts], overwrite, sources.files)
    check_sources(sources)
    check_steps(steps)
    check_series_options(maps)
    results = [*SERIES_COLUMNS, *column_names(check_levels(settings["p"]), True)]
    values, places = _read(sources, [*outputs, *forecasts], results)
    with _connect(scheduler) as client:
        series = fit_series(
            values.areas, values.columns, per=values.per, client=client, **settings
        )
    maps = replace(maps, points=places)
    shared = ("points", "top", "threshold", "title", "legend_title", "credit")
    ahead = MapOptions(**{name: getattr(maps, name) for name in shared})
    return SeriesExport(series._content(maps)), Export(
        series.forecast(steps)._fitted, ahead
    )


def _read(
    sources: Sources, outputs: Sequence[Path], results: Sequence[str]
) -> tuple[Values, gpd.GeoDataFrame | None]:
    """The values and any places, once it is known that the outputs can hold them."""
    areas = read_areas(sources)
    _check_crs(areas, sources, outputs)
    places = read_labels(sources, areas)
    values = read_values(sources, areas)
    for path in outputs:
        check_width(path, values.areas, results)
    if not (outputs or is_rehearsing()):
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


def _fit(values: Values, settings: Mapping[str, Any]) -> QuantileFit:
    arguments = {"per": values.per, "covariates": values.covariates, **settings}
    if values.measurements is None:
        return fitting.fit(values.areas, values.columns, **arguments)
    return fitting.fit_points(
        values.areas, values.measurements, values.columns[0], **arguments
    )


def _connect(scheduler: str | None) -> AbstractContextManager[Any]:
    if scheduler is None or is_rehearsing():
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
