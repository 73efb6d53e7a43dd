"""How well the last periods would have been forecast from those before them."""

from typing import Any

import numpy as np
import pandas as pd

from spatial_quantile.analysis.later.scoring import own_quantiles, pinball
from spatial_quantile.analysis.series.fitted import FittedSeries
from spatial_quantile.analysis.series.panels import earlier_panel, in_time
from spatial_quantile.analysis.series.snapshots import in_data_units
from spatial_quantile.common.arguments import whole_number
from spatial_quantile.common.options import option
from spatial_quantile.common.progress import Progress
from spatial_quantile.data.transforms import to_fitted
from spatial_quantile.errors import InputError, counted
from spatial_quantile.models.series.learning import Workers
from spatial_quantile.models.series.outlook import fit_outlook
from spatial_quantile.sampler.runner import default_cores

LEAST_EARLIER_PERIODS = 2


def backtest(series: FittedSeries, n: Any) -> pd.DataFrame:
    """Give a row for each period and level, as `SeriesFit.backtest` describes."""
    observations, timeline = series.observations, series.timeline
    values = in_time(observations, observations.values, timeline)
    targets = np.flatnonzero(~np.isnan(values).all(axis=0))[LEAST_EARLIER_PERIODS:]
    if whole_number("n", n, 1) > len(targets):
        raise InputError(
            f"A forecast needs {LEAST_EARLIER_PERIODS} earlier periods, which leaves "
            f"{counted(len(targets), 'period')} to test on. Use "
            f"{option('n', len(targets))}."
        )
    workers, rows = Workers(default_cores(), Progress()), {}
    places = np.array(timeline.places)[observations.period]
    for place in targets[-int(n) :]:
        panel = earlier_panel(
            observations, timeline, series.graph, series.is_counts, place
        )
        outlook, exposure = fit_outlook(panel, workers), series.exposure[:, place]
        last = pd.DataFrame(values[:, :place].T).ffill().to_numpy()[-1]
        scored = ~np.isnan(values[:, place] + last)
        if not scored.any():
            continue
        earlier = observations.take(np.flatnonzero(places < place))
        for p in series.settings.levels:
            found = in_data_units(
                series, outlook.quantiles(p, 1, np.log(exposure)), exposure
            )
            estimates = {
                "pinball": to_fitted(found, observations.transform),
                "pinball_last": last,
                "pinball_raw": own_quantiles(earlier, [p])[0],
            }
            rows[timeline.names[place], p] = {
                **{
                    k: pinball((values[:, place] - e)[scored], p)
                    for k, e in estimates.items()
                },
                "below": np.mean((series.observed[:, place] <= found)[scored]),
                "n_values": int(scored.sum()),
            }
    index = pd.MultiIndex.from_tuples(list(rows), names=["period", "p"])
    return pd.DataFrame(list(rows.values()), index)
