"""The threshold of a hotspot, where the user gives none."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# An even block's estimates lie within one of these many deviations of its top.
BLOCK_DEPTHS = (2.0, 3.0, 4.5)
# Just beneath a block there are at most this share as many areas as in it.
STRAGGLERS = 0.1
# More of the map than this is its higher part, and no hotspot.
WIDEST_BLOCK = 1 / 3


def beneath_even_block(
    estimate: Array, deviation: Array, threshold: float
) -> float | None:
    """If a threshold cuts through areas that are evenly high, give one beneath them.

    No area in such a block is surely above the others, so none would count as hot. It
    shows as a crowd of estimates just under the threshold, with a gap below them.
    """
    known = np.isfinite(estimate + deviation)
    estimate, deviation = estimate[known], deviation[known]
    nearest = np.argsort(np.abs(estimate - threshold), kind="stable")
    usual = np.median(deviation[nearest[: max(2 * np.sum(estimate > threshold), 3)]])
    for depth in usual * np.array(BLOCK_DEPTHS):
        floor, ground = threshold - depth, threshold - 1.5 * depth
        n_block, n_above = np.sum(estimate >= floor), np.sum(estimate > threshold)
        n_stragglers = np.sum(estimate >= ground) - n_block
        is_block = n_above < n_block <= WIDEST_BLOCK * len(estimate)
        rest = estimate[estimate < ground]
        if is_block and n_stragglers <= STRAGGLERS * n_block and len(rest):
            return float(floor + rest.max()) / 2
    return None
