"""Districts: their rows, their shapes, and their areas' values added up."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from spatial_quantile.analysis.decisions.choosing import overlay
from spatial_quantile.analysis.fitted import Inputs
from spatial_quantile.analysis.hotspots import outlines
from spatial_quantile.common.columns import name_rows, resolve_columns
from spatial_quantile.common.options import option
from spatial_quantile.data.observations import Observations
from spatial_quantile.data.transforms import to_fitted
from spatial_quantile.data.withheld import Withheld
from spatial_quantile.errors import InputError, counted, warn
from spatial_quantile.geometry.shapes import has_geometry
from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.models.draws import Array

WHOLE_MAP = "all"
# With no denominator, a total is observed only if this share of it is.
LEAST_SEEN = 0.98


class Districts(NamedTuple):
    """`parts` is districts by areas: how much of each area lies in each."""

    frame: pd.DataFrame
    parts: sparse.csr_array
    graph: AreaGraph


def find_districts(fit: Inputs, by: Any) -> Districts:
    areas = fit.frame
    if isinstance(by, gpd.GeoDataFrame | gpd.GeoSeries):
        frame = (
            by.copy()
            if isinstance(by, gpd.GeoDataFrame)
            else gpd.GeoDataFrame(geometry=by.copy())
        )
        parts = overlay(areas, frame, "districts")
        if (empty := parts.sum(axis=1) == 0).any():
            warn(
                f"No area lies in the districts in {name_rows(frame.index, empty)}, "
                "which have no estimate."
            )
        if (outside := parts.sum(axis=0) < 0.5).any():
            warn(
                f"{counted(int(outside.sum()), 'area lies', 'areas lie')} mostly "
                f"outside every district: {name_rows(areas.index, outside)}."
            )
    else:
        column = _labels(areas, by)
        codes, names = pd.factorize(
            column,
            sort=pd.api.types.infer_dtype(column).startswith(
                ("string", "integer", "float", "categ")
            ),
        )
        if not len(names):
            raise InputError(
                f"{option('by')} has no value for any area. Choose another column."
            )
        if (codes < 0).any():
            warn(
                f"Left out {counted(int((codes < 0).sum()), 'area')} with no district: "
                f"{name_rows(areas.index, codes < 0)}."
            )
        rows = np.flatnonzero(codes >= 0)
        parts = sparse.csr_array(
            (np.ones(len(rows)), (codes[rows], rows)), shape=(len(names), len(areas))
        )
        frame = pd.DataFrame(index=pd.Index(names, name=column.name))
        if has_geometry(areas):
            shapes = outlines(areas, np.split(parts.indices, parts.indptr[1:-1]))
            frame = gpd.GeoDataFrame(frame, geometry=shapes.array)
    frame["n_areas"] = np.diff(parts.indptr)
    links = sparse.coo_array(
        parts @ (fit.graph.adjacency + sparse.identity(len(areas))) @ parts.T
    )
    graph = AreaGraph.from_links(
        np.c_[links.row, links.col],
        len(frame),
        f"districts, by their areas' {fit.graph.rule}",
    )
    return Districts(frame, parts, graph)


def _labels(areas: pd.DataFrame, by: Any) -> pd.Series:
    if by is None:
        return pd.Series(WHOLE_MAP, areas.index, name="district")
    if isinstance(by, pd.Series):
        own = by if by.index.equals(areas.index) else by.reindex(areas.index)
        return own.rename("district" if by.name is None else by.name)
    if by in areas.index.names and by not in areas.columns:
        return areas.index.to_frame()[by]
    label, *others = resolve_columns(areas, by, "by")
    if others:
        raise InputError(f"{option('by')} takes one column, or a layer of districts.")
    return areas[label]


def with_denominators(
    districts: Districts, areas: pd.DataFrame, pers: Iterable[Any]
) -> pd.DataFrame:
    """The districts' frame, with the sum of each column that was divided by."""
    labels: list[Hashable] = [
        one for per in pers for one in (per if isinstance(per, tuple) else [per])
    ]
    labels = [
        one for one in dict.fromkeys(labels) if one != "km2" and one in areas.columns
    ]
    sums = (
        districts.parts @ areas[labels].astype(float).clip(lower=0).fillna(0).to_numpy()
    )
    frame = districts.frame.drop(columns=labels, errors="ignore")
    return (
        pd.concat([frame, pd.DataFrame(sums, frame.index, labels)], axis=1)
        if labels
        else frame
    )


def add_observations(
    own: Observations, parts: sparse.csr_array, sizes: Array, adds_up: bool
) -> Observations:
    """Totals if the values add up, and else means weighted by `sizes`."""
    n, every = parts.shape[0], own.with_withheld()
    if own.is_point_data:
        cells = sparse.coo_array(parts[:, own.area] >= 0.5)
        return replace(
            own.take(cells.col.astype(np.int64)),
            area=cells.row.astype(np.int64),
            n_areas=n,
            latest_exposure=None,
        )

    def add(entries: Any) -> Array:
        return parts @ np.nan_to_num(every.table(entries * np.ones(len(every.raw))))

    weights = sizes[every.area]
    seen, exposure = add(weights), add(every.exposure_or_one)
    is_seen = (
        seen > (LEAST_SEEN if own.per is None else 0) * (parts @ sizes)[:, np.newaxis]
    )
    if own.per is None:
        exposure = np.ones(exposure.shape)
    raw = (
        add(every.raw)
        if adds_up
        else add(weights * every.rates)
        / np.maximum(seen, 1e-300)
        * exposure
        / own.per_unit
    )
    hidden = None
    if every.bounds is not None:
        low, high = (
            add(np.where(np.isnan(end), every.raw, end)) for end in every.bounds.T
        )
        rows, columns = np.nonzero(is_hidden := is_seen & (high > low))
        bounds = np.c_[np.floor(low[is_hidden]), np.ceil(high[is_hidden])]
        hidden, is_seen = (
            Withheld(rows, columns, bounds, exposure[is_hidden]),
            is_seen & ~is_hidden,
        )
    area, period = np.nonzero(is_seen)
    latest = (
        None
        if own.latest_exposure is None
        else parts @ np.nan_to_num(own.latest_exposure)
    )
    return replace(
        own,
        values=to_fitted(
            (raw / np.maximum(exposure, 1e-300) * own.per_unit)[is_seen], own.transform
        ),
        raw=raw[is_seen],
        exposure=None if own.per is None else exposure[is_seen],
        area=area,
        period=period,
        n_areas=n,
        latest_exposure=None
        if latest is None
        else np.where(latest > 0, latest, np.nan),
        published=None,
        withheld=hidden,
    )
