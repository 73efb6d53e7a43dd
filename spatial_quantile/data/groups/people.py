"""Which groups have people of their own, which share theirs, and which have none."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.columns import numeric_column, resolve_columns
from spatial_quantile.common.options import option
from spatial_quantile.data.attach.repeats import TOTAL
from spatial_quantile.data.groups.standards import find_ages, list_parts, parts_of
from spatial_quantile.errors import InputError, counted, some, warn
from spatial_quantile.readers.tables.withheld import is_marked

Array = NDArray[np.float64]
Columns = dict[Hashable, list[Hashable]]

_UNSTATED = re.compile(
    r"(age )?(not (stated|known|reported|specified|recorded|available)|unknown|unk|u"
    r"|ns|n/?a|unstated|unspecified|missing|不詳)( age)?",
    re.IGNORECASE,
)
_SEX = re.compile(r"[fmw]|(fe)?males?|(wo)?m[ae]n|boys|girls|[男女]", re.IGNORECASE)


def is_unstated(name: Hashable) -> bool:
    return any(_UNSTATED.fullmatch(str(part)) for part in parts_of(name))


def as_table(frame: pd.DataFrame, columns: Any) -> Array:
    """Areas by columns. It has no column for a denominator that is none or the area."""
    if columns is None or isinstance(columns, str) and columns == "km2":
        return np.empty((len(frame), 0))
    labels = resolve_columns(frame, columns, "per", allow_repeats=True)
    return np.column_stack([numeric_column(frame, label) for label in labels])


def without_unstated(
    frame: pd.DataFrame, columns: Columns, pers: Mapping[Hashable, Any]
) -> Columns:
    """Deaths at an age that was not stated have no population, and so no rate."""

    def has_people(per: Any) -> bool:
        sizes = as_table(frame, per)
        return per is not None and (not sizes.size or bool((sizes > 0).any()))

    gone = [n for n in columns if is_unstated(n) and not has_people(pers.get(n))]
    if not gone:
        return columns
    kept = {name: own for name, own in columns.items() if name not in gone}
    if len(kept) < 2:
        raise InputError(
            f"There is no population for {some(gone)}, which leaves fewer than two "
            "groups. Give more groups, or fit the counts without groups."
        )
    counts = as_table(frame, [label for name in gone for label in columns[name]])
    n_hidden = int(is_marked(counts).sum())
    warn(
        f"Left out {some(gone, 3)}, for which there is no population: "
        f"{counted(round(np.nansum(counts)), 'event')}"
        + f" and {counted(n_hidden, 'withheld count')}" * bool(n_hidden)
        + ". No rate or total includes them."
    )
    return kept


def without_totals(frame: pd.DataFrame, columns: Columns) -> Columns:
    """Leave out the likes of "All ages", if the counts bear the name out."""
    for place in range(len(list_parts([*columns]))):
        sums: dict[Hashable, Any] = {}
        for name, labels in columns.items():
            part, counts = parts_of(name)[place], as_table(frame, labels)
            sums[part] = sums.get(part, 0) + np.nan_to_num(counts)
        totals = [part for part in sums if TOTAL.fullmatch(str(part))]
        if len(totals) != 1 or len(sums) < 3:
            continue
        whole = sums.pop(totals[0])
        if whole.any() and (whole >= sum(sums.values()))[whole > 0].mean() > 0.95:
            warn(
                f"Left out {totals[0]!r}, which is the total of the other groups and "
                "would count their events twice."
            )
            columns = {
                name: own
                for name, own in columns.items()
                if parts_of(name)[place] != totals[0]
            }
    return columns


def _have_same_people(frame: pd.DataFrame, first: Any, second: Any) -> bool:
    """Whether two denominators agree wherever both are known."""
    one, other = as_table(frame, first), as_table(frame, second)
    if one.shape != other.shape:
        return False
    known = np.isfinite(one + other)
    return bool(one[known].any() and (one == other)[known].all())


def share_people(
    frame: pd.DataFrame, pers: Mapping[Hashable, Any]
) -> dict[Hashable, Any]:
    """Give one denominator to the groups that repeat it, as causes of death do.

    Otherwise a sum of the groups would count each person once for each cause. Ages and
    sexes are other people, even if they are as many.
    """
    names, shared = [*pers], dict(pers)
    ages = find_ages(names) or [None] * len(names)
    sets: dict[Hashable, list[Hashable]] = {}
    # The fullest denominator comes first, and stands for those that repeat it.
    for name, age in sorted(
        zip(names, ages, strict=True),
        key=lambda pair: np.isnan(as_table(frame, pers[pair[0]])).sum(),
    ):
        sexes = [part for part in parts_of(name) if _SEX.fullmatch(str(part))]
        distinct = sets.setdefault((age, *sexes), [])
        for other in distinct:
            if _have_same_people(frame, pers[other], pers[name]):
                shared[name] = pers[other]
                break
        else:
            distinct.append(name)
    return shared


def warn_if_ages_share(names: Sequence[Hashable], sizes: Array, what: str) -> None:
    """`sizes` are the denominators by group, area and period."""
    is_one = all(np.array_equal(sizes[0], own, equal_nan=True) for own in sizes)
    ages = find_ages(names)
    # One number for every area is a stand-in, and no area's whole population.
    if is_one and ages and len({*ages}) > 1 and np.nanstd(sizes[0]) > 0:
        warn(
            f"All ages have the same denominator. If that is the whole population, "
            f"{what} is wrong, since it needs the people of each age. Give those in "
            f"{option('per')}."
        )
