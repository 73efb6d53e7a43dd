"""Withheld counts, which each sweep draws from within their ranges."""

import numpy as np

from spatial_quantile.sampler.densities.base import Density
from spatial_quantile.sampler.lanes.compilation import kernel
from spatial_quantile.sampler.lanes.elementary import exp
from spatial_quantile.sampler.lanes.streams import uniform
from spatial_quantile.sampler.lanes.vectors import LaneArray, splat, where
from spatial_quantile.sampler.likelihoods.counts.cells import Array, Indices
from spatial_quantile.sampler.likelihoods.counts.own_effects import shape_of


class HiddenCounts:
    """`values` are the counts for now, and `rows` are those of their cells."""

    def __init__(
        self, values: Array, bounds: Array, area: Indices, rows: Indices
    ) -> None:
        self.low, self.high = np.ascontiguousarray(bounds.T, np.int64)
        self.values = LaneArray.full(len(values), values.shape[1], values)
        self.area, self.rows = area, rows

    @property
    def possible(self) -> Array:
        ranges = np.unique(np.c_[self.low, self.high + 1], axis=0)
        return np.concatenate([np.arange(*ends, dtype=float) for ends in ranges])

    def draw(
        self,
        streams: LaneArray,
        density: Density,
        cells: LaneArray,
        rates: LaneArray,
        scales: LaneArray,
        tally: tuple[Array, LaneArray],
    ) -> None:
        own = self.values, self.area, self.rows, self.low, self.high
        _draw(streams, density, cells, rates, scales, *tally, *own)


@kernel
def _draw(
    streams: LaneArray,
    density: Density,
    cells: LaneArray,
    rates: LaneArray,
    scales: LaneArray,
    distinct: Array,
    times: LaneArray,
    values: LaneArray,
    area: Indices,
    rows: Indices,
    low: Indices,
    high: Indices,
) -> None:
    shape, first = shape_of(scales), 0
    for entry in range(len(area)):
        mean = cells[rows[entry] + 2] * exp(rates[area[entry]])
        # Each count in turn takes the place of the one held, by its share of the chance
        # so far. A share cannot overflow, as the chances themselves could.
        new, share = splat(1.0 * low[entry], values), splat(1.0, values)
        for count in range(low[entry], high[entry]):
            above, below = density.step_odds(1.0 * count, mean, shape)
            share = share * above / (share * above + below)
            new = where(uniform(streams) < share, count + 1.0, new)
        old, values[entry] = values[entry], new
        cells[rows[entry]] += new - old
        if distinct[first] != low[entry]:
            first = np.searchsorted(distinct, low[entry])
        for row in range(first, first + high[entry] - low[entry] + 1):
            count = distinct[row]
            times[row] += where(new == count, 1.0, 0.0) - where(old == count, 1.0, 0.0)
