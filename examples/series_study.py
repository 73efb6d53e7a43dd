"""Measure a series' forecasts, changes, patterns, alerts, intervals and sums."""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from batch import add_arguments, refuse_missing, run_cases
from series_flusight import FILES, forecast_week, list_weeks, report_weeks
from series_panels import PANELS, forecast_panel, report_panels
from series_rivals import getis_ord_trend
from series_sums import shocks, steps, sums

from spatial_quantile import SpatialQuantileWarning
from spatial_quantile.common.paths import user_path
from spatial_quantile.data_loaders import make_series
from spatial_quantile.data_loaders.city.series import (
    COUNT_SHAPE,
    PLANTED,
    PRICE_NOISE,
)

N_AREAS, TOP, HIGHEST = 576, 0.04, 0.05
SETTINGS = {
    "counts": {},
    "few cases": {"cases": 5},
    "many cases": {"cases": 200},
    "wandering": {"drift": 0.2},
    "prices": {"family": "continuous"},
    "wandering prices": {"family": "continuous", "drift": 0.2},
}
# Four years of months, of which the last is a December at the season's peak.
ALERT_MONTHS, JUMP_SHARE, JUMP = 48, 0.05, 3
STEPS_AHEAD = (1, 3, 6)


def fit(frame, columns, seed):
    options = {"per": "population"} if "population" in frame else {"transform": "log"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpatialQuantileWarning)
        return frame.sq.fit_series(
            columns, seed=seed, cores=1, progress_bar=False, **options
        )


def period_columns(frame):
    return list(frame.filter(regex=r"_\d{4}").columns)


def true_q90(frame, level):
    from scipy import stats

    if "population" not in frame:
        return level * np.exp(PRICE_NOISE * stats.norm.ppf(0.9))
    share = COUNT_SHAPE / (COUNT_SHAPE + level * frame.population)
    return stats.nbinom.ppf(0.9, COUNT_SHAPE, share) / frame.population


def coverage(name, lo, hi, truth, level):
    covered = (lo <= truth * (1 + 1e-6)) & (truth * (1 - 1e-6) <= hi)
    highest = level >= level.quantile(1 - HIGHEST)
    return {name: covered.mean(), f"{name}, highest": covered[highest].mean()}


def changes(setting, seed):
    frame, truth = make_series(N_AREAS, seed, **SETTINGS[setting])
    columns = period_columns(frame)
    series = fit(frame, columns, seed)
    change, history = series.change(), series.hotspot_history(top=TOP)
    way = truth.pattern.map({"emerging": "rising", "fading": "falling"})
    moved, planted = way.notna(), truth.pattern.isin(PLANTED)
    rival = getis_ord_trend(frame, columns)
    row = {
        "found": (change.direction == way)[moved].mean(),
        "false": (change.direction != "steady")[~moved].mean(),
        "Gi* found": (rival == way)[moved].mean(),
        "Gi* false": (rival != "steady")[~moved].mean(),
        "right pattern": (history.pattern == truth.pattern)[planted].mean(),
        "false pattern": history.pattern[~planted].isin(["emerging", "fading"]).mean(),
    }
    latest = truth.level.iloc[:, -1]
    row |= coverage("change", change.change_lo, change.change_hi, truth.change, latest)
    rows = []
    for period in series.periods[::3]:
        found, level = series.at(period), truth.level[period]
        centre = "rate" if "rate" in found else "q50"
        rows.append(
            row
            | coverage(
                "level", found[f"{centre}_lo"], found[f"{centre}_hi"], level, level
            )
            | coverage(
                "q90", found["q90_lo"], found["q90_hi"], true_q90(frame, level), level
            )
        )
    return [pd.DataFrame(rows).mean().to_dict()]


def alerts(setting, seed):
    # The season and the growth bring this to about fifteen cases at the end.
    options = {"cases": 6.2} | SETTINGS[setting]
    frame, _ = make_series(N_AREAS, seed, periods=ALERT_MONTHS, freq="month", **options)
    *columns, new = period_columns(frame)
    series = fit(frame, columns, seed)
    jumped = np.random.default_rng(seed).random(len(frame)) < JUMP_SHARE
    frame["jumped"] = frame[new] * np.where(jumped, JUMP, 1)
    return [
        {
            "mean value": frame[new].mean(),
            "false alerts": series.monitor(new).alert.mean(),
            "found": series.monitor("jumped", frame=frame).alert[jumped].mean(),
        }
    ]


def ahead(setting, seed):
    frame, _ = make_series(N_AREAS, seed, periods=18, **SETTINGS[setting])
    columns = period_columns(frame)
    n_known = len(columns) - max(STEPS_AHEAD)
    series, rows = fit(frame, columns[:n_known], seed), []
    for count in STEPS_AHEAD:
        values = frame[columns[n_known - 1 + count]] / frame.get("population", 1)
        found = series.forecast(count)
        above = {
            f"above {name}": (values > found[name] * (1 + 1e-6)).mean()
            for name in ("q50", "q90")
        }
        rows.append({"steps": count} | above)
    return rows


PARTS = {
    "changes": changes,
    "alerts": alerts,
    "ahead": ahead,
    "sums": sums,
    "steps": steps,
    "shocks": shocks,
    "panels": forecast_panel,
    "flusight": forecast_week,
}
EVENTS = ("1", "0.03", "0.3", "10")
SETTINGS_OF = {
    "changes": list(SETTINGS),
    "alerts": ["counts", "prices"],
    "ahead": ["wandering", "wandering prices"],
    "sums": [f"{n} {kind}" for kind in ("smooth", "districts") for n in EVENTS],
    "steps": [*(f"{n} district" for n in EVENTS), "1 hot"],
    "shocks": list(EVENTS),
}


def run_case(part, **case):
    return PARTS[part](**case)


def list_cases(arguments):
    n_sets = 1 if arguments.quick else arguments.data_sets
    seeds = range(arguments.seed, arguments.seed + n_sets)
    cases = [
        {"part": part, "setting": setting, "seed": seed}
        for part, settings in SETTINGS_OF.items()
        for setting in (settings[:1] if arguments.quick else settings)
        for seed in seeds
    ]
    if arguments.panels:
        cases += [
            {"part": "panels", "setting": name, "target": target}
            | {"folder": str(arguments.panels)}
            for name, panel in PANELS.items()
            for target in (*panel.targets, *panel.earlier_targets)
        ]
    if folder := arguments.flusight:
        cases += [
            {"part": "flusight", "as_of": week, "folder": str(folder)}
            for week in list_weeks(folder)
        ]
    return [case for case in cases if case["part"] in arguments.parts]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_arguments(parser, "spatial-quantile-series")
    parser.add_argument("--data-sets", type=int, default=20, help="for each setting")
    parser.add_argument("--seed", type=int, default=880_000, help="the first seed")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    files = [panel.file for panel in PANELS.values()]
    parser.add_argument("--panels", type=Path, help=f"a folder with {', '.join(files)}")
    parser.add_argument(
        "--flusight", type=Path, help=f"a folder with {', '.join(FILES)}"
    )
    arguments = parser.parse_args()
    for folder, names in (arguments.panels, files), (arguments.flusight, FILES):
        paths = [user_path(folder / name) for name in names if folder]
        refuse_missing(parser, [path for path in paths if not path.exists()])
    journal = arguments.out / "journal.jsonl"
    rows = pd.DataFrame(
        run_cases(run_case, list_cases(arguments), journal, arguments.workers)
    )
    for part, own in rows.groupby("part"):
        own = own.dropna(axis=1, how="all").drop(columns="part")
        if part == "panels":
            table = report_panels(own)
        elif part == "flusight":
            table = report_weeks(own)
        else:
            keys = ["setting", *["steps"] * (part == "ahead")]
            table = own.drop(columns="seed").groupby(keys).mean()
        table.round(4).to_csv(arguments.out / f"{part}.csv")
        print(f"\n{part}\n{table.round(4).to_string()}")


if __name__ == "__main__":
    main()
