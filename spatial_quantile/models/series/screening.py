"""Warn of periods that are missing, or that look only partly reported."""

import numpy as np

from spatial_quantile.common.times.coverage import ABSENT, PARTIAL_END
from spatial_quantile.data.timeline import LEAST_PERIODS, Timeline
from spatial_quantile.errors import InputError, counted, some, warn
from spatial_quantile.models.series.baseline import fit_baseline
from spatial_quantile.models.series.panel import Panel
from spatial_quantile.models.series.trend import fit_trend

# The last period is suspect under this share of what earlier ones led to expect, if
# that is also this many of the forecast's deviations.
PARTIAL_SHARE, PARTIAL_DEVIATIONS = 0.7, 3.5
# Or if this share of the areas that report, or that surely have cases, now do not.
SILENT_SHARE, SURE_CASES = 0.25, 10
WAY_OUT = "If it is not complete, leave its column out: forecasts follow it closely."


def check_periods(panel: Panel, timeline: Timeline, n_known: int = 0) -> None:
    """Gaps among the first `n_known` periods have been reported before."""
    has_values = panel.observed.sum(axis=0) > 0
    if has_values.sum() < LEAST_PERIODS:
        raise InputError(
            f"A series needs at least {LEAST_PERIODS} periods with values, and they "
            f"are only in {some(np.array(timeline.names)[has_values])}. Check the join "
            "that made the other columns, or add more."
        )
    if len(empty := np.array(timeline.names)[n_known:][~has_values[n_known:]]):
        warn(
            f"No area has a value for {counted(len(empty), timeline.noun)}: "
            f"{some(empty)}. The estimates there come from the other periods.",
            cause=ABSENT,
        )
    if has_values[-1] and (sign := _sign_of_partial_report(panel)):
        warn(
            f"The last {timeline.noun}, {timeline.names[-1]}, looks only partly "
            f"reported: {sign}. {WAY_OUT}",
            cause=PARTIAL_END,
        )


def _sign_of_partial_report(panel: Panel) -> str | None:
    reporting = panel.observed.sum(axis=0)
    usual = np.median(reporting[:-1][reporting[:-1] > 0][-5:])
    if reporting[-1] < (1 - SILENT_SHARE) * usual:
        return f"{reporting[-1]:,} areas have a value, where {usual:,.0f} had before"
    if not panel.family.holds_events:
        return None
    baseline = fit_baseline(panel.resized(panel.n_periods - 1))
    trend = fit_trend(
        baseline.effects, baseline.variances, panel.season, panel.family.priors.passing
    )
    seen = panel.observed[:, -1]
    expected = np.exp(trend.ahead[0] + baseline.levels + panel.offset[:, -1])[seen]
    counts = panel.values[seen, -1]
    share = (counts.sum() + 0.5) / expected.sum()
    deviation = np.sqrt(trend.ahead_deviation[0] ** 2 + 1 / expected.sum())
    if share < PARTIAL_SHARE and np.log(share) < -PARTIAL_DEVIATIONS * deviation:
        return f"its total is {share:.0%} of what the earlier ones lead to expect"
    # A map that often falls silent, as after an outbreak, says nothing by it.
    was_silent = (panel.values[seen, -4:-1] == 0).any(axis=1)
    sure = (expected > SURE_CASES) & ~was_silent
    n_silent = int((counts[sure] == 0).sum())
    if deviation < 0.3 and n_silent >= max(SILENT_SHARE * sure.sum(), 3):
        return f"{n_silent:,} areas that usually have many cases have 0"
    return None
