"""What a model gives: named draws, and where they came from."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.models.draws import Draws

# The level (None for the centre), name, weight and held-out check loss of a candidate.
CandidateRow = tuple[float | None, str, float, float]


# A forecast's range to expect runs between these quantiles of the value to come.
RANGE_LEVELS, RANGE_COLUMNS = (0.05, 0.95), ("range_lo", "range_hi")


@dataclass(frozen=True)
class LevelDraws:
    """A model's standardised draws, each ``(levels, chains, draws, ...)``."""

    theta: NDArray[np.float32]
    effects: NDArray[np.float32]
    interrupted: bool = False
    candidates: tuple[CandidateRow, ...] = ()


@dataclass(frozen=True)
class Run:
    """A run of Markov chains, with what it drew beside the areas' own quantities.

    `effects` is ``(levels, chains, draws, covariates)``. It and the candidates' losses
    are on the scale of the link. `shapes` are those of a count in a new period, with
    the whole map's variation, by chain and draw.
    """

    backend: str
    interrupted: bool = False
    n_tiles: int = 1
    covariates: tuple[Hashable, ...] = ()
    effects: NDArray[np.float64] | None = None
    candidates: tuple[CandidateRow, ...] = ()
    shapes: NDArray[np.float64] | None = None


@dataclass(frozen=True)
class SeriesPeriod:
    """One period of a series. Its draws are independent, so it has no chains."""

    name: str
    is_forecast: bool
    # By area, on the fitted scale or that of a log rate. Sums over districts need it.
    noise: NDArray[np.float64] | None = field(default=None, compare=False)
    # What a period is called, such as "month".
    noun: str = field(default="", compare=False)
    # For a forecast: each area's range to expect, low then high, in the user's units.
    ends: NDArray[np.float64] | None = field(default=None, compare=False)


class Posterior(NamedTuple):
    """Draws by name, such as ``q90`` and ``rate``."""

    draws: dict[str, Draws]
    origin: Run | SeriesPeriod
