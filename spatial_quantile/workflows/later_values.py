"""Read new events or a new table onto the areas of a saved result."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd

from spatial_quantile.common.times.calendar import SUNDAY
from spatial_quantile.common.times.coverage import PARTIAL_END, PARTIAL_START
from spatial_quantile.common.times.periods import FREQUENCIES
from spatial_quantile.data.timeline import Timeline
from spatial_quantile.errors import Held, InputError, holding_warnings, some, warn
from spatial_quantile.result import QuantileFit
from spatial_quantile.series.result import SeriesFit
from spatial_quantile.workflows import inputs
from spatial_quantile.workflows.inputs import LayerFile
from spatial_quantile.workflows.monitoring import NewPeriods, denominator, read_new
from spatial_quantile.workflows.sources import Sources, check_sources, read_values


class Later(NamedTuple):
    """The arguments of `update` and `monitor`."""

    columns: list[Hashable]
    frame: pd.DataFrame | None
    per: Any
    # The reader's warnings that the events cover only a part of a period.
    partial: tuple[Held, ...] = ()


@dataclass(frozen=True)
class LaterValues:
    """`sources.areas` is the saved result, and `frame` a vector file of new values."""

    sources: Sources
    frame: LayerFile | None

    def __post_init__(self) -> None:
        own = self.sources
        if self.frame and (own.events or own.time):
            raise InputError(
                "--frame holds a column for each period. Leave out --events and --time."
            )
        if self._is_counted:
            check_sources(own)
        elif not (own.columns or own.value):
            raise InputError(
                "Say where the new values are: --events with --time, a --table with "
                "--time and --value, or their column in --columns."
            )
        elif len({*(own.on or ())}) > 1:
            raise InputError(
                f"--on takes one key here, and is given {some(own.on or ())}."
            )
        else:
            _ = self._wide

    @property
    def files(self) -> list[LayerFile]:
        return [*self.sources.files[1:], *filter(None, [self.frame])]

    @property
    def _is_counted(self) -> bool:
        own = self.sources
        return bool(own.events or own.time or own.by or own.add_up or own.freq)

    @property
    def _wide(self) -> NewPeriods:
        own = self.sources
        columns, key = own.columns or [own.value or ""], own.on[0] if own.on else None
        return NewPeriods(
            columns, own.per, own.table, self.frame, key, own.form, own.withheld
        )

    def read(self, result: QuantileFit | SeriesFit) -> Later:
        if self._is_counted:
            return self._count(result)
        areas, new = result.areas, read_new(result, wide := self._wide)
        labels = inputs.headers(areas if new is None else new, wide.columns)
        return Later(labels, new, denominator(areas, new, wide.per))

    def _count(self, result: QuantileFit | SeriesFit) -> Later:
        sources, areas = self.sources, result.areas
        if sources.by:
            warn(
                "The groups in --by are added up, and the latest expected counts serve "
                "for the new period. To work those out again, run the command series."
            )
            sources = replace(sources, by=(), per=(), add_up=bool(sources.table))
        if sources.events and not sources.freq:
            sources = replace(sources, freq=_frequency(result.timeline))
        # Running totals are settled with the series' earlier ones.
        sources = replace(sources, cumulative=False)
        stem = "count" if sources.events else sources.value
        made = tuple(f"{name}_" for name in (stem, *sources.per) if name)
        is_old = [
            one in result.fitted_columns or str(one).startswith(made) for one in areas
        ]
        bare = areas.loc[:, [not own for own in is_old]]
        with holding_warnings() as held:
            found = read_values(sources, bare)
        partial = tuple(
            one for one in held if one.cause in (PARTIAL_START, PARTIAL_END)
        )
        for message, _, cause in (one for one in held if one not in partial):
            warn(message, cause=cause)
        is_new = ~found.areas.columns.isin(bare.columns)
        frame = pd.DataFrame(found.areas).loc[:, is_new]
        return Later(found.columns, frame, found.per or ..., partial)


def _frequency(timeline: Timeline) -> str:
    unit = timeline.unit if timeline.stride == 1 else None
    if timeline.unit == "week" and timeline.shift == SUNDAY:
        return "epiweek"
    if unit not in FREQUENCIES or timeline.shift:
        raise InputError(
            f"The saved periods, such as {timeline.names[-1]!r}, are not the "
            "calendar's own, so it is not clear how to count events for them. Give "
            "--freq, or count them first and give a --table."
        )
    return unit
