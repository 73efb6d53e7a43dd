"""The areas in order: their ranks, and the best places to cover."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.stats import rankdata

from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.analysis.monitoring.new_values import read_new_values
from spatial_quantile.common.arguments import probability
from spatial_quantile.common.options import option
from spatial_quantile.data.attach.columns import on_areas
from spatial_quantile.errors import InputError, some, warn
from spatial_quantile.geometry.streets import extents
from spatial_quantile.models.draws import MEAN_COUNT, Array


def find_ranks(fit: Fitted, name: str) -> pd.DataFrame:
    estimate, tail = fit.estimate(name), (1 - fit.settings.interval) / 2
    known = np.flatnonzero(~np.isnan(estimate))
    draws = -fit.draws[name].in_data_units(known).reshape(-1, len(known))
    rank = rankdata(-estimate[known], "min")
    # Quantiles of counts tie, and a tie may fall either way.
    low = np.quantile(rankdata(draws, "min", axis=1), tail, axis=0, method="lower")
    high = np.quantile(
        rankdata(draws, "max", axis=1), 1 - tail, axis=0, method="higher"
    )
    columns = {
        "rank": rank,
        "rank_lo": np.minimum(low, rank),
        "rank_hi": np.maximum(high, rank),
    }
    table = pd.DataFrame(columns, known).astype(int).reindex(range(len(estimate)))
    return table.set_axis(fit.frame.index)


def find_priority(fit: Fitted, share: Any) -> gpd.GeoDataFrame:
    events, (sizes, unit) = _expected(fit), extents(fit.frame)
    rows = _choose(events, sizes, _share("share", share))
    columns = {
        "rank": np.arange(1, len(rows) + 1),
        MEAN_COUNT: events[rows],
        unit: sizes[rows],
        "map_share": sizes[rows].cumsum() / sizes.sum(),
        "event_share": events[rows].cumsum() / events.sum(),
    }
    return on_areas(fit.frame.iloc[rows], columns)


def hit_rates(fit: Fitted, columns: Any, shares: Any, frame: Any) -> pd.DataFrame:
    events, sizes = _expected(fit), extents(fit.frame)[0]
    shares = [_share("shares", own) for own in np.ravel(shares).tolist()]
    new = read_new_values(fit, columns, frame, None)
    if (
        lacking := np.isnan(new.raw) & (fit.observations.n_known > 0)[:, np.newaxis]
    ).any():
        warn(
            f"{some(new.labels)} lacks {lacking.sum():,} counts, which count as no "
            "events."
        )
    if (later := np.nansum(new.raw, axis=1)).sum() <= 0:
        raise InputError(f"There are no events in {some(new.labels)} to score on.")
    past, rows = _past_counts(fit), {}
    for share in shares:
        best, row = later[_choose(later, sizes, share)].sum(), {}
        for prefix, guess in ("", events), ("past_", past):
            chosen = _choose(guess, sizes, share)
            caught = later[chosen].sum()
            row[f"{prefix}hit_rate"] = caught / later.sum()
            row[f"{prefix}pai"] = (
                caught / later.sum() * sizes.sum() / sizes[chosen].sum()
            )
            row[f"{prefix}pei"] = caught / max(best, caught)
        rows[share] = row
    return pd.DataFrame(rows).T.rename_axis("share")


def _share(argument: str, share: Any) -> float:
    return 1.0 if share == 1 else probability(argument, share)


def _expected(fit: Fitted) -> Array:
    if not fit.family.holds_events:
        raise InputError(
            "The places to cover go by the events that are expected there, so they "
            f"need {option('model', 'counts')} or a series of counts. For other "
            "values, use `ranks`."
        )
    events, own = np.nan_to_num(fit.columns()[MEAN_COUNT]), fit.observations
    if own.per is not None:
        return events
    # With no denominator, a sliver at the map's edge borrows as many events as its
    # whole neighbours have, and would seem the densest place of all.
    sizes, degrees = extents(fit.frame)[0], fit.graph.degrees
    beside = fit.graph.adjacency @ sizes / np.maximum(degrees, 1)
    shown = np.minimum(_past_counts(fit), events)
    return shown + (events - shown) * np.minimum(sizes / (beside / 2 + 1e-300), 1)


def _past_counts(fit: Fitted) -> Array:
    own = fit.observations.with_withheld()
    return np.bincount(own.area, own.raw, own.n_areas) / np.maximum(own.counts, 1)


def _choose(events: Array, sizes: Array, share: float) -> Any:
    """The densest areas that fit in the share, and at least one."""
    usable = np.flatnonzero(sizes > 0)
    # Ties fall at random, and not by the order of the rows.
    ties = np.random.default_rng(0).random(len(usable))
    order = usable[np.lexsort((ties, -np.round(events[usable] / sizes[usable], 12)))]
    return order[
        : max(int(np.sum(sizes[order].cumsum() <= share * sizes.sum() * (1 + 1e-9))), 1)
    ]
