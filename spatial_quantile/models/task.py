"""What a model is given to fit, and how its draws go back to the whole map."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.data.covariates import Covariates
from spatial_quantile.data.observations import Observations
from spatial_quantile.models.execution.engine import Engine
from spatial_quantile.models.posterior import LevelDraws, Run
from spatial_quantile.models.region import Indices, Region


class Task(NamedTuple):
    """The `region` holds the areas that can be estimated, whose rows are `kept`."""

    region: Region
    kept: Indices
    observations: Observations
    covariates: Covariates
    engine: Engine

    def on_all_areas(self, theta: NDArray[np.float32]) -> NDArray[np.float32]:
        if len(self.kept) == (n_areas := self.observations.n_areas):
            return theta
        full = np.full((*theta.shape[:-1], n_areas), np.nan, np.float32)
        full[..., self.kept] = theta
        return full

    def describe_run(self, drawn: LevelDraws, scale: float, **others: Any) -> Run:
        linear, engine = self.covariates, self.engine
        effects = drawn.effects * (scale / linear.deviations) if linear.labels else None
        backend = ", ".join(sorted(engine.backends_used)) or "none"
        return Run(
            backend, drawn.interrupted, engine.n_tiles, linear.labels, effects, **others
        )
