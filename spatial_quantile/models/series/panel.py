"""Values by area and period, as the model in time takes them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.graph.area_graph import AreaGraph

# The largest tables here are in single precision, and the rest in double.
Array = NDArray[Any]

# The median absolute value of a standard normal.
NORMAL_MEDIAN = 0.6745


@dataclass(frozen=True, eq=False)
class Panel:
    """Arrays are areas by periods.

    Attributes
    ----------
    values : ndarray
        Counts, or other values less `centre` and over `scale`. NaN is not observed.
    log_exposure : ndarray
        Finite everywhere, and 0 if there is no denominator.
    season : float or None
        The periods in a cycle. A year of ISO weeks has a little over 52.
    """

    values: Array
    log_exposure: Array
    is_counts: bool
    season: float | None
    graph: AreaGraph
    centre: float = 0.0
    scale: float = 1.0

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
    def known_offset(self) -> Array:
        """A count's log exposure. Other values are divided already."""
        return self.log_exposure if self.is_counts else np.zeros((self.n_areas, 1))

    def blocks(self, n_cells: int) -> list[slice]:
        """Cut the areas into runs of about so many cells."""
        size = max(n_cells // self.n_periods, 1)
        return [slice(first, first + size) for first in range(0, self.n_areas, size)]

    def standardised(self) -> "Panel":
        """With values in units of their usual move, so that no result has units."""
        if self.is_counts:
            return self
        centre = float(np.nanmedian(self.values))
        values = self.values - centre
        scale = _usual_move(values) or 1e-9 * (abs(centre) or 1e-9)
        return replace(self, values=values / scale, centre=centre, scale=scale)


def _usual_move(values: Array) -> float:
    """The noise that would explain how areas move against the map."""
    moves = np.diff(values[:, ~np.isnan(values).all(axis=0)], axis=1)
    moves = moves[:, ~np.isnan(moves).all(axis=0)]
    largest = np.nanmax(np.abs(values))
    for gaps in moves - np.nanmedian(moves, axis=0), moves, values:
        # Rounding errors are no move.
        sizes = np.abs(gaps[np.abs(gaps) > 1e-9 * largest])
        if len(sizes):
            return float(np.median(sizes)) / NORMAL_MEDIAN / np.sqrt(2)
    return 0.0
