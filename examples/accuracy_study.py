"""Measure what `auto`, counts, calibration, covariates and monitoring add."""

import argparse
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from batch import add_arguments, fit, published, refuse_missing, run_cases, score_level
from count_accuracy import (
    count_intervals,
    count_rates,
    list_count_cases,
    report_count_intervals,
    report_count_rates,
)
from pyogrio.errors import DataSourceError

from spatial_quantile import SpatialQuantileWarning
from spatial_quantile.common.paths import user_path
from spatial_quantile.data_loaders import load_tokyo, make_city, make_lattice
from spatial_quantile.data_loaders.lattice import SCENARIOS

MODELS = ("auto", "horseshoe")
LEVELS, FAR_LEVEL = (0.1, 0.5, 0.9), 0.99
NOISES, SURFACES = (
    ("normal", "skewed", "heavy", "bounded"),
    ("mixed", "smooth", "districts"),
)
CITY_AREAS = 400
TRUE_EFFECTS = {"patchy": 0.5, "regional": -0.3}
JUMP_DEVIATIONS, JUMP_SHARE = 4, 0.02


def simulate(setting, seed, years=5):
    if setting in SCENARIOS:
        return *make_lattice(setting, seed), "rook"
    surface = SURFACES[seed % len(SURFACES)]
    return *make_city(
        CITY_AREAS, seed, years=years, noise=setting, surface=surface
    ), "knn"


def accuracy(model, setting, seed, quick):
    frame, truth, graph = simulate(setting, seed)
    levels = (*LEVELS, FAR_LEVEL)
    result = fit(frame, "y*", levels, seed, quick, model=model, graph=graph)
    return [score_level(result, p, truth(p)) for p in levels]


def covariates(model, setting, seed, quick):
    frame, _, _ = simulate(setting, seed)
    rng = np.random.default_rng(seed)
    east = frame.centroid.x.rank(pct=True)
    frame["patchy"] = rng.normal(size=len(frame))
    frame["regional"] = 2 * east + rng.normal(0, 0.7, len(frame))
    years = frame.filter(regex=r"^y\d").columns
    shift = sum(effect * frame[name] for name, effect in TRUE_EFFECTS.items())
    frame[years] = frame[years].add(shift, axis=0)
    result = fit(
        frame,
        years,
        (0.5, 0.9),
        seed,
        quick,
        model=model,
        covariates=list(TRUE_EFFECTS),
    )
    return [
        {
            "p": p,
            "covariate": name,
            "estimate": mean,
            "covers": float(lo <= TRUE_EFFECTS[name] <= hi),
        }
        for (p, name), mean, lo, hi in result.coefficients.itertuples()
    ]


def monitoring(model, setting, seed, quick):
    frame, truth, _ = simulate(setting, seed, years=6)
    jumped = np.random.default_rng(seed).random(len(frame)) < JUMP_SHARE
    deviation = (truth(0.8413) - truth(0.1587)) / 2
    frame["changed"] = frame.y6 + JUMP_DEVIATIONS * deviation * jumped
    result = fit(frame, "y[1-5]", 0.9, seed, quick, model=model)
    return [
        {
            "rate": rate,
            "false_alerts": result.monitor("y6", false_alarms=rate).alert.mean(),
            "planted": int(jumped.sum()),
            "found": int(
                result.monitor("changed", false_alarms=rate).alert[jumped].sum()
            ),
        }
        for rate in (0.01, 0.05)
    ]


def real_data(model, setting, seed, quick, path):
    if setting == "Tokyo":
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SpatialQuantileWarning)
            frame = load_tokyo(range(2017, 2025), directory=path)
        years = [f"violent_{year}" for year in range(2017, 2025)]
        fitted, later, per = years[:5], years[5:], "km2"
    else:
        frame = gpd.read_file(path)
        fitted, later, per = ["HR60", "HR70", "HR90"], ["HR80"], None
    result = fit(
        frame,
        fitted,
        (0.5, 0.9),
        seed,
        quick,
        4,
        model=model,
        per=per,
        transform="log1p",
    )
    return result.score(later).reset_index().to_dict("records")


def deprivation(model, seed, quick, path):
    frame = gpd.read_file(path)
    frame["deprivation"] = frame[["RD60", "RD70", "RD90"]].mean(axis=1)
    options = {"model": model, "transform": "log1p", "covariates": "deprivation"}
    result = fit(frame, ["HR60", "HR70", "HR90"], (0.5, 0.9), seed, quick, 4, **options)
    table = result.coefficients.join(result.score("HR80").pinball)
    return table.reset_index().to_dict("records")


PARTS = {
    part.__name__: part
    for part in (
        accuracy,
        covariates,
        monitoring,
        real_data,
        deprivation,
        count_rates,
        count_intervals,
    )
}


def run_case(part, **case):
    return PARTS[part](**case)


def list_cases(arguments):
    count = 1 if arguments.quick else arguments.data_sets
    plan = [
        ("accuracy", MODELS, SCENARIOS, count),
        ("accuracy", MODELS, NOISES, -(-count // 4)),
        ("covariates", MODELS, NOISES, -(-count // 4)),
        ("monitoring", ["horseshoe"], NOISES, -(-count // 2)),
    ]
    cases = [
        {"part": part, "model": model, "setting": setting}
        | {"seed": arguments.seed + 1000 * place + number}
        for part, models, settings, repeats in plan
        for number in range(repeats)
        for place, setting in enumerate(settings[:1] if arguments.quick else settings)
        for model in models
    ]
    cases += list_count_cases(arguments.seed, count, arguments.quick)
    for setting, path in (
        ("Tokyo", arguments.tokyo),
        ("US counties", arguments.counties),
    ):
        cases += [
            {"part": "real_data", "model": model, "setting": setting}
            | {"seed": arguments.seed, "path": str(path)}
            for model in (*MODELS, "counts")
            # The counties' values are averages, not counts.
            if path and (model != "counts" or setting == "Tokyo")
        ]
    if arguments.counties:
        case = {"part": "deprivation", "model": "horseshoe", "seed": arguments.seed}
        cases.append(case | {"path": str(arguments.counties)})
    return [
        case | {"quick": arguments.quick}
        for case in cases
        if case["part"] in arguments.parts
    ]


def report_accuracy(rows):
    cells = rows.groupby(["model", "setting", "p"])[["mse", "cp", "mciw"]].mean()
    paper = published().loc["lattice", "horseshoe-1"].rename_axis(["setting", "p"])
    cells = cells.join(paper[["mse", "mciw"]].add_prefix("paper_"))
    cells = cells.join(cells.mse["horseshoe"].rename("horseshoe_mse")).reset_index()
    cells = cells.assign(
        maps=np.where(cells.setting.isin(SCENARIOS), "lattice", "city"),
        over_paper=cells.mse / cells.paper_mse,
        over_horseshoe=cells.mse / cells.horseshoe_mse,
        width_over_paper=cells.mciw / cells.paper_mciw,
    )

    def geometric(ratios):
        return np.exp(np.log(ratios).mean())

    summary = cells.groupby(["maps", "model", "p"]).agg(
        over_paper=("over_paper", geometric),
        worst=("over_paper", "max"),
        over_horseshoe=("over_horseshoe", geometric),
        coverage=("cp", "mean"),
        least_coverage=("cp", "min"),
        width_over_paper=("width_over_paper", "mean"),
    )
    return {"cells": cells.set_index(["model", "setting", "p"]), "accuracy": summary}


def report(rows):
    tables = {}
    for part, own in rows.groupby("part"):
        if part == "accuracy":
            tables |= report_accuracy(own)
        elif part == "count_rates":
            tables |= report_count_rates(own)
        elif part == "count_intervals":
            tables |= report_count_intervals(own)
        elif part == "covariates":
            tables[part] = own.groupby(["model", "p", "covariate"])[
                ["estimate", "covers"]
            ].mean()
        elif part == "monitoring":
            totals = {"false_alerts": "mean", "planted": "sum", "found": "sum"}
            tables[part] = own.groupby(["rate", "setting"]).agg(totals)
        elif part == "deprivation":
            tables[part] = own.set_index("p")[["mean", "lo", "hi", "pinball"]]
        else:
            scores = ["pinball", "pinball_raw", "pinball_max", "below"]
            tables[part] = own.groupby(["setting", "p", "model"])[scores].mean()
    return tables


def missing_data(cases):
    """The paths that these cases read, and that lead to nothing."""
    paths = {case["path"] for case in cases if "path" in case}
    for path in sorted(path for path in paths if not user_path(path).exists()):
        # A layer inside an archive has no file of its own, so ask its reader.
        try:
            gpd.read_file(path, rows=1)
        except (DataSourceError, OSError):
            yield path


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_arguments(parser, "spatial-quantile-accuracy")
    parser.add_argument("--data-sets", type=int, default=32, help="for each scenario")
    parser.add_argument("--seed", type=int, default=970_000, help="the first seed")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--tokyo", type=Path, help="a folder with Tokyo's raw files")
    parser.add_argument("--counties", type=Path, help="NCOVR's county homicide layer")
    arguments = parser.parse_args()
    cases = list_cases(arguments)
    refuse_missing(parser, list(missing_data(cases)))
    journal = arguments.out / "journal.jsonl"
    rows = run_cases(run_case, cases, journal, arguments.workers)
    for name, table in report(pd.DataFrame(rows)).items():
        table.round(4).to_csv(arguments.out / f"{name}.csv")
        if name != "cells":
            print(f"\n{name}\n{table.round(4).to_string()}")


if __name__ == "__main__":
    main()
