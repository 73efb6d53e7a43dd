import numpy as np

from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.models.folds import Folds
from spatial_quantile.models.region import Region


def folds_of(table, exposure=None):
    """Folds for areas in a line, from a row of values each. NaN is a missing cell."""
    n = len(table)
    area, period = np.nonzero(np.isfinite(table))
    graph = AreaGraph.from_links(np.c_[np.arange(n - 1), np.arange(1, n)], n, "line")
    region = Region(graph, area, np.empty((n, 0)), np.empty((n, 0)))
    exposure = None if exposure is None else exposure[area]
    return Folds.split(region, table[area, period], period, exposure)
