"""The summary of a fit, as text and as HTML."""

import html
import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spatial_quantile.analysis.convergence import judge_convergence, judge_groups
from spatial_quantile.analysis.effects import coefficients, run_effects
from spatial_quantile.analysis.fitted import Fitted, Inputs
from spatial_quantile.common.levels import level_name
from spatial_quantile.errors import counted, some
from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.models.draws import RATE
from spatial_quantile.models.posterior import Run, SeriesPeriod
from spatial_quantile.models.priors import PRIORS
from spatial_quantile.output.words import describe_units, level_title

if TYPE_CHECKING:
    from spatial_quantile.analysis.groups import FittedGroups
    from spatial_quantile.models.families.base import Family

LINE_WIDTH = 88


class Summary(str):
    """Text that shows without quotes at a prompt, and as a table in a notebook."""

    caption: str
    rows: list[tuple[str, str]]

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align:left;vertical-align:top">{1}</{0}>'.format
        rows = "".join(
            f"<tr>{cell('th', html.escape(name))}{cell('td', html.escape(text))}</tr>"
            for name, text in self.rows
        )
        # The classes keep MathJax from reading two dollar signs as a formula.
        return (
            '<table class="tex2jax_ignore mathjax_ignore">'
            f"<caption>{self.caption}</caption>{rows}</table>"
        )


def summarise_fit(fit: Fitted) -> Summary:
    levels, origin = [_level(fit, name) for name in fit.draws], fit.origin
    rows = [
        ("Data", describe_data(fit, ~np.isnan(fit.estimate(fit.main_name)))),
        ("Units", describe_units(fit, dated=True)),
    ]
    rows.append(("Graph", describe_graph(fit.graph)))
    if isinstance(origin, SeriesPeriod):
        what = "forecast by" if origin.is_forecast else "as seen from the whole of"
        interval = f"{100 * fit.settings.interval:g}% intervals"
        rows += [("Period", f"{origin.name}, {what} a series; {interval}"), *levels]
        return make_summary("QuantileFit", rows)
    rows += [
        ("Model", _model(fit, origin)),
        ("Sampling", _sampling(fit, origin, fit.draws[fit.main_name].stored.shape[1])),
        *levels,
        *describe_effects(coefficients(fit), fit.family),
        *_candidates(origin),
        ("Verdict", judge_convergence(fit).words),
    ]
    return make_summary("QuantileFit", rows)


def summarise_groups(fits: "FittedGroups") -> Summary:
    first, periods = fits.groups[0], counted(len(fits.observations.labels), "period")
    unit = fits.observations.per_unit
    data = (
        f"{counted(len(fits.frame), 'area')}, {counted(len(fits.names), 'group')}, "
        f"{periods}"
    )
    rows = [
        ("Data", data + f"; rates per {unit:,.12g}" * (unit != 1)),
        ("Graph", describe_graph(fits.graph)),
        ("Sampling", _sampling(fits, first.run, first.log_rates.shape[1])),
    ]
    heading = "Groups"
    for name, own, rates in zip(
        fits.names, fits.groups, fits.mean_rates(), strict=True
    ):
        least, median, most = unit * np.nanquantile(rates, [0, 0.5, 1])
        hidden = own.observations.withheld
        text = f"{name!r}: {counted(round(own.observations.raw.sum()), 'event')}"
        text += f" and {counted(len(hidden.area), 'withheld count')}" if hidden else ""
        text += f"; median rate {median:,.4g}, from {least:,.4g} to {most:,.4g}"
        rows.append((heading, f"{text}; loading {own.loadings.mean():.2f}"))
        effects = describe_effects(
            run_effects(own.run, fits.settings, True), fits.family
        )
        rows += [("", f"  rate ratio of {text}") for _, text in effects]
        heading = ""
    return make_summary("GroupFit", [*rows, ("Verdict", judge_groups(fits).words)])


def make_summary(title: str, rows: list[tuple[str, str]]) -> Summary:
    margin = max(len(name) for name, _ in rows) + 4
    lines = [
        textwrap.fill(
            text,
            LINE_WIDTH,
            initial_indent=f"  {name}".ljust(margin),
            subsequent_indent=" " * margin,
            break_on_hyphens=False,
        )
        for name, text in rows
    ]
    summary = Summary("\n".join([title, *lines]))
    summary.caption, summary.rows = title, rows
    return summary


def describe_data(fit: Inputs, has_estimate: np.ndarray) -> str:
    observations = fit.observations
    parts = [
        f"{counted(observations.n_areas, 'area')}, "
        f"{counted(len(observations.values), 'value')} from {some(observations.labels)}"
    ]
    if observations.per is not None:
        per, unit = observations.per, observations.per_unit
        many = "" if unit == 1 else f"{unit:,.12g} of "
        parts.append(f"per {many}{some(per if isinstance(per, tuple) else [per])}")
    if observations.transform and fit.family.is_transformed:
        parts.append(f"fitted as {observations.transform}")
    if hidden := observations.withheld:
        parts.append(f"{len(hidden.area):,} more withheld")
    if unobserved := int((observations.n_known == 0).sum()):
        parts.append(f"{counted(unobserved, 'area')} with no value")
    if unestimated := int((~has_estimate).sum()):
        parts.append(f"{unestimated:,} with no estimate")
    return "; ".join(parts)


def describe_graph(graph: AreaGraph) -> str:
    return (
        f"{graph.rule}: {counted(len(graph.edges), 'edge')}, "
        f"{counted(graph.n_components, 'component')}, "
        f"{counted(graph.n_islands, 'island')}"
    )


def _model(fit: Fitted, run: Run) -> str:
    settings = fit.settings
    has_order = settings.model in PRIORS and settings.prior.is_trend_filter
    order = f", order {settings.order}" if has_order else ""
    if run.shapes is not None:
        order = fit.family.describe_noise(run.shapes**-0.5)
    return (
        f"{settings.model}{order}; "
        f"{100 * settings.interval:g}% intervals, "
        f"{'calibrated' if settings.calibrate else 'not calibrated'}"
    )


def _sampling(fit: Inputs, run: Run, n_draws: int) -> str:
    settings = fit.settings
    if run.backend == "none":
        return "none needed, as every value is the same"
    tiles = f"{run.n_tiles:,} tiles, " if run.n_tiles > 1 else ""
    stopped = "stopped early; " if run.interrupted else ""
    return (
        f"{stopped}{counted(settings.chains, 'chain')} of "
        f"{counted(n_draws, 'draw')} (tune {settings.tune}, "
        f"thin {settings.thin}), seed {settings.seed}, {run.backend} back end, "
        f"{tiles}{fit.seconds:.1f} s"
    )


def _level(fit: Fitted, name: str) -> tuple[str, str]:
    least, median, most = np.nanquantile(fit.estimate(name), [0, 0.5, 1])
    text = (
        f"{level_title(fit, name)}: median {median:,.4g}, from {least:,.4g} to "
        f"{most:,.4g}"
    )
    ess = fit.estimates[name].ess
    if ess is not None and not np.isnan(ess).all():
        text += (
            f"; effective draws: median {np.nanmedian(ess):,.0f}, "
            f"least {np.nanmin(ess):,.0f}"
        )
    return name, text


def describe_effects(table: pd.DataFrame, family: "Family") -> list[tuple[str, str]]:
    are_ratios = RATE in family.quantities
    # A rate ratio is the same at every level.
    shown = table[~table.index.droplevel("p").duplicated()] if are_ratios else table
    rows: list[tuple[str, str]] = []
    heading = family.ratio_noun if are_ratios else "Effects"
    for (p, label), mean, lo, hi in shown.itertuples():
        level, digits = ("", 4) if are_ratios else (f"{level_name(p)}, ", 3)
        text = f"{mean:.{digits}g} ({lo:.{digits}g} to {hi:.{digits}g})"
        rows.append(("" if rows else heading, f"{level}{label!r}: {text}"))
    return rows


def _candidates(run: Run) -> list[tuple[str, str]]:
    rows, heading = [], ""
    for p, name, weight, loss in run.candidates:
        title = "Centre" if p is None else f"{level_name(p)} blend"
        text = f"{name:<28} weight {weight:.2f}   held-out loss {loss:.4g}"
        rows.append(("" if title == heading else title, text))
        heading = title
    return rows
