"""The one place that asks what a table of areas by periods holds, and mends it."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.arguments import one_of
from spatial_quantile.common.columns import name_areas
from spatial_quantile.common.dry_run import record
from spatial_quantile.common.options import either, option
from spatial_quantile.common.times.parsing import spaced
from spatial_quantile.data.guessing import by_name, weigh_table
from spatial_quantile.data.no_data import is_heap_of_codes
from spatial_quantile.data.observations import Observations, read_observations
from spatial_quantile.data.published import running_totals
from spatial_quantile.data.published.corrections import take_back
from spatial_quantile.data.published.zeros import find_silences
from spatial_quantile.data.timeline import Timeline, quiet_timeline
from spatial_quantile.data.withheld import check_range, with_least_counts
from spatial_quantile.errors import InputError, counted, holding_warnings, some, warn
from spatial_quantile.geometry.centres import centres
from spatial_quantile.geometry.shapes import has_geometry

Array = NDArray[np.float64]

RUNNING, ZEROS = "running totals", "unlikely zeros"
UNLIKELY_ZEROS = ("keep", "missing")
# More negative values than this share are no corrections: if the values are only
# guessed to be counts, and if they are said or named to be.
GUESSED_SHARE, STATED_SHARE = 0.03, 0.15
TO_DATE = re.compile(r"[ck]umul|(?<![a-z])(cum|ytd|running|to.?date)(?![a-z])")


@dataclass(frozen=True)
class Conventions:
    """What the user has said of the values. None leaves it to be noticed."""

    cumulative: bool | None = None
    unlikely_zeros: str | None = None
    are_counts: bool | None = None
    # Whether a negative value would be a correction, and not a value like any other.
    corrects: bool = False
    withheld: Any = None
    has_marks: bool = False

    @property
    def takes_ranges(self) -> bool:
        return self.corrects and self.are_counts is not False

    def __post_init__(self) -> None:
        if self.cumulative not in (None, True, False):
            raise InputError(
                f"{option('cumulative')} must be True, False or None, not "
                f"{self.cumulative!r}."
            )
        if check_range(self.withheld) and (self.cumulative or not self.takes_ranges):
            raise InputError(
                f"{option('withheld')} is for each period's own counts, with "
                f"{option('model', 'counts')} or a series of counts. Leave it out, or "
                "fit those."
            )
        if self.unlikely_zeros is not None:
            one_of("unlikely_zeros", self.unlikely_zeros, UNLIKELY_ZEROS)


@dataclass(frozen=True)
class Settling:
    """Turns published columns into each period's own values."""

    frame: pd.DataFrame
    conventions: Conventions
    # By default the columns' names give it, or else their order.
    timeline: Timeline | None = None

    @property
    def is_cumulative(self) -> bool:
        return bool(self.conventions.cumulative)

    def __call__(
        self, table: Array, labels: Sequence[Hashable], exposure: Array | float = 1.0
    ) -> Array:
        said, timeline = self.conventions, self.timeline or quiet_timeline(labels)
        places, shape = [*timeline.places], (len(table), len(timeline.names))
        values, sizes, names = np.full(shape, np.nan), np.ones(shape), [*timeline.names]
        values[:, places], sizes[:, places] = table, exposure
        before = None
        if said.cumulative:
            totals, values = values, self._from_totals(values, names)
            before = running_totals.total_before(totals, values)
        evidence = weigh_table(values, labels, bool(np.ndim(exposure)))
        if said.are_counts is False and not said.cumulative or not evidence.are_whole:
            return values[:, places]
        if said.cumulative is None and look_running(values, labels[0], timeline.unit):
            _warn_of_running()
            return table
        are_counts = said.are_counts or said.cumulative or evidence.seem_events
        is_dated = self.timeline or timeline.unit
        if said.cumulative or (said.corrects and are_counts and is_dated):
            is_stated = said.are_counts or evidence.named
            most = (
                1 if said.cumulative else STATED_SHARE if is_stated else GUESSED_SHARE
            )
            values = self._corrected(values, names, most, before)
        if are_counts and said.unlikely_zeros != "keep" and not (values < 0).any():
            values = self._without_silences(values, sizes, timeline)
        return values[:, places]

    def read(self, columns: object, *others: Any) -> Observations:
        """The arguments are those of `read_observations`."""
        said = self.conventions
        found = read_observations(
            self.frame,
            columns,
            *others,
            settle=self,
            withheld=check_range(said.withheld),
            takes_ranges=said.takes_ranges,
            has_marks=said.has_marks,
        )
        return replace(
            found, cumulative=said.cumulative, unlikely_zeros=said.unlikely_zeros
        )

    def _from_totals(self, totals: Array, names: list[str]) -> Array:
        gaps = running_totals.find_gaps(totals)
        totals = np.where(gaps, np.nan, totals)
        counts = running_totals.period_counts(totals)
        restarts = np.array(names)[running_totals.find_restarts(totals)]
        record(
            "A value is",
            "a running total, and each period's count is its rise"
            + f"; the totals start again in {some(restarts, 3)}" * bool(len(restarts))
            + f"; {names[0]} is left out, as its total holds earlier periods"
            * bool(np.isnan(counts[:, 0]).all()),
        )
        n_rises, n_falls = (int((sign * counts[:, 1:] > 0).sum()) for sign in (1, -1))
        if not np.isfinite(counts).any() or n_falls > 0.5 * n_rises:
            raise InputError(
                f"{option('cumulative', True)} takes running totals for several "
                f"periods in a row, but these rise {counted(n_rises, 'time')} and fall "
                f"{counted(n_falls, 'time')}. Check the columns and their order, or "
                "leave it out."
            )
        if gaps.any():
            warn(
                "The running totals drop to 0 and then carry on in "
                f"{name_areas(self.frame, gaps.any(axis=1))}, for "
                f"{some(np.array(names)[gaps.any(axis=0)])}. Those zeros are taken for "
                "missing reports, and left as not observed."
            )
        return counts

    def _corrected(
        self, values: Array, names: list[str], most: float, before: Array | None
    ) -> Array:
        negative = values < 0
        if not 0 < negative.sum() <= max(most * np.isfinite(values).sum(), 1):
            return values
        area, period = np.unravel_index(np.nanargmin(values), values.shape)
        found = (
            f"{counted(int(negative.sum()), 'count is', 'counts are')} negative, such "
            f"as {values[area, period]:.12g} for {names[period]} in "
            f"{name_areas(self.frame, [area])}"
        )
        if not self.is_cumulative and is_heap_of_codes(values):
            warn(
                f"{found}. That looks like a no-data code, and is left as not observed."
            )
            return np.where(negative, np.nan, values)
        corrected, n_left = take_back(values, before)
        n_taken = round(-values[negative].sum()) - n_left
        is_guess = not (self.conventions.are_counts or self.is_cumulative)
        warn(
            f"{found}{', where the total falls' * self.is_cumulative}. Each is taken "
            f"for a correction, and left as not observed. {counted(n_taken, 'event')} "
            "came off those areas' earlier periods, in proportion to their counts"
            + f", and {n_left:,} more had nothing to come off" * bool(n_left)
            + "."
            + f" For values that can be negative, use {option('family', 'continuous')}."
            * is_guess
        )
        return corrected

    def _without_silences(
        self, values: Array, exposure: Array, timeline: Timeline
    ) -> Array:
        if not (values == 0).any():
            return values
        xy = np.full((len(values), 2), np.nan)
        if has_geometry(self.frame):
            # The graph reports any fault in the shapes.
            with holding_warnings():
                xy = centres(self.frame)
        found = find_silences(
            with_least_counts(values), exposure, xy, round(timeline.cycle or 0)
        )
        if not found.zeros.any():
            return values
        said = (
            f"Chance cannot explain the zeros {self._where(found.zeros, timeline)}: "
            f"about {float(f'{found.expected:.2g}'):,.0f} events were to be expected. "
            "They may not have been reported, or have been reported under another area."
        )
        if found.holders.any():
            holders = name_areas(self.frame, found.holders.any(axis=1))
            said += f" About so many too many are then in {holders}."
        if self.conventions.unlikely_zeros == "missing":
            warn(f"{said} All of these are left as not observed.", cause=ZEROS)
            return np.where(found.zeros | found.holders, np.nan, values)
        warn(
            f"{said} They stay as they are. To leave them as not observed, use "
            f"{option('unlikely_zeros', 'missing')}; if they are true, use "
            f"{option('unlikely_zeros', 'keep')}.",
            cause=ZEROS,
        )
        return values

    def _where(self, cells: NDArray[np.bool_], timeline: Timeline) -> str:
        """The areas that share each stretch of time, for the three that lack most."""
        stretches: dict[bytes, list[int]] = {}
        for area in np.flatnonzero(cells.any(axis=1)).tolist():
            stretches.setdefault(cells[area].tobytes(), []).append(area)
        groups, told = sorted(stretches.values(), key=lambda own: -cells[own].sum()), []
        for areas in groups[:3]:
            periods = np.flatnonzero(cells[areas[0]])
            names = [timeline.names[period] for period in periods]
            is_run = len(names) > 2 and np.ptp(periods) < len(names)
            when = f"from {names[0]} to {names[-1]}" if is_run else f"in {some(names)}"
            who = "every area" * (len(areas) == len(cells))
            told.append(f"of {who or name_areas(self.frame, areas)} {when}")
        n_others = sum(map(len, groups[3:]))
        return "; ".join(told) + f"; and of {n_others:,} more areas" * bool(n_others)


def look_running(values: Array, label: Hashable, unit: str | None) -> bool:
    """Whether whole numbers by area and period seem to be running totals."""
    named = True if TO_DATE.search(spaced(label)) else by_name(label)
    must_double = unit not in ("day", "week") and not named
    return named is not False and running_totals.seem_running(values, must_double)


def _warn_of_running() -> None:
    warn(
        "The values hardly ever fall from one period to the next, so they look like "
        "running totals. They are taken as each period's own. For running totals, use "
        f"{option('cumulative', True)}; otherwise say "
        f"{either('cumulative=False', '--no-cumulative')}.",
        cause=RUNNING,
    )
