"""Values split into folds, each of which is held out in turn."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.models.region import Array, Indices, Region

# Eight folds fill one vector of lanes. Beyond that, columns share folds.
MAX_FOLDS, SCATTERED_FOLDS = 8, 4
# Folds and the runs on them have a seed of their own, so that the user's changes the
# draws and not the model that is chosen.
FOLD_SEED = 0


@dataclass(frozen=True)
class Folds:
    """Standardised values with the fold of each.

    An array "by fold" has a row for each fold, made without that fold's values, and a
    last row made with all values.
    """

    region: Region
    values: Array
    fold: Indices
    # What each value was divided by, if anything.
    exposure: Array | None = None

    @classmethod
    def split(
        cls,
        region: Region,
        values: Array,
        period: Indices,
        exposure: Array | None = None,
    ) -> "Folds":
        """Hold out whole columns, given three or more; else deal the values out.

        Whole columns keep a year's common shock out of its own prediction.
        """
        columns, column = np.unique(period, return_inverse=True)
        if len(columns) >= 3:
            return cls(region, values, column % MAX_FOLDS, exposure)
        rng = np.random.default_rng(FOLD_SEED)
        place = np.argsort(np.lexsort((rng.random(len(values)), region.area)))
        start = rng.integers(SCATTERED_FOLDS, size=region.n_areas)
        dealt = (place + start[region.area]) % SCATTERED_FOLDS
        return cls(region, values, np.unique(dealt, return_inverse=True)[1], exposure)

    @property
    def count(self) -> int:
        return int(self.fold.max()) + 1

    @cached_property
    def kept(self) -> Array:
        """The values by fold, NaN where held out."""
        return np.where(
            self.fold == np.arange(self.count + 1)[:, None], np.nan, self.values
        )

    def held_out(self, by_fold: Array) -> Array:
        """For each value, its area's entry in the fold that left it out."""
        return by_fold[..., self.fold, self.region.area]

    def totals(self, by_fold: Array | NDArray[np.bool_]) -> Array:
        """Sum each row's entries within areas, skipping NaN."""
        area, n = self.region.area, self.region.n_areas
        return np.array([np.bincount(area, np.nan_to_num(row), n) for row in by_fold])

    def own_quantiles(self, p: float) -> Array:
        """Each area's raw quantile by fold, NaN where it has no value."""
        rows = []
        first = np.cumsum(self.region.counts) - self.region.counts
        for kept, counts in zip(
            self.kept, self.totals(np.isfinite(self.kept)), strict=True
        ):
            ranked = np.append(kept[np.lexsort((kept, self.region.area))], np.nan)
            position = p * np.maximum(counts - 1, 0)
            low = ranked[first + np.floor(position).astype(int)]
            high = ranked[first + np.ceil(position).astype(int)]
            rows.append(
                np.where(counts > 0, low + (high - low) * (position % 1), np.nan)
            )
        return np.array(rows)
