"""The log rate that several groups share, given what each adds to it.

A group's cell bears on it through the group's loading.
"""

from collections.abc import Sequence

import numpy as np

from spatial_quantile.sampler.densities.base import Density
from spatial_quantile.sampler.densities.loaded import Loaded
from spatial_quantile.sampler.lanes.compilation import kernel
from spatial_quantile.sampler.lanes.elementary import exp, log
from spatial_quantile.sampler.lanes.streams import uniform
from spatial_quantile.sampler.lanes.vectors import LaneArray, splat, sqrt, where
from spatial_quantile.sampler.likelihoods.base import DataLanes
from spatial_quantile.sampler.likelihoods.counts.cells import (
    CELL_ROWS,
    Indices,
    log_likelihood,
)
from spatial_quantile.sampler.likelihoods.counts.likelihood import CountLikelihood
from spatial_quantile.sampler.likelihoods.counts.own_effects import (
    ANCHOR,
    AREA_ROWS,
    INFORMATION,
    ROUGH_RATE,
    shape_of,
)
from spatial_quantile.sampler.problem import Chain

# Of a loading about its centre. Given those, the groups can be swept side by side.
LOADING_DEVIATION = 0.1


class SharedLikelihood(CountLikelihood):
    """Its chains have each area's total. `make_room` then lays out its true cells."""

    has_effects = False

    def __init__(self, lanes: DataLanes, chains: Sequence[Chain]) -> None:
        super().__init__(lanes, chains)
        self.has_variation = False

    def make_room(self, starts: Sequence[Indices]) -> list[Indices]:
        """Given where each group's areas' cells start, give where those go in ours."""
        sizes = np.diff(starts)
        own = np.append(0, np.cumsum(sizes.sum(axis=0) + CELL_ROWS))
        self.cells = Loaded(), LaneArray.full(own[-1], self.estimand.width), own
        return [*(own[:-1] + CELL_ROWS + np.cumsum(sizes, axis=0) - sizes)]


@kernel
def stand_on(
    cells: LaneArray,
    starts: Indices,
    areas: LaneArray,
    exposures: LaneArray,
    rough: LaneArray,
    shared: LaneArray,
    loading: LaneArray,
) -> None:
    """Put the shared part into a group's exposures, so that its rates are the rest."""
    for area in range(len(shared)):
        offset = loading[0] * shared[area]
        areas[area * AREA_ROWS + ROUGH_RATE] = rough[area] - offset
        factor = exp(offset)
        for at in range(starts[area], starts[area + 1], CELL_ROWS):
            cells[at + 2] = exposures[at // CELL_ROWS] * factor


@kernel
def hand_over(
    cells: LaneArray,
    starts: Indices,
    rates: LaneArray,
    scales: LaneArray,
    exposures: LaneArray,
    loading: LaneArray,
    out: LaneArray,
    out_starts: Indices,
    places: Indices,
    is_first: bool,
) -> None:
    """Write a group's cells among the shared ones."""
    shape = shape_of(scales)
    for area in range(len(rates)):
        factor, total = exp(rates[area]) / shape, splat(0.0, rates)
        for at in range(starts[area], starts[area + 1], CELL_ROWS):
            to = places[area] + at - starts[area]
            size = cells[at] + cells[at + 1] * shape
            out[to], out[to + 1] = where(size > 0.0, loading[0], 0.0), size
            out[to + 2], total = exposures[at // CELL_ROWS] * factor, total + cells[at]
        before = splat(0.0, rates) if is_first else out[out_starts[area]]
        out[out_starts[area]] = before + loading[0] * total


@kernel
def move_loading(
    streams: LaneArray,
    density: Density,
    cells: LaneArray,
    starts: Indices,
    areas: LaneArray,
    rates: LaneArray,
    scales: LaneArray,
    theta: LaneArray,
    unknowns: LaneArray,
    shared: LaneArray,
    loading: LaneArray,
    centre: LaneArray,
) -> None:
    """A Metropolis step in which the group's log rates follow, about their mean."""
    weight = first = second = splat(1e-9, rates)
    for area in range(len(rates)):
        own = areas[area * AREA_ROWS + INFORMATION]
        weight, first = weight + own, first + own * shared[area]
        second += own * shared[area] * shared[area]
    middle, shape = first / weight, shape_of(scales)
    precision = second - first * middle + LOADING_DEVIATION**-2
    step = 8.0 * (uniform(streams) - 0.5) / sqrt(precision)
    log_odds = -step * (loading[0] - centre[0] + 0.5 * step) / LOADING_DEVIATION**2
    shift = -step * middle
    for area in range(len(rates)):
        span, rate = (starts[area], starts[area + 1]), rates[area]
        new = rate + shift + step * shared[area]
        log_odds += log_likelihood(density, cells, span, new, shape)
        log_odds -= log_likelihood(density, cells, span, rate, shape)
        anchor = areas[area * AREA_ROWS + ANCHOR]
        log_odds -= anchor * shift * (theta[area] + 0.5 * shift)
    accept = log(uniform(streams)) < log_odds
    loading[0] += where(accept, step, 0.0)
    shift = where(accept, shift, 0.0)
    for area in range(len(rates)):
        rates[area] += shift
        theta[area] += shift
        unknowns[area] += shift
