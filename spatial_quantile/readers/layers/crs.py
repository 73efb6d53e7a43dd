"""Settle a layer's CRS between the file, the user and the coordinates."""

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from pyproj.exceptions import CRSError

from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError, warn
from spatial_quantile.readers.layers.sources import Source

# Longitudes may run from 0 to 360.
DEGREE_LIMITS = np.array([360, 90]) + 1e-6


def check_crs(crs: object) -> CRS | None:
    """Read the user's CRS."""
    try:
        return None if crs is None else CRS.from_user_input(crs)
    except CRSError:
        raise InputError(
            f"{crs!r} is not a known CRS. Give {option('crs')} a code such as "
            "EPSG:4326, which is longitude and latitude."
        ) from None


def settle_crs(
    frame: gpd.GeoDataFrame, asked: CRS | None, source: Source
) -> gpd.GeoDataFrame:
    """Label the coordinates, which are never changed, with the CRS that holds."""
    # GeoPackages have placeholders for a missing CRS.
    is_stated = frame.crs and not frame.crs.name.lower().startswith("undefined")
    own = frame.crs if is_stated else None
    corners = shapely.bounds(frame.geometry.array).reshape(-1, 2)
    corners = corners[np.isfinite(corners).all(axis=1)]
    # Most, not all: one mistyped point says nothing about the CRS.
    like_degrees = _share_in_range(corners) > 0.5
    crs = asked or own
    if crs is None:
        hint = " They look like longitude and latitude, EPSG:4326." * like_degrees
        warn(
            f"{source.name} does not say which CRS its coordinates are in.{hint} For "
            f"true areas and distances, state it with {option('crs')}."
        )
    elif crs.is_geographic and len(corners) and not like_degrees:
        x, y = corners[np.abs(corners[:, 1]).argmax()]
        raise InputError(
            f"The CRS {'given for' if asked else 'of'} {source.name}, {_name(crs)}, is "
            f"longitude and latitude, but coordinates such as ({x:.7g}, {y:.7g}) are "
            f"not. Unless x and y are swapped, state the true CRS with {option('crs')}."
        )
    elif asked and asked.is_projected and like_degrees and own and own.is_geographic:
        raise InputError(
            f"{source.name} is in longitude and latitude ({_name(own)}), not in "
            f"{_name(asked)}. Leave out {option('crs')}: it says what the coordinates "
            "already are, and does not reproject them."
        )
    elif asked and own and not asked.equals(own, ignore_axis_order=True):
        warn(
            f"{source.name} says that it is in {_name(own)}, but {option('crs')} "
            f"overrides that with {_name(asked)}. The coordinates were not reprojected."
        )
    elif crs.is_projected and like_degrees and (asked or _is_tiny(corners)):
        warn(
            f"The coordinates of {source.name} look like longitude and latitude, but "
            f"are taken as {_name(crs)}, which is projected. If that is wrong, use "
            f"{option('crs', 'EPSG:4326')}."
        )
    return frame.set_crs(crs, allow_override=True)


def _share_in_range(corners: NDArray[np.float64]) -> float:
    in_range = (np.abs(corners) <= DEGREE_LIMITS).all(axis=1)
    return float(in_range.mean()) if len(corners) else 0.0


def _is_tiny(corners: NDArray[np.float64]) -> bool:
    """Whether the map, unlike a made-up grid, is too small to be in metres."""
    is_whole = (corners == corners.round()).all()
    return bool(not is_whole and (np.abs(corners) <= DEGREE_LIMITS).all())


def _name(crs: CRS) -> str:
    authority = crs.to_authority()
    return ":".join(authority) if authority else repr(crs.name)
