"""The areas that a model is fitted on, and the sampler's problem for each model."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.graph.operators import difference_operator
from spatial_quantile.models.priors import horseshoe
from spatial_quantile.models.priors.additive import Additive, spline_design
from spatial_quantile.models.priors.gp import GaussianProcess
from spatial_quantile.models.priors.laplace import Laplace
from spatial_quantile.models.priors.sar import Sar
from spatial_quantile.sampler.problem import Prior, Problem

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
    robust_mean: bool = False


def build_problem(region: Region, smoother: Smoother) -> Problem:
    graph, model = region.graph, smoother.model
    basis = sparse.eye_array(graph.n_areas, format="csr")
    # The paper has the number of areas here, which lets islands distort the mainland.
    rank = graph.n_areas - graph.n_components
    prior: Prior
    if model == "additive":
        basis, prior = spline_design(region.centres), Additive.penalty()
    elif model == "gp":
        prior = GaussianProcess.at(region.centres)
    elif model == "sar":
        prior = Sar.on(graph)
    elif model == "laplace":
        prior = Laplace(difference_operator(graph, smoother.order), rank)
    else:
        prior = horseshoe.Horseshoe(
            difference_operator(graph, smoother.order),
            rank,
            horseshoe.SHAPES[model],
            smoother.floor or horseshoe.default_floor(smoother.order),
        )
    return Problem(
        area_start=np.concatenate([[0], np.cumsum(region.counts)]),
        basis=basis,
        covariates=region.covariates,
        prior=prior,
        robust_mean=smoother.robust_mean,
        vague_basis=model == "additive",
        component=graph.components if model in (*horseshoe.SHAPES, "laplace") else None,
    )
