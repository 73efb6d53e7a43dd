"""The summary of a series, with the whole map's trend and season in words."""

import numpy as np

from spatial_quantile.analysis.series.fitted import FittedSeries
from spatial_quantile.analysis.series.tables import coefficients
from spatial_quantile.data.transforms import to_data
from spatial_quantile.errors import counted
from spatial_quantile.output.summary import (
    Summary,
    describe_data,
    describe_effects,
    describe_graph,
    make_summary,
)
from spatial_quantile.output.words import describe_units

# A trend or a season is clear at this many standard errors.
CLEAR = 2.0
# A larger rise reads better as a factor than as a percentage.
LARGEST_SHARE = 3.0


def summarise_series(series: FittedSeries) -> Summary:
    settings, n_areas = series.settings, len(series.frame)
    n_tiles = -(-n_areas // (settings.tile_size or n_areas))
    tiles = f"{n_tiles:,} tiles, " if n_tiles > 1 else ""
    rows = [
        ("Data", describe_data(series, series.has_estimate)),
        ("Units", describe_units(series)),
        ("Periods", _periods(series)),
        ("Graph", describe_graph(series.graph)),
        (
            "Family",
            series.family.name + series.family.describe_noise(series.paths.noise),
        ),
        ("Trend", _trend(series)),
        ("Season", _season(series)),
        *describe_effects(coefficients(series), series.family),
        (
            "Sampling",
            f"{counted(settings.draws, 'independent draw')}, seed {settings.seed}, "
            f"{100 * settings.interval:g}% intervals, {tiles}{series.seconds:.1f} s",
        ),
    ]
    return make_summary("SeriesFit", rows)


def _periods(series: FittedSeries) -> str:
    names = series.timeline.names
    text = f"{counted(len(names), series.timeline.noun)}, {names[0]} to {names[-1]}"
    n_empty = int(np.isnan(series.observed).all(axis=0).sum())
    return text + f"; {n_empty:,} with no value" * bool(n_empty)


def _trend(series: FittedSeries) -> str:
    paths, names = series.paths, series.timeline.names
    trend = series.family.comparable(paths.effect - paths.season)
    error = (paths.effect_draws[-1] - paths.effect_draws[0]).std()
    span, ends = f"from {names[0]} to {names[-1]}", trend[[0, -1]]
    if cycle := round(series.timeline.season or 0):
        # A season that comes early or late would pass for a change between two periods.
        span = "from its first cycle to its last"
        ends = np.array([trend[:cycle].mean(), trend[-cycle:].mean()])
    if abs(ends[1] - ends[0]) <= CLEAR * error:
        text = f"The map as a whole shows no clear change {span}"
    else:
        way = "rose" if ends[1] > ends[0] else "fell"
        text = f"The map as a whole {way} by {_size(series, *ends)} {span}"
    ends, margin = trend[[0, -1]], max(CLEAR * error, np.ptp(trend) / 4)
    it = "With the season taken out, it" if cycle else "It"
    if trend.max() > ends.max() + margin:
        text += f". {it} was highest in {names[trend.argmax()]}"
    if trend.min() < ends.min() - margin:
        text += f". {it} was lowest in {names[trend.argmin()]}"
    return text + "."


def _season(series: FittedSeries) -> str:
    cycle, paths = series.timeline.season, series.paths
    if not cycle:
        return "None was fitted."
    length = f"A cycle is {cycle:.4g} {series.timeline.noun}s"
    season, names = (
        part[-round(cycle) :] for part in (paths.season, series.timeline.names)
    )
    if np.ptp(season) <= CLEAR * np.median(paths.effect_draws.std(axis=1)):
        return f"{length}, and the map as a whole has no clear season."
    level = (paths.effect - paths.season)[-1]
    season = series.family.comparable(level + season)
    size = _size(series, np.min(season), np.max(season))
    return (
        f"{length}. The last peaked in {names[np.argmax(season)]}, higher by {size} "
        f"than its low in {names[np.argmin(season)]}."
    )


def _size(series: FittedSeries, start: float, end: float) -> str:
    """How far apart two of the map's effects are, as a share or in the data's units."""
    ends = series.paths.centre + series.paths.scale * np.array([start, end])
    if series.is_ratio:
        change = abs(np.expm1(ends[1] - ends[0]))
        if change >= LARGEST_SHARE:
            return f"a factor of {float(f'{1 + change:.2g}'):,g}"
        return f"{change:,.{0 if change >= 0.095 else 1}%}{series.family.change_noun}"
    return f"{np.ptp(to_data(ends, series.observations.transform)):,.4g}"
