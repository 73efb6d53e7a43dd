"""One quantity's draws, which know their own units and how they are summarised."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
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

    def mean(self, areas: Areas) -> Array:
        return self.in_data_units(areas).mean(axis=(0, 1))

    def interval(self, areas: Areas, ends: Sequence[float]) -> list[Array]:
        """The estimate and the interval's ends."""
        ranked = _ranked(self.in_data_units(areas))
        return [_average(ranked), *_at(ranked, ends)]

    def deviations(self, areas: Areas) -> tuple[Array, Array]:
        """On the fitted scale, and in the data's units."""
        draws = self.in_data_units(areas)
        sd = data_sd = draws.std(axis=(0, 1))
        if self.transform:
            # Under "log", a quantile that may be 0 has none on the fitted scale.
            with np.errstate(invalid="ignore"):
                sd = to_fitted(draws, self.transform).std(axis=(0, 1))
        return sd, data_sd

    def convert(self, summaries: Array, scale: str) -> Array:
        """A copy of estimates or interval ends from `interval`, on either scale."""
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

    def interval(self, areas: Areas, ends: Sequence[float]) -> list[Array]:
        ranked = _ranked(self.stored[..., areas])
        return [*map(self._fitted, (_average(ranked), *_at(ranked, ends)))]

    def deviations(self, areas: Areas) -> tuple[Array, Array]:
        sd = self.scale * self.stored[..., areas].std(axis=(0, 1), dtype=float)
        return sd, self.in_data_units(areas).std(axis=(0, 1)) if self.transform else sd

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

    def interval(self, areas: Areas, ends: Sequence[float]) -> list[Array]:
        ranked = _ranked(self.stored[..., areas])
        counts = _average(ranked), *_at(ranked, ends)
        return [own / self.exposure[areas] * self.unit for own in counts]


@dataclass(frozen=True, eq=False)
class LogDraws(Draws):
    """Logarithms of a quantity over `unit`. The estimate is their geometric mean."""

    unit: float

    def in_data_units(self, areas: Areas = slice(None)) -> Array:
        return np.exp(self.stored[..., areas], dtype=float) * self.unit

    def mean(self, areas: Areas) -> Array:
        rates = np.exp(self.stored[..., areas])
        return rates.mean(axis=(0, 1), dtype=float) * self.unit

    def interval(self, areas: Areas, ends: Sequence[float]) -> list[Array]:
        ranked = _ranked(self.stored[..., areas])
        found = np.exp(_average(ranked)), *_at(ranked, ends, np.exp)
        return [own * self.unit for own in found]

    def exceedance(self, thresholds: Array) -> Array:
        with np.errstate(divide="ignore"):
            limits = np.log(thresholds.clip(0) / self.unit)
        shares = (self.stored > limits).mean(axis=(0, 1))
        return np.where(np.isnan(self.stored[0, 0] + thresholds), np.nan, shares)


@dataclass(frozen=True, eq=False)
class ShareDraws(Draws):
    """Log odds of a share, which is shown per `unit`."""

    unit: float

    def in_data_units(self, areas: Areas = slice(None)) -> Array:
        return self.unit / (1 + np.exp(-self.stored[..., areas], dtype=float))


def _ranked(draws: NDArray[np.floating]) -> Array:
    """Areas by draws, rising."""
    return np.sort(np.ascontiguousarray(draws.reshape(-1, draws.shape[-1]).T), axis=1)


def _average(ranked: Array) -> Array:
    # Rounding in a sum must not move a mean off draws that are all the same.
    return ranked.mean(axis=1, dtype=float).clip(ranked[:, 0], ranked[:, -1])


def _at(
    ranked: Array,
    shares: Sequence[float],
    convert: Callable[[Array], Array] = np.asarray,
) -> Iterator[Array]:
    for position in np.multiply(shares, ranked.shape[1] - 1):
        beside = [int(position), int(np.ceil(position))]
        below, above = convert(ranked[:, beside].T.astype(float))
        yield below + (above - below) * (position % 1)
