"""Clusters of areas that are surely above a threshold."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.common import arguments
from spatial_quantile.common.options import option
from spatial_quantile.data.transforms import to_data
from spatial_quantile.errors import InputError
from spatial_quantile.geometry.places import distances_m, read_places
from spatial_quantile.geometry.shapes import centroids, has_geometry

DEFAULT_TOP, DEFAULT_PROBABILITY = 0.02, 0.8


def find_hotspots(
    fit: Fitted,
    p: Any = None,
    top: Any = DEFAULT_TOP,
    threshold: Any = None,
    probability: Any = DEFAULT_PROBABILITY,
    points: Any = None,
) -> gpd.GeoDataFrame:
    """Give a row for each cluster, the highest peak first."""
    level = fit.level(p)
    top = arguments.probability("top", top)
    if probability != 1:
        probability = arguments.probability("probability", probability)
    estimate = to_data(fit.estimates.mean[level], fit.observations.transform)
    if threshold is None:
        threshold = float(np.nanquantile(estimate, 1 - top))
    chance = fit.exceedance(threshold, p)

    hot = np.flatnonzero(chance >= probability)
    # Highest first, so that a cluster's first area is its peak.
    hot = hot[np.argsort(-estimate[hot], kind="stable")]
    cluster, _ = pd.factorize(fit.graph.subgraph(hot).components)
    members = [hot[cluster == number] for number in np.unique(cluster)]
    peaks = np.array([areas[0] for areas in members], dtype=int)
    table = {
        "rank": np.arange(1, len(peaks) + 1),
        "peak": estimate[peaks],
        "n_areas": np.bincount(cluster),
        "probability": np.array([chance[areas].max() for areas in members]),
        "threshold": np.full(len(peaks), float(threshold)),
        "peak_area": fit.frame.index.to_flat_index()[peaks],
    }

    frame = fit.frame
    if not has_geometry(frame):
        if points is not None:
            raise InputError(
                f"{option('points')} cannot name the hotspots of a frame with no "
                f"geometry. Fit a GeoDataFrame, or leave {option('points')} out."
            )
        return gpd.GeoDataFrame(table, geometry=gpd.GeoSeries([None] * len(peaks)))
    if points is not None:
        table |= _nearest(frame.iloc[peaks], read_places(points, frame.crs))
    shapes = np.asarray(frame.geometry.array)
    outlines = [_merge(shapes[areas]) for areas in members]
    return gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(outlines, crs=frame.crs))


def _merge(shapes: np.ndarray) -> Any:
    merged = shapely.union_all(
        shapely.make_valid(shapes, method="structure", keep_collapsed=False)
    )
    return None if merged.is_empty else merged


def _nearest(peaks: gpd.GeoDataFrame, places: gpd.GeoDataFrame) -> dict[str, Any]:
    names = np.full(len(peaks), None, dtype=object)
    metres = np.full(len(peaks), np.nan)
    for row, centre in enumerate(centroids(peaks) if len(peaks) else []):
        if len(places) and np.isfinite(centre).all():
            distances = distances_m(centre, places)
            names[row] = places["name"].iloc[distances.argmin()]
            metres[row] = distances.min()
    return {"nearest": names, "distance_m": metres}
