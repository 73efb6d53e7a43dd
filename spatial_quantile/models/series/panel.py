"""Values by area and period, as the model in time takes them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.data.observations import Observations
from spatial_quantile.data.timeline import Timeline
from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.models.counts.stand_ins import stand_ins
from spatial_quantile.models.families.base import Family
from spatial_quantile.sampler.densities.censored import encode

# The largest tables here are in single precision, and the rest in double.
Array = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Panel:
    """Arrays are areas by periods.

    Attributes
    ----------
    values : ndarray
        Less `centre` and over `scale`, which takes out the units. NaN is not observed.
    log_exposure : ndarray
        Finite everywhere, and 0 if there is no denominator.
    linear : ndarray
        What the covariates add to each link.
    season, cycle : float or None
        The periods in a cycle, as a `Timeline` has them.
    coded : ndarray or None
        If some of the values only stand in for withheld counts: the same, with a code
        for each one's range.
    """

    values: Array
    log_exposure: Array
    linear: Array
    family: Family
    season: float | None
    graph: AreaGraph
    centre: float = 0.0
    scale: float = 1.0
    cycle: float | None = None
    coded: Array | None = None

    @property
    def n_areas(self) -> int:
        return len(self.values)

    @property
    def n_periods(self) -> int:
        return self.values.shape[1]

    @cached_property
    def observed(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.values)

    @property
    def for_filter(self) -> Array:
        return self.values if self.coded is None else self.coded

    @cached_property
    def offset(self) -> Array:
        return self.family.offset(self.log_exposure) + self.linear

    def take(self, cells: Any) -> "Panel":
        """Some of the rows, or of the periods. The graph stays whole."""
        tables = (
            "values",
            "log_exposure",
            "linear",
            *["coded"] * (self.coded is not None),
        )
        return replace(self, **{name: getattr(self, name)[cells] for name in tables})

    def blocks(self, n_cells: int) -> list[slice]:
        """Cut the areas into runs of about so many cells."""
        size = max(n_cells // self.n_periods, 1)
        return [slice(first, first + size) for first in range(0, self.n_areas, size)]

    def resized(self, n_periods: int) -> "Panel":
        """Cut short, or carried on with no values."""
        padding = ((0, 0), (0, max(n_periods - self.n_periods, 0)))
        return replace(
            self,
            values=np.pad(self.values[:, :n_periods], padding, constant_values=np.nan),
            log_exposure=np.pad(self.log_exposure[:, :n_periods], padding, mode="edge"),
            linear=np.pad(self.linear[:, :n_periods], padding, mode="edge"),
            coded=None
            if self.coded is None
            else np.pad(self.coded[:, :n_periods], padding, constant_values=np.nan),
        )


def make_panel(
    observations: Observations,
    timeline: Timeline,
    graph: AreaGraph,
    family: Family,
    index: Any,
    units: tuple[float, float] | None = None,
) -> Panel:
    """Given an `index` to name the rows by, it warns of any value that is capped."""
    observations, coded = observations.with_withheld(), None
    response = family.response(family.screen(observations, index))
    values = timeline.table(observations, response)
    centre, scale = units or family.standardisation(values)
    log_exposure, season = np.log(timeline.exposure(observations)), timeline.season
    values = (values - centre) / scale
    if observations.bounds is not None:
        bounds = np.dstack(
            [timeline.table(observations, b) for b in observations.bounds.T]
        )
        values = stand_ins(values, bounds, np.exp(log_exposure), graph)
        coded = np.where(np.isnan(bounds[..., 0]), values, encode(bounds))
    linear = np.zeros(values.shape, np.float32)
    return Panel(
        values,
        log_exposure,
        linear,
        family,
        season,
        graph,
        centre,
        scale,
        timeline.cycle,
        coded,
    )
