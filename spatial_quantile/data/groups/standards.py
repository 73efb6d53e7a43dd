"""Standard populations, and the weights that they give to ranges of age.

The US standard of 2000 and WHO's for 2000 to 2025 are by single years, as the National
Cancer Institute's SEER programme gives them. Eurostat's of 2013 is by five years.
"""

import re
from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.common.arguments import one_of
from spatial_quantile.common.options import either, option
from spatial_quantile.errors import InputError, some, warn

MOST_GROUPS = 200
# A higher number is a code or a year. A range that reaches the second is an open one.
OLDEST, OPEN_END = 125, 110
# The years in each band, and the people in each. The last band has no upper end.
STANDARDS = {
    "us2000": (
        1,
        "3794901 3758562 3773025 3791001 3869031 3896081 3917855 3978143 3903983 "
        "4223778 4230322 4027959 3941299 3923270 3933929 3952423 3853629 4012263 "
        "3936904 4064299 4037599 3764802 3555718 3489233 3409873 3421099 3328203 "
        "3434987 3450602 4087176 3999004 3810183 3774385 3840938 4086860 4288078 "
        "4349620 4469476 4290207 4782575 4666685 4493582 4487560 4424004 4407398 "
        "4268017 4033859 3958468 3681489 3863960 3720935 3504329 3475657 3754218 "
        "2769220 2749739 2786795 2947472 2404462 2418766 2259141 2179759 2132873 "
        "2030730 2051769 2033933 1862107 1849893 1788769 1875238 1843087 1784744 "
        "1802080 1674285 1621378 1610943 1530137 1450062 1456186 1367231 1172978 "
        "1065672 963587 890893 807104 693158 607940 536762 452814 387893 327827 "
        "273709 226917 180330 143772 118131 88924 65909 46278 37194 71615 ",
    ),
    "esp2013": (
        5,
        "5000 5500 5500 5500 6000 6000 6500 7000 7000 7000 7000 6500 6000 5500 5000 "
        "4000 2500 1500 1000 ",
    ),
    "who2000": (
        1,
        "17917 17802 17701 17613 17536 17470 17414 17366 17327 17293 17263 17233 "
        "17199 17160 17115 17069 17018 16952 16866 16765 16656 16546 16434 16323 "
        "16212 16094 15971 15851 15735 15621 15504 15376 15233 15070 14890 14702 "
        "14510 14307 14091 13865 13629 13391 13163 12949 12745 12538 12320 12091 "
        "11845 11585 11320 11048 10757 10443 10113 9774 9435 9095 8757 8423 8087 7750 "
        "7425 7113 6812 6517 6221 5923 5618 5311 5005 4706 4412 4125 3844 3569 3300 "
        "3035 2773 2518 2271 2033 1807 1594 1392 1203 1025 863 718 589 475 374 287 "
        "212 152 106 76 62 66 90 50 ",
    ),
}
_WORDS = r"\b(?:aged?|ages|years?|yrs?|old|of)\b|(?<![a-z])y(?![a-z])|_|歳"
_OVER = re.compile(r"\D*(over|>(?!=)) ?\d", re.IGNORECASE)
# Each form, and what it adds to its numbers to give the first age and the one after it.
_FORMS: list[tuple[str, Any]] = [
    (r"(\d+) ?(?:[-–—−~]|to|through) ?(\d+)|(\d+) (\d+)", lambda a, b: (a, b + 1)),
    (r"(?:<|under|less than|lt) ?(\d+)", lambda a: (0, a)),
    (r"(?:<=|≤|up to) ?(\d+)|(\d+) (?:and|or) (?:under|younger)", lambda a: (0, a + 1)),
    (
        r"(\d+) ?(?:\+|plus|(?:and|or|&) (?:over|older|above|more|up))"
        r"|(?:>=|≥|ge) ?(\d+)",
        lambda a: (a, np.inf),
    ),
    (r"(?:>|over) ?(\d+)", lambda a: (a + 1, np.inf)),
    (r"(\d+)", lambda a: (a, a + 1)),
]


def read_ages(name: Hashable) -> tuple[float, float] | None:
    """The first age and the one after the last, as (25, 35) for ``25-34 years``."""
    text = " ".join(re.sub(_WORDS, " ", str(name).casefold().replace("_", " ")).split())
    for form, ends in _FORMS:
        if match := re.fullmatch(form, text):
            first, end = ends(*(int(part) for part in match.groups() if part))
            is_open = end > OPEN_END and end - first > 5
            is_age = first <= OLDEST and (first > 0 or end <= OLDEST)
            return (first, np.inf if is_open else end) if is_age else None
    return None


def _read_together(names: Sequence[Hashable]) -> dict[Hashable, tuple[float, float]]:
    """The ages of those names that have any. Two forms are settled by the others."""
    ages = {name: own for name in names if (own := read_ages(name))}
    firsts, ends = ({own[side] for own in ages.values()} for side in (0, 1))
    has_toddlers = any(first == 1 and end > 2 for first, end in ages.values())
    for name, (first, end) in ages.items():
        # CDC WONDER's code for infants is 1, beside 1-4.
        if (first, end) == (1, 2) and has_toddlers and 0 not in firsts:
            ages[name] = 0, 1
        # After 45-64, "over 65" includes 65.
        elif _OVER.match(str(name)) and first - 1 in ends - firsts:
            ages[name] = first - 1, end
    return ages


def parts_of(name: Hashable) -> tuple[Hashable, ...]:
    return name if isinstance(name, tuple) else (name,)


def list_parts(names: Sequence[Hashable]) -> list[list[Hashable]]:
    """For each place that all the names have, such as the sex: each one's part."""
    return [[*own] for own in zip(*map(parts_of, names), strict=False)]


def _likeness(parts: Sequence[Hashable]) -> tuple[int, int]:
    """How much these look like ages. A bare number may as well be a sex's code."""
    ages = [part for part in {*parts} if read_ages(part)]
    return sum(not str(part).isdigit() for part in ages), len(ages)


def find_ages(names: Sequence[Hashable]) -> list[Hashable] | None:
    """Each name's range of ages, if the names or one of their parts are such."""
    parts = max(list_parts(names), key=_likeness, default=[])
    n_ranges, n_ages = _likeness(parts)
    return parts if n_ranges and 2 * n_ages > len({*parts}) else None


def find_weights(
    standard: Any, names: Sequence[Hashable]
) -> tuple[list[Hashable], NDArray[np.float64]]:
    """Each group's stratum, such as its age, and that one's share of the standard."""
    is_given = isinstance(standard, Mapping) or hasattr(standard, "to_dict")
    given = dict(standard.items()) if is_given else {}
    if not is_given:
        one_of("standard", standard, tuple(STANDARDS))
    is_known = given.__contains__ if is_given else read_ages
    strata = (
        max(
            [[*names], *list_parts(names)],
            key=lambda own: sum(map(given.__contains__, own)),
        )
        if is_given
        else max(list_parts(names), key=_likeness)
    )
    if unknown := [one for one in dict.fromkeys(strata) if not is_known(one)]:
        if is_given:
            raise InputError(
                f"{option('standard')} has no weight for {some(unknown)}. Give each "
                "group one."
            )
        raise InputError(
            f"{option('standard', standard)} weighs ages, and {some(unknown)} is no "
            "range of ages such as '0-4', 'Under 5' or '85+'. Rename it, or leave "
            f"those counts out{either('', ' with --where')}."
        )
    weights = given if is_given else _by_age([*dict.fromkeys(strata)], standard)
    own: Any = [weights[stratum] for stratum in dict.fromkeys(strata)]
    if not (
        all(isinstance(w, Real) and 0 <= float(w) < np.inf for w in own) and sum(own)
    ):
        raise InputError(
            f"{option('standard')} takes weights from 0 up, not {some(own)}."
        )
    if extra := [stratum for stratum in given if stratum not in strata]:
        warn(
            f"{option('standard')} has weights for {some(extra)}, which were not "
            "fitted and are left out."
        )
    return strata, np.array([weights[stratum] for stratum in strata]) / sum(own)


def refuse_overlap(names: Sequence[Hashable]) -> None:
    """No two ranges of age may share a year."""
    ages = _read_together(find_ages(names) or [])
    order = sorted(ages, key=ages.__getitem__)
    for first, second in zip(order, order[1:], strict=False):
        if ages[second][0] < ages[first][1]:
            raise InputError(
                f"The ages {first!r} and {second!r} overlap, so some people would "
                "count twice. Leave one out, or correct its name."
            )


def _by_age(names: list[Hashable], standard: str) -> dict[Hashable, float]:
    refuse_overlap(names)
    step, text = STANDARDS[standard]
    people = np.array(text.split(), float)
    bands = step * np.arange(len(people))
    ages = sorted(
        ((own, name) for name, own in _read_together(names).items()),
        key=lambda one: one[0],
    )
    for ((_, end), name), ((start, _), following) in zip(ages, ages[1:], strict=False):
        if end < start:
            raise InputError(
                f"No group has the ages between {name!r} and {following!r}, so the "
                f"rate cannot be adjusted to {standard}. Add them, or give your own "
                "weights."
            )
    # Europe's standard also tells infants apart.
    if standard == "esp2013":
        bands, people = (
            np.insert(bands, 1, 1),
            np.r_[1000, people[0] - 1000, people[1:]],
        )
        bands, people = np.append(bands, 95), np.r_[people[:-1], 800, 200]
    for ends, name in ages:
        if not np.isin(ends, [*bands, np.inf]).all() or ends[0] >= ends[1]:
            raise InputError(
                f"The ages {name!r} do not fit {standard}, whose bands start at "
                f"{some(bands, 4)}, up to {bands[-1]}. Join groups to match them, or "
                "give your own weights."
            )
    if ages[0][0][0] > 0 or ages[-1][0][1] < np.inf:
        warn(
            f"The groups run only from {ages[0][1]!r} to {ages[-1][1]!r}, so the rate "
            "is adjusted within those ages. Compare it only with rates for the same "
            "ages."
        )
    return {
        name: people[(bands >= low) & (bands < end)].sum() for (low, end), name in ages
    }
