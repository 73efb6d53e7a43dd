"""The draws that a model gives, and how they are stored."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# The level (None for the centre), name, weight and held-out check loss of a candidate.
CandidateRow = tuple[float | None, str, float, float]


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

    def to_fitted(self, standard: NDArray[np.floating]) -> NDArray[np.float64]:
        """Undo the standardisation."""
        fitted = np.multiply(standard, self.scale, dtype=np.float64)
        fitted += self.centre
        return fitted
