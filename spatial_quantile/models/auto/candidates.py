"""A candidate estimate, and those that follow from a centre without more sampling."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from spatial_quantile.models.folds import Folds
from spatial_quantile.models.intervals.calibration import sparsity
from spatial_quantile.models.region import Array
from spatial_quantile.models.spread import Spread

# Held-out residuals are wider than the noise, by the centre's error, and fitted ones
# are narrower. This is the fitted ones' share in the pooled quantile.
FITTED_SHARE = 0.25
# A spread is wrong by about this relative variance even where its candidates agree.
SPREAD_VARIANCE = 0.007
VALUES_A_GROUP, MAX_GROUPS = 400, 30


@dataclass(frozen=True)
class Candidate:
    """An estimate by fold, which may move with the centre.

    The last row's variance is `variance`, plus the centre's if `follows_centre`.
    """

    name: str
    by_fold: Array
    variance: Array
    follows_centre: bool = True


def from_centre(
    folds: Folds, centre: Array, spread: Spread, p: float
) -> list[Candidate]:
    """The candidates that need no sampling, the most dependable first."""
    pooled = centre_plus_spread(folds, centre, spread, p)
    # An estimate from an area's own values is about as unsure as their mean.
    of_own = np.var(folds.values - centre[-1, folds.region.area])
    of_own *= spread.by_fold[-1] ** 2 / np.maximum(folds.region.counts, 1)
    return [
        pooled,
        like_areas(folds, centre, p, pooled.variance + of_own / 4),
        raw_quantile(folds, pooled.by_fold, p, pooled.variance + of_own),
    ]


def centre_plus_spread(
    folds: Folds, centre: Array, spread: Spread, p: float
) -> Candidate:
    """The centre, plus the local spread times a quantile pooled over the whole map."""
    area, scale = folds.region.area, spread.by_fold
    held_out = (folds.values - folds.held_out(centre)) / folds.held_out(scale)
    fitted = (folds.values - centre[-1, area]) / scale[-1, area]
    quantile = FITTED_SHARE * _smooth_quantile(fitted, p) + (
        1 - FITTED_SHARE
    ) * _smooth_quantile(held_out, p)
    of_quantile = p * (1 - p) / len(area) * sparsity(held_out, p) ** 2
    of_spread = quantile**2 * (1.2 * spread.relative_variance + SPREAD_VARIANCE)
    variance = scale[-1] ** 2 * (of_quantile + of_spread)
    return Candidate("centre plus spread", centre + quantile * scale, variance)


def _smooth_quantile(values: Array, p: float) -> float:
    """An average of the order statistics near p, which varies less than one of them."""
    scores = ndtri((np.arange(len(values)) + 0.5) / len(values))
    bandwidth = min(1.2 / np.cbrt(len(values)), 0.5)
    log_weights = (scores**2 - ((scores - ndtri(p)) / bandwidth) ** 2) / 2
    weights = np.exp(log_weights - log_weights.max())
    return float(weights @ np.sort(values) / weights.sum())


def like_areas(folds: Folds, centre: Array, p: float, variance: Array) -> Candidate:
    """What followed in other areas of a like level.

    In a tail the level lies halfway from the centre to the area's own extreme. This
    suits noise whose shape changes with the level, as it does near a floor of zeros.
    """
    level = centre
    if abs(p - 0.5) > 0.2:
        extreme = folds.own_quantiles(float(p > 0.5))
        level = np.where(np.isnan(extreme), centre, (centre + extreme) / 2)
    before = folds.held_out(level)
    n_groups = int(np.clip(len(before) // VALUES_A_GROUP, 1, MAX_GROUPS))
    groups = np.array_split(np.argsort(before, kind="stable"), n_groups)
    levels = [before[group].mean() for group in groups]
    shifts = [np.quantile(folds.values[group] - before[group], p) for group in groups]
    return Candidate("like areas", level + np.interp(level, levels, shifts), variance)


def raw_quantile(folds: Folds, fallback: Array, p: float, variance: Array) -> Candidate:
    """Each area's own quantile. An area with no value takes the `fallback`."""
    own = folds.own_quantiles(p)
    return Candidate("raw quantile", np.where(np.isnan(own), fallback, own), variance)
