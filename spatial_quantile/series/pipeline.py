"""The steps of a series' fit, from a frame's observations to draws and an outlook."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spatial_quantile.analysis.series.fitted import FittedSeries, linked_to_values
from spatial_quantile.analysis.series.panels import make_panel
from spatial_quantile.analysis.series.screening import check_periods
from spatial_quantile.common.columns import resolve_columns
from spatial_quantile.common.memory import require_memory
from spatial_quantile.common.options import subject
from spatial_quantile.data.family import holds_counts
from spatial_quantile.data.observations import Observations, read_observations
from spatial_quantile.data.timeline import Timeline, read_timeline
from spatial_quantile.errors import counted, some, warn
from spatial_quantile.graph.neighbours import build_graph
from spatial_quantile.models.execution.cluster import run_on_cluster
from spatial_quantile.models.series.learning import Workers
from spatial_quantile.models.series.outlook import fit_outlook
from spatial_quantile.models.series.paths import fit_paths
from spatial_quantile.models.settings import Settings
from spatial_quantile.output.plan import stop_with_plan
from spatial_quantile.version import VERSION

# The forecaster's share of the progress.
OUTLOOK_SHARE = 0.3
# What the model holds for each area and period beside the draws, at its peak.
BYTES_A_CELL = 350
# By default there are about this many draws in all, within these limits for each cell.
STORED_DRAWS, LEAST_DRAWS, MOST_DRAWS = 30_000_000, 200, 1000


def read_series(
    frame: pd.DataFrame,
    columns: Any,
    periods: Any,
    season: Any,
    per: Any,
    transform: str | None,
    per_unit: Any,
) -> tuple[Observations, Timeline]:
    """Read the columns in the order of their periods."""
    labels = resolve_columns(frame, columns, allow_repeats=True)
    timeline = read_timeline(labels, periods, season)
    order = np.argsort(timeline.places).tolist()
    if per is not None and not (isinstance(per, str) and per == "km2"):
        divisors = resolve_columns(frame, per, "per", allow_repeats=True)
        if len(divisors) == len(labels):
            per = _paired(divisors, timeline, order)
    observations = read_observations(
        frame, [labels[column] for column in order], per, transform, per_unit
    )
    return observations, replace(timeline, places=tuple(sorted(timeline.places)))


def _paired(
    divisors: tuple[Hashable, ...], timeline: Timeline, order: list[int]
) -> list[Hashable]:
    """By their names' periods if those are the columns', and otherwise in turn."""
    by_place = {timeline.locate(label): label for label in divisors}
    if set(by_place) == set(timeline.places):
        return [by_place[place] for place in sorted(timeline.places)]
    return [divisors[column] for column in order]


def default_draws(n_cells: int) -> int:
    return int(np.clip(STORED_DRAWS // n_cells // 100 * 100, LEAST_DRAWS, MOST_DRAWS))


def run_series(
    frame: pd.DataFrame,
    observations: Observations,
    timeline: Timeline,
    settings: Settings,
    workers: Workers,
    *,
    family: Any,
    graph: Any,
    k: int,
    snap: float | None,
    client: Any,
) -> FittedSeries:
    """Check what is left to check, then fit the forecaster and draw the paths."""
    progress, n_periods = workers.progress, len(timeline.names)
    require_memory(
        len(frame) * n_periods * (2 * settings.draws + BYTES_A_CELL),
        f"{counted(settings.draws, 'draw')} for {counted(len(frame), 'area')} in "
        f"{n_periods:,} periods",
        f"Use fewer {subject('draws')}, or fewer or longer periods.",
    )
    is_counts = holds_counts(family, observations, frame.index)
    progress.advance()
    neighbours = build_graph(frame, graph, k, snap)
    panel = make_panel(observations, timeline, neighbours, is_counts, frame.index)
    check_periods(panel, timeline)
    if len(left_out := frame.index[~linked_to_values(observations, neighbours)]):
        warn(
            f"No estimate (NaN) for {counted(len(left_out), 'area')} with no value and "
            f"no link to an area that has one: {some(left_out)}."
        )
    elsewhere = client and partial(run_on_cluster, client, progress=progress)
    family = "counts" if is_counts else "continuous values"
    plan = f"a series of {counted(n_periods, timeline.noun)} of {family}"
    stop_with_plan(observations, neighbours, plan)
    with progress:
        progress.begin(1, OUTLOOK_SHARE)
        outlook = fit_outlook(panel, workers)
        paths = fit_paths(panel, settings.draws, settings.seed, workers, elsewhere)
    parts = (observations, neighbours, settings, timeline, paths, outlook)
    return FittedSeries(frame.copy(), *parts, progress.seconds, VERSION)
