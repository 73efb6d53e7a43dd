"""The questions about several areas that a command was asked, and their files."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from spatial_quantile.analysis.decisions.choosing import choose_areas, overlay
from spatial_quantile.common.arguments import probability, whole_number
from spatial_quantile.common.staging import staged
from spatial_quantile.errors import InputError, counted, holding_warnings
from spatial_quantile.geometry.names import place_names
from spatial_quantile.groups.result import GroupFit
from spatial_quantile.result import QuantileFit
from spatial_quantile.series.result import SeriesFit
from spatial_quantile.workflows.inputs import (
    LayerFile,
    headers,
    one_header,
    require_with,
)

Paths = Sequence[Path] | None
Writers = dict[Path, Callable[[], None]]
FIGURES = (".png", ".pdf")
BRIEFED = "title", "points", "top", "threshold", "credit"
USUAL_SHARE, SCORED_SHARES = 0.02, (0.01, 0.02, 0.05)


class Answer(NamedTuple):
    heading: str
    table: pd.DataFrame
    writers: Writers


@dataclass(frozen=True, kw_only=True)
class Questions:
    """The fields are named after the flags."""

    report: Path | None = None
    hide_below: int | None = None
    districts: str | None = None
    districts_out: Paths = None
    ranks_out: Paths = None
    priority: float | None = None
    priority_out: Paths = None
    hit_rate: Sequence[str] | None = None
    clusters: bool = False
    clusters_out: Paths = None
    treated: str | None = None
    since: str | None = None
    until: str | None = None
    buffer: int = 1
    effect_out: Paths = None

    @property
    def paths(self) -> list[Path]:
        every = (own for name, own in vars(self).items() if name.endswith("_out"))
        return [path for own in every for path in own or ()] + [
            *filter(None, [self.report])
        ]

    @property
    def files(self) -> list[LayerFile]:
        given = filter(None, (self.districts, self.treated))
        return [LayerFile(Path(one)) for one in given if Path(one).exists()]

    @property
    def asks_clusters(self) -> bool:
        return bool(self.clusters or self.clusters_out)

    @property
    def asks_events(self) -> bool:
        return bool(self.priority or self.priority_out or self.hit_rate)

    def __bool__(self) -> bool:
        asks = self.districts, self.treated, self.asks_events, self.asks_clusters
        return any((*asks, self.paths))

    def check(self, is_series: bool) -> None:
        require_with("effect_out", self.effect_out or None, treated=self.treated)
        require_with("treated", self.treated, since=self.since)
        require_with("since", self.since or self.until, treated=self.treated)
        require_with("hide_below", self.hide_below, report=self.report)
        whole_number("hide_below", 1 if self.hide_below is None else self.hide_below, 1)
        whole_number("buffer", self.buffer, 0)
        if self.priority is not None:
            probability("priority", self.priority)
        if not is_series and (self.asks_clusters or self.treated):
            raise InputError(
                "Clusters and effects are found in time. Use the command series."
            )

    def check_paths(self, overwrite: bool, inputs: Sequence[LayerFile]) -> None:
        from spatial_quantile.output.files import SUFFIXES
        from spatial_quantile.workflows.outputs import check_outputs

        check_outputs([*filter(None, [self.report])], overwrite, inputs, (".html",))
        check_outputs(self.paths, overwrite, inputs, SUFFIXES)

    def check_against(self, areas: pd.DataFrame, holds_events: bool) -> None:
        """Refuse before the fit what could not be answered after it."""
        if self.asks_events and not holds_events:
            raise InputError(
                "The places to cover go by the events that are expected there, so they "
                "need --model counts or a series of counts. For other values, use "
                "--ranks-out."
            )
        if self.hit_rate:
            headers(areas, self.hit_rate, "hit_rate")
        if isinstance(by := self.districts_of(areas), pd.DataFrame):
            overlay(areas, by, "districts")
        if self.treated:
            choose_areas(areas, self.treated_of(areas), "treated")

    def districts_of(self, areas: pd.DataFrame) -> Any:
        return self.districts and _column_or_layer(areas, self.districts, "districts")

    def treated_of(self, areas: pd.DataFrame) -> Any:
        return self.treated and _column_or_layer(areas, self.treated, "treated")


@dataclass(frozen=True)
class Answers:
    """A series answers for its forecast, and groups for their `overall` result."""

    result: QuantileFit | SeriesFit | GroupFit
    asked: Questions
    overwrite: bool
    standard: str | None = None
    # The arguments of `clusters`, and the frame that `hit_rate` takes.
    new: dict[str, Any] | None = None
    later: pd.DataFrame | None = None
    # The arguments of `to_file`, of which the briefing takes some.
    maps: dict[str, Any] | None = None

    def __iter__(self) -> Iterator[Answer]:
        asked, result = self.asked, self.result
        if asked.report:
            yield Answer("", pd.DataFrame(), {asked.report: self._write_report})
        if asked.districts_out or (asked.districts and not asked.report):
            yield self._districts()
        if asked.ranks_out:
            ranks, title = self._fit.ranks(), "Ranks, where 1 is the highest"
            files = self._files(self._fit, asked.ranks_out, mark=ranks, title=title)
            yield Answer(title, _named(self._fit, ranks).sort_values("rank"), files)
        if asked.priority or asked.priority_out:
            yield self._priority()
        if asked.hit_rate:
            yield self._hit_rate(asked.hit_rate)
        if isinstance(result, SeriesFit) and asked.asks_clusters:
            yield self._clusters(result)
        if isinstance(result, SeriesFit) and asked.treated:
            yield self._effect(result)

    @cached_property
    def _fit(self) -> QuantileFit:
        if isinstance(self.result, GroupFit):
            return self.result.overall(self.standard)
        if isinstance(self.result, SeriesFit):
            return self.result.forecast()
        return self.result

    def _files(self, fit: QuantileFit, paths: Paths, **options: Any) -> Writers:
        write = partial(fit.to_file, overwrite=self.overwrite, **options)
        return {path: partial(write, path) for path in paths or ()}

    def _write_report(self) -> None:
        asked, given = self.asked, self.maps or {}
        options = {name: given[name] for name in BRIEFED if given.get(name) is not None}
        options["low"] = given.get("low") or None
        if isinstance(self.result, GroupFit):
            options["standard"] = self.standard
        self.result.report(
            str(asked.report),
            districts=asked.districts_of(self.result.areas),
            hide_below=asked.hide_below,
            overwrite=self.overwrite,
            **options,
        )

    def _districts(self) -> Answer:
        by = self.asked.districts_of(self.result.areas)
        if isinstance(self.result, GroupFit):
            fit = self.result.dissolve(by).overall(self.standard)
        else:
            fit = self._fit.dissolve(by)
        shown = r"^(rate|q\d+)(_lo|_hi)?$|^mean_count$"
        table = _named(fit, fit.to_frame().filter(regex=shown)).assign(**fit.ranks())
        options = {"show": "rate" if "rate" in fit else "estimate", "hotspots": False}
        files = self._files(fit, self.asked.districts_out, **options)
        return Answer(counted(len(table), "district"), table.sort_values("rank"), files)

    def _priority(self) -> Answer:
        share = self.asked.priority or USUAL_SHARE
        best = self._fit.priority(share)
        title = (
            f"The best {100 * share:g}% of the map should catch "
            f"{best['event_share'].iloc[-1]:.0%} of the events"
        )
        files = self._files(self._fit, self.asked.priority_out, mark=best, title=title)
        return Answer(title, _named(self._fit, best), files)

    def _hit_rate(self, columns: Sequence[str]) -> Answer:
        source = self.result.areas if self.later is None else self.later
        shares = sorted({*SCORED_SHARES, self.asked.priority or USUAL_SHARE})
        labels = headers(source, columns, "hit_rate")
        table = self._fit.hit_rate(labels, shares, frame=self.later).reset_index()
        heading = "The share of the later events caught, beside past counts' choice"
        return Answer(heading, table, {})

    def _clusters(self, series: SeriesFit) -> Answer:
        found = series.clusters(**self.new or {})
        title = f"{counted(len(found), 'cluster')} of areas that have risen together"
        table = pd.DataFrame(found).drop(columns=["areas", "geometry"])
        paths = self.asked.clusters_out
        files = self._files(series.at(), paths, mark=found, title=title)
        return Answer(title, table, files)

    def _effect(self, series: SeriesFit) -> Answer:
        asked, treated = self.asked, self.asked.treated_of(series.areas)
        options: dict[str, Any] = {"until": asked.until, "buffer": asked.buffer}
        table = series.effect(treated, asked.since, **options)
        roles = series.effect_areas(treated, buffer=asked.buffer).to_frame()
        marks = roles.join(
            table.filter(regex="^ratio").add_prefix("effect_"), on="role"
        )
        title = "The programme's areas"
        files = self._files(series.at(), asked.effect_out, mark=marks, title=title)
        draw = partial(series.plot_effect, treated, asked.since, **options)
        for path in (one for one in files if one.suffix.lower() in FIGURES):
            files[path] = partial(_save_figure, draw, path)
        shown = table.filter(regex="^(n_|obs|exp|ratio|before_r)")
        heading = f"The effect from {asked.since}. {table.attrs['assumes']}"
        return Answer(heading, shown.reset_index(names="areas"), files)


def _column_or_layer(areas: pd.DataFrame, given: str, flag: str) -> Any:
    if given not in areas.columns and Path(given).exists():
        return LayerFile(Path(given)).read()
    return one_header(areas, given, flag)


def _named(fit: QuantileFit, table: pd.DataFrame) -> pd.DataFrame:
    names = dict(zip((areas := fit.areas).index, place_names(areas), strict=True))
    table = pd.DataFrame(table).select_dtypes(exclude="geometry")
    table.insert(0, "area", [names[label] for label in table.index])
    return table


def _save_figure(draw: Callable[..., Any], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 4.4), layout="constrained")
    # The table has given any warning already.
    with holding_warnings():
        draw(ax=figure.add_subplot())
    with staged(path, path.suffix.lower()) as draft:
        figure.savefig(draft, dpi=200)
