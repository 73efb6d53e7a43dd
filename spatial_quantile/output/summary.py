"""The summary of a fit, as text and as HTML."""

import html
import textwrap

import numpy as np

from spatial_quantile.analysis.convergence import judge_convergence
from spatial_quantile.analysis.effects import coefficients
from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.common.levels import level_name
from spatial_quantile.errors import counted, some
from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.models.priors import PRIORS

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
    levels = [_level(fit, level) for level in range(len(fit.names))]
    rows = [("Data", describe_data(fit)), ("Graph", describe_graph(fit.graph))]
    if fit.posterior.period is not None:
        return make_summary("QuantileFit", [*rows, ("Period", _period(fit)), *levels])
    rows += [
        ("Model", _model(fit)),
        ("Sampling", _sampling(fit)),
        *levels,
        *_effects(fit),
        *_candidates(fit),
        ("Verdict", judge_convergence(fit.estimates, fit.settings).words),
    ]
    return make_summary("QuantileFit", rows)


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


def _period(fit: Fitted) -> str:
    what = "forecast by" if fit.posterior.is_forecast else "as seen from the whole of"
    return (
        f"{fit.posterior.period}, {what} a series; "
        f"{100 * fit.settings.interval:g}% intervals"
    )


def describe_data(fit: Fitted) -> str:
    observations = fit.observations
    parts = [
        f"{counted(observations.n_areas, 'area')}, "
        f"{counted(len(observations.values), 'value')} from {some(observations.labels)}"
    ]
    if observations.per is not None:
        per, unit = observations.per, observations.per_unit
        many = "" if unit == 1 else f"{unit:,.12g} of "
        parts.append(f"per {many}{some(per if isinstance(per, tuple) else [per])}")
    if observations.transform and not fit.posterior.is_counts:
        parts.append(f"fitted as {observations.transform}")
    if unobserved := int((observations.counts == 0).sum()):
        parts.append(f"{counted(unobserved, 'area')} with no value")
    if unestimated := int(np.isnan(fit.estimates.mean[-1]).sum()):
        parts.append(f"{unestimated:,} with no estimate")
    return "; ".join(parts)


def describe_graph(graph: AreaGraph) -> str:
    return (
        f"{graph.rule}: {counted(len(graph.edges), 'edge')}, "
        f"{counted(graph.n_components, 'component')}, "
        f"{counted(graph.n_islands, 'island')}"
    )


def _model(fit: Fitted) -> str:
    settings = fit.settings
    has_order = settings.model in PRIORS and settings.prior.is_trend_filter
    order = f", order {settings.order}" if has_order else ""
    if fit.posterior.shapes is not None:
        variation = np.median(fit.posterior.shapes) ** -0.5
        order = f", varying by {variation:.0%} between periods beyond Poisson noise"
    return (
        f"{settings.model}{order}; "
        f"{100 * settings.interval:g}% intervals, "
        f"{'calibrated' if settings.calibrate else 'not calibrated'}"
    )


def _sampling(fit: Fitted) -> str:
    settings, posterior = fit.settings, fit.posterior
    if not posterior.scale:
        return "none needed, as every value is the same"
    tiles = f"{posterior.n_tiles:,} tiles, " if posterior.n_tiles > 1 else ""
    stopped = "stopped early; " if posterior.interrupted else ""
    return (
        f"{stopped}{counted(settings.chains, 'chain')} of "
        f"{counted(posterior.standard.shape[2], 'draw')} (tune {settings.tune}, "
        f"thin {settings.thin}), seed {settings.seed}, {posterior.backend} back end, "
        f"{tiles}{fit.seconds:.1f} s"
    )


def _level(fit: Fitted, level: int) -> tuple[str, str]:
    name = fit.names[level]
    least, median, most = np.nanquantile(fit.columns()[name], [0, 0.5, 1])
    text = f"median {median:,.4g}, from {least:,.4g} to {most:,.4g}"
    ess = fit.estimates.ess[level]
    if fit.posterior.period is None and not np.isnan(ess).all():
        text += (
            f"; effective draws: median {np.nanmedian(ess):,.0f}, "
            f"least {np.nanmin(ess):,.0f}"
        )
    return name, text


def _effects(fit: Fitted) -> list[tuple[str, str]]:
    table, is_counts = coefficients(fit), fit.posterior.is_counts
    # A rate ratio is the same at every level.
    shown = table[: len(fit.posterior.covariates)] if is_counts else table
    rows: list[tuple[str, str]] = []
    heading = "Rate ratios" if is_counts else "Effects"
    for (p, label), mean, lo, hi in shown.itertuples():
        level, digits = ("", 4) if is_counts else (f"{level_name(p)}, ", 3)
        text = f"{mean:.{digits}g} ({lo:.{digits}g} to {hi:.{digits}g})"
        rows.append(("" if rows else heading, f"{level}{label!r}: {text}"))
    return rows


def _candidates(fit: Fitted) -> list[tuple[str, str]]:
    rows, heading = [], ""
    for p, name, weight, loss in fit.posterior.candidates:
        title = "Centre" if p is None else f"{level_name(p)} blend"
        text = f"{name:<28} weight {weight:.2f}   held-out loss {loss:.4g}"
        rows.append(("" if title == heading else title, text))
        heading = title
    return rows
