"""The monthly routine: take a new file into a saved series."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatial_quantile.common.columns import numeric_column
from spatial_quantile.common.times.coverage import ABSENT, PARTIAL_END
from spatial_quantile.common.times.parsing import stem_of
from spatial_quantile.data.timeline import Timeline
from spatial_quantile.errors import InputError, counted, some, warn
from spatial_quantile.readers.tables.withheld import is_marked
from spatial_quantile.result import QuantileFit
from spatial_quantile.series.result import SeriesFit
from spatial_quantile.workflows.later_values import Later
from spatial_quantile.workflows.sources import Sources

# A period beyond the file's main one is a stray if it has under this share as much.
STRAY_SHARE = 0.05


class Choice(NamedTuple):
    """The columns to take, by their periods' places, and those that are known."""

    new: dict[int, Hashable]
    revised: dict[int, Hashable]
    repeated: dict[int, Hashable]
    later: Later

    @property
    def taken(self) -> dict[int, Hashable]:
        return dict(sorted((self.new | self.revised).items()))


def with_period(series: SeriesFit, later: Later, period: str | None) -> Later:
    """With the one column named for the period that the user says it is for."""
    if period is None:
        return later
    timeline, (label, *others) = series.timeline, later.columns
    if others or (place := timeline.locate(period)) is None:
        raise InputError(
            f"--period takes one {timeline.noun}, such as "
            f"{timeline.name(len(timeline.names))}, for one column. It was given "
            f"{period!r}, for {some(later.columns)}."
        )
    source = series.areas if later.frame is None else later.frame
    name = f"{stem_of(label) or 'value'}_{timeline.name(place)}"
    frame = source.drop(columns=[name], errors="ignore") if name != label else source
    return later._replace(columns=[name], frame=frame.rename(columns={label: name}))


def one_period(
    result: QuantileFit | SeriesFit, later: Later, period: str | None, sources: Sources
) -> Later:
    """The one to monitor: the last that is whole, of a file that has several."""
    if not isinstance(result, SeriesFit):
        if period is not None:
            raise InputError("--period is for a series. A fit's periods are repeats.")
    else:
        later = with_period(result, later, period)
        warn_of_other_rows(result, sources.selection)
    labels = later.columns
    if len(labels) > 1 and not sources.time:
        raise InputError(f"--column matches {some(labels)}. Name one column.")
    is_partial = {
        label: [
            one
            for one in later.partial
            if f" {str(label).partition('_')[2]} " in one.message
        ]
        for label in labels
    }
    if len(labels) > 1:
        assert later.frame is not None
        totals = later.frame[labels].abs().sum().astype(float)
        main = [one for one in labels if totals[one] >= STRAY_SHARE * totals.max()]
        label = ([one for one in main if not is_partial[one]] or main)[-1]
        others = [one for one in labels if one != label]
        warn(f"Only {label!r} is judged. The file also has rows for {some(others)}.")
        if isinstance(later.per, list) and len(later.per) == len(labels):
            later = later._replace(per=[later.per[labels.index(label)]])
        later = later._replace(columns=[label])
    for one in is_partial[later.columns[0]]:
        warn(one.message.partition(" If ")[0], cause=one.cause)
    return later


def monitor_later(
    result: QuantileFit | SeriesFit, later: Later, sources: Sources, **options: Any
) -> pd.DataFrame:
    """A dated file whose period the series has taken in already gets its alerts."""
    (label,) = later.columns
    if isinstance(result, SeriesFit) and sources.time:
        place, names = result.timeline.locate(label), result.periods
        if place == len(names) - 1:
            warn(
                f"The series already has {names[-1]}. These alerts are for its own "
                "values."
            )
            return result.alerts(**options)
        if place is not None and place < len(names):
            raise InputError(
                f"The file is for {result.timeline.name(place)}, and the series runs "
                f"on to {names[-1]}. Give a later file, or use update with --revise."
            )
    given = {"frame": later.frame, "per": later.per, "withheld": sources.withheld}
    return result.monitor(label, **options, **given)


def choose_periods(series: SeriesFit, later: Later, revise: bool) -> Choice:
    """Sort the file's periods, and report those that are left out or skipped."""
    timeline, areas = series.timeline, series.areas
    source = areas if later.frame is None else later.frame
    values = {label: numeric_column(source, label) for label in later.columns}
    values = {
        k: own for k, own in values.items() if (~np.isnan(own) | is_marked(own)).any()
    }
    if not values:
        raise InputError(
            f"No area has a value in {some(later.columns)}. Check the key in --on, and "
            "any --where."
        )
    known = {
        place: own
        for place, label in zip(timeline.places, series.fitted_columns, strict=True)
        if np.isfinite(own := numeric_column(areas, label)).any()
    }
    early = [label for label in values if (timeline.locate(label) or 0) < 0]
    if early:
        warn(
            f"Left out {some(early)}, from before the series starts in "
            f"{timeline.names[0]}."
        )
    labels = [label for label in values if label not in early]
    places = dict(zip(series.places(labels, frame=later.frame), labels, strict=True))
    if len(labels) == 1 and timeline.locate(labels[0]) is None:
        places = _unless_same(places, values[labels[0]], known, timeline)
    old = {place: label for place, label in places.items() if place in known}
    new = {place: label for place, label in places.items() if place not in known}
    if old and not revise:
        _report_repeats(old, values, known, timeline)
    totals = {n: float(np.nansum(np.abs(values[own]))) for n, own in places.items()}
    new = _without_partial(new, totals, later, timeline, revise)
    first_new = len(timeline.names)
    if skipped := [n for n in range(first_new, max(new, default=0)) if n not in new]:
        warn(
            f"The series ends in {timeline.names[-1]}, and the file skips "
            f"{some(map(timeline.name, skipped))}, which is left as not observed. Run "
            "update with those rows when you have them.",
            cause=ABSENT,
        )
    return Choice(new, old, {}, later) if revise else Choice(new, {}, old, later)


def take_periods(series: SeriesFit, choice: Choice, withheld: Any) -> SeriesFit:
    later, labels = choice.later, [*choice.taken.values()]
    if not labels:
        return series
    per = later.per
    if isinstance(per, list) and len(per) == len(later.columns) > 1:
        per = [per[later.columns.index(label)] for label in labels]
    return series.update(labels, frame=later.frame, per=per, withheld=withheld)


def warn_of_other_rows(series: SeriesFit, selection: tuple[str, ...]) -> None:
    if lacking := [flag for flag in series.selection if flag not in selection]:
        warn(
            f"The series was made with {' '.join(lacking)}, and this command lacks "
            "that. Unless the file holds only those rows, give it again."
        )


def _unless_same(
    places: dict[int, Hashable], values: Any, known: dict[int, Any], timeline: Timeline
) -> dict[int, Hashable]:
    """A column that names no period is the next, but not if it is an old one again."""
    ((place, label),) = places.items()
    # A nearly empty period may well be the same as another.
    if (
        place == len(timeline.names)
        and np.nansum(values != 0, where=values == values) > 2
    ):
        for old, own in reversed(known.items()):
            if _is_same(values, own):
                return {old: label}
    return places


def _is_same(new: Any, old: Any) -> bool:
    both = ~np.isnan(new + old)
    return bool(both.any() and (new == old)[both].all())


def _report_repeats(
    old: dict[int, Hashable],
    values: dict[Any, Any],
    known: dict[int, Any],
    timeline: Timeline,
) -> None:
    others = [n for n, label in old.items() if not _is_same(values[label], known[n])]
    if not others:
        return
    given, kept = (
        np.nansum([table[n] for n in others])
        for table in ({n: values[old[n]] for n in others}, known)
    )
    warn(
        f"Left out the rows for {some(map(timeline.name, others))}, which the series "
        f"already has. They add up to {given:,.10g}, and its own to {kept:,.10g}. If "
        "the file holds all of those rows, replace the old ones with --revise."
    )


def _without_partial(
    new: dict[int, Hashable],
    totals: dict[int, float],
    later: Later,
    timeline: Timeline,
    revise: bool,
) -> dict[int, Hashable]:
    """Once taken, a part of a period would keep the rest of it out."""
    partial = {
        place: one.message.partition(", so")[0]
        for one in later.partial
        for place in new
        if f" {timeline.name(place)} " in one.message and not revise
    }
    main, last = max(totals, key=totals.__getitem__, default=0), max(new, default=-1)
    if later.partial and last > main and totals[last] < STRAY_SHARE * totals[main]:
        partial[last] = f"It has only {counted(int(totals[last]), 'event')}"
    problems = " ".join(
        f"{timeline.name(place)} looks only partly reported. {reason}."
        for place, reason in partial.items()
    )
    if main in partial and len(partial) == len(new):
        raise InputError(
            f"{problems} The series is unchanged. If the file holds all that there is "
            "for it, add --revise."
        )
    if partial:
        warn(f"{problems} It is left out until it is whole.", cause=PARTIAL_END)
    return {place: label for place, label in new.items() if place not in partial}
