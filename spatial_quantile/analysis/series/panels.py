"""Lay a series' observations out as areas by periods."""

import warnings

import numpy as np
import pandas as pd

from spatial_quantile.data.counts import capped_counts
from spatial_quantile.data.observations import Observations
from spatial_quantile.data.screening import cap_wild_values
from spatial_quantile.data.timeline import Timeline
from spatial_quantile.errors import SpatialQuantileWarning
from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.models.series.panel import Array, Panel


def in_time(observations: Observations, entries: Array, timeline: Timeline) -> Array:
    """An entry for each value as areas by periods, NaN where unobserved."""
    table = np.full((observations.n_areas, len(timeline.names)), np.nan)
    table[observations.area, np.array(timeline.places)[observations.period]] = entries
    return table


def exposure_table(observations: Observations, timeline: Timeline) -> Array:
    """Each cell's denominator. One with no value takes its area's last, or next."""
    if observations.exposure is None:
        return np.ones((observations.n_areas, len(timeline.names)))
    table = pd.DataFrame(in_time(observations, observations.exposure, timeline).T)
    filled = table.ffill().bfill().to_numpy().T
    if observations.latest_exposure is not None:
        latest = observations.latest_exposure[:, np.newaxis]
        filled = np.where(np.isnan(filled), latest, filled)
    return np.where(np.isnan(filled), np.median(observations.exposure), filled)


def make_panel(
    observations: Observations,
    timeline: Timeline,
    graph: AreaGraph,
    is_counts: bool,
    index: pd.Index,
) -> Panel:
    """The values as the model sees them, with any absurd one capped, and a warning."""
    if is_counts:
        values = capped_counts(observations, index)
    else:
        values = cap_wild_values(observations, index).values
    return Panel(
        in_time(observations, values, timeline),
        np.log(exposure_table(observations, timeline)),
        is_counts,
        timeline.season,
        graph,
    )


def earlier_panel(
    observations: Observations,
    timeline: Timeline,
    graph: AreaGraph,
    is_counts: bool,
    n_periods: int,
) -> Panel:
    """The panel that the first periods alone would have made."""
    is_earlier = np.array(timeline.places)[observations.period] < n_periods
    earlier = observations.take(np.flatnonzero(is_earlier))
    with warnings.catch_warnings():
        # The whole series has been screened aloud already.
        warnings.simplefilter("ignore", SpatialQuantileWarning)
        whole = make_panel(
            earlier, timeline, graph, is_counts, pd.RangeIndex(graph.n_areas)
        )
    values, log_exposure = (
        t[:, :n_periods] for t in (whole.values, whole.log_exposure)
    )
    return Panel(
        values, log_exposure, is_counts, timeline.season_until(n_periods), graph
    )
