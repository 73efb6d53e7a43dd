"""Tell whether observations are counts, and check those that must be."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.columns import numeric_column
from spatial_quantile.common.options import option
from spatial_quantile.data.observations import Observations
from spatial_quantile.data.screening import MIN_VALUES_TO_JUDGE, name_cells
from spatial_quantile.data.withheld import WIDEST_GAP
from spatial_quantile.errors import InputError, counted, warn
from spatial_quantile.readers.tables.withheld import is_marked

# Sums and conversions leave a count this far from whole, as a share of itself.
ROUNDING = 1e-9
# A float holds every whole number up to about 9e15, and totals must stay below that.
LARGEST_COUNT = 1e13
# A count is wild beyond this many times the area's next highest, plus a few.
WILD_FACTOR, WILD_MARGIN = 20, 5
# Under this share of their denominator, shares are as good as counts.
LARGE_SHARE, LEAST_SHARES = 0.25, 10


def are_counts(observations: Observations) -> bool:
    """Whether every value, before `per`, is a whole number from 0 up."""
    return not any(faulty.any() for faulty, _, _ in list_faults(observations.raw))


def check_counts(
    observations: Observations, index: pd.Index, argument: str, name: str
) -> None:
    """Refuse values that cannot be numbers of events. `argument` was given `name`."""
    if argument == "family" and observations.transform == "log":
        raise InputError(
            f"{option('transform', 'log')} is for measurements, as a count can be 0. "
            f"With {option(argument, name)}, use {option('transform', 'log1p')}."
        )
    other = option(argument, "continuous" if argument == "family" else "auto")
    for faulty, fault, way_out in list_faults(observations.raw, other):
        if faulty.any():
            cells = name_cells(observations, index, np.flatnonzero(faulty), raw=True)
            raise InputError(
                f"{option(argument, name)} takes numbers of events, but "
                f"{counted(int(faulty.sum()), 'value is', 'values are')} {fault}: "
                f"{cells}. {way_out}"
            )


def check_shares(
    observations: Observations, index: pd.Index, argument: str, name: str
) -> None:
    """Refuse values that cannot be so many out of so many."""
    asked, trials = option(argument, name), observations.exposure
    if trials is None or observations.per == "km2":
        raise InputError(
            f"{asked} takes so many out of so many. Name the column of the whole, such "
            f"as all children or all tests, in {option('per')}."
        )
    check_counts(observations, index, argument, name)
    if (over := observations.raw > trials * (1 + ROUNDING)).any():
        cells = name_cells(observations, index, np.flatnonzero(over), raw=True)
        raise InputError(
            f"{asked} takes counts that are part of their {option('per')}, but "
            f"{counted(int(over.sum()), 'is', 'are')} above it: {cells}. Correct that. "
            f"If one person can have several events, use {option(argument, 'counts')}."
        )


def warn_if_shares(observations: Observations) -> None:
    trials, raw = observations.exposure, observations.raw
    if trials is None or observations.per == "km2" or len(raw) < LEAST_SHARES:
        return
    share, is_within = raw.sum() / trials.sum(), (raw <= trials).mean() >= 0.99
    if (
        LARGE_SHARE < share <= 1
        and np.median(raw / trials) > LARGE_SHARE / 2
        and is_within
        and not (trials % 1).any()
    ):
        warn(
            f"The counts are {share:.0%} of their {option('per')} and hardly ever "
            "above it, so they look like shares. As counts they get too wide "
            f"intervals, which can pass 100%. Use {option('model', 'shares')}, or in "
            f"a series {option('family', 'shares')}.",
            cause="shares",
        )


def warn_if_withheld(frame: pd.DataFrame, observations: Observations) -> None:
    """For a model that cannot use a range, and so sees only the larger counts."""
    raw = observations.raw
    # Wages and prices are withheld too, but not for being small.
    if not (are_counts(observations) and (raw <= WIDEST_GAP).any()):
        return
    columns = (numeric_column(frame, label) for label in observations.labels)
    if n_hidden := sum(int(is_marked(own).sum()) for own in columns):
        warn(
            f"{counted(n_hidden, 'value is', 'values are')} withheld, and this model "
            "leaves them out. If they are small counts, the estimates there will be "
            f"wrong. {option('model', 'counts')} can use them."
        )


def list_faults(
    raw: NDArray[np.float64], other: str = ""
) -> list[tuple[NDArray[np.bool_], str, str]]:
    return [
        (raw < 0, "negative", "If that is a code for missing, replace it with NaN."),
        (
            np.abs(raw - raw.round()) > ROUNDING * np.maximum(raw, 1),
            "not whole",
            "For rates or averages, give the counts behind them and name the "
            f"population in {option('per')}, or use {other}.",
        ),
        (raw > LARGEST_COUNT, f"above {LARGEST_COUNT:g}", f"Use {other}."),
    ]


def capped_counts(
    observations: Observations, index: pd.Index | None
) -> NDArray[np.float64]:
    """Give the counts, with any pulled in that is absurd beside its area's others.

    One typing error would make the whole map look noisy. Given an `index` to name the
    rows by, it warns.
    """
    counts, area, n_values = (
        observations.raw.round(),
        observations.area,
        observations.counts,
    )
    exposure = observations.exposure_or_one
    rates = (counts + WILD_MARGIN) / exposure
    ranked = rates[np.lexsort((rates, area))]
    next_highest = ranked[(np.cumsum(n_values) - np.minimum(n_values, 2))[area]]
    cap = np.ceil(WILD_FACTOR * next_highest * exposure)
    wild = (counts > cap) & (n_values[area] >= MIN_VALUES_TO_JUDGE)
    if wild.any() and index is not None:
        cells = name_cells(observations, index, np.flatnonzero(wild), raw=True)
        warn(
            f"Capped {counted(int(wild.sum()), 'count')} over {WILD_FACTOR} times as "
            f"high as any other in the area: {cells}. Correct any that is a mistake, "
            "or replace it with NaN."
        )
    return np.where(wild, cap, counts)
