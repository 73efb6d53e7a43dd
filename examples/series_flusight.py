"""A season of CDC's FluSight contest, forecast from what was known in each week."""

import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from spatial_quantile import SpatialQuantileWarning
from spatial_quantile.common.levels import level_name

FILES = STATES, ADMISSIONS, RIVALS = (
    "states.gpkg",
    "admissions_2023.csv.gz",
    "rivals_2023.csv.gz",
)
LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])


def read(folder, name):
    return pd.read_csv(Path(folder, name), dtype={"location": str})


def list_weeks(folder):
    return sorted(read(folder, RIVALS).as_of.unique())


def forecast_week(as_of, folder):
    """The weighted interval score on log(1 + admissions), by horizon."""
    states = gpd.read_file(Path(folder, STATES)).set_index("location")
    known, rivals = (read(folder, n).set_index("as_of").loc[as_of] for n in FILES[1:])
    weeks = known.pivot(index="location", columns="week_ending", values="admissions")
    options = {"per": "population", "family": "counts", "draws": 10, "cores": 1}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpatialQuantileWarning)
        series = states.join(weeks).sq.fit_series(
            list(weeks), LEVELS, progress_bar=False, **options
        )
    rows = []
    for horizon, own in rivals.set_index("location").groupby("horizon"):
        found = series.forecast(horizon + 1).to_frame().loc[own.index]
        counts = found[[*map(level_name, LEVELS)]].mul(found.population, axis=0).round()
        errors = np.log1p(own[["truth"]].to_numpy()) - np.log1p(counts.to_numpy())
        rows.append(
            {
                "horizon": int(horizon),
                "n": len(own),
                "score": 2 * (errors * (LEVELS - (errors < 0))).mean(),
                "ensemble": own.ensemble.mean(),
                "cover": ((errors[:, 1] >= 0) & (errors[:, -2] <= 0)).mean(),
            }
        )
    return rows


def report_weeks(rows):
    totals = rows[["score", "ensemble", "cover"]].mul(rows.n, axis=0).assign(n=rows.n)
    table = totals.groupby(rows.horizon).sum()
    table.loc["all"] = table.sum()
    table = table.div(table.n, axis=0).drop(columns="n")
    return table.assign(ratio=table.score / table.ensemble)
