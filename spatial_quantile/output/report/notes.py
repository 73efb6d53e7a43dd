"""The note at the end of a briefing: its data, its method, and what it leaves out."""

from collections.abc import Sequence

from spatial_quantile.analysis.fitted import Inputs
from spatial_quantile.common.levels import level_name
from spatial_quantile.errors import counted
from spatial_quantile.models.draws import RATE
from spatial_quantile.output.words import (
    describe_span,
    level_title,
    period_noun,
    value_stem,
)


def data_note(fit: Inputs) -> tuple[str, str]:
    own, span = fit.observations, describe_span(fit)
    text = f"{counted(len(own.raw), 'value')} of {value_stem(fit)!r} in "
    text += counted(own.n_areas, "area") + f", {span}" * bool(span) + "."
    if hidden := own.withheld:
        text += (
            f" The publisher withheld {len(hidden.area):,} more. The estimates allow "
            "for them, and the totals leave them out."
        )
    if n_empty := int((own.n_known == 0).sum()):
        text += (
            f" {counted(n_empty, 'area has', 'areas have')} no value, and so no place "
            "in the table. On the map they follow their neighbours."
        )
    if fit.family.holds_events:
        text += (
            " Counts reflect what was reported and recorded, as well as what happened."
        )
    return "Data", text


def method_note(fit: Inputs, is_series: bool) -> tuple[str, str]:
    noun, text = period_noun(fit), ""
    if RATE in fit.family.quantities:
        text = (
            f"The {level_title(fit, RATE).lower()} has the play of chance taken out. "
        )
    sources = "other periods and on its neighbours" if is_series else "neighbours"
    text += (
        f"Each estimate draws on the area's {sources}, most of all where its own data "
        "are few, so it can differ from what was observed. The truth should lie inside "
        f"its interval {100 * fit.settings.interval:g} times in 100."
    )
    if (p := fit.settings.levels[-1]) > 0.5 and len(fit.observations.labels) > 1:
        text += (
            f' "{level_title(fit, level_name(p))}" is the level that only '
            f"{100 * (1 - p):.3g} {noun}s in 100 should exceed."
        )
    return "Method", f"{text} Made with spatial_quantile {fit.version}."


def hiding_notes(
    least: int | None, blanks_areas: bool = False
) -> list[tuple[str, str]]:
    if not least:
        return []
    text = (
        f"Counts under {least} are nowhere in this file, nor are the rates observed "
        "with them. They have no dot in the charts, and a total that has any in it is "
        "given as a range. "
    )
    if blanks_areas:
        return [("Small counts", text + "Areas that have any have no estimate.")]
    return [
        ("Small counts", text + "The estimates come from the model, and are shown.")
    ]


def shown_warnings(fit: Inputs, least: int | None) -> Sequence[str]:
    if not (least and fit.warnings):
        return fit.warnings
    n_given = counted(len(fit.warnings), "warning was", "warnings were")
    return [
        f"{n_given} given when the data were fitted. The text is left out here, since "
        "it may quote small counts. Ask whoever made this page."
    ]
