"""Pair the rows of a new frame with the fitted areas, by index label."""

from collections.abc import Collection, Hashable, Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.columns import name_rows
from spatial_quantile.common.options import either, option
from spatial_quantile.errors import InputError, some
from spatial_quantile.geometry.shapes import has_geometry, is_on_earth

Positions = NDArray[np.intp]

# A column identifies the areas if it finds this share of the new rows among them.
RECOGNISED = 0.9
# Two shapes are the same if their bounds agree to this share of their size.
SHAPE_TOLERANCE = 0.01


def align_rows(
    areas: pd.DataFrame, frame: pd.DataFrame, values: Collection[Hashable]
) -> Positions:
    """Give each row's area. `values` are the columns that hold new data, not keys."""
    rows = _by_label(areas.index, frame.index)
    # Row numbers match as labels after any sort, so the contents must bear them out.
    for witness, found in _witnesses(areas, frame, rows, values):
        if (found >= 0).sum() < RECOGNISED * len(rows):
            continue
        moved = (found >= 0) & (found != rows)
        if moved.any():
            raise InputError(
                f"The new frame's rows are in another order than its index says: by "
                f"{witness}, the fit has another area at "
                f"{name_rows(frame.index, moved)}. "
                + either(
                    "Give each row its area's label in the fitted index.",
                    "Name a key to match the rows by, with --on.",
                )
            )
        break
    return rows


def _by_label(fitted: pd.Index, new: pd.Index) -> Positions:
    if new.equals(fitted):
        return np.arange(len(new))
    for owner, index in ("fitted", fitted), ("new", new):
        if not index.is_unique:
            raise InputError(
                f"The {owner} frame's index repeats "
                f"{some(index[index.duplicated()].unique())}, so rows cannot be paired "
                f"by label. Give {option('frame')} exactly the fitted index, in the "
                "same order."
            )
    # As objects, since pandas would read text as dates, or refuse to mix some types.
    known, labels = (index.to_flat_index().astype(object) for index in (fitted, new))
    rows = known.get_indexer(labels)
    if (rows < 0).any():
        raise InputError(
            f"{option('frame')} has index labels that the fit lacks: "
            f"{some(labels[rows < 0])}. The fit's are like {some(known[:3])}. Index "
            f"{option('frame')} in the same way, and drop the rows of other areas."
        )
    return rows


def _witnesses(
    areas: pd.DataFrame,
    frame: pd.DataFrame,
    rows: Positions,
    values: Collection[Hashable],
) -> Iterator[tuple[str, Positions]]:
    """Each row's area, or -1, by each thing that the frames share, surest first."""
    if has_geometry(areas) and has_geometry(frame):
        yield "the geometry", _by_shape(areas, frame, rows)
    old, new = (
        dict(side.loc[:, ~side.columns.duplicated(keep=False)].items())
        for side in (areas, frame)
    )
    shared = [
        label
        for label in new
        if label in old and label not in values and new[label].dtype.name != "geometry"
    ]
    # Whole numbers come last: they may be row numbers, or ranks that have changed.
    for label in sorted(shared, key=lambda label: new[label].dtype.kind in "iu"):
        yield f"the column {label!r}", _by_key(old[label], new[label])


def _by_key(old: pd.Series, new: pd.Series) -> Positions:
    keys = old.astype(str)
    telling = np.flatnonzero(~keys.duplicated(keep=False) & old.notna())
    found = pd.Index(keys.iloc[telling]).get_indexer(pd.Index(new.astype(str)))
    return np.append(telling, -1)[found]


def _by_shape(areas: pd.DataFrame, frame: pd.DataFrame, rows: Positions) -> Positions:
    from scipy.spatial import KDTree

    shapes = frame.geometry
    if areas.crs and shapes.crs:
        if not (is_on_earth(areas.crs) and is_on_earth(shapes.crs)):
            shapes = shapes.set_crs(areas.crs, allow_override=True)
        shapes = shapes.to_crs(areas.crs)
    old, new = areas.geometry.bounds.to_numpy(), shapes.bounds.to_numpy()
    drawn, asked = (np.flatnonzero(np.isfinite(b).all(axis=1)) for b in (old, new))
    found = np.full(len(rows), -1)
    if len(drawn) and len(asked):
        new = new[asked]
        gap, nearest = KDTree(old[drawn]).query(new)
        slack = SHAPE_TOLERANCE * np.hypot(*(new[:, 2:] - new[:, :2]).T)
        # Areas may share their bounds, and then the index has the last word.
        stays = np.linalg.norm(old[rows[asked]] - new, axis=1) <= slack
        found[asked] = np.select(
            [stays, gap <= slack], [rows[asked], drawn[nearest]], -1
        )
    return found
