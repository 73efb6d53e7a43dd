"""One quantity's draws, which know their own units and how they are summarised."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.data.transforms import to_data, to_fitted

Array = NDArray[np.float64]
Areas = slice | NDArray[np.intp]

RATE, MEAN_COUNT, RELIABILITY = "rate", "mean_count", "rate_reliability"
# Draws are worked through in blocks of about this many, which stay in the cache.
BLOCK_SIZE = 200_000


@dataclass(frozen=True, eq=False)
class Draws(ABC):
    """`stored` is ``(chains, draws, areas)``, NaN where an area has no estimate."""

    stored: NDArray[np.float32]
    transform: str | None

    @abstractmethod
    def in_data_units(self, areas: Areas = slice(None)) -> Array: ...

    def on_scale(self, scale: str, areas: Areas = slice(None)) -> Array:
        draws = self.in_data_units(areas)
        return draws if scale == "data" else to_fitted(draws, self.transform)

    def summarise(self, areas: Areas, ends: Sequence[float]) -> list[Array]:
        """The estimate, the interval's ends, and the deviation on each scale."""
        ranked = _ranked(self.in_data_units(areas))
        # Under "log", a quantile that may be 0 has no deviation on the fitted scale.
        with np.errstate(invalid="ignore"):
            sd = to_fitted(ranked, self.transform).std(axis=1)
        return [self._average(ranked), *_at(ranked, ends), sd, ranked.std(axis=1)]

    def convert(self, summaries: Array, scale: str) -> Array:
        """A copy of estimates or interval ends from `summarise`, on either scale."""
        return to_fitted(summaries, None if scale == "data" else self.transform)

    def blocks(self) -> Iterator[slice]:
        n_chains, n_draws, n_areas = self.stored.shape
        step = max(BLOCK_SIZE // (n_chains * n_draws), 1)
        return (slice(first, first + step) for first in range(0, n_areas, step))

    def exceedance(self, thresholds: Array) -> Array:
        """The share of each area's draws above its threshold, in the data's units."""
        share = np.empty(len(thresholds))
        for areas in self.blocks():
            draws = self.in_data_units(areas)
            known = ~np.isnan(draws[0, 0] + thresholds[areas])
            above = (draws > thresholds[areas]).mean(axis=(0, 1))
            share[areas] = np.where(known, above, np.nan)
        return share

    def _average(self, ranked: Array) -> Array:
        # Rounding in a sum must not move a mean off draws that are all the same.
        return ranked.mean(axis=1).clip(ranked[:, 0], ranked[:, -1])


@dataclass(frozen=True, eq=False)
class StandardDraws(Draws):
    """Standardised, so that single precision loses nothing whatever the data's offset.

    They are summarised on the fitted scale.
    """

    centre: float
    scale: float

    def in_data_units(self, areas: Areas = slice(None)) -> Array:
        return self.on_scale("data", areas)

    def on_scale(self, scale: str, areas: Areas = slice(None)) -> Array:
        return self.convert(self._fitted(self.stored[..., areas]), scale)

    def summarise(self, areas: Areas, ends: Sequence[float]) -> list[Array]:
        ranked = _ranked(self.stored[..., areas])
        sd = data_sd = self.scale * ranked.std(axis=1, dtype=float)
        if self.transform:
            data_sd = to_data(self._fitted(ranked), self.transform).std(axis=1)
        standard = ranked.mean(axis=1, dtype=float), *_at(ranked, ends)
        return [*map(self._fitted, standard), sd, data_sd]

    def convert(self, summaries: Array, scale: str) -> Array:
        return to_data(summaries, self.transform if scale == "data" else None)

    def _fitted(self, standard: NDArray[np.floating]) -> Array:
        return np.multiply(standard, self.scale, dtype=np.float64) + self.centre


@dataclass(frozen=True, eq=False)
class CountDraws(Draws):
    """Numbers of events, shown per `unit` of each area's `exposure`."""

    exposure: Array
    unit: float

    def in_data_units(self, areas: Areas = slice(None)) -> Array:
        return self.stored[..., areas] / self.exposure[areas] * self.unit


@dataclass(frozen=True, eq=False)
class LogDraws(Draws):
    """Logarithms of a quantity over `unit`. The estimate is their geometric mean."""

    unit: float

    def in_data_units(self, areas: Areas = slice(None)) -> Array:
        return np.exp(self.stored[..., areas], dtype=float) * self.unit

    def _average(self, ranked: Array) -> Array:
        return np.exp(np.log(ranked).mean(axis=1))


@dataclass(frozen=True, eq=False)
class ShareDraws(Draws):
    """Log odds of a share, which is shown per `unit`."""

    unit: float

    def in_data_units(self, areas: Areas = slice(None)) -> Array:
        return self.unit / (1 + np.exp(-self.stored[..., areas], dtype=float))


def _ranked(draws: NDArray[np.floating]) -> Array:
    """Areas by draws, rising."""
    return np.sort(np.ascontiguousarray(draws.reshape(-1, draws.shape[-1]).T), axis=1)


def _at(ranked: Array, shares: Sequence[float]) -> Iterator[Array]:
    for position in np.multiply(shares, ranked.shape[1] - 1):
        below = ranked[:, int(position)].astype(float)
        yield below + (ranked[:, int(np.ceil(position))] - below) * (position % 1)
