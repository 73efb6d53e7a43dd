"""Everything that a series knows, for the analyses and outputs to work from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.analysis.series.panels import exposure_table, in_time
from spatial_quantile.common.options import option
from spatial_quantile.data.observations import Observations
from spatial_quantile.data.timeline import Timeline
from spatial_quantile.errors import InputError
from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.models.series.outlook import Outlook
from spatial_quantile.models.series.panel import Array
from spatial_quantile.models.series.paths import Paths
from spatial_quantile.models.settings import Settings


@dataclass(frozen=True)
class FittedSeries:
    """The state behind a `SeriesFit`. `frame` is a private copy of the input."""

    frame: pd.DataFrame
    observations: Observations
    graph: AreaGraph
    settings: Settings
    timeline: Timeline
    paths: Paths
    outlook: Outlook
    seconds: float
    version: str

    @property
    def is_counts(self) -> bool:
        return self.outlook.is_counts

    @property
    def last(self) -> int:
        return len(self.timeline.names) - 1

    @cached_property
    def exposure(self) -> Array:
        """Areas by periods, with the nearest known one where there is none."""
        return exposure_table(self.observations, self.timeline)

    @cached_property
    def observed(self) -> Array:
        """Areas by periods, in the user's units."""
        return in_time(self.observations, self.observations.rates, self.timeline)

    @cached_property
    def has_estimate(self) -> NDArray[np.bool_]:
        return linked_to_values(self.observations, self.graph)

    def place(self, period: Any, argument: str = "period") -> int:
        """The position of a period, given by its name, its column's or a date in it."""
        timeline, labels = self.timeline, self.observations.labels
        if any(type(period) is type(label) and period == label for label in labels):
            return timeline.places[labels.index(period)]
        place = timeline.locate(period)
        if place is None or not 0 <= place <= self.last:
            later = " For a later one, use `forecast`." * (
                place is not None and place > 0
            )
            raise InputError(
                f"{option(argument, period)} is not a period of this series. They run "
                f"from {timeline.names[0]!r} to {timeline.names[-1]!r}.{later}"
            )
        return place


def linked_to_values(observations: Observations, graph: AreaGraph) -> NDArray[np.bool_]:
    """Whether each area has a value, or a chain of neighbours that leads to one."""
    return np.isin(graph.components, graph.components[observations.area])
