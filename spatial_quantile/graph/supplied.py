"""Match the user's own libpysal graph to the rows of the frame."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from libpysal.graph import Graph
from libpysal.weights import W
from numpy.typing import NDArray

from spatial_quantile.common.headers import key_text, loose_key
from spatial_quantile.errors import InputError, counted, some
from spatial_quantile.geometry.centres import centres
from spatial_quantile.geometry.shapes import has_geometry
from spatial_quantile.graph.area_graph import AreaGraph, usable_ids
from spatial_quantile.graph.limits import check_density

# Links that have nothing to do with distance are about as long on either reading.
CLEARLY_LONGER = 1.25


def align_graph(frame: pd.DataFrame, graph: Graph | W) -> AreaGraph:
    """Read the graph by label; by position only if the labels do not identify rows."""
    ids, links = _read_links(graph)
    rule = f"the supplied {type(graph).__name__}"
    positions = pd.RangeIndex(len(frame))
    labels = usable_ids(frame.index)
    if not _same_ids(ids, positions if labels is None else labels):
        ids = _as_labels(ids, frame, positions if labels is None else labels)
    if labels is None:
        if not _same_ids(ids, positions):
            raise InputError(
                "The frame's index has repeated or missing labels, so `graph` cannot "
                "be matched to it. Use `gdf.reset_index(drop=True)`, and build the "
                "graph from that frame."
            )
        labels = positions
    elif not _same_ids(ids, labels):
        raise InputError(_describe_mismatch(ids, labels))
    by_label = AreaGraph.from_links(labels.get_indexer(ids)[links], len(frame), rule)
    if has_geometry(frame) and _same_ids(ids, positions):
        rows = positions.get_indexer(ids)
        by_position = AreaGraph.from_links(rows[links], len(frame), rule)
        _refuse_if_labels_lose(frame, by_label, by_position)
    return by_label


def _as_labels(ids: pd.Index, frame: pd.DataFrame, labels: pd.Index) -> pd.Index:
    """A neighbour file's ids are text, for the index or for a key column."""

    def rows_by(keys: Iterable[object]) -> tuple[int, ...] | None:
        own = pd.Index([loose_key(key_text(key)) for key in keys])
        rows = own.get_indexer(texts) if own.is_unique else np.array([-1])
        return tuple(rows) if (rows >= 0).all() else None

    texts = pd.Index([loose_key(key_text(key)) for key in ids])
    if len(ids) != len(frame) or not texts.is_unique:
        return ids
    if rows := rows_by(frame.index):
        return labels[list(rows)]
    by_column = {
        label: rows
        for label, column in frame.items()
        if column.dtype.name != "geometry" and (rows := rows_by(column))
    }
    if len(set(by_column.values())) > 1:
        raise InputError(
            f"The ids of `graph` could be those of any of {some(by_column)}. Make the "
            "right one the index, with `set_index`."
        )
    return labels[list(next(iter(by_column.values())))] if by_column else ids


def _read_links(graph: Graph | W) -> tuple[pd.Index, NDArray[np.intp]]:
    """Give the graph's ids, and its links of non-zero weight as positions in them."""
    way_out = "Build it with fewer neighbours or a shorter distance."
    if isinstance(graph, W):
        n_links = sum(map(len, graph.neighbors.values()))
        check_density(n_links, graph.n, "`graph`", way_out)
        matrix = graph.sparse.tocoo()
        links = np.column_stack([matrix.row, matrix.col])[matrix.data != 0]
        return pd.Index(graph.id_order, tupleize_cols=False), links
    weights = graph.adjacency
    pairs = weights.index
    is_link = weights.to_numpy() != 0
    check_density(int(is_link.sum()), len(pairs.levels[0]), "`graph`", way_out)
    pairs = pairs.remove_unused_levels()
    focal, neighbour = pairs.levels
    ids = focal.append(neighbour[focal.get_indexer(neighbour) < 0]).to_flat_index()
    links = np.column_stack(
        [pairs.codes[0], ids.get_indexer(neighbour)[pairs.codes[1]]]
    )
    return ids, links[is_link]


def _same_ids(ids: pd.Index, labels: pd.Index) -> bool:
    return len(ids) == len(labels) and bool((labels.get_indexer(ids) >= 0).all())


def _describe_mismatch(ids: pd.Index, labels: pd.Index) -> str:
    unknown = ids[labels.get_indexer(ids) < 0]
    absent = labels[ids.get_indexer(labels) < 0]
    message = "The ids of `graph` differ from the frame's index."
    if len(absent):
        message += f" The graph lacks {counted(len(absent), 'row')}: {some(absent)}."
    if len(unknown):
        message += f" The index lacks {counted(len(unknown), 'id')}: {some(unknown)}."
    return (
        f"{message} Build the graph from this very frame, with "
        "`Graph.build_contiguity(gdf)` or `Queen.from_dataframe(gdf, use_index=True)`, "
        "or make its ids the index with `set_index`."
    )


def _refuse_if_labels_lose(
    frame: pd.DataFrame, by_label: AreaGraph, by_position: AreaGraph
) -> None:
    if np.array_equal(by_label.edges, by_position.edges):
        return
    points = centres(frame)

    def mean_disputed_length(graph: AreaGraph, rival: AreaGraph) -> float:
        # Links common to both readings would hide a swap of a few rows.
        to_key = np.array([graph.n_areas, 1])
        heads, tails = graph.edges[
            ~np.isin(graph.edges @ to_key, rival.edges @ to_key)
        ].T
        lengths = np.linalg.norm(points[heads] - points[tails], axis=1)
        measured = lengths[~np.isnan(lengths)]
        return float(measured.mean()) if len(measured) else np.nan

    as_labels = mean_disputed_length(by_label, by_position)
    as_positions = mean_disputed_length(by_position, by_label)
    if as_labels > CLEARLY_LONGER * as_positions:
        raise InputError(
            "The ids of `graph` match the frame's index, but seem to be row positions: "
            "read as labels, they link areas that lie further apart. This happens "
            "when a graph is built from a sorted or shuffled frame without its index. "
            "Build it with `Graph.build_contiguity(gdf)` or "
            "`Queen.from_dataframe(gdf, use_index=True)`, or fit "
            "`gdf.reset_index(drop=True)`."
        )
