"""Each group's columns as observations, and what several groups come to together."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.columns import resolve_columns
from spatial_quantile.common.options import option
from spatial_quantile.common.times.ordering import time_order
from spatial_quantile.common.times.parsing import are_distinct, parse_periods
from spatial_quantile.data.attach.columns import Frame, attach_columns
from spatial_quantile.data.attach.repeats import TOTAL
from spatial_quantile.data.counts import check_counts
from spatial_quantile.data.groups.people import (
    as_table,
    is_unstated,
    share_people,
    warn_if_ages_share,
    without_unstated,
)
from spatial_quantile.data.groups.standards import MOST_GROUPS, parts_of, refuse_overlap
from spatial_quantile.data.observations import (
    NO_PEOPLE,
    Observations,
    count_rows,
    read_denominators,
)
from spatial_quantile.data.published.settling import Conventions, Settling
from spatial_quantile.errors import InputError, counted, holding_warnings, some, warn
from spatial_quantile.readers.tables.withheld import is_marked, marked_sum

Array = NDArray[np.float64]


def read_groups(
    frame: pd.DataFrame, groups: Any, per: Any, per_unit: Any, said: Conventions
) -> dict[Hashable, Observations]:
    """All have the same periods, in the same order."""
    count_rows(frame)
    columns, pers = _pair_columns(frame, groups, per)
    refuse_overlap([*columns])
    if totals := [
        part
        for name in columns
        for part in parts_of(name)
        if len(str(part)) > 1 and TOTAL.fullmatch(str(part))
    ]:
        warn(
            f"The group {totals[0]!r} seems to be the total of the others, so its "
            "events count twice. Leave it out."
        )
    # A group with no mark of its own has simply missing cells, if another has marks.
    every = [label for own in columns.values() for label in own]
    has_marks = is_marked(
        frame[every].select_dtypes(float).to_numpy(float, na_value=np.nan)
    ).any()
    found, said_once = {}, dict[tuple[Hashable, Any], list[str]]()
    for name, labels in columns.items():
        try:
            with holding_warnings() as held:
                settling = Settling(frame, replace(said, has_marks=bool(has_marks)))
                found[name] = settling.read(labels, pers[name], None, per_unit)
                check_counts(found[name], frame.index, "model", "counts")
        except InputError as error:
            raise InputError(f"In the group {name!r}: {error}") from None
        for message, kind, cause in held:
            if cause != NO_PEOPLE:
                said_once.setdefault((kind, cause), []).append(
                    f"In the group {name!r}: {message}"
                )
    for (_, cause), (first, *others) in said_once.items():
        more = f" The same goes for {counted(len(others), 'other group')}."
        warn(first + more * bool(others), cause=cause)
    return found


def _pair_columns(
    frame: pd.DataFrame, groups: Any, per: Any
) -> tuple[dict[Hashable, list[Hashable]], dict[Hashable, Any]]:
    if not isinstance(groups, Mapping) or not 2 <= len(groups) <= MOST_GROUPS:
        raise InputError(
            f"{option('groups')} must map 2 to {MOST_GROUPS} names to their columns, "
            "as in {'0-39': 'young_*', '40+': 'old_*'}."
        )
    pers: dict[Hashable, Any] = (
        dict(per) if isinstance(per, Mapping) else dict.fromkeys(groups, per)
    )
    lacking = [
        name for name in groups if pers.get(name) is None and not is_unstated(name)
    ]
    if isinstance(per, Mapping) and (odd := lacking or [*pers.keys() - groups.keys()]):
        raise InputError(
            f"{option('per')} must name a denominator for each group and no other, "
            f"which it does not for {some(odd)}."
        )
    columns, owners = {}, dict[Hashable, Hashable]()
    for name, given in groups.items():
        labels = resolve_columns(frame, given, "groups")
        for label in labels:
            if owners.setdefault(label, name) != name:
                raise InputError(
                    f"The column {label!r} is in both the groups {owners[label]!r} and "
                    f"{name!r}. Give each group its own columns."
                )
        order = time_order(labels)
        columns[name] = [labels[place] for place in order]
        if pers.get(name) is not None and not (
            isinstance(pers[name], str) and pers[name] == "km2"
        ):
            divisors = resolve_columns(frame, pers[name], "per", allow_repeats=True)
            if len(divisors) == len(labels):
                is_dated = are_distinct(parse_periods(divisors))
                pers[name] = [
                    divisors[n] for n in (time_order(divisors) if is_dated else order)
                ]
    if isinstance(per, Mapping):
        columns = without_unstated(frame, columns, pers)
        pers = _with_repeats_shared(frame, {name: pers[name] for name in columns})
    first, *others = columns
    for name in others:
        if period_names(columns[name]) != period_names(columns[first]):
            raise InputError(
                f"Every group needs a column for the same periods, but {first!r} has "
                f"{some(columns[first])} and {name!r} has {some(columns[name])}."
            )
    return columns, pers


def _with_repeats_shared(
    frame: pd.DataFrame, pers: dict[Hashable, Any]
) -> dict[Hashable, Any]:
    shared = share_people(frame, pers)
    repeats = [name for name in pers if str(shared[name]) != str(pers[name])]
    if all(isinstance(name, tuple) for name in repeats):
        return shared
    # Plain names do not show whether these are kinds of event or kinds of people.
    warn(
        f"The denominator of {some(repeats)} has the same values as another group's. "
        "They are taken for different people, who add up in a total. For kinds of "
        f"event among the same people, give {option('per')} one denominator for all."
    )
    return pers


def period_names(labels: Sequence[Hashable]) -> list[str]:
    """Each column's period, or else its number."""
    if are_distinct(periods := parse_periods(labels)):
        return [period.name for period in periods if period]
    return [str(number + 1) for number in range(len(labels))]


def as_tables(frame: pd.DataFrame, own: Observations) -> tuple[Array, Array]:
    """Areas by periods: the counts with any withheld ones marked, and the exposures."""
    counts, sizes = own.marked_table(), np.ones((own.n_areas, len(own.labels)))
    if own.per is not None:
        per = (
            [*own.per]
            if isinstance(own.per, tuple) and own.per not in frame
            else own.per
        )
        with holding_warnings():
            sizes = sizes * read_denominators(frame, per, len(own.labels))[1]
    return np.where(sizes == 0, 0, counts), sizes


def add_counts(tables: Sequence[Array] | Array) -> Array:
    return marked_sum(np.array(tables), lambda own: own.sum(axis=0))


def expected(frame: Frame, groups: Any, *, per: Any, withheld: Any = None) -> Frame:
    """Give a copy of the frame with each period's expected count, and its total.

    The expected count is what an area would have if each of its groups had the whole
    map's rate, over all periods. This is indirect standardisation.

    Parameters
    ----------
    frame : DataFrame or GeoDataFrame
    groups, per, withheld
        As for `fit_groups`.

    Returns
    -------
    DataFrame or GeoDataFrame
        With the columns ``expected_<period>`` and ``observed_<period>``; for a single
        undated column, just ``expected`` and ``observed``.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"young": [1, 3], "old": [9, 1], "n": 10, "m": [30, 20]})
    >>> groups, per = {"0-39": "young", "40+": "old"}, {"0-39": "n", "40+": "m"}
    >>> table.sq.expected(groups, per=per)["expected"].tolist()
    [8.0, 6.0]
    """
    if per is None:
        raise InputError(
            f"Expected counts need each group's population, in {option('per')}."
        )
    said = Conventions(are_counts=True, corrects=True, withheld=withheld)
    found = read_groups(frame, groups, per, 1, said)
    parts = [*found.values()]
    counts, sizes = zip(*(as_tables(frame, own) for own in parts), strict=True)
    warn_if_ages_share([*found], np.array(sizes), "an expected count")
    # A count that was withheld with no range stays so. As a plain blank, a range that
    # is given later would be taken for the whole sum's.
    given = np.array([as_table(frame, [*own.labels]) for own in parts])
    is_open = np.isnan(counts) & ~is_marked(np.array(counts)) & is_marked(given)
    observed = add_counts(np.where(is_open, given, counts))
    total = sum(map(np.multiply, map(overall_rate, parts), sizes))
    labels = parts[0].labels
    ends = [f"_{name}" for name in period_names(labels)]
    ends = ends if len(labels) > 1 or any(parse_periods(labels)) else [""]
    names = [stem + end for stem in ("expected", "observed") for end in ends]
    columns = pd.DataFrame(np.c_[total, observed], columns=names)
    return attach_columns(frame, columns, "the expected counts")


def overall_rate(own: Observations) -> float:
    """A withheld count stands at what the rate leads to expect, within its range."""
    shown, rate = own.raw.sum(), 0.0
    if not (hidden := own.withheld):
        return float(shown / own.exposure_or_one.sum())
    from scipy.stats import poisson

    (low, high), size = (
        hidden.bounds.T,
        own.exposure_or_one.sum() + hidden.exposure.sum(),
    )
    guesses = (low + high) / 2
    for _ in range(30):
        rate = (shown + guesses.sum()) / size
        means = (rate * hidden.exposure).clip(low / 2 + 1e-3, 2 * high + 1)
        inside = [
            poisson.cdf(high - n, means) - poisson.cdf(low - 1 - n, means)
            for n in (1, 0)
        ]
        guesses = (means * inside[0] / np.maximum(inside[1], 1e-300)).clip(low, high)
    return float(rate)
