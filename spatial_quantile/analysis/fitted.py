"""Everything that a fit knows, for the analyses and outputs to work from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatial_quantile.analysis.summaries import (
    RATE,
    Estimates,
    column_names,
    exceedance,
)
from spatial_quantile.common.arguments import finite_number, one_of, probability
from spatial_quantile.common.levels import level_name
from spatial_quantile.common.options import option
from spatial_quantile.data.attach.columns import attach_results
from spatial_quantile.data.observations import Observations
from spatial_quantile.data.transforms import to_data, to_fitted
from spatial_quantile.errors import InputError, some
from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.models.posterior import Areas, Posterior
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

    @property
    def names(self) -> list[str]:
        """Each row of the posterior and the estimates, such as ``q50`` or ``rate``."""
        return [
            *map(level_name, self.settings.levels),
            *[RATE] * self.posterior.is_counts,
        ]

    def row(self, p: Any) -> int:
        """The row of a fitted level or of ``"rate"``; of the highest, given None."""
        levels = self.settings.levels
        if p is None:
            return len(levels) - 1
        if isinstance(p, str) and p == RATE:
            if not self.posterior.is_counts:
                raise InputError(
                    f"Only {option('model', 'counts')} gives a rate. Fit again with it."
                )
            return len(levels)
        if probability("p", p) not in levels:
            raise InputError(
                f"{option('p', p)} was not fitted. Use one of {some(levels, 20)}, or "
                "fit again with it."
            )
        return levels.index(probability("p", p))

    def hot_row(self, p: Any) -> int:
        """The row for hotspots and exceedance. Given None, a count fit's rate."""
        return len(self.names) - 1 if p is None else self.row(p)

    def on_scale(self, values: np.ndarray, scale: str) -> np.ndarray:
        """A copy of some of the estimates' means or interval ends, on either scale."""
        transform, is_data = (
            self.observations.transform,
            one_of("scale", scale, SCALES) == "data",
        )
        if self.posterior.is_counts:
            return to_fitted(values, None if is_data else transform)
        return to_data(values, transform if is_data else None)

    def estimate(self, row: int, scale: str = "data") -> np.ndarray:
        return self.on_scale(self.estimates.mean[row], scale)

    def draws(self, row: int, scale: str, areas: Areas = slice(None)) -> np.ndarray:
        """One row's draws, as ``(chains, draws, areas)``."""
        posterior, is_data = self.posterior, one_of("scale", scale, SCALES) == "data"
        convert = posterior.in_data_units if is_data else posterior.on_fitted_scale
        return convert(row, self.observations.transform, areas)

    def columns(self, scale: str = "data") -> dict[str, np.ndarray]:
        """The result columns by name."""
        found = self.estimates
        tables = (
            *(
                self.on_scale(values, scale)
                for values in (found.mean, found.lo, found.hi)
            ),
            found.data_sd if scale == "data" else found.sd,
            found.rhat,
            found.ess,
        )
        rows = [table[row].copy() for row in range(len(found.mean)) for table in tables]
        names = column_names(self.settings.levels, self.posterior.is_counts)
        return dict(zip(names, [*rows, self.observations.counts], strict=True))

    def exceedance(self, threshold: Any, row: int) -> np.ndarray:
        """Each area's probability of lying above a threshold in the data's units."""
        thresholds = np.full(len(self.frame), finite_number("threshold", threshold))
        return exceedance(self.posterior, row, thresholds, self.observations.transform)

    def to_frame(self, scale: str = "data") -> pd.DataFrame:
        """A copy of the input with the result columns attached."""
        return attach_results(self.frame, pd.DataFrame(self.columns(scale)))
