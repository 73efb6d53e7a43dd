"""The few dozen constants that all areas share: their priors, and what they mean."""

import numpy as np
from scipy.special import expit, logit

from spatial_quantile.models.families.base import Family
from spatial_quantile.models.series.panel import Array
from spatial_quantile.models.series.predictors import Predictors, Tables
from spatial_quantile.sampler.paths.moves import PathModel

Constants = dict[str, float]
# The mean and the standard deviation of a normal prior.
Priors = dict[str, tuple[float, float]]

# A step's chance in each direction, over the whole series however it is cut.
STEP_CHANCE, OUTLIER_CHANCE = 0.02, 0.002
MOST_CHANCE, MOST_OUTLIERS = 0.35, 0.05
START_PRIORS = {
    "start": (0.0, 0.5),
    "start near": (0.6, 0.4),
    "start wide": (0.2, 0.4),
    "start peaks": (0.3, 0.3),
    "start size": (0.0, 0.3),
    "start spread": (-0.6, 0.8),
    "start alone": (0.6, 0.3),
    "apart": (-2.7, 0.7),
    "apart shift": (0.5, 1.0),
    "apart spread": (0.3, 0.4),
}
# The drift has a say of its own about these predictors of the spread.
DRIFT_PREDICTORS = ("level", "exposure", "own moves")
LARGEST_LOG_SIZE, LEAST_LOG_SIZE = 9.0, -9.0


def list_priors(
    predictors: Predictors, family: Family, has_ranges: bool = False
) -> Priors:
    n_periods = predictors.known.shape[1]
    sizes = family.priors.sizes
    priors = {name: (np.log(size), spread) for name, (size, spread) in sizes.items()}
    priors["steps"] = (logit(STEP_CHANCE / n_periods / MOST_CHANCE), 1.0)
    priors["outliers"] = (logit(OUTLIER_CHANCE / MOST_OUTLIERS), 1.2)
    priors |= dict.fromkeys(predictors.offset, (0.0, 0.3)) | {"loading": (0.0, 0.1)}
    for name in predictors.spread:
        is_own = name == "own moves" and family.priors.noise_sets_scale
        # Zeros and withheld counts alone cannot tell noise from level, so the areas
        # that show their counts set the noise for all.
        if not has_ranges:
            priors[f"spread {name}"] = (0.5 * is_own, 0.3)
        if name in DRIFT_PREDICTORS:
            priors[f"drift {name}"] = (0.0, 0.2)
    if predictors.stepping:
        priors["following"] = (-1.0, 1.0)
    return priors | START_PRIORS


def build_model(
    values: Array, predictors: Predictors, constants: Constants, family: Family
) -> PathModel:
    def full(cells: Array | float) -> Array:
        return np.broadcast_to(cells, values.shape).astype(float, order="C")

    def size(log_size: Array) -> Array:
        return full(np.exp(np.clip(log_size, LEAST_LOG_SIZE, LARGEST_LOG_SIZE)))

    spread = combine(predictors.spread, constants, "spread ")
    # How counts scatter about their rate says little of how the rate moves.
    shared = spread if family.priors.noise_sets_scale else np.zeros((1, 1))
    drift = shared + combine(predictors.spread, constants, "drift ")
    noise = size(constants["noise"] + spread)
    usual = MOST_CHANCE * expit(constants["steps"])
    up = down = full(usual)
    if predictors.stepping:
        following = np.exp(constants["following"])
        up, down = (
            full(
                usual
                - (MOST_CHANCE - usual) * np.expm1(-following * near / MOST_CHANCE)
            )
            for near in (predictors.stepping["up"], predictors.stepping["down"])
        )
    return PathModel(
        full(values),
        full(predictors.known + combine(predictors.offset, constants)),
        np.minimum(noise, family.priors.most_noise),
        size(constants["drift"] + drift),
        size(constants["step"] + shared),
        up,
        down,
        _start(predictors, constants),
        float(MOST_OUTLIERS * expit(constants["outliers"])),
        family.density_for(values),
    )


def combine(predictors: Tables, constants: Constants, prefix: str = "") -> Array:
    """The sum of those predictors that have a constant, each times its constant."""
    total = np.zeros((1, 1))
    for name, cells in predictors.items():
        if prefix + name in constants:
            total = total + constants[prefix + name] * cells
    return total


def seasonal_part(predictors: Predictors, constants: Constants) -> Array:
    seasons = {n: f for n, f in predictors.offset.items() if n.startswith("season")}
    return combine(seasons, constants)


def _start(predictors: Predictors, constants: Constants) -> Array:
    """Most areas start near their neighbours, and a few stand apart."""
    terms, unit = dict(predictors.start), predictors.level_spread
    alone = terms.pop("alone")[:, 0]
    mean = constants["start"] + combine(terms, constants, "start ")[:, 0]
    deviation = np.exp(constants["start spread"] + constants["start alone"] * alone)
    apart = expit(constants["apart"])
    start = np.empty((len(mean), 2, 3))
    start[:, :, 0] = 1 - apart, apart
    start[:, :, 1] = unit * np.c_[mean, mean + constants["apart shift"]]
    start[:, 0, 2] = (unit * deviation) ** 2
    start[:, 1, 2] = start[:, 0, 2] + (unit * np.exp(constants["apart spread"])) ** 2
    return start
