"""What a saved series keeps: its figures always, and its draws unless they are many."""

from dataclasses import replace

import numpy as np

from spatial_quantile.analysis.hotspots import DEFAULT_PROBABILITY, DEFAULT_TOP
from spatial_quantile.analysis.series.change import FALSE_ALARMS, find_changes
from spatial_quantile.analysis.series.fitted import FittedSeries
from spatial_quantile.analysis.series.history import find_patterns
from spatial_quantile.analysis.series.tables import summarise_periods

# 60 MB. Beyond that, the room saved is worth the time that it takes to draw them again.
MOST_SAVED_DRAWS = 30_000_000


def for_saving(series: FittedSeries) -> FittedSeries:
    paths, summaries = series.paths, summarise_periods(series)
    if series.summaries is None:
        # So that these two are among the answers, even if nobody has asked yet.
        find_patterns(series, None, DEFAULT_TOP, None, DEFAULT_PROBABILITY)
        find_changes(series, None, "map", FALSE_ALARMS)
    answers = series.answers | series.recent_answers
    can_redraw = paths.learnt is not None and not paths.is_spliced
    if can_redraw and paths.noise.size * series.settings.draws > MOST_SAVED_DRAWS:
        paths = paths.without_draws()
    # Those of a series in tiles are on disk.
    paths = replace(paths, codes=np.asarray(paths.codes))
    return replace(series, paths=paths, summaries=summaries, answers=answers)
