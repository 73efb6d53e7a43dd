"""The result of a fit."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.analysis.fitted import SCALES, Fitted
from spatial_quantile.analysis.summaries import exceedance
from spatial_quantile.data.transforms import to_data
from spatial_quantile.errors import some
from spatial_quantile.models.settings import Settings, finite_number, one_of
from spatial_quantile.output.arviz import to_arviz
from spatial_quantile.output.summary import Summary, summarise_fit

if TYPE_CHECKING:
    from libpysal.graph import Graph


class QuantileFit:
    """Each area's fitted quantiles, with their uncertainty.

    Made by `spatial_quantile.fit` or ``gdf.sq.fit``. Wherever a method takes one level
    `p`, it defaults to the highest that was fitted.
    """

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted

    @property
    def levels(self) -> tuple[float, ...]:
        """The fitted levels, rising."""
        return self._fitted.settings.levels

    @property
    def settings(self) -> Settings:
        """The settings that made this fit, with the seed even if none was given."""
        return self._fitted.settings

    @property
    def graph(self) -> "Graph":
        """The symmetric libpysal graph that was used, in the input's order.

        Its ids are the input's index, or row positions if the index repeats.
        """
        return self._fitted.graph.to_libpysal(self._fitted.frame.index)

    def to_frame(self, scale: str = "data") -> pd.DataFrame:
        """A copy of the input, with the result columns attached.

        For the level 0.9 they are ``q90``, the interval ``q90_lo`` to ``q90_hi``, the
        posterior standard deviation ``q90_sd``, and the diagnostics ``q90_rhat`` and
        ``q90_ess``. ``n_obs`` counts the area's values.

        Parameters
        ----------
        scale : {"data", "fitted"}
            The user's units, or the transformed scale that the model saw.
        """
        return self._fitted.to_frame(scale)

    def __getitem__(self, name: str) -> pd.Series:
        """One result column, in the user's units and on the input's index."""
        columns = self._fitted.columns()
        if name not in columns:
            raise KeyError(f"{name!r} is not a result column: {some(columns, 40)}")
        return pd.Series(columns[name], self._fitted.frame.index, name=name)

    def draws(self, p: float | None = None, scale: str = "data") -> NDArray[np.float64]:
        """One level's posterior draws, as ``(chains, draws, areas)``.

        Areas are in the input's order. Unlike the estimates, draws are not sorted
        across levels.
        """
        fitted = self._fitted
        draws = fitted.posterior.to_fitted(fitted.posterior.standard[fitted.level(p)])
        if one_of("scale", scale, SCALES) == "fitted":
            return draws
        return to_data(draws, fitted.observations.transform)

    def exceedance(self, threshold: float, p: float | None = None) -> pd.Series:
        """The probability that each area's quantile is above a threshold.

        The threshold is in the user's units, after `per` and before `transform`.
        """
        fitted = self._fitted
        thresholds = np.full(len(fitted.frame), finite_number("threshold", threshold))
        shares = exceedance(
            fitted.posterior, fitted.level(p), thresholds, fitted.observations.transform
        )
        return pd.Series(shares, fitted.frame.index, name="exceedance")

    def to_arviz(self) -> Any:
        """The draws for ArviZ, on the fitted scale.

        The posterior group has a variable for each level, such as ``q90``, with the
        dimensions ``(chain, draw, area)``.
        """
        return to_arviz(self._fitted)

    def summary(self) -> Summary:
        """The data, graph, settings and time, and a verdict on convergence."""
        return summarise_fit(self._fitted)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
