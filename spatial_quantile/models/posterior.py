"""The draws that a model gives, and how they are stored."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.data.transforms import to_data, to_fitted

# The level (None for the centre), name, weight and held-out check loss of a candidate.
CandidateRow = tuple[float | None, str, float, float]
Areas = slice | NDArray[np.intp]


@dataclass(frozen=True)
class LevelDraws:
    """A model's standardised draws, each ``(levels, chains, draws, ...)``."""

    theta: NDArray[np.float32]
    effects: NDArray[np.float32]
    interrupted: bool = False
    candidates: tuple[CandidateRow, ...] = ()


@dataclass(frozen=True)
class Posterior:
    """Draws of every area's quantile at every level.

    `standard` is ``(levels, chains, draws, areas)``, NaN where an area has no estimate.
    It is standardised, so single precision loses nothing whatever the data's offset.
    `effects` has covariates in place of areas. It and the candidates' losses are on the
    fitted scale.

    A count fit has `shapes`, the negative binomial's by chain and draw. Its levels in
    `standard` are whole counts at each area's `exposure`, and `scale` is ``per_unit``.
    One more row follows them: the logarithm of each area's rate over `overall_rate`.

    One period of a series has that `period`'s name, and its draws are independent.
    """

    standard: NDArray[np.float32]
    centre: float
    scale: float
    backend: str
    interrupted: bool = False
    covariates: tuple[Hashable, ...] = ()
    effects: NDArray[np.float64] | None = None
    candidates: tuple[CandidateRow, ...] = ()
    n_tiles: int = 1
    shapes: NDArray[np.float64] | None = None
    exposure: NDArray[np.float64] | None = None
    overall_rate: float = 1.0
    period: str | None = None
    is_forecast: bool = False

    @property
    def is_counts(self) -> bool:
        return self.shapes is not None

    def is_rate(self, row: int) -> bool:
        return self.is_counts and row == len(self.standard) - 1

    def in_data_units(
        self, row: int, transform: str | None, areas: Areas = slice(None)
    ) -> NDArray[np.float64]:
        """One row's draws for some areas, as ``(chains, draws, areas)``."""
        standard = self.standard[row][..., areas]
        if self.exposure is None:
            return to_data(self.to_fitted(standard), transform)
        if self.is_rate(row):
            return np.exp(standard, dtype=float) * self.overall_rate
        return standard / self.exposure[areas] * self.scale

    def on_fitted_scale(
        self, row: int, transform: str | None, areas: Areas = slice(None)
    ) -> NDArray[np.float64]:
        if self.is_counts:
            return to_fitted(self.in_data_units(row, transform, areas), transform)
        return self.to_fitted(self.standard[row][..., areas])

    def to_fitted(self, standard: NDArray[np.floating]) -> NDArray[np.float64]:
        """Undo the standardisation of any model but that for counts."""
        fitted = np.multiply(standard, self.scale, dtype=np.float64)
        fitted += self.centre
        return fitted
