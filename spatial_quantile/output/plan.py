"""What a dry run says would be fitted."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from spatial_quantile.analysis.fitted import Inputs
from spatial_quantile.common.dry_run import is_recording, record
from spatial_quantile.common.times.parsing import are_distinct, parse_periods
from spatial_quantile.data.observations import Observations
from spatial_quantile.errors import counted, some

COLUMNS_AT_EACH_END, YEARS_SHOWN = 3, 6


def record_plan(inputs: Inputs, model: str) -> None:
    if not is_recording():
        return
    observations, graph = inputs.observations, inputs.graph
    labels, divisor = observations.labels, observations.per
    divisors = divisor if isinstance(divisor, tuple) else [divisor]
    per = "" if divisor is None else f", per {some(divisors, COLUMNS_AT_EACH_END)}"
    transform = f", under {observations.transform}" if observations.transform else ""
    record(
        "Would fit",
        f"{counted(len(observations.raw), 'value')} in "
        f"{(observations.counts > 0).sum():,} of "
        f"{counted(observations.n_areas, 'area')}{per}{transform}, with {model}",
    )
    n_hidden = len(labels) - 2 * COLUMNS_AT_EACH_END
    for place, label in enumerate(labels):
        if n_hidden > 1 and 0 <= place - COLUMNS_AT_EACH_END < n_hidden:
            if place == COLUMNS_AT_EACH_END:
                record("", f"... {n_hidden:,} more columns")
            continue
        own = observations.raw[np.isin(observations.period, (place, -1))]
        record("", f"{label!r}: {_describe(own)}")
    if not observations.is_point_data:
        _record_totals(observations)
    record("Graph", f"{graph.rule}: {counted(graph.n_edges, 'edge')}")


def record_group_plan(inputs: Inputs, groups: Mapping[Any, Observations]) -> None:
    periods = counted(len(inputs.observations.labels), "period")
    record("Would fit", f"{len(groups)} groups together, for {periods}")
    for name, own in groups.items():
        hidden = f", and {len(own.withheld.area):,} withheld" if own.withheld else ""
        record("", f"{name!r}: {_describe(own.raw)}{hidden}")
    record("Graph", f"{inputs.graph.rule}: {counted(inputs.graph.n_edges, 'edge')}")


def _record_totals(observations: Observations) -> None:
    """Agencies mostly publish totals by year."""
    totals = np.bincount(
        observations.period, observations.raw, len(observations.labels)
    )
    by_year: defaultdict[int, float] = defaultdict(float)
    periods = parse_periods(observations.labels)
    if are_distinct(periods):
        for period, total in sorted(zip(filter(None, periods), totals, strict=True)):
            by_year[period.year] += total
    text = f"{totals.sum():,.10g} in all"
    if 1 < len(by_year) < len(totals):
        years = [*by_year.items()][-YEARS_SHOWN:]
        text += "; " + ", ".join(f"{total:,.10g} in {year}" for year, total in years)
    record("Total", text)


def _describe(values: np.ndarray) -> str:
    if not len(values):
        return "not observed"
    return (
        f"{counted(len(values), 'value')} from {values.min():,.8g} to "
        f"{values.max():,.8g}, adding up to {values.sum():,.10g}"
    )
