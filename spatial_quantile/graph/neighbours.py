"""Choose the neighbours of every row of a frame."""

import numpy as np
import pandas as pd
from libpysal.graph import Graph
from libpysal.weights import W

from spatial_quantile.common.columns import name_rows
from spatial_quantile.common.options import option
from spatial_quantile.common.paths import user_path
from spatial_quantile.errors import InputError, counted, some, warn
from spatial_quantile.geometry.shapes import NO_GEOMETRY, rows_with_shapes
from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.graph.contiguity import contiguous_neighbours
from spatial_quantile.graph.far_links import warn_of_far_links
from spatial_quantile.graph.files import is_neighbour_file, read_neighbours
from spatial_quantile.graph.nearest import nearest_neighbours
from spatial_quantile.graph.supplied import align_graph

RULES = ("knn", "queen", "rook")


def build_graph(
    frame: pd.DataFrame,
    graph: str | Graph | W = "knn",
    k: int = 5,
    snap: float | None = None,
) -> AreaGraph:
    """Build the symmetric graph of the frame's rows.

    Parameters
    ----------
    frame : GeoDataFrame, or DataFrame if ``graph`` is a libpysal object
    graph : {"knn", "queen", "rook"}, Graph, W or path
        A libpysal object is aligned by label, and its links count as unweighted.
    k : int
        For ``"knn"``, the number of neighbours; all other areas if there are fewer.
    snap : float, optional
        For ``"queen"`` and ``"rook"``, the widest gap that counts as touching, in
        metres if there is a CRS. By default 1/10,000 of a typical area's width.
    """
    if is_neighbour_file(graph):
        graph = read_neighbours(user_path(graph))
    is_rule = isinstance(graph, str) and graph in RULES
    if not (is_rule or isinstance(graph, Graph | W)):
        given = repr(graph) if isinstance(graph, str) else type(graph).__name__
        raise InputError(
            f"{option('graph')} must be one of {some(RULES)}, or a libpysal Graph or "
            f"W, or a .gal or .gwt file, not {given}."
        )
    if snap is not None and not (is_rule and graph != "knn"):
        raise InputError(
            f"{option('snap')} applies only to {option('graph', 'queen')} and "
            f"{option('graph', 'rook')}. Leave it out, or choose one of those."
        )
    if not isinstance(graph, str):
        supplied = align_graph(frame, graph)
        warn_of_far_links(frame, supplied)
        return supplied

    has_shape = rows_with_shapes(frame)
    if not has_shape.any():
        raise InputError(
            f"{option('graph', graph)} needs geometry, and the frame has none. Pass a "
            "GeoDataFrame with its geometry column, or give a libpysal Graph or W as "
            f"{option('graph')}."
        )
    located = np.flatnonzero(has_shape)
    if graph == "knn":
        built = nearest_neighbours(frame, located, k)
    else:
        built = contiguous_neighbours(frame, located, graph, snap)
    if not has_shape.all():
        warn(
            f"There is no geometry in {name_rows(frame.index, ~has_shape)}, which "
            f"leaves {counted(len(frame) - len(located), 'island')} fitted without "
            "neighbours. Drop such rows, or give them a shape.",
            cause=NO_GEOMETRY,
        )
    return built
