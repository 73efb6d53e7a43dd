"""Give the noisiest areas their own level back, where smoothing plainly took it.

The centre weighs an area by its noise, so a count of a thousand among counts of ten has
almost no weight, and is flattened. Its own mean is a far better guide.
"""

import numpy as np

from spatial_quantile.models.folds import Folds
from spatial_quantile.models.region import Array
from spatial_quantile.models.spread import NOISY

# A gap of this many standard errors is closed by half, and a larger one almost wholly.
PLAIN_GAP = 3.0


def restore_peaks(folds: Folds, centre: Array, expected: Array) -> tuple[Array, Array]:
    """The centre by fold, and the variance that its last row gains.

    `expected` is each area's standard deviation by fold.
    """
    counts = folds.totals(np.isfinite(folds.kept))
    gap = folds.totals(folds.kept) / np.maximum(counts, 1) - centre
    of_mean = expected**2 / np.maximum(counts, 1)
    share = gap**4 / (gap**4 + (PLAIN_GAP**2 * of_mean) ** 2)
    # One value cannot tell a peak from an outlier.
    share *= (counts > 1) & (expected > NOISY * np.median(expected[-1]))
    return centre + share * gap, (share * of_mean)[-1]
