"""Where each entry of the Cholesky factor is stored, worked out once for all sweeps.

A supernode is a run of columns with nearly the same rows, stored row by row as a panel.
The right-hand side is one more row under every panel, so factorising solves forwards.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from spatial_quantile.sampler.cholesky.elimination import Elimination, Indices
from spatial_quantile.sampler.cholesky.precision import lower_terms
from spatial_quantile.sampler.lanes.compilation import kernel

# Wider panels fall out of the first-level cache.
MAX_COLUMNS = 24
# A panel this tall is far beyond the caches, and a wider one is read fewer times.
TALL_ROWS, MAX_TALL_COLUMNS = 200, 48


class Layout(NamedTuple):
    """The factor's storage. Each ``*_start`` has an entry a supernode, and an end."""

    order: Indices
    column_start: Indices
    panel_start: Indices
    row_start: Indices
    rows: Indices
    # Earlier supernodes with rows in this one's columns: (supernode, first, stop) each,
    # the last two indexing `rows`.
    update_start: Indices
    updates: Indices
    # panel[term_slot] += term_factor * weights[term_source]
    term_start: Indices
    term_slot: NDArray[np.uint32]
    term_source: NDArray[np.uint32]
    term_factor: NDArray[np.float64]


def lay_out(operator: sparse.csr_array, elimination: Elimination) -> Layout:
    """Plan the factorisation of ``Gᵀ diag(weights) G``."""
    n = len(elimination.order)
    column_start = _column_starts(elimination)
    widths = np.diff(column_start)
    n_supernodes = len(widths)
    supernode = np.repeat(np.arange(n_supernodes), widths)
    last = column_start[1:] - 1
    heights = widths + elimination.column_counts[last]
    row_start = _starts(heights)
    rows = _panel_rows(
        elimination.pattern.indptr.astype(np.int64),
        elimination.pattern.indices.astype(np.int64),
        supernode,
        supernode[elimination.parent[last]],
        row_start,
    )

    owner = np.repeat(np.arange(n_supernodes), heights)
    target = np.append(supernode, -1)[rows]
    firsts = np.flatnonzero(np.diff(target, prepend=-1))
    stops = np.append(firsts[1:], len(rows))
    real = target[firsts] > owner[firsts]
    firsts, stops = firsts[real], stops[real]
    by_target = np.argsort(target[firsts], kind="stable")
    updates = np.column_stack([owner[firsts], firsts, stops])[by_target]

    terms = lower_terms(operator[:, elimination.order])
    by_column = np.argsort(terms.column, kind="stable")
    row, column = terms.row[by_column], terms.column[by_column]
    home = supernode[column]
    depth = np.searchsorted(owner * (n + 1) + rows, home * (n + 1) + row)
    slot = (depth - row_start[home]) * widths[home] + column - column_start[home]
    return Layout(
        order=elimination.order,
        column_start=column_start,
        panel_start=_starts(heights * widths),
        row_start=row_start,
        rows=rows,
        update_start=_starts(np.bincount(target[firsts], minlength=n_supernodes)),
        updates=updates.ravel(),
        term_start=_starts(np.bincount(home, minlength=n_supernodes)),
        term_slot=slot.astype(np.uint32),
        term_source=terms.source[by_column].astype(np.uint32),
        term_factor=terms.factor[by_column],
    )


def _starts(lengths: Indices) -> Indices:
    return np.concatenate([[0], np.cumsum(lengths)])


def _column_starts(elimination: Elimination) -> Indices:
    parent = elimination.parent.tolist()
    counts = elimination.column_counts.tolist()
    starts = [0]
    for column in range(1, len(parent)):
        width = column - starts[-1]
        # Joining pads the panel with zeros. Up to a column's worth costs less than
        # another supernode would.
        padding = width * (counts[column] + 1 - counts[column - 1])
        joins = parent[column - 1] == column and padding <= counts[column - 1]
        widest = MAX_TALL_COLUMNS if counts[column] >= TALL_ROWS else MAX_COLUMNS
        if not joins or width >= widest:
            starts.append(column)
    return np.array([*starts, len(parent)])


@kernel
def _panel_rows(
    starts: Indices,
    columns: Indices,
    supernode: Indices,
    parent: Indices,
    row_start: Indices,
) -> Indices:
    n = len(supernode)
    rows = np.full(row_start[-1], n)
    filled = np.full(len(parent), 0)
    reached_by = np.full(len(parent), -1)
    for row in range(n):
        for entry in range(starts[row], starts[row + 1]):
            node = supernode[columns[entry]]
            while node <= supernode[row] and reached_by[node] != row:
                reached_by[node] = row
                rows[row_start[node] + filled[node]] = row
                filled[node] += 1
                if node < supernode[row]:
                    node = parent[node]
    return rows
