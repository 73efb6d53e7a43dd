"""The draws that a model gives, and how they are stored."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Posterior:
    """Draws of every area's quantile at every level.

    `standard` is ``(levels, chains, draws, areas)``, NaN where an area has no estimate.
    It is standardised, so single precision loses nothing whatever the data's offset.
    """

    standard: NDArray[np.float32]
    centre: float
    scale: float
    backend: str
    interrupted: bool = False

    def to_fitted(self, standard: NDArray[np.floating]) -> NDArray[np.float64]:
        """Undo the standardisation."""
        fitted = np.multiply(standard, self.scale, dtype=np.float64)
        fitted += self.centre
        return fitted
