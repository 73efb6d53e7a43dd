"""Set a saved fit against other years, which are in the fitted file or in another."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from spatial_quantile.common.headers import find_header
from spatial_quantile.data.attach.joining import join_table
from spatial_quantile.data.withheld import Range
from spatial_quantile.errors import InputError, counted
from spatial_quantile.groups.result import GroupFit
from spatial_quantile.models.families import family_named
from spatial_quantile.models.settings import model_family
from spatial_quantile.readers.tables.combining import combine
from spatial_quantile.readers.tables.converting import with_marks_read
from spatial_quantile.result import QuantileFit
from spatial_quantile.series.result import SeriesFit
from spatial_quantile.workflows import inputs
from spatial_quantile.workflows.inputs import LayerFile, TableFormat
from spatial_quantile.workflows.tables import read_keyed, split_keys


@dataclass(frozen=True)
class NewPeriods:
    """Where the new values are. The fields are named after the commands' flags."""

    columns: Sequence[str]
    per: Sequence[str]
    table: Sequence[Path] | None
    frame: LayerFile | None
    on: str | None
    form: TableFormat
    withheld: Range | None = None

    def __post_init__(self) -> None:
        if self.table and self.frame:
            raise InputError("Give the new values in --table or in --frame, not both.")
        inputs.require_with("table", self.table, on=self.on)
        if self.form.where and not self.table:
            raise InputError("--where needs --table as well.")
        if self.on and not (self.table or self.frame):
            raise InputError("--on needs --table or --frame as well.")

    @property
    def files(self) -> list[LayerFile]:
        return [self.frame] if self.frame else list(map(LayerFile, self.table or ()))


def score_file(
    result: QuantileFit, years: NewPeriods
) -> tuple[list[Hashable], pd.DataFrame]:
    """Give the columns that were scored, and the scores."""
    areas, new = result.areas, read_new(result, years)
    labels = inputs.headers(areas if new is None else new, years.columns)
    per = denominator(areas, new, years.per)
    return labels, result.score(labels, frame=new, per=per).reset_index()


def new_column(result: QuantileFit | SeriesFit, years: NewPeriods) -> dict[str, Any]:
    """The arguments that name one new period."""
    areas, new = result.areas, read_new(result, years)
    label = inputs.one_header(areas if new is None else new, years.columns[0])
    per = denominator(areas, new, years.per)
    return {"column": label, "frame": new, "per": per, "withheld": years.withheld}


def read_new(
    result: QuantileFit | SeriesFit | GroupFit, years: NewPeriods
) -> pd.DataFrame | None:
    """The new file's columns on the fitted index; None if there is no new file."""
    areas, fitted_per = result.areas, result.per
    usual = [fitted_per] if isinstance(fitted_per, str) else []
    request = years.form.request([*years.columns, *years.per, *usual])
    # The fit may know the range, and asks for it if not.
    if isinstance(result, SeriesFit):
        family = family_named(result.family)
    else:
        family = model_family(result.settings.model)
    request = replace(request, has_range=family.holds_events)
    if years.table and years.on:
        keys, readings = _keys(areas, years.on)
        tables, new_key = read_keyed(years.table, readings, request, years.form.sheets)
        request.selection.check()
        rows = combine(tables, new_key, request)
    elif years.frame:
        named = replace(request, name=years.frame.path.name)
        rows = with_marks_read(years.frame.read(), named)
        if not years.on:
            if len(rows) != len(areas):
                raise InputError(
                    f"{years.frame.path} has {counted(len(rows), 'row')} and the fit "
                    f"has {len(areas):,}. Name a key to match them by, with --on."
                )
            return rows.set_axis(areas.index)
        keys, readings = _keys(areas, years.on)
        new_key = readings[0 if readings[0][0] in rows else -1]
        rows = rows.drop(columns=rows.geometry.name)
    elif request.zero or request.missing:
        return with_marks_read(areas, replace(request, name="the fitted file"))
    else:
        return None
    return join_table(keys, rows, (list(keys.columns), new_key))


def _keys(areas: pd.DataFrame, on: str) -> tuple[pd.DataFrame, list[list[str]]]:
    """The areas' key, which may be their index, and the new file's names for it."""
    names, readings = split_keys(on, areas)
    if names[0] in areas.index.names and names[0] not in areas.columns:
        return areas.index.to_frame()[names[:1]], readings
    labels = [find_header(areas, name, "on", "the fitted areas") for name in names]
    return areas[labels], readings


def denominator(
    areas: pd.DataFrame, new: pd.DataFrame | None, per: Sequence[str]
) -> Any:
    if not per:
        return ...
    if list(per) == ["none"]:
        return None
    if new is None:
        return inputs.denominator(areas, per)
    try:
        return inputs.denominator(new, per)
    except InputError:
        labels = list(dict.fromkeys([*new.columns, *areas.columns]))
        return inputs.denominator(pd.DataFrame(columns=labels), per)
