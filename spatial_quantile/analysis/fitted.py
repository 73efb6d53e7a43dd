"""Everything that a fit knows, for the analyses and outputs to work from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatial_quantile.analysis.summaries import Estimates, exceedance
from spatial_quantile.common.arguments import finite_number, one_of, probability
from spatial_quantile.common.options import option
from spatial_quantile.data.attach.columns import attach_results
from spatial_quantile.data.observations import Observations
from spatial_quantile.errors import InputError, some
from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.models.posterior import Posterior
from spatial_quantile.models.settings import Settings

SCALES = ("data", "fitted")


@dataclass(frozen=True)
class Fitted:
    """The state behind a `QuantileFit`. `frame` is a private copy of the input."""

    frame: pd.DataFrame
    observations: Observations
    graph: AreaGraph
    settings: Settings
    posterior: Posterior
    estimates: Estimates
    seconds: float
    version: str

    def level(self, p: Any) -> int:
        """The position of a fitted level; of the highest, given None."""
        levels = self.settings.levels
        if p is None:
            return len(levels) - 1
        if probability("p", p) not in levels:
            raise InputError(
                f"{option('p', p)} was not fitted. Use one of {some(levels, 20)}, or "
                "fit again with it."
            )
        return levels.index(probability("p", p))

    def columns(self, scale: str = "data") -> dict[str, np.ndarray]:
        """The result columns by name."""
        columns = self.estimates.columns(
            self.settings.levels,
            self.observations.transform,
            one_of("scale", scale, SCALES),
        )
        return {**columns, "n_obs": self.observations.counts.copy()}

    def exceedance(self, threshold: Any, p: Any = None) -> np.ndarray:
        """Each area's probability of lying above a threshold in the data's units."""
        thresholds = np.full(len(self.frame), finite_number("threshold", threshold))
        return exceedance(
            self.posterior, self.level(p), thresholds, self.observations.transform
        )

    def to_frame(self, scale: str = "data") -> pd.DataFrame:
        """A copy of the input with the result columns attached."""
        return attach_results(self.frame, pd.DataFrame(self.columns(scale)))
