"""Guess whether whole numbers are events, or prices, ages and percentages."""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatial_quantile.common.options import option
from spatial_quantile.data.counts import list_faults
from spatial_quantile.data.observations import Observations
from spatial_quantile.data.screening import name_cells
from spatial_quantile.errors import counted, warn

# With no denominator, whole numbers may be prices if even the lowest are this large; or
# if they are typically large, and within a narrow range.
LEAST_PRICE, LEAST_TYPICAL_PRICE, NARROW_RANGE = 1000, 300, 6
# Counts move at least as Poisson noise does. Values that move under this share of that
# are measurements, such as ages. Within a factor of `CLOSE`, they could be either.
LEAST_DISPERSION, CLOSE, LEAST_VALUES_TO_JUDGE = 0.3, 1.6, 30
# Large values that move over this many times as much are surely prices.
PRICE_DISPERSION = 100
# Up to this share of the values, or one of them, are odd ones out.
ODD_SHARE = 0.01
# As `count` names its columns.
COUNTED = re.compile(r"count_\d")
EVENT_WORDS = re.compile(
    r"n|num|number|counts?|cases|deaths|births|admissions|visits|calls|events|incidents"
    r"|crimes?|offen[cs]es|arrests|assaults?|thefts?|burglar(y|ies)|robber(y|ies)"
    r"|shootings|homicides|crashes|collisions|accidents|injuries|infections|fires"
)
MEASURE_WORDS = re.compile(
    r"prices?|rents?|incomes?|wages?|costs?|ages?|rates?|ratio|index|score|share|per"
    r"|percent|pct|median|mean|average|avg|temp|temperature|net|change|pop|population"
)


def seem_events(observations: Observations, index: pd.Index) -> bool:
    """It warns where the guess is close, or where a few odd values decide it."""
    named = by_name(observations.labels[0])
    faults = [(faulty, fault) for faulty, fault, _ in list_faults(observations.raw)]
    odd = np.any([faulty for faulty, _ in faults], axis=0)
    was_counted = all(COUNTED.match(str(label)) for label in observations.labels)
    if observations.transform == "log":
        if was_counted and not odd.any():
            warn(
                f"{option('transform', 'log')} has these counts fitted as "
                "measurements, with no rate. For counts, use "
                f"{option('transform', 'log1p')}."
            )
        return False
    if odd.sum() > max(ODD_SHARE * len(odd), 1) or odd.all():
        return False
    whole = observations.take(np.flatnonzero(~odd))
    verdict, doubt = (True, "") if was_counted else _by_values(whole, named)
    if odd.any() and (verdict or doubt):
        fault = " or ".join(fault for faulty, fault in faults if faulty.any())
        warn(
            "The values look like counts, but are fitted as measurements because "
            f"{counted(int(odd.sum()), 'is', 'are')} {fault}: "
            f"{name_cells(observations, index, np.flatnonzero(odd), raw=True)}. "
            f"Correct that, or confirm it with {option('family', 'continuous')}."
        )
    elif doubt:
        warn(
            "These whole numbers were taken for "
            f"{'counts' if verdict else 'measurements'}, but {doubt}. Say which they "
            f"are: {option('family', 'counts')} for numbers of events, or "
            f"{option('family', 'continuous')} for prices, ages and rates."
        )
    return verdict and not odd.any()


class Evidence(NamedTuple):
    """What a table's names and values suggest, with any negative value set aside."""

    are_whole: bool
    named: bool | None
    seem_events: bool


def weigh_table(
    table: np.ndarray, labels: Sequence[Hashable], has_per: bool
) -> Evidence:
    (area, period), named = np.nonzero(table >= 0), by_name(labels[0])
    faults = list_faults(np.abs(table[~np.isnan(table)]))
    if not len(area) or any(faulty.any() for faulty, _, _ in faults):
        return Evidence(False, named, False)
    raw = table[area, period]
    own = Observations(raw, raw, None, area, period, len(table), (), has_per or None)
    return Evidence(True, named, named is not False and _by_values(own, named)[0])


def by_name(label: Hashable) -> bool | None:
    """Whether a column is named for events, or for measurements, or for neither."""
    words = re.findall("[a-z]+", str(label).casefold())
    if any(map(MEASURE_WORDS.fullmatch, words)):
        return False
    return any(map(EVENT_WORDS.fullmatch, words)) or None


def _by_values(observations: Observations, named: bool | None) -> tuple[bool, str]:
    """The guess, and any reason to doubt it."""
    values = observations.raw.round()
    low, typical = np.quantile(values, [0.01, 0.5])
    is_narrow = typical >= LEAST_TYPICAL_PRICE and typical < NARROW_RANGE * low
    is_large = observations.per is None and (low >= LEAST_PRICE or is_narrow)
    sums = values[1:] + values[:-1]
    is_move = (np.diff(observations.area) == 0) & (sums > 0)
    moves = np.sort(np.diff(values)[is_move] ** 2 / sums[is_move])
    is_judged = (values > 0).sum() >= LEAST_VALUES_TO_JUDGE and len(moves) > 2
    # One odd value makes two large moves.
    dispersion = moves[:-2].mean() if is_judged else 1.0
    unit = np.gcd.reduce(values.astype(np.int64)) if is_judged else 1

    if dispersion < LEAST_DISPERSION / CLOSE:
        is_open = named or (named is None and moves.mean() >= LEAST_DISPERSION)
        return False, "only because they barely move between periods" * bool(is_open)
    if named:
        return True, ""
    if unit > 1 or is_large:
        is_open = named is None and dispersion < PRICE_DISPERSION and unit <= 10
        return False, "they could as well be large or rounded counts" * bool(is_open)
    if dispersion < LEAST_DISPERSION * CLOSE:
        if named is False:
            return False, ""
        return bool(dispersion >= LEAST_DISPERSION), "they move little for counts"
    return True, "their names suggest measurements" * (named is False)
