"""How far an interval must reach, to allow for what an area's own values say.

Smoothing pulls a peak down and a dip up, and the posterior does not know by how much.
The constants here were set by simulation.
"""

import numpy as np
from scipy.special import bdtr, ndtri

from spatial_quantile.models.folds import Folds
from spatial_quantile.models.intervals.own_values import OwnValues
from spatial_quantile.models.region import Array

# An interval reaches this many gaps towards the area's own estimate, and this many of
# that estimate's standard errors further. Peaks are sharper than dips, so it reaches
# further up.
GAPS_UP, GAPS_DOWN, ERRORS = 1.6, 1.0, 0.4
# The lowest value is a floor, as 0 is for counts, if this share of values repeat it.
FLOOR_SHARE = 0.01
# In a sparse area one more case is a step of several standard errors. An area is half
# sparse when its mean is SPARSE_HEIGHT deviations above the floor.
SPARSE_ERRORS, SPARSE_HEIGHT = 4.75, 4.0
# The floor is a likely quantile unless so few values would lie on it this rarely.
FLOOR_CHANCE = 0.05
# An interval that reaches the lowest or highest value goes just past, to include it.
PAST_END = 1.05


def needed_reach(
    folds: Folds, own: OwnValues, p: float, estimate: Array, share: float = 1.0
) -> tuple[Array, Array]:
    """The least distances from each `estimate` to its 95% interval's two ends.

    `share` scales the part that allows for smoothing.
    """
    region, error = folds.region, own.error(p)
    gap = np.where(region.counts > 0, own.mean + ndtri(p) * own.deviation - estimate, 0)
    down = share * (ERRORS * error - GAPS_DOWN * gap)
    up = share * (ERRORS * error + GAPS_UP * gap)

    floor = folds.values.min()
    on_floor = folds.values == floor
    if on_floor.sum() - 1 <= FLOOR_SHARE * len(on_floor):
        return down, up
    ties = np.bincount(region.area[on_floor], minlength=region.n_areas)
    if p <= 0.5:
        # A stray case lifts an area's mean, but says nothing for a higher median.
        up[ties > p * region.counts] = 0
    sparseness = 1 / (1 + (own.mean - floor) / (SPARSE_HEIGHT * own.deviation))
    # Only an upper quantile is likely to be a step above all the values seen.
    step = np.interp(p, [0.5, 0.9], [0, SPARSE_ERRORS]) * sparseness**2.5 * error
    # One more case does not take an area far beyond every value on the map.
    up += np.clip(PAST_END * (folds.values.max() - estimate) - up, 0, step)
    may_be_floor = (ties > 0) & (bdtr(ties, region.counts, p) > FLOOR_CHANCE)
    to_floor = PAST_END * (estimate - floor)
    return np.where(may_be_floor, to_floor, np.minimum(down, to_floor)), up
