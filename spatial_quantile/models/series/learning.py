"""Fit the shared constants, by how well each value is predicted from earlier ones."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from spatial_quantile.common.progress import Workers
from spatial_quantile.models.series.baseline import Baseline
from spatial_quantile.models.series.constants import (
    Constants,
    Priors,
    build_model,
    list_priors,
)
from spatial_quantile.models.series.panel import Array, Panel
from spatial_quantile.models.series.predictors import Predictors
from spatial_quantile.sampler.paths.filtering import filter_paths
from spatial_quantile.sampler.paths.moves import PathModel

# A few dozen constants are settled by this many values, however large the panel.
SAMPLE_CELLS, LEAST_SAMPLE_AREAS = 40_000, 40
N_COMPONENTS = 2
MOST_ROUNDS = 14
# In prior deviations: the nudge that measures a slope, and the longest step.
NUDGE, LONGEST_STEP = 0.01, 1.5
STEP_LENGTHS = ((1.0, 2.0), (0.4, 0.12))
# The search ends once a round gains less than this in the log posterior.
LEAST_GAIN, LEAST_GAIN_A_CELL = 0.2, 3e-5


@dataclass(frozen=True)
class Learnt:
    """The constants at the posterior's mode, and its covariance about there."""

    constants: Constants
    covariance: Array

    def variants(self, n_pairs: int) -> list[Constants]:
        """Other constants that the data allow, in mirrored pairs, whatever the seed."""
        if not n_pairs:
            return []
        mode = np.array(list(self.constants.values()))
        # A Latin hypercube, so that a few variants have each constant's whole spread.
        scores = ndtri(0.5 + (np.arange(n_pairs) + 0.5) / (2 * n_pairs))
        scores = np.tile(scores / np.sqrt(np.mean(scores**2)), (len(mode), 1))
        rng = np.random.default_rng(0)
        scores = rng.permuted(scores, axis=1) * rng.choice([-1, 1], scores.shape)
        shifts = (np.linalg.cholesky(self.covariance) @ scores).T
        points = (mode + sign * shift for shift in shifts for sign in (1, -1))
        return [
            dict(zip(self.constants, point.tolist(), strict=True)) for point in points
        ]


def sample_rows(panel: Panel, levels: Array) -> NDArray[np.intp]:
    """Areas evenly spread from the lowest to the highest. No seed has a say."""
    rows = np.flatnonzero(panel.observed.any(axis=1))
    rows = rows[np.argsort(levels[rows], kind="stable")]
    most = max(SAMPLE_CELLS // panel.n_periods, LEAST_SAMPLE_AREAS)
    places = (np.arange(most) + 0.5) * len(rows) / most
    return np.sort(rows if len(rows) <= most else rows[places.astype(int)])


def sample_telling_rows(
    panel: Panel, baseline: Baseline
) -> tuple[NDArray[np.intp], Array]:
    """Areas with events more often than empty ones, and weights that undo that.

    An even sample of a patrol grid holds hardly any of the cells that patrols go to.
    """
    rows = np.flatnonzero(panel.observed.any(axis=1))
    rows = rows[np.argsort(baseline.levels[rows], kind="stable")]
    most = max(SAMPLE_CELLS // panel.n_periods, LEAST_SAMPLE_AREAS)
    if len(rows) <= most or panel.family.priors.noise_sets_scale:
        rows = sample_rows(panel, baseline.levels)
        return rows, np.ones(len(rows))
    chances = np.minimum(baseline.weights[rows], panel.n_periods) + 1
    chances = np.minimum(chances * most / chances.sum(), 1)
    marks = np.arange(0.5, chances.sum())
    chosen = np.unique(np.searchsorted(chances.cumsum(), marks))
    chosen = chosen[np.argsort(rows[chosen])]
    return rows[chosen], np.sqrt(chances.mean()) / chances[chosen]


def learn_constants(
    panel: Panel,
    predictors: Predictors,
    rows: NDArray[np.intp],
    workers: Workers,
    *,
    weights: Array | float = 1.0,
    first_guess: Constants | None = None,
) -> Learnt:
    """Fit the areas' constants to some of the rows. `weights` are by period."""
    values, predictors = panel.for_filter[rows], predictors.take(rows)
    build = partial(build_model, values, predictors, family=panel.family)
    priors = list_priors(predictors, panel.family, panel.coded is not None)
    return find_mode(priors, build, ~np.isnan(values) * weights, workers, first_guess)


def find_mode(
    priors: Priors,
    build: Callable[[Constants], PathModel],
    weights: Array,
    workers: Workers,
    first_guess: Constants | None = None,
) -> Learnt:
    """Find the posterior's mode by the method of Berndt, Hall, Hall and Hausman.

    `weights` are by cell. It advances the progress by up to 1.
    """
    mean, deviation = np.array(list(priors.values())).T
    weight = weights[seen := weights > 0]

    def constants_at(point: Array) -> Constants:
        return dict(zip(priors, (mean + deviation * point).tolist(), strict=True))

    def densities(point: Array) -> Array:
        return filter_paths(build(constants_at(point)), N_COMPONENTS).log_density[seen]

    def height(point: Array, cells: Array) -> float:
        return float(np.nan_to_num(weight @ cells - point @ point / 2, nan=-np.inf))

    guess = constants_at(np.zeros(len(mean))) | (first_guess or {})
    point = (np.array([guess[name] for name in priors]) - mean) / deviation
    cells, nudges = densities(point), NUDGE * np.eye(len(point))
    for _ in range(MOST_ROUNDS):
        nudged = workers.map(densities, point + nudges, 1 / MOST_ROUNDS / len(point))
        slopes = (
            np.nan_to_num(np.array(list(nudged)) - cells, posinf=0, neginf=0) / NUDGE
        )
        curvature = (slopes * weight) @ slopes.T + np.eye(len(point))
        step = np.linalg.solve(curvature, slopes @ weight - point)
        step *= LONGEST_STEP / max(np.abs(step).max(), LONGEST_STEP)
        before = height(point, cells)
        for lengths in STEP_LENGTHS:
            points = [point + length * step for length in lengths]
            tried = zip(points, list(workers.map(densities, points)), strict=True)
            best = max(tried, key=lambda pair: height(*pair))
            if height(*best) > before:
                point, cells = best
                break
        if height(point, cells) - before < LEAST_GAIN + LEAST_GAIN_A_CELL * len(cells):
            break
    covariance = np.linalg.inv(curvature) * np.outer(deviation, deviation)
    return Learnt(constants_at(point), covariance)
