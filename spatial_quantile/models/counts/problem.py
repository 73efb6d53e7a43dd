"""Counts and exposures, as the sampler's chains take them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.models.region import Array, Region, Smoother
from spatial_quantile.sampler.densities.base import Density
from spatial_quantile.sampler.likelihoods.counts.own_effects import (
    SCALE_ROWS,
    VARIATION,
)
from spatial_quantile.sampler.problem import Chain
from spatial_quantile.sampler.runner import Samples

# Bounds on how far, in the log rate, an island is thought to lie from the whole map.
LEVEL_DEVIATIONS = (0.3, 2.0)


@dataclass(frozen=True)
class Counts:
    """A count and an exposure for each of the region's observations.

    The sampler's log rates are relative to `overall`, so no result depends on the
    exposure's unit.
    """

    region: Region
    cases: Array
    exposure: Array
    bounds: Array | None = None

    @cached_property
    def overall(self) -> float:
        """The whole map's rate, taking half a case if there is none."""
        return float(max(self.cases.sum(), 0.5) / self.exposure.sum())

    def chain(
        self, seed: np.random.SeedSequence, held_out: NDArray[np.bool_] | bool = False
    ) -> Chain:
        values = np.where(held_out, np.nan, self.cases)
        expected = self.overall * self.exposure
        return Chain(
            0.5,
            values,
            seed,
            spread=self._anchor,
            exposure=expected,
            bounds=self.bounds,
        )

    @cached_property
    def _anchor(self) -> Array:
        """Spread one prior for each connected part's level over that part's areas.

        Without it, an island with no cases would have no lower bound. Its width is a
        moment estimate of how much the areas' rates differ.
        """
        area, components = self.region.area, self.region.graph.components
        cases = np.bincount(area, self.cases)
        expected = np.bincount(area, self.overall * self.exposure)
        seen = expected > 0
        excess = ((cases - expected)[seen] ** 2 / expected[seen] - 1).sum()
        # Two areas' worth of doubt keeps a map of very few from looking uniform.
        variance = np.log1p(max(excess, 0) / expected.sum()) + 2 / seen.sum()
        deviation = np.clip(np.sqrt(variance), *LEVEL_DEVIATIONS)
        return deviation * np.sqrt(np.bincount(components)[components])


def smoother_for(density: Density) -> Smoother:
    return Smoother("counts", order=0, likelihood="counts", density=density)


def shapes_of(samples: Samples) -> Array:
    """The negative binomial's shape, by chain and draw."""
    return samples.scales[..., VARIATION - SCALE_ROWS].astype(float) ** -2
