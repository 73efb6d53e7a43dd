"""What follows from a joint fit: each group's result, and their sums and ratios."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from spatial_quantile.analysis.fitted import Fitted, Inputs, make_fit
from spatial_quantile.common.columns import name_rows
from spatial_quantile.common.levels import level_name
from spatial_quantile.common.options import option
from spatial_quantile.data.groups.people import warn_if_ages_share
from spatial_quantile.data.groups.reading import add_counts, as_tables, period_names
from spatial_quantile.data.groups.standards import find_weights
from spatial_quantile.data.observations import Observations
from spatial_quantile.data.withheld import Withheld
from spatial_quantile.errors import InputError, some, warn
from spatial_quantile.models.counts.fitting import describe_rates
from spatial_quantile.models.counts.groups import GroupDraws
from spatial_quantile.models.counts.periods import find_factors
from spatial_quantile.models.draws import RATE, Array, Draws, LogDraws, StandardDraws
from spatial_quantile.models.families import DERIVED, family_named
from spatial_quantile.models.posterior import Posterior
from spatial_quantile.readers.tables.withheld import is_marked, read_marks


@dataclass(frozen=True)
class FittedGroups(Inputs):
    """The state behind a `GroupFit`. Its own observations are the first group's."""

    names: tuple[Hashable, ...]
    groups: list[GroupDraws]

    def place(self, name: Any) -> int:
        if name not in self.names:
            raise KeyError(
                f"{name!r} is not a group. There are {some(self.names, 20)}."
            )
        return self.names.index(name)

    @property
    def tables(self) -> tuple[Array, Array]:
        """The counts and the exposures, each by group, area and period."""

        def work() -> Any:
            tables = (as_tables(self.frame, own.observations) for own in self.groups)
            return tuple(map(np.array, zip(*tables, strict=True)))

        return self.once("tables", work)

    @property
    def shares_people(self) -> bool:
        """Whether all have one denominator, as offences do, and not one each."""
        return len({own.observations.per for own in self.groups}) == 1

    def rates(self, weights: Array) -> Any:
        """Draws of the weighted sum of the rates. `weights` are by group and area."""
        total = np.zeros(self.groups[0].log_rates.shape, np.float32)
        for own, weight in zip(self.groups, weights, strict=True):
            if np.any(weight):
                total += np.exp(own.log_rates) * (own.overall * weight).astype(
                    np.float32
                )
        return total

    def mean_rates(self) -> Array:
        def work() -> Array:
            return np.array(
                [
                    g.overall * np.exp(g.log_rates).mean(axis=(0, 1), dtype=float)
                    for g in self.groups
                ]
            )

        return self.once("mean rates", work)


def group_fit(fits: FittedGroups, name: Any) -> Fitted:
    own = fits.groups[fits.place(name)]
    inputs = _inputs(fits, own.observations)
    parts = own.observations, own.log_rates, own.overall, own.factors, own.run
    return make_fit(
        inputs, describe_rates(cast(Any, fits.family), fits.settings.levels, *parts)
    )


def rate_columns(fits: FittedGroups) -> dict[str, Array]:
    """The columns that `GroupFit.to_frame` describes."""
    columns, tail = {}, (1 - fits.settings.interval) / 2
    for name, own in zip(fits.names, fits.groups, strict=True):
        unit, ending = own.observations.per_unit, _text(name, "_")
        mean = own.overall * np.exp(own.log_rates.mean(axis=(0, 1), dtype=float))
        low, high = own.overall * np.exp(
            np.quantile(own.log_rates, [tail, 1 - tail], (0, 1)), dtype=float
        )
        for stem, rates in {"rate": mean, "rate_lo": low, "rate_hi": high}.items():
            columns[f"{stem}_{ending}"] = unit * rates
    return columns


def overall(fits: FittedGroups, standard: Any) -> Fitted:
    """Groups of different people are never mapped as a crude rate."""
    if standard is not None:
        return adjusted(fits, standard)
    return total(fits) if fits.shares_people else relative_risk(fits)


def total(fits: FittedGroups) -> Fitted:
    """All groups' events, over all their people or over the one denominator."""
    (counts, sizes), first = fits.tables, fits.groups[0].observations
    _warn_if_partial(fits, "total")
    people, weights = _together(fits, [*range(len(sizes))])
    per = first.per if fits.shares_people else "people"
    observations = _observations(fits, "total", add_counts(counts), people, per)
    return _summed(
        fits, observations, weights, fits.family.with_(rate_title="Total rate")
    )


def relative_risk(fits: FittedGroups) -> Fitted:
    """The events over those expected, if each group had the whole map's rate."""
    _require_per(fits, "A relative risk")
    counts, sizes = fits.tables
    warn_if_ages_share(fits.names, sizes, "the relative risk")
    _warn_if_partial(fits, "relative risk")
    usual = np.nan_to_num(sizes).mean(axis=2)
    rates = np.nansum(fits.mean_rates() * usual, axis=1) / (
        usual * np.isfinite(fits.mean_rates())
    ).sum(axis=1)
    shares = _shares(fits, usual)
    expected = np.tensordot(rates, sizes, 1)
    observations = _observations(
        fits, "observed", add_counts(counts), expected, "expected", 1.0
    )
    return _summed(
        fits,
        observations,
        shares / (rates @ shares),
        fits.family.with_(middle=1.0, rate_title="Relative risk"),
    )


def adjusted(fits: FittedGroups, standard: Any) -> Fitted:
    _require_per(fits, "An adjusted rate")
    strata, weights = find_weights(standard, fits.names)
    sizes = fits.tables[1]
    warn_if_ages_share(fits.names, sizes, "the adjusted rate")
    by_area, by_cell = np.zeros(sizes.shape[:2]), np.zeros(sizes.shape)
    for stratum in dict.fromkeys(strata):
        own = [n for n, one in enumerate(strata) if one == stratum]
        people, shares = _together(fits, own)
        by_area[own] = weights[own, np.newaxis] * shares
        by_cell[own] = weights[own[0]] / np.where(people > 0, people, np.inf)
    return _weighted(fits, "adjusted rate", by_area, by_cell)


def ratio(fits: FittedGroups, above: Any, below: Any) -> Fitted:
    """For parts of the names, such as sexes, both are adjusted to all the people."""
    sizes = fits.tables[1]
    (top, top_rest), (bottom, bottom_rest) = (
        _members(fits, name) for name in (above, below)
    )
    if top == bottom or {*top_rest} != {*bottom_rest}:
        raise InputError(
            f"A ratio compares two groups, or two sets of groups that are otherwise "
            f"alike, and {above!r} and {below!r} are not such."
        )
    people, weights = np.nansum(sizes, axis=(1, 2)), np.zeros((2, *sizes.shape[:2]))
    for group, rest in zip(top, top_rest, strict=True):
        other = bottom[bottom_rest.index(rest)]
        weights[0, group] = weights[1, other] = (
            people[group] + people[other]
        ) / people[top + bottom].sum()
    by_cell = weights[0][..., np.newaxis] / np.where(sizes > 0, sizes, np.inf)
    first, second = _weighted(fits, "", weights[0], by_cell), fits.rates(weights[1])
    unit = first.observations.per_unit
    draws: dict[str, Draws] = {
        name: StandardDraws(
            (first.draws[name].in_data_units() / unit / second).astype(np.float32),
            None,
            0.0,
            1.0,
        )
        for name in map(level_name, fits.settings.levels)
    }
    draws[RATE] = LogDraws(np.log(fits.rates(weights[0]) / second), None, 1.0)
    # What was observed is the first's rate over the second's underlying one.
    own, scale = first.observations, unit * np.exp(np.log(second).mean(axis=(0, 1)))
    ratios = own.rates / scale[own.area]
    labels = tuple(f"{_text(above)} over {_text(below)}{label}" for label in own.labels)
    observations = Observations(
        ratios,
        ratios,
        None,
        own.area,
        own.period,
        own.n_areas,
        labels,
        withheld=own.withheld,
    )
    inputs = _inputs(
        fits, observations, first.family.with_(middle=1.0, rate_title="Rate ratio")
    )
    return make_fit(inputs, Posterior(draws, first.origin))


def _members(fits: FittedGroups, name: Any) -> tuple[list[int], list[Hashable]]:
    """The groups that have this name, or it as a part; and the rest of each one's."""
    if name in fits.names:
        return [fits.place(name)], [()]
    own = [
        (n, one)
        for n, one in enumerate(fits.names)
        if isinstance(one, tuple) and name in one
    ]
    if not own:
        raise InputError(f"{name!r} is not a group. There are {some(fits.names, 20)}.")
    return [n for n, _ in own], [tuple(p for p in one if p != name) for _, one in own]


def _text(name: Any, joint: str = " ") -> str:
    return joint.join(map(str, name)) if isinstance(name, tuple) else str(name)


def _require_per(fits: FittedGroups, what: str) -> None:
    if fits.observations.per is None:
        raise InputError(
            f"{what} needs each group's population. Fit again with {option('per')}."
        )


def _latest(sizes: Array) -> Array:
    """By group and area: the last exposure that is known, or 0."""
    known = np.isfinite(sizes)
    last = known.shape[2] - 1 - known[..., ::-1].argmax(axis=2)
    return np.nan_to_num(np.take_along_axis(sizes, last[..., np.newaxis], 2)[..., 0])


def _together(fits: FittedGroups, members: list[int]) -> tuple[Array, Array]:
    """These groups' people by area and period, and each one's share of them by area.

    Sexes add up their people. Kinds of event have one denominator, which counts once.
    """
    pers = [fits.groups[n].observations.per for n in members]
    distinct = [*dict.fromkeys(pers)]
    own = [members[pers.index(per)] for per in distinct]
    sizes = fits.tables[1][own]
    shares = _shares(fits, _latest(sizes), own)
    return sizes.sum(axis=0), shares[[*map(distinct.index, pers)]]


def _warn_if_partial(fits: FittedGroups, what: str) -> None:
    sizes = fits.tables[1]
    lacks: Any = np.isnan(sizes).all(axis=2) & (sizes > 0).any(axis=(0, 2))
    if lacks.any():
        names = (fits.names[n] for n in np.flatnonzero(lacks.any(axis=1)))
        warn(
            f"The denominator of {some(names, 3)} is missing in some of "
            f"{name_rows(fits.frame.index, lacks.any(axis=0))}, so the {what} there is "
            "of the other groups alone. Give those denominators, or 0 if there are no "
            "such people."
        )


def _shares(fits: FittedGroups, people: Array, own: Any = slice(None)) -> Array:
    """Each group's share of an area's people, or of the map's where it has none."""
    people = np.where(
        people.any(axis=0),
        people,
        np.nansum(fits.tables[1][own], axis=(1, 2))[:, np.newaxis],
    )
    return people / people.sum(axis=0)


def _weighted(fits: FittedGroups, stem: str, by_area: Array, by_cell: Array) -> Fitted:
    """A weighted sum of rates varies as one count would, at a smaller exposure.

    That is the approximation of Fay and Feuer. `by_cell` weighs the counts themselves.
    """
    (counts, sizes), rates = fits.tables, fits.mean_rates()[..., np.newaxis]
    used = by_area.any(axis=1)
    counts, sizes, by_cell, rates = (
        own[used] for own in (counts, sizes, by_cell, rates)
    )
    means = rates * sizes * by_cell
    exposure = means.sum(axis=0) / np.maximum((means * by_cell).sum(axis=0), 1e-300)
    observed = (counts * by_cell).sum(axis=0) * exposure
    # The mark only shows that the area has a value, since nothing is fitted to it.
    observed = np.where(np.isnan(observed), add_counts(counts), observed)
    observations = _observations(fits, stem, observed, exposure, "people")
    return _summed(fits, observations, by_area, family_named(DERIVED))


def _observations(
    fits: FittedGroups,
    stem: str,
    counts: Array,
    sizes: Array,
    per: Any,
    unit: float | None = None,
) -> Observations:
    first = fits.observations
    unit = unit or first.per_unit
    ends = (
        [f" {name}" for name in period_names(first.labels)]
        if len(first.labels) > 1
        else [""]
    )
    cells = area, period = np.nonzero(~np.isnan(counts) & (sizes > 0))
    hidden, (low, width, _) = is_marked(counts) & (sizes > 0), read_marks(counts)
    bounds = np.c_[low[hidden], (low + width)[hidden]].astype(float)
    latest = _latest(np.where(sizes > 0, sizes, np.nan)[np.newaxis])[0]
    has_per, (rows, columns) = first.per is not None, np.nonzero(hidden)
    return Observations(
        values=counts[cells] / sizes[cells] * unit,
        raw=counts[cells],
        exposure=sizes[cells] if has_per else None,
        area=area,
        period=period,
        n_areas=first.n_areas,
        labels=tuple(stem + end for end in ends),
        per=per if has_per else None,
        per_unit=unit,
        latest_exposure=np.where(latest > 0, latest, np.nan) if has_per else None,
        withheld_range=first.withheld_range,
        withheld=Withheld(rows, columns, bounds, sizes[hidden]) if len(rows) else None,
    )


def _summed(
    fits: FittedGroups, observations: Observations, weights: Array, family: Any
) -> Fitted:
    rates = fits.rates(weights)
    overall = float(np.nanmean(rates[:, 0]))
    # The groups' own noise partly cancels in the sum. The whole map's does not.
    parts = np.nansum(fits.mean_rates() * weights, axis=1)
    noise = sum(
        (part / parts.sum()) ** 2 / np.asarray(own.run.shapes)
        for part, own in zip(parts, fits.groups, strict=True)
    )
    run = replace(
        fits.groups[0].run, shapes=1 / np.asarray(noise), effects=None, covariates=()
    )
    factors = find_factors(observations)[0]
    drawn = observations, np.log(rates / overall), overall, factors, run
    return make_fit(
        _inputs(fits, observations, family),
        describe_rates(family, fits.settings.levels, *drawn),
    )


def _inputs(
    fits: FittedGroups, observations: Observations, family: Any = None
) -> Inputs:
    return fits.changed(observations=observations, family=family or fits.family)
