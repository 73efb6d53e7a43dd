"""One-step forecasts of four real panels, beside the best of four rivals."""

import warnings
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np

from spatial_quantile import SpatialQuantileWarning

LEVELS = (0.5, 0.9)


class Panel(NamedTuple):
    file: str
    stem: str
    transform: str
    targets: tuple[str, ...]
    # The least pinball loss of any rival on those targets, at each of the levels.
    best_rival: tuple[float, float]
    # These only show how often a forecast is exceeded over many periods.
    earlier_targets: tuple[str, ...] = ()


def years(first, last):
    return tuple(map(str, range(first, last + 1)))


PANELS = {
    "Tokyo": Panel(
        "tokyo/tokyo_violent_crime.gpkg",
        "violent",
        "log1p",
        years(2022, 2024),
        (0.4549, 0.1663),
    ),
    "Unemployment": Panel(
        "panels/us_unemployment.gpkg",
        "rate",
        "log",
        years(2015, 2017),
        (0.0535, 0.0338),
        years(1995, 2014),
    ),
    "Chicago": Panel(
        "panels/chicago.gpkg",
        "assaults",
        "log1p",
        tuple(f"2019-{month:02}" for month in range(1, 12, 2)),
        (0.1688, 0.0760),
    ),
    "Influenza": Panel(
        "panels/flu_germany.gpkg",
        "cases",
        "log1p",
        tuple(f"2008-W{week:02}" for week in range(1, 50, 8)),
        (0.0514, 0.0354),
    ),
}


def denominators(setting, columns):
    """A column for each of `columns`, and the unit."""
    if setting == "Influenza":
        return [f"population_{min(int(name[6:10]), 2007)}" for name in columns], 100_000
    return ["area_km2"] * len(columns) if setting == "Tokyo" else None, 1


def forecast_panel(setting, target, folder):
    """Fit the periods before the target, and score the areas that have every value."""
    panel = PANELS[setting]
    frame = gpd.read_file(Path(folder, panel.file))
    columns = sorted(frame.filter(regex=rf"^{panel.stem}_\d").columns)
    n_known = columns.index(f"{panel.stem}_{target}")
    per, unit = denominators(setting, columns)
    options = {
        "per": per and per[:n_known],
        "per_unit": unit,
        "transform": panel.transform,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpatialQuantileWarning)
        # The forecasts do not depend on the draws.
        series = frame.sq.fit_series(
            columns[:n_known], LEVELS, draws=10, cores=1, progress_bar=False, **options
        )
    found = series.forecast(per=per and per[n_known])
    values = frame[columns[n_known]] / (frame[per[n_known]] if per else 1) * unit
    scale, rows = getattr(np, panel.transform), []
    for p in LEVELS:
        errors = scale(values) - scale(found[f"q{100 * p:.0f}"])
        errors = errors[frame[columns].notna().all(axis=1)]
        loss = (errors * (p - (errors < 0))).mean()
        rows.append({"p": p, "pinball": loss, "above": (errors > 1e-9).mean()})
    return rows


def report_panels(rows):
    is_scored = [row.target in PANELS[row.setting].targets for row in rows.itertuples()]
    table = rows[is_scored].groupby(["setting", "p"])[["pinball"]].mean()
    table["best rival"] = [
        PANELS[name].best_rival[LEVELS.index(p)] for name, p in table.index
    ]
    logs = np.log(table.pinball / table["best rival"])
    table["panel's ratio"] = np.exp(logs.groupby("setting").transform("mean"))
    table["overall ratio"] = np.exp(logs.mean())
    return table.join(rows.groupby(["setting", "p"]).above.mean())
