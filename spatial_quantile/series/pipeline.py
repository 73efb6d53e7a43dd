"""The steps of a series' fit, from a frame's observations to a model and its draws."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spatial_quantile.analysis.fitted import Inputs
from spatial_quantile.analysis.series.fitted import FittedSeries
from spatial_quantile.common.arguments import one_of
from spatial_quantile.common.columns import resolve_columns
from spatial_quantile.common.progress import Callback, Progress, Workers
from spatial_quantile.data.counts import warn_if_withheld
from spatial_quantile.data.observations import Observations, count_rows
from spatial_quantile.data.period_covariates import Covariate, read_period_covariates
from spatial_quantile.data.published.settling import Conventions, Settling
from spatial_quantile.data.timeline import Timeline, read_timeline
from spatial_quantile.errors import counted, noted_warnings, some, warn
from spatial_quantile.geometry.streets import with_lengths
from spatial_quantile.graph.neighbours import build_graph
from spatial_quantile.models.execution.cluster import check_client, run_on_cluster
from spatial_quantile.models.execution.engine import check_cores
from spatial_quantile.models.families import FAMILIES, family_named
from spatial_quantile.models.families.base import Family
from spatial_quantile.models.series.model import Earlier, fit_model, require_room
from spatial_quantile.models.series.panel import Panel, make_panel
from spatial_quantile.models.series.regression import regress
from spatial_quantile.models.series.screening import check_periods
from spatial_quantile.models.series.tiles import Tiles, cut_tiles
from spatial_quantile.models.settings import check_series_settings
from spatial_quantile.sampler.runner import spare_workers

# By default there are about this many draws in all, within these limits for each cell.
STORED_DRAWS, LEAST_DRAWS, MOST_DRAWS = 30_000_000, 200, 1000


@dataclass(frozen=True)
class SeriesPlan:
    """A series that has passed every check. A dry run goes no further."""

    inputs: Inputs
    timeline: Timeline
    panel: Panel
    workers: Workers
    client: Any = None
    covariates: tuple[Covariate, ...] = ()
    earlier: Earlier | None = None
    tiles: Tiles | None = None

    def __str__(self) -> str:
        periods = counted(len(self.timeline.names), self.timeline.noun)
        tiles = f", in {len(self.tiles.cores):,} tiles" if self.tiles else ""
        return f"a series of {periods} of {self.inputs.family.noun}{tiles}"

    def run(self) -> FittedSeries:
        inputs, workers, progress = self.inputs, self.workers, self.workers.progress
        settings, client = inputs.settings, self.client
        elsewhere = client and partial(run_on_cluster, client, progress=progress)
        with progress:
            panel, regression = regress(self.panel, self.covariates)
            paths, forecaster = fit_model(
                panel, settings, workers, elsewhere, self.earlier, self.tiles
            )
        return FittedSeries(
            *(inputs.frame, inputs.observations, inputs.graph, settings, inputs.family),
            *(self.timeline, paths, forecaster, regression),
            n_learnt=panel.n_periods,
            seconds=progress.seconds,
            warnings=noted_warnings(),
        )


def plan_series(
    frame: pd.DataFrame,
    columns: Any,
    *,
    periods: Any,
    season: Any,
    family: Any,
    dayfirst: bool | None,
    cumulative: bool | None,
    unlikely_zeros: str | None,
    withheld: Any,
    per: Any,
    per_unit: Any,
    transform: str | None,
    covariates: Any,
    graph: Any,
    k: int,
    snap: float | None,
    draws: int | None,
    cores: int | None,
    progress_bar: bool,
    callback: Callback | None,
    client: Any,
    **others: Any,
) -> SeriesPlan:
    """Read and check all the arguments of `fit_series`."""
    n_areas, settings = count_rows(frame), check_series_settings(draws=draws, **others)
    workers = Workers(check_cores(cores), Progress(progress_bar, callback))
    if client is not None:
        check_client(client)
    frame = with_lengths(frame, per)
    labels = resolve_columns(frame, columns, allow_repeats=True)
    timeline = read_timeline(labels, periods, season, dayfirst, frame.attrs)
    order = np.argsort(timeline.places).tolist()
    per = _in_order(frame, per, timeline, order)
    labels = tuple(labels[column] for column in order)
    timeline = replace(timeline, places=tuple(sorted(timeline.places)))
    are_counts = False if transform == "log" else None
    if withheld is not None and family == "auto":
        family = FAMILIES[0]
    if one_of("family", family, ("auto", *FAMILIES)) != "auto":
        are_counts = family_named(family).holds_events
    said = Conventions(cumulative, unlikely_zeros, are_counts, True, withheld)
    observations = Settling(frame, said, timeline).read(
        list(labels), per, transform, per_unit
    )

    n_periods = len(timeline.names)
    if draws is None:
        room = STORED_DRAWS // (n_areas * n_periods) // 100 * 100
        settings = replace(settings, draws=int(np.clip(room, LEAST_DRAWS, MOST_DRAWS)))
    require_room(n_areas, n_periods, settings)
    linear = read_period_covariates(frame, covariates, observations, timeline)
    chosen = _choose_family(family, observations, frame.index).suited_to(observations)
    if not chosen.holds_events:
        warn_if_withheld(frame, observations)
        observations = replace(observations, withheld=None, withheld_range=None)
    workers.progress.advance()
    neighbours = build_graph(frame, graph, k, snap)
    panel = make_panel(observations, timeline, neighbours, chosen, frame.index)
    check_periods(panel, timeline)
    if len(
        left_out := frame.index[
            ~neighbours.linked_to(np.flatnonzero(observations.n_known))
        ]
    ):
        warn(
            f"No estimate (NaN) for {counted(len(left_out), 'area')} with no value and "
            f"no link to an area that has one: {some(left_out)}."
        )
    inputs = Inputs(frame.copy(), observations, neighbours, settings, chosen)
    tiles = cut_tiles(panel, settings)
    return SeriesPlan(inputs, timeline, panel, workers, client, linear, tiles=tiles)


def with_model(series: FittedSeries) -> FittedSeries:
    """A series from a file of format 2 lacks its model, which its values give again."""
    if series.has_model:
        return series
    parts = series.observations, series.timeline, series.graph, series.family
    plan = SeriesPlan(
        series, series.timeline, make_panel(*parts, None), spare_workers()
    )
    return series.once("refitted", plan.run)


def _in_order(
    frame: pd.DataFrame, per: Any, timeline: Timeline, order: list[int]
) -> Any:
    """Pair denominators with periods: by their names if they can, or else in turn."""
    if per is None or (isinstance(per, str) and per == "km2"):
        return per
    divisors = resolve_columns(frame, per, "per", allow_repeats=True)
    if len(divisors) != len(order):
        return per
    by_place: dict[Any, Hashable] = {timeline.locate(name): name for name in divisors}
    if set(by_place) == set(timeline.places):
        return [by_place[place] for place in sorted(timeline.places)]
    return [divisors[column] for column in order]


def _choose_family(name: Any, observations: Observations, index: pd.Index) -> Family:
    if name == "auto":
        return next(
            f for f in map(family_named, FAMILIES) if f.recognises(observations, index)
        )
    family_named(name).check(observations, index, "family")
    return family_named(name)
