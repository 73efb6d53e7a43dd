"""The areas that a model is fitted on, and what to smooth them with."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.graph.area_graph import AreaGraph

Array = NDArray[np.float64]
Indices = NDArray[np.int64]


@dataclass(frozen=True)
class Region:
    """Areas that can all be estimated.

    `area` gives each observation's area, rising. `covariates` has a standardised column
    for each covariate, and `centres` two columns if the model needs them, else none.
    """

    graph: AreaGraph
    area: Indices
    covariates: Array
    centres: Array

    @property
    def n_areas(self) -> int:
        return self.graph.n_areas

    @property
    def counts(self) -> Indices:
        return np.bincount(self.area, minlength=self.n_areas)

    def part(self, areas: Indices) -> tuple["Region", Indices]:
        """Some of the areas, given rising, and the positions of their observations."""
        rows = np.flatnonzero(np.isin(self.area, areas, kind="table"))
        part = replace(
            self,
            graph=self.graph.subgraph(areas),
            area=np.searchsorted(areas, self.area[rows]),
            covariates=self.covariates[areas],
            centres=self.centres[areas],
        )
        return part, rows


@dataclass(frozen=True)
class Smoother:
    """A prior, with what it needs to be built. `floor` is the horseshoe's least w²."""

    model: str
    order: int = 1
    floor: float | None = None
    likelihood: str = "quantile"
    # The `Density` that the likelihood of counts takes.
    density: Any = None
