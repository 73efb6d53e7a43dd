"""Catch data that would give a flat map for a reason the user cannot see."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.options import option
from spatial_quantile.data.observations import Observations
from spatial_quantile.data.transforms import to_data
from spatial_quantile.errors import counted, some, warn

WILD_FACTOR = 20
# With fewer, there is no telling which of an area's values is the odd one.
MIN_VALUES_TO_JUDGE = 3
CELLS_NAMED = 3


def cap_wild_values(observations: Observations, index: pd.Index | None) -> Observations:
    """Pull in values that lie absurdly far from their area's median.

    The model has one noise scale, so a single typing error would flatten the whole
    map. A distance from the median is capped at 20 times the larger of the 90th
    percentile of all non-zero distances and the area's second-largest distance. The
    raw values stay as they were given. Given an `index` to name the rows by, it warns.
    """
    values, area, counts = observations.values, observations.area, observations.counts
    n_values = counts[area]
    first = (np.cumsum(counts) - counts)[area]

    ordered = values[np.lexsort((values, area))]
    median = (ordered[first + (n_values - 1) // 2] + ordered[first + n_values // 2]) / 2
    distance = np.abs(values - median)
    ordered = distance[np.lexsort((distance, area))]
    second_largest = ordered[first + np.maximum(n_values - 2, 0)]
    usual = np.quantile(distance[distance > 0], 0.9) if distance.any() else 0.0
    cap = WILD_FACTOR * np.maximum(usual, second_largest)

    wild = (distance > cap) & (n_values >= MIN_VALUES_TO_JUDGE)
    if wild.any() and index is not None:
        warn(
            f"Capped {counted(int(wild.sum()), 'value')} so far from the rest of the "
            "area's values that the whole map would be flattened: "
            f"{_name_worst(observations, index, wild, distance)}. Correct any that is "
            "a mistake, or replace it with NaN."
        )
    if wild.any():
        capped = np.where(wild, median + np.sign(values - median) * cap, values)
        observations = replace(observations, values=capped)
    if index is not None:
        _warn_of_dominant_values(observations, index, n_values < MIN_VALUES_TO_JUDGE)
    return observations


def warn_if_mostly_tied(observations: Observations, levels: Iterable[float]) -> None:
    """Warn of levels at which most of the map will sit on the lowest value."""
    lowest = observations.values.min()
    tied = observations.values == lowest
    if tied.all() or tied.sum() < 2:
        return
    counts = observations.counts
    n_tied = np.bincount(observations.area[tied], minlength=observations.n_areas)
    shares = n_tied[counts > 0] / counts[counts > 0]
    # A share of one or two values says nothing by itself; the fit pools such areas.
    is_pooled = np.median(counts[counts > 0]) < MIN_VALUES_TO_JUDGE

    def is_flat(p: float) -> bool:
        return bool(tied.mean() > p if is_pooled else np.mean(shares > p) > 0.5)

    flat = [p for p in levels if is_flat(p)]
    if not flat:
        return
    higher = [p for p in (0.75, 0.9, 0.95, 0.99) if p > max(*flat, tied.mean())]
    useful = [p for p in higher if not is_flat(p)]
    example = f", such as {useful[0]}" if useful else ""
    warn(
        f"{tied.mean():.0%} of the values are tied at the lowest value, "
        f"{to_data(lowest, observations.transform):g}, so most of the map will be "
        f"flat at p={some(flat)}. Try a higher p{example}, or merge areas or periods."
    )


def _warn_of_dominant_values(
    observations: Observations, index: pd.Index, unjudged: NDArray[np.bool_]
) -> None:
    distance = np.abs(observations.values - np.median(observations.values))
    if not (unjudged.any() and distance.any()):
        return
    distance /= distance.max()
    # "lower" keeps the suspect itself out of the yardstick on a small map.
    usual = np.quantile(distance[distance > 0], 0.9, method="lower")
    suspect = unjudged & (distance > WILD_FACTOR * usual)
    if np.sum(distance[suspect] ** 2) > 0.5 * np.sum(distance**2):
        warn(
            "The scale of the data is dominated by "
            f"{_name_worst(observations, index, suspect, distance)}, which may flatten "
            "the map. Nothing was changed, as an area needs three values to tell an "
            "error from a hotspot. Correct any mistake, or try a log transform."
        )


def _name_worst(
    observations: Observations,
    index: pd.Index,
    chosen: NDArray[np.bool_],
    distance: NDArray[np.float64],
) -> str:
    worst_first = np.flatnonzero(chosen)[np.argsort(-distance[chosen], kind="stable")]
    return name_cells(observations, index, worst_first)


def name_cells(
    observations: Observations,
    index: pd.Index,
    entries: NDArray[np.intp],
    *,
    raw: bool = False,
) -> str:
    """The first few values, after `per` or `raw`, each with its row and column."""
    values = observations.raw if raw else observations.rates
    unit = "" if raw or observations.per is None else f" after {option('per')}"
    cells = []
    for entry in entries[:CELLS_NAMED]:
        place = f"row {some(index[[observations.area[entry]]])}"
        if (period := observations.period[entry]) >= 0:
            place += f", column {observations.labels[period]!r}"
        cells.append(f"{values[entry]:.{12 if raw else 6}g}{unit} in {place}")
    hidden = len(entries) - len(cells)
    return "; ".join(cells) + (f" and {hidden:,} more" if hidden else "")
