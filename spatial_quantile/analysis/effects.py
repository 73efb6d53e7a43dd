"""Tables of the covariates' effects and of `auto`'s candidates."""

import numpy as np
import pandas as pd

from spatial_quantile.analysis.fitted import Fitted


def coefficients(fit: Fitted) -> pd.DataFrame:
    posterior, interval = fit.posterior, fit.settings.interval
    labels = pd.Index(posterior.covariates, dtype=object, tupleize_cols=False)
    index = pd.MultiIndex.from_product(
        [fit.settings.levels, labels], names=["p", "covariate"]
    )
    table = pd.DataFrame(index=index, columns=["mean", "lo", "hi"], dtype=float)
    if posterior.effects is not None:
        ends = [(1 - interval) / 2, (1 + interval) / 2]
        table["mean"] = posterior.effects.mean(axis=(1, 2)).ravel()
        table["lo"], table["hi"] = np.quantile(posterior.effects, ends, (1, 2)).reshape(
            2, -1
        )
    return np.exp(table) if posterior.is_counts else table


def candidates(fit: Fitted) -> pd.DataFrame:
    rows = [row for row in fit.posterior.candidates if row[0] is not None]
    table = pd.DataFrame(rows, columns=["p", "candidate", "weight", "loss"])
    return table.set_index(["p", "candidate"])
