"""The questions about several areas that a command was asked, and their files."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from spatial_quantile.common.arguments import probability, whole_number
from spatial_quantile.common.columns import area_names
from spatial_quantile.common.staging import staged
from spatial_quantile.errors import InputError, counted, holding_warnings
from spatial_quantile.groups.result import GroupFit
from spatial_quantile.result import QuantileFit
from spatial_quantile.series.result import SeriesFit
from spatial_quantile.workflows.inputs import LayerFile, one_header, require_with

Paths = Sequence[Path] | None
FIGURES = (".png", ".pdf")


class Answer(NamedTuple):
    heading: str
    table: pd.DataFrame
    writers: dict[Path, Callable[[], None]]


@dataclass(frozen=True, kw_only=True)
class Questions:
    """The fields are named after the flags."""

    districts: str | None = None
    districts_out: Paths = None
    ranks_out: Paths = None
    priority: float | None = None
    priority_out: Paths = None
    clusters: bool = False
    clusters_out: Paths = None
    treated: str | None = None
    since: str | None = None
    until: str | None = None
    buffer: int = 1
    effect_out: Paths = None

    @property
    def paths(self) -> list[Path]:
        every = (
            self.districts_out,
            self.ranks_out,
            self.priority_out,
            self.clusters_out,
            self.effect_out,
        )
        return [path for own in every for path in own or ()]

    @property
    def files(self) -> list[LayerFile]:
        given = filter(None, (self.districts, self.treated))
        return [LayerFile(Path(one)) for one in given if Path(one).exists()]

    def check(self, is_series: bool) -> None:
        require_with("effect_out", self.effect_out or None, treated=self.treated)
        require_with("treated", self.treated, since=self.since)
        require_with("since", self.since or self.until, treated=self.treated)
        whole_number("buffer", self.buffer, 0)
        if self.priority is not None:
            probability("priority", self.priority)
        if not is_series and (self.clusters or self.clusters_out or self.treated):
            raise InputError(
                "Clusters and effects are found in time. Use the command series."
            )


def answer(
    result: QuantileFit | SeriesFit | GroupFit,
    asked: Questions,
    overwrite: bool,
    pick: Callable[[GroupFit], QuantileFit] = GroupFit.total,
    new: dict[str, Any] | None = None,
) -> Iterator[Answer]:
    """A series answers for its forecast, and groups for the result that is picked.

    `new` are the arguments of `clusters`.
    """

    def shown(own: Any = result) -> QuantileFit:
        if isinstance(own, SeriesFit):
            return own.forecast()
        return pick(own) if isinstance(own, GroupFit) else own

    def files(fit: QuantileFit, paths: Paths, **options: Any) -> dict[Path, Any]:
        return {
            one: partial(fit.to_file, one, overwrite=overwrite, **options)
            for one in paths or ()
        }

    if asked.districts or asked.districts_out:
        by = asked.districts and _column_or_layer(
            result.areas, asked.districts, "districts"
        )
        fit = shown((result if isinstance(result, GroupFit) else shown()).dissolve(by))
        is_count = "rate" in fit
        table = _named(
            fit, fit.to_frame().filter(regex=r"^(rate|q\d+)(_lo|_hi)?$|^mean_count$")
        )
        table = table.assign(**fit.ranks()).sort_values("rank")
        writers = files(
            fit,
            asked.districts_out,
            show="rate" if is_count else "estimate",
            hotspots=False,
        )
        yield Answer(counted(len(table), "district"), table, writers)
    if asked.ranks_out:
        ranks = (fit := shown()).ranks()
        yield Answer(
            "Ranks, where 1 is the highest",
            _named(fit, ranks).sort_values("rank"),
            files(fit, asked.ranks_out, mark=ranks, title="Ranks"),
        )
    if asked.priority or asked.priority_out:
        share, fit = asked.priority or 0.02, shown()
        best = fit.priority(share)
        title = (
            f"The best {100 * share:g}% of the map should catch "
            f"{best['event_share'].iloc[-1]:.0%} of the events"
        )
        yield Answer(
            title,
            _named(fit, best),
            files(fit, asked.priority_out, mark=best, title=title),
        )
    if isinstance(result, SeriesFit) and (asked.clusters or asked.clusters_out):
        found = result.clusters(**new or {})
        title = f"{counted(len(found), 'cluster')} of areas that have risen together"
        table = pd.DataFrame(found).drop(columns=["areas", "geometry"])
        yield Answer(
            title,
            table,
            files(result.at(), asked.clusters_out, mark=found, title=title),
        )
    if isinstance(result, SeriesFit) and asked.treated:
        treated = _column_or_layer(result.areas, asked.treated, "treated")
        options: dict[str, Any] = {"until": asked.until, "buffer": asked.buffer}
        table = result.effect(treated, asked.since, **options)
        roles = result.effect_areas(treated, buffer=asked.buffer).to_frame()
        marks = roles.join(
            table.filter(regex="^ratio").add_prefix("effect_"), on="role"
        )
        writers = files(
            result.at(), asked.effect_out, mark=marks, title="The programme's areas"
        )
        draw = partial(result.plot_effect, treated, asked.since, **options)
        writers |= {
            one: partial(_save_figure, draw, one)
            for one in writers
            if one.suffix.lower() in FIGURES
        }
        heading = f"The effect from {asked.since}. {table.attrs['assumes']}"
        yield Answer(
            heading,
            table.filter(regex="^(n_|obs|exp|ratio|before_r)").reset_index(
                names="areas"
            ),
            writers,
        )


def _column_or_layer(areas: pd.DataFrame, given: str, flag: str) -> Any:
    if given not in areas.columns and Path(given).exists():
        return LayerFile(Path(given)).read()
    return one_header(areas, given, flag)


def _named(fit: QuantileFit, table: pd.DataFrame) -> pd.DataFrame:
    names = dict(
        zip(fit.areas.index, area_names(fit.areas, or_codes=True), strict=True)
    )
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
