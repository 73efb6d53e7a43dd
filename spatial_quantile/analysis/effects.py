"""Tables of the covariates' effects and of `auto`'s candidates."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.models.draws import RATE
from spatial_quantile.models.posterior import Run
from spatial_quantile.models.settings import Settings


def _run(fit: Fitted) -> Run:
    return fit.origin if isinstance(fit.origin, Run) else Run("none")


def effects_table(levels: Sequence[float], names: Sequence[Hashable]) -> pd.DataFrame:
    labels = pd.Index(names, dtype=object, tupleize_cols=False)
    index = pd.MultiIndex.from_product([levels, labels], names=["p", "covariate"])
    return pd.DataFrame(index=index, columns=["mean", "lo", "hi"], dtype=float)


def coefficients(fit: Fitted) -> pd.DataFrame:
    return run_effects(_run(fit), fit.settings, RATE in fit.draws)


def run_effects(run: Run, settings: Settings, are_ratios: bool) -> pd.DataFrame:
    table, interval = effects_table(settings.levels, run.covariates), settings.interval
    if run.effects is not None:
        ends = [(1 - interval) / 2, (1 + interval) / 2]
        table["mean"] = run.effects.mean(axis=(1, 2)).ravel()
        table["lo"], table["hi"] = np.quantile(run.effects, ends, (1, 2)).reshape(2, -1)
    return np.exp(table) if are_ratios else table


def candidates(fit: Fitted) -> pd.DataFrame:
    rows = [row for row in _run(fit).candidates if row[0] is not None]
    table = pd.DataFrame(rows, columns=["p", "candidate", "weight", "loss"])
    return table.set_index(["p", "candidate"])
