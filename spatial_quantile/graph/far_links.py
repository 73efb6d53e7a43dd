"""Notice a supplied graph that has little to do with the map."""

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from spatial_quantile.common.options import option
from spatial_quantile.errors import some, warn
from spatial_quantile.geometry.centres import centres
from spatial_quantile.geometry.shapes import rows_with_shapes
from spatial_quantile.graph.area_graph import AreaGraph

LINKS_JUDGED = 2000
# A link is far if, from both its ends, this many areas are nearer: a multiple of the
# end's own neighbours, so that neither dense towns nor generous graphs count.
NEARER_A_NEIGHBOUR, LEAST_NEARER = 3, 12
FAR_SHARE, LEAST_FAR = 0.05, 3


def warn_of_far_links(frame: pd.DataFrame, graph: AreaGraph) -> None:
    has_shape = rows_with_shapes(frame)
    edges = graph.edges[has_shape[graph.edges].all(axis=1)]
    if not len(edges):
        return
    edges = edges[:: len(edges) // LINKS_JUDGED + 1]
    points = centres(frame)
    tree = KDTree(points[has_shape])
    lengths = np.linalg.norm(np.subtract(*points[edges.T]), axis=1)
    is_far = ~shapely.intersects(
        *shapely.envelope(np.asarray(frame.geometry.array)[edges.T])
    )
    for end in edges.T:
        n_nearer = (
            tree.query_ball_point(points[end], 0.99 * lengths, return_length=True) - 1
        )
        degrees = graph.degrees[end]
        usual = np.minimum(
            np.maximum(NEARER_A_NEIGHBOUR * degrees, LEAST_NEARER), tree.n / 2
        )
        is_far &= n_nearer >= np.maximum(usual, 1.5 * degrees)
    if is_far.sum() >= max(FAR_SHARE * len(edges), LEAST_FAR):
        example = edges[np.where(is_far, lengths, 0).argmax()]
        warn(
            f"In {option('graph')}, {is_far.mean():.0%} of the links join areas that "
            f"lie far apart, such as rows {some(frame.index[example])}. The graph is "
            "used as it is. Unless that is meant, as in a commuting network, it was "
            "probably built with the rows in another order: build it again from this "
            "frame."
        )
