"""Sums over districts, shocks to the whole map, and grids where events are rare."""

import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.ndimage import gaussian_filter

from spatial_quantile import SpatialQuantileWarning

SIDE, DISTRICT_SIDE, N_MONTHS, STEP_MONTH = 24, 6, 36, 24
STEPS_AHEAD = (1, 3)
# Standard deviations of the log rate: over the map, and of the drift by its end.
LEVELS, OWN_LEVELS, REGIONAL_DRIFT, OWN_DRIFT = 0.5, 0.3, 0.25, 0.1
SHAPE, N_HOT = 25.0, 40
ROW, COLUMN = np.divmod(np.arange(SIDE**2), SIDE)
DISTRICT = ROW // DISTRICT_SIDE * (SIDE // DISTRICT_SIDE) + COLUMN // DISTRICT_SIDE


def smooth_fields(rng, count):
    noise = gaussian_filter(
        rng.normal(size=(SIDE, SIDE, count)), (3, 3, 0), mode="wrap"
    )
    return noise.reshape(SIDE**2, count) / noise.std()


def simulate_means(events, rng, drift=1.0, by_district=False):
    """Cells by months, with a few months more than are fitted."""
    n_months = N_MONTHS + max(STEPS_AHEAD)
    levels = LEVELS * smooth_fields(rng, 1) + rng.normal(0, OWN_LEVELS, (SIDE**2, 1))
    regional = smooth_fields(rng, n_months)
    if by_district:
        regional = rng.normal(size=regional.shape)[DISTRICT]
    moves = REGIONAL_DRIFT * regional + rng.normal(0, OWN_DRIFT, regional.shape)
    season = 0.2 * np.sin(np.arange(n_months) * np.pi / 6)
    means = np.exp(levels + drift * moves.cumsum(axis=1) / N_MONTHS**0.5 + season)
    return means * events / means.mean()


def fit_counts(means, rng):
    counts = rng.negative_binomial(SHAPE, SHAPE / (SHAPE + means[:, :N_MONTHS]))
    names = [
        f"n_{month}" for month in pd.period_range("2020", periods=N_MONTHS, freq="M")
    ]
    cells = shapely.box(COLUMN, ROW, COLUMN + 1, ROW + 1)
    frame = gpd.GeoDataFrame(counts, columns=names, geometry=cells, crs=3857)
    options = {"draws": 400, "seed": 1, "cores": 1, "progress_bar": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpatialQuantileWarning)
        return frame.sq.fit_series("n_*", **options), counts


def rate_draws(series):
    """Draws by cells by months."""
    return np.stack([series.at(t).draws("rate")[0] for t in series.periods], axis=-1)


def judge(name, draws, truth):
    low, high = np.quantile(draws, [0.025, 0.975], axis=0)
    return {
        f"{name} cover": np.mean((low <= truth) & (truth <= high)),
        f"{name} total": draws.mean(axis=0).sum() / np.sum(truth),
        f"{name} width": np.mean(np.log(high / low)),
    }


def sums(setting, seed):
    """`setting` is the events in a cell and month, and then how regions drift."""
    events, kind = setting.split()
    rng, member = np.random.default_rng(seed), np.eye(DISTRICT.max() + 1)[DISTRICT].T
    means = simulate_means(float(events), rng, by_district=kind == "districts")
    series, _ = fit_counts(means, rng)
    draws, past = rate_draws(series), means[:, :N_MONTHS]
    totals, truth = member @ draws, member @ past
    row = judge("cells", draws, past) | judge("districts", totals, truth)
    row["cells error"] = (
        np.mean((np.log(draws).mean(axis=0) - np.log(past)) ** 2) ** 0.5
    )
    row |= judge(
        "last year", totals[..., -12:].sum(axis=-1), truth[:, -12:].sum(axis=-1)
    )
    row |= judge("map", totals.sum(axis=1), truth.sum(axis=0))
    for steps in STEPS_AHEAD:
        ahead = series.forecast(steps).draws("rate")[0] @ member.T
        row |= judge(f"{steps} ahead", ahead, member @ means[:, N_MONTHS - 1 + steps])
    return [row]


def steps(setting, seed):
    """One district, or the hottest cells, rise or fall by 40% for the last year."""
    events, kind = setting.split()
    rng = np.random.default_rng(seed)
    means = simulate_means(float(events), rng, drift=seed // 2 % 2)
    chosen = rng.choice(DISTRICT) == DISTRICT
    if kind == "hot":
        chosen = (
            means[:, :STEP_MONTH].sum(axis=1).argsort().argsort() >= SIDE**2 - N_HOT
        )
    means[chosen, STEP_MONTH:] *= 1.4 if seed % 2 else 0.6
    series, _ = fit_counts(means, rng)
    totals, truth = rate_draws(series)[:, chosen].sum(axis=1), means[chosen].sum(axis=0)
    after = slice(STEP_MONTH, N_MONTHS)
    row = judge("after", totals[:, after], truth[after])
    row |= judge("before", totals[:, :STEP_MONTH], truth[:STEP_MONTH])
    row |= judge("year after", totals[:, after].sum(axis=1), truth[after].sum())
    found = np.log(totals[:, after].mean() / totals[:, :STEP_MONTH].mean())
    row["share of the step"] = found / np.log(
        truth[after].mean() / truth[:STEP_MONTH].mean()
    )
    ahead = series.forecast().draws("rate")[0][:, chosen].sum(axis=1)
    return [row | judge("1 ahead", ahead, truth[N_MONTHS])]


def shocks(setting, seed):
    """No cell changes, but the whole map does: for a month, for three, or for good."""
    rng = np.random.default_rng(seed)
    means = simulate_means(float(setting), rng, drift=0)
    first = rng.choice([0, N_MONTHS - 1, rng.integers(N_MONTHS)])
    means[:, first : first + rng.choice([1, 3, N_MONTHS])] *= rng.choice(
        [0.3, 0.6, 1.5, 3]
    )
    change = fit_counts(means, rng)[0].change()
    return [
        {
            "marked": (change.direction != "steady").mean(),
            "hold no change": (
                (change.change_lo <= 1) & (change.change_hi >= 1)
            ).mean(),
        }
    ]
