"""Small maps, and graphs as sets of pairs, for the tests of this folder."""

import geopandas as gpd
import numpy as np
import shapely


def layer(shapes, crs=None):
    return gpd.GeoDataFrame(geometry=list(shapes), crs=crs)


def grid(side, gap=0.0, crs=None):
    x, y = np.divmod(np.arange(side**2), side)
    return layer(shapely.box(x, y, x + 1 - gap, y + 1 - gap), crs)


def grid_pairs(side, rule):
    cells = np.column_stack(np.divmod(np.arange(side**2), side))
    steps = np.abs(cells[:, None] - cells)
    linked = (steps.sum(axis=2) if rule == "rook" else steps.max(axis=2)) == 1
    return {frozenset(pair) for pair in np.argwhere(linked).tolist()}


def pairs(graph, index=None):
    labels = range(graph.n_areas) if index is None else list(index)
    return {frozenset((labels[i], labels[j])) for i, j in graph.edges}
