"""A verdict on convergence, in plain words."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.common.options import option
from spatial_quantile.models.settings import Settings

if TYPE_CHECKING:
    from spatial_quantile.analysis.groups import FittedGroups

RHAT_LIMIT = 1.1
TOLERATED_SHARE, AREAS_JUDGED = 0.01, 400
# With fewer effective draws, the Monte Carlo error is over a tenth of the uncertainty.
LEAST_EFFECTIVE_DRAWS, TOLERATED_SHORT_SHARE = 100, 0.1


class Verdict(NamedTuple):
    converged: bool
    words: str


def judge_groups(fits: "FittedGroups") -> Verdict:
    """The same for all the groups' rates together, in a sample of the areas."""
    from spatial_quantile.sampler.diagnostics import diagnose

    def work() -> Verdict:
        areas = np.flatnonzero(~np.isnan(fits.groups[0].log_rates[0, 0]))
        areas = areas[:: len(areas) // AREAS_JUDGED + 1]
        draws = np.concatenate(
            [own.log_rates[..., areas] for own in fits.groups], axis=2
        )
        rhat, ess = diagnose(draws.transpose(2, 0, 1))
        return _judge(
            fits.settings, rhat[np.newaxis], ess[np.newaxis], draws.mean(axis=(0, 1))
        )

    return fits.once("verdict", work)


def judge_convergence(fit: Fitted) -> Verdict:
    """Few areas may have chains that disagree, or too few effective draws.

    The highest areas are judged by themselves too, since those are acted on.
    """
    means = fit.estimates[fit.main_name].mean
    estimated = ~np.isnan(means)
    rhat, ess = np.stack([*map(fit.diagnostics, fit.draws)], axis=1)[..., estimated]
    return _judge(fit.settings, rhat, ess, means[estimated])


def _judge(
    settings: Settings, rhat: np.ndarray, ess: np.ndarray, means: np.ndarray
) -> Verdict:
    from spatial_quantile.sampler.run_length import highest_areas

    if np.isnan(rhat).all():
        return Verdict(
            False,
            "Convergence cannot be judged from so few draws. Fit again with the "
            "default draws, tune and thin.",
        )
    share = float((rhat > RHAT_LIMIT).any(axis=0).mean())
    is_short = ess.min(axis=0) < LEAST_EFFECTIVE_DRAWS
    highest = highest_areas(means)
    short = f"under {LEAST_EFFECTIVE_DRAWS} effective draws"
    if share > TOLERATED_SHARE:
        problem = (
            f"the chains disagree in {share:.1%} of areas (R-hat above {RHAT_LIMIT})"
        )
    elif is_short.mean() > TOLERATED_SHORT_SHARE:
        problem = f"{is_short.mean():.0%} of areas have {short}"
    elif is_short[highest].mean() > 2 * TOLERATED_SHORT_SHARE:
        problem = f"{is_short[highest].mean():.0%} of the highest areas have {short}"
    else:
        return Verdict(
            True,
            f"Converged: the chains agree in {1 - share:.1%} of areas "
            f"(R-hat at most {RHAT_LIMIT}), and {1 - is_short.mean():.1%} have "
            f"{LEAST_EFFECTIVE_DRAWS} effective draws or more.",
        )
    return Verdict(
        False,
        f"Not converged: {problem}, so those estimates may change with the seed. Run "
        f"longer, with {option('tune', max(3 * settings.tune, 1000))} and "
        f"{option('thin', 4 * settings.thin)}. The columns that end in _rhat and _ess "
        "show which areas they are.",
    )
