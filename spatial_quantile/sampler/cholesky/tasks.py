"""Cut one factorisation into tasks for several threads.

Subtrees of the elimination tree need nothing from each other. The supernodes above them
are taken in order, and each waits only when it comes to an update that is not ready.
Every panel takes its updates in the usual order, so threads do not change the result.
"""

from typing import NamedTuple

import numpy as np

from spatial_quantile.sampler.cholesky.elimination import Indices
from spatial_quantile.sampler.cholesky.supernodes import Layout

# Handing work to a thread takes about as long as this many multiplications.
LEAST_TASK = 1e6
# A subtree holds at most this share of the work, so that threads end close together.
LARGEST_SHARE = 1 / 12


class Tasks(NamedTuple):
    """Runs of supernodes. Task t has those in ``start[t]:start[t + 1]``."""

    start: Indices
    # For each supernode.
    task: Indices
    # The tasks that wait for no other, the longest first, and then the rest in order.
    subtrees: list[int]
    above: list[int]


def divide(layout: Layout) -> Tasks:
    """Cut a factorisation into tasks. A small one stays whole."""
    widths, heights = np.diff(layout.column_start), np.diff(layout.row_start)
    n_nodes = len(widths)
    source, first, stop = layout.updates.reshape(-1, 3).T
    target = np.repeat(np.arange(n_nodes), np.diff(layout.update_start))
    products = (stop - first) * (layout.row_start[source + 1] - first) * widths[source]
    work = np.bincount(target, products, n_nodes) + heights * widths**2 / 2
    before = np.append(0, np.cumsum(work))
    # In a postorder, a subtree is the run from its earliest supernode to its root.
    earliest = list(range(n_nodes))
    for below, node in zip(source.tolist(), target.tolist(), strict=True):
        earliest[node] = min(earliest[node], earliest[below])
    is_above = before[1:] - before[earliest] > LARGEST_SHARE * before[-1]

    starts, node = [n_nodes], n_nodes
    while node:
        is_top = is_above[node - 1]
        node = node - 1 if is_top else earliest[node - 1]
        is_long = before[starts[-1]] - before[node] >= LEAST_TASK
        if not node or is_long or is_above[node - 1] != is_top:
            starts.append(node)
    if before[-1] < LEAST_TASK / LARGEST_SHARE:
        starts, is_above[:] = [n_nodes, 0], False
    start = np.array(starts[::-1])
    longest = np.argsort(-np.diff(before[start]), kind="stable")
    return Tasks(
        start,
        np.repeat(np.arange(len(start) - 1), np.diff(start)),
        longest[~is_above[start[longest]]].tolist(),
        np.flatnonzero(is_above[start[:-1]]).tolist(),
    )
