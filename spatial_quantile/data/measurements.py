"""Values measured at points, such as sale prices, as observations of areas."""

from collections.abc import Hashable
from dataclasses import replace

import geopandas as gpd
import numpy as np
from numpy.typing import NDArray

from spatial_quantile.common.columns import name_rows, resolve_columns
from spatial_quantile.common.options import option
from spatial_quantile.data.observations import Observations, read_observations
from spatial_quantile.data.transforms import check_transform
from spatial_quantile.errors import InputError, counted, some, warn
from spatial_quantile.geometry.locating import (
    NOWHERE,
    Positions,
    check_points,
    locate,
    read_polygons,
)


def read_point_observations(
    frame: gpd.GeoDataFrame,
    points: gpd.GeoDataFrame,
    value: Hashable,
    per: object = None,
    transform: str | None = None,
    per_unit: object = 1,
) -> Observations:
    """Make each point's value an observation of the area that it lies in.

    Parameters
    ----------
    frame : GeoDataFrame
        The areas. Each may hold any number of points, or none.
    points : GeoDataFrame
        In any CRS. Those outside every area, or with no value, are reported.
    value : label
        The column of ``points`` that was measured.
    per : label, optional
        A column of ``points`` to divide by, such as floor space.
    transform : {None, "log1p", "log", "sqrt"}
    per_unit : float
    """
    check_transform(transform)
    polygons = read_polygons(frame)
    check_points(points, "points")
    label = _one_column(points, value, "value")
    if isinstance(per, str) and per == "km2" and per not in points.columns:
        raise InputError(
            f"{option('per', 'km2')} does not apply to values measured at points. Name "
            f"a column of the points in {option('per')}, such as floor space, or leave "
            "it out."
        )
    # In a list, a column named "km2" is not taken for the geometry's area.
    denominator = None if per is None else [_one_column(points, per, "per")]

    area = locate(frame, polygons, Positions.of(points, "point"), "point")
    inside, area = points[area != NOWHERE], area[area != NOWHERE]
    by_point = read_observations(inside, [label], denominator, transform, per_unit)
    blank = inside[label].isna().to_numpy()
    if blank.any():
        warn(
            f"Left out {counted(int(blank.sum()), 'point')} with no value in "
            f"{label!r}: {name_rows(inside.index, blank)}."
        )
    area = area[by_point.area]
    order = np.argsort(area, kind="stable")
    return replace(
        by_point.take(order),
        area=area[order],
        period=np.full(len(area), -1, dtype=np.int64),
        n_areas=len(frame),
        latest_exposure=_usual_exposure(by_point, area, len(frame)),
    )


def _usual_exposure(
    by_point: Observations, area: NDArray[np.int64], n_areas: int
) -> NDArray[np.float64] | None:
    """Points have no order in time, so an area's mean stands for its latest."""
    if by_point.exposure is None:
        return None
    n_points = np.bincount(area, minlength=n_areas)
    totals = np.bincount(area, by_point.exposure, n_areas)
    return totals / np.where(n_points > 0, n_points, np.nan)


def _one_column(points: gpd.GeoDataFrame, request: object, argument: str) -> Hashable:
    labels = resolve_columns(points, request, argument)
    if len(labels) > 1:
        raise InputError(
            f"{option(argument)} must name one column of the points, not "
            f"{some(labels)}."
        )
    return labels[0]
