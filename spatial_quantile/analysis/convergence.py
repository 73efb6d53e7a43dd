"""A verdict on convergence, in plain words."""

from typing import NamedTuple

import numpy as np

from spatial_quantile.analysis.summaries import Estimates
from spatial_quantile.common.options import option
from spatial_quantile.models.settings import Settings

RHAT_LIMIT = 1.1
TOLERATED_SHARE = 0.01


class Verdict(NamedTuple):
    converged: bool
    words: str


def judge_convergence(estimates: Estimates, settings: Settings) -> Verdict:
    """Converged means that at most 1% of areas have R-hat above 1.1 at any level."""
    estimated = ~np.isnan(estimates.mean[-1])
    rhat = estimates.rhat[:, estimated]
    if np.isnan(rhat).all():
        return Verdict(
            False,
            "Convergence cannot be judged from so few draws. Fit again with the "
            "default draws, tune and thin.",
        )
    share = float((rhat > RHAT_LIMIT).any(axis=0).mean())
    if share <= TOLERATED_SHARE:
        return Verdict(
            True,
            f"Converged: the chains agree in {1 - share:.1%} of areas "
            f"(R-hat at most {RHAT_LIMIT}).",
        )
    return Verdict(
        False,
        f"Not converged: the chains disagree in {share:.1%} of areas (R-hat above "
        f"{RHAT_LIMIT}), so those estimates may change with the seed. Run longer, with "
        f"{option('tune', max(3 * settings.tune, 1000))} and "
        f"{option('thin', 4 * settings.thin)}. The columns that end in _rhat show "
        "which areas they are.",
    )
