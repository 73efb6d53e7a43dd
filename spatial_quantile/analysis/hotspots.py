"""Clusters of areas that are surely above a threshold."""

from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.analysis.thresholds import beneath_even_block
from spatial_quantile.common import arguments
from spatial_quantile.common.options import either, option
from spatial_quantile.data.transforms import to_data, to_fitted
from spatial_quantile.errors import InputError
from spatial_quantile.geometry.places import distances_m, read_places
from spatial_quantile.geometry.shapes import centroids, has_geometry

DEFAULT_TOP, DEFAULT_PROBABILITY = 0.02, 0.8


class HotAreas(NamedTuple):
    """A threshold for one quantity, and each area's chance of being above it."""

    name: str
    threshold: float
    chance: np.ndarray
    probability: float
    # Whether the threshold comes from `top`.
    is_relative: bool
    # Whether the chances are of being below it.
    low: bool = False

    @property
    def side(self) -> str:
        return "below" if self.low else "above"

    @property
    def noun(self) -> str:
        return "Low spot" if self.low else "Hotspot"

    def why_none(self, fit: Fitted) -> str:
        """Explain an empty result, with the way out."""
        surest, estimate = np.nanmax(self.chance, initial=0), fit.estimate(self.name)
        if surest < 0.5 and not self.is_relative and self.low:
            return (
                f"There is no low spot, as the threshold, {self.threshold:,.4g}, is "
                f"low for {self.name}: the lowest estimate is "
                f"{np.nanmin(estimate):,.4g}. Raise it."
            )
        if surest < 0.5 and not self.is_relative:
            return (
                f"There is no hotspot, as the threshold, {self.threshold:,.4g}, is "
                f"high for {self.name}: the highest estimate is "
                f"{np.nanmax(estimate):,.4g}. Lower it."
            )
        move = f"{'raise' if self.low else 'lower'} `threshold`"
        way_out = either(
            f"Lower `probability`, or {'raise `top`' if self.is_relative else move}.",
            f"The {'lowest' if self.low else 'highest'} areas cannot be told from the "
            "next.",
        )
        return (
            f"There is no hotspot: no area's {self.name} is {self.side} the "
            f"threshold, {self.threshold:,.4g}, with a probability of "
            f"{self.probability:.0%}. The surest has {np.floor(100 * surest):.0f}%. "
            f"{way_out}"
        )


def find_hot_areas(
    fit: Fitted,
    name: str,
    top: Any = DEFAULT_TOP,
    threshold: Any = None,
    probability: Any = DEFAULT_PROBABILITY,
    low: bool = False,
) -> HotAreas:
    """Settle the threshold, if the user gave none."""
    top = arguments.probability("top", top)
    if probability != 1:
        probability = arguments.probability("probability", probability)
    if threshold is not None:
        chance = fit.exceedance(threshold, name, low)
        return HotAreas(name, float(threshold), chance, probability, False, low)
    estimate, sign = fit.estimate(name), -1 if low else 1
    threshold = float(np.nanquantile(estimate, top if low else 1 - top))
    chance = fit.exceedance(threshold, name, low)
    if np.sum(chance >= probability) <= np.sum(sign * estimate > sign * threshold) / 2:
        beyond = _beneath_block(fit, name, threshold, sign)
        if beyond is not None:
            threshold, chance = beyond, fit.exceedance(beyond, name, low)
    return HotAreas(name, threshold, chance, probability, True, low)


def _beneath_block(fit: Fitted, name: str, threshold: float, sign: int) -> float | None:
    """Look for an even block on the scale where the errors are most alike."""
    transform, found = fit.observations.transform, fit.estimates[name]
    deviation, data_sd = found.sd, found.data_sd
    if np.isnan(data_sd).all():
        deviation, data_sd = fit.draws[name].deviations(slice(None))
    if not fit.family.is_transformed:
        transform, estimate = "log", fit.estimate(name)
        deviation = data_sd / np.where(estimate > 0, estimate, np.nan)
    if transform == "log" and threshold <= 0:
        return None
    values = to_fitted(fit.estimate(name), transform)
    lower = beneath_even_block(
        sign * values, deviation, sign * float(to_fitted(threshold, transform))
    )
    return None if lower is None else float(to_data(sign * lower, transform))


def find_hotspots(fit: Fitted, areas: HotAreas, points: Any = None) -> gpd.GeoDataFrame:
    """Give a row for each cluster, the highest peak first."""
    estimate, chance = fit.estimate(areas.name), areas.chance
    hot = np.flatnonzero(chance >= areas.probability)
    # The furthest out first, so that a cluster's first area is its peak.
    hot = hot[np.argsort(estimate[hot] * (1 if areas.low else -1), kind="stable")]
    cluster, _ = pd.factorize(fit.graph.subgraph(hot).components)
    members = [hot[cluster == number] for number in np.unique(cluster)]
    peaks = np.array([own[0] for own in members], dtype=int)
    table = {
        "rank": np.arange(1, len(peaks) + 1),
        "peak": estimate[peaks],
        "n_areas": np.bincount(cluster),
        "probability": np.array([chance[own].max() for own in members]),
        "threshold": np.full(len(peaks), areas.threshold),
        "peak_area": fit.frame.index.to_flat_index()[peaks],
        "peak_name": np.array(fit.place_names, object)[peaks],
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
    return gpd.GeoDataFrame(table, geometry=outlines(frame, members))


def outlines(frame: Any, members: list[np.ndarray]) -> gpd.GeoSeries:
    """One shape for each set of rows."""
    if not has_geometry(frame):
        return gpd.GeoSeries([None] * len(members))
    shapes = np.asarray(frame.geometry.array)
    return gpd.GeoSeries([_merge(shapes[own]) for own in members], crs=frame.crs)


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
