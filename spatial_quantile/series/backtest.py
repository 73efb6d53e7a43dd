"""How well the last periods would have been forecast from those before them."""

from typing import Any

import numpy as np
import pandas as pd

from spatial_quantile.analysis.monitoring.scoring import own_quantiles, pinball
from spatial_quantile.analysis.series.fitted import FittedSeries
from spatial_quantile.common.arguments import whole_number
from spatial_quantile.common.options import option
from spatial_quantile.data.transforms import to_fitted
from spatial_quantile.errors import InputError, counted
from spatial_quantile.series.origins import fit_origin

LEAST_EARLIER_PERIODS = 2


def backtest(series: FittedSeries, n: Any) -> pd.DataFrame:
    """Give a row for each period and level, as `SeriesFit.backtest` describes."""
    observations, timeline = series.observations, series.timeline
    values = timeline.table(observations, observations.values)
    targets = np.flatnonzero(~np.isnan(values).all(axis=0))[LEAST_EARLIER_PERIODS:]
    if whole_number("n", n, 1) > len(targets):
        raise InputError(
            f"A forecast needs {LEAST_EARLIER_PERIODS} earlier periods, which leaves "
            f"{counted(len(targets), 'period')} to test on. Use "
            f"{option('n', len(targets))}."
        )
    family, rows = series.family, {}
    for place in targets[-int(n) :]:
        last = pd.DataFrame(values[:, :place].T).ffill().to_numpy()[-1]
        scored = ~np.isnan(values[:, place] + last)
        if not scored.any():
            continue
        origin, exposure = fit_origin(series, int(place)), series.exposure[:, place]
        forecaster, units = origin.forecaster, origin.units(series, exposure)
        for p in series.settings.levels:
            quantiles = forecaster.quantiles(p, 1, family.offset(np.log(exposure)))
            found = family.to_data(quantiles, units)
            estimates = {
                "pinball": to_fitted(found, observations.transform),
                "pinball_last": last,
                "pinball_raw": own_quantiles(series.before(place), [p])[0],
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
