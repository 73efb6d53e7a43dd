"""Add evidence up over an area's neighbours, and over nearby or like periods."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.models.series.panel import Array

Sum = Callable[[Array], Array]

# The wide neighbourhood reaches four links, or less where that would take in more.
MOST_WIDE_NEIGHBOURS = 150
# A season's phases are pooled over about this share of the cycle.
PHASE_WIDTH = 1 / 24
# What the same season one cycle further away counts for.
CYCLE_MEMORY = 0.9


def neighbourhoods(graph: AreaGraph) -> dict[str, Sum]:
    """Sums over the ``near`` and the ``wide`` neighbours. The area is left out."""
    near = graph.adjacency
    reach = near + sparse.eye_array(graph.n_areas, format="csr")
    for _ in range(2):
        # A hub, as in a commuting network, would link every area to every other.
        most_links = (np.diff(reach.indptr).astype(float) ** 2).mean()
        if most_links > 8 * MOST_WIDE_NEIGHBOURS:
            break
        further = reach @ reach
        if further.nnz > MOST_WIDE_NEIGHBOURS * graph.n_areas:
            break
        reach = further
    wide = sparse.csr_array(reach - sparse.diags_array(reach.diagonal()))
    wide.data = np.sqrt(wide.data)
    heaviest = np.maximum(wide.max(axis=1).toarray().ravel(), 1)
    wide = sparse.csr_array(sparse.diags_array(1 / heaviest) @ wide)
    return {"near": near.__matmul__, "wide": wide.__matmul__}


def over_periods(n_periods: int, weight_of: Callable[[Array], Array]) -> Sum:
    """A sum for each period, weighted by how many periods before it each one lies."""
    periods = np.arange(n_periods, dtype=float)
    weights = np.asarray(weight_of(periods - periods[:, np.newaxis]), dtype=float)
    # Arithmetic on numbers that have nearly underflowed is very slow.
    weights[weights < 1e-12] = 0
    return lambda cells: cells @ weights


def fading(n_periods: int, memory: float, first_lag: int) -> Sum:
    """Over the past from `first_lag` periods back, each worth `memory` of the next."""
    return over_periods(
        n_periods, lambda lag: (lag >= first_lag) * memory ** np.abs(lag - first_lag)
    )


def around(n_periods: int, width: float) -> Sum:
    return over_periods(n_periods, lambda lag: np.exp(-np.abs(lag) / width))


def one_cycle(n_periods: int, season: float) -> Sum:
    """Over the cycle that has the period at its middle."""
    return over_periods(
        n_periods, lambda lag: (season / 2 + 0.5 - np.abs(lag)).clip(0, 1)
    )


def same_season(n_periods: int, season: float, past_only: bool) -> Sum:
    """Over the same part of other cycles."""

    def weight_of(lag: Array) -> Array:
        cycles = np.round(lag / season)
        off = (lag - cycles * season) / (PHASE_WIDTH * season)
        is_other = cycles > 0 if past_only else cycles != 0
        return is_other * np.exp(-(off**2) / 2) * CYCLE_MEMORY ** np.abs(cycles)

    return over_periods(n_periods, weight_of)
