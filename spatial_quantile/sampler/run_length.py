"""When a run has gone on long enough. It goes by the draws alone."""

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.sampler.diagnostics import diagnose

# The effective draws to reach on a small map and on a large one. An estimate's Monte
# Carlo error is its standard deviation over their root: 0.04 and 0.07 of it. A small
# map is held to more because each of its areas is looked at, and its sweeps are cheap.
MAP_SIZES, WANTED_DRAWS = (200, 2000), (600, 200)
# On the same two maps, how many times over a run may double.
MOST_DOUBLINGS = (4, 2)
# This share of all areas may fall short, and this share of the highest.
SHORT_SHARE, SHORT_SHARE_OF_HIGHEST, HIGHEST_SHARE = 0.05, 0.1, 0.05
AREAS_JUDGED = 400


def _by_size(n_areas: int, ends: tuple[int, int]) -> float:
    return float(np.interp(np.log(n_areas), np.log(MAP_SIZES), ends))


def most_doublings(n_areas: int) -> int:
    return round(_by_size(n_areas, MOST_DOUBLINGS))


def highest_areas(means: NDArray[np.floating]) -> NDArray[np.intp]:
    return np.argsort(-means, kind="stable")[: int(np.ceil(HIGHEST_SHARE * len(means)))]


def is_enough(theta: NDArray[np.float32]) -> bool:
    """Judge one level's draws, of shape ``(chains, draws, areas)``."""
    n_chains, n_draws, n_areas = theta.shape
    # Even independent draws could not reach more than there are.
    wanted = min(_by_size(n_areas, WANTED_DRAWS), n_chains * n_draws / 2)
    highest = highest_areas(theta.mean(axis=(0, 1)))
    for areas, share in (
        (np.arange(n_areas), SHORT_SHARE),
        (highest, SHORT_SHARE_OF_HIGHEST),
    ):
        judged = areas[:: len(areas) // AREAS_JUDGED + 1]
        _, effective = diagnose(theta[..., judged].transpose(2, 0, 1))
        if (effective < wanted).mean() > share:
            return False
    return True
