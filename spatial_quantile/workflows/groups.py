"""For ``--by``: pair the groups' columns, and choose the result to map."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from spatial_quantile.analysis import groups
from spatial_quantile.common.headers import fold
from spatial_quantile.data.attach.columns import attach_results
from spatial_quantile.data.attach.grouping import Grouping, Name
from spatial_quantile.data.groups.people import (
    share_people,
    without_totals,
    without_unstated,
)
from spatial_quantile.data.groups.reading import expected, period_names
from spatial_quantile.errors import InputError, some
from spatial_quantile.groups.result import GroupFit
from spatial_quantile.result import QuantileFit
from spatial_quantile.workflows.inputs import denominator


class GroupColumns(NamedTuple):
    """The arguments of `fit_groups` that name columns."""

    groups: dict[Hashable, list[Hashable]]
    per: Any


class GroupResult(NamedTuple):
    """The joint fit, which is what is saved, and the result that is mapped."""

    fits: GroupFit
    shown: QuantileFit


def pair_groups(
    areas: pd.DataFrame, grouping: Grouping, stem: str, per: Sequence[str]
) -> GroupColumns:
    """Give each group its denominators, from a table by group or from the areas."""
    by, columns = grouping.made[fold(stem)]
    if len(columns) < 2:
        raise InputError(
            f"--by finds only the group {some(map(' '.join, columns))}. Leave it out, "
            "or keep more rows."
        )
    names = {name: name[0] if len(name) == 1 else name for name in columns}
    found: dict[Hashable, Any] = {names[name]: own for name, own in columns.items()}
    found = without_totals(areas, found)
    if not (len(per) == 1 and fold(per[0]) in grouping.made):
        return GroupColumns(found, denominator(areas, per))
    per_by, people = grouping.made[fold(per[0])]
    pers: dict[Hashable, Any] = {}
    for name, own in columns.items():
        part: Name = tuple(name[by.index(one)] for one in per_by)
        if part in people:
            pers[names[name]] = _for_periods(people[part], own)
    found = without_unstated(areas, found, pers)
    if lacking := [name for name in found if name not in pers]:
        raise InputError(
            f"The group {lacking[0]!r} has no {per[0]!r}: that table has "
            f"{some(map(' '.join, people), 20)}. Give each group a denominator, or "
            "leave the group out with --where."
        )
    # A table of offences repeats the one population in every row.
    pers = share_people(areas, {name: pers[name] for name in found})
    first, *others = pers.values()
    return GroupColumns(found, first if all(one == first for one in others) else pers)


def _for_periods(people: list[Hashable], counts: list[Hashable]) -> list[Hashable]:
    """A table of populations often has more years than the counts."""
    by_period, periods = (
        dict(zip(period_names(people), people, strict=True)),
        period_names(counts),
    )
    is_whole = len(people) > len(counts) and all(one in by_period for one in periods)
    return [by_period[period] for period in periods] if is_whole else people


def with_expected(
    areas: Any, columns: GroupColumns, withheld: Any
) -> tuple[Any, list[Hashable], list[Hashable]]:
    """For a series: the areas, and their columns of observed and of expected counts."""
    n_periods = len(next(iter(columns.groups.values())))
    areas = expected(areas, columns.groups, per=columns.per, withheld=withheld)
    new = [*areas.columns[-2 * n_periods :]]
    return areas, new[n_periods:], new[:n_periods]


def choose_result(fits: groups.FittedGroups, standard: str | None) -> GroupResult:
    """The result to map, with each group's rate among its columns."""
    own = attach_results(fits.frame, pd.DataFrame(groups.rate_columns(fits)))
    shown = groups.overall(replace(fits, frame=own), standard)
    return GroupResult(GroupFit(fits), QuantileFit(shown))
