import shlex
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from typer.testing import CliRunner

import spatial_quantile
from spatial_quantile.cli import app


def quick_fit(frame, columns="y*", p=(0.5, 0.9), fit=spatial_quantile.fit, **options):
    """A short run, for tests of everything but accuracy."""
    short = {"tune": 100, "draws": 50, "thin": 1, "seed": 1, "progress_bar": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", spatial_quantile.ConvergenceWarning)
        return fit(frame, columns, p=p, **short | options)


def grid_frame(side=5, years=4, seed=0):
    """Square cells with a step in the middle, and positive noisy values y0, y1, ..."""
    x, y = 1000.0 * np.indices((side, side)).reshape(2, -1)
    level = 10 + 4 * (x >= 500 * side)
    noise = np.random.default_rng(seed).normal(size=(years, side * side))
    return gpd.GeoDataFrame(
        {f"y{year}": level + noise[year] for year in range(years)},
        geometry=shapely.box(x + 5e5, y + 4e6, x + 5e5 + 1000, y + 4e6 + 1000),
        crs=32654,
    )


def pinball(values, estimate, p):
    residual = np.asarray(values) - np.asarray(estimate)[:, None]
    return np.nanmean(residual * (p - (residual < 0)))


def batch_error(draws):
    """The Monte Carlo error of a mean, from 20 batches of ``(draws, areas)``."""
    return draws.reshape(20, -1, draws.shape[-1]).mean(axis=1).std(axis=0) / 19**0.5


def assert_same_posterior(first, second):
    first, second = (draws.reshape(-1, draws.shape[-1]) for draws in (first, second))
    centre = (first.mean(axis=0) + second.mean(axis=0)) / 2
    for a, b in (first, second), (abs(first - centre), abs(second - centre)):
        error = np.hypot(batch_error(a), batch_error(b))
        scores = (a.mean(axis=0) - b.mean(axis=0)) / error
        assert abs(scores).max() < 5
        assert np.sqrt(np.mean(scores**2)) < 2


def quick_series(frame, columns="cases_*", **options):
    short = {"draws": 200, "seed": 1, "progress_bar": False}
    return spatial_quantile.fit_series(frame, columns, **short | options)


def grid_series(values, periods=None, stem="v"):
    """Square cells, with a column for each period of areas-by-periods values."""
    n_areas, n_periods = np.shape(values)
    frame = grid_frame(int(np.ceil(np.sqrt(n_areas))), 0)[:n_areas]
    periods = range(2025 - n_periods, 2025) if periods is None else periods
    table = pd.DataFrame(values, columns=[f"{stem}_{period}" for period in periods])
    return frame.join(table)


def months(count):
    return pd.period_range(end="2024-12", periods=count, freq="M")


def run(words, code=0):
    done = CliRunner().invoke(app, shlex.split(words))
    assert done.exit_code == code, done.output
    return done.output
