"""The accuracy study's parts on simulated counts in unequal populations."""

import warnings

import numpy as np
import pandas as pd
from batch import fit
from count_rivals import bym, spatial_empirical_bayes

from spatial_quantile.data_loaders import make_counts
from spatial_quantile.sampler.problem import Schedule

AREAS, TOP = 576, 0.04
YEARS = [f"y{year}" for year in range(1, 6)]
SETTINGS = {
    "smooth": {},
    "districts": {"surface": "districts"},
    "rough": {"surface": "rough"},
    "rare": {"rate": 0.0003},
    "poisson": {"noise": "poisson"},
    "proportional": {"noise": "proportional"},
}
RATES = {"per": "population", "per_unit": 1000}
CALLS = {
    "counts": {},
    "counts, log1p": {"transform": "log1p"},
    "rates": RATES,
    "rates, log1p": RATES | {"transform": "log1p"},
}
FIFTHS = [f"fifth {number}" for number in range(1, 6)]


def coverage(covered, level, population):
    """Overall, in the truly highest 5% of areas, and by fifth of population."""
    covered = pd.Series(np.asarray(covered))
    fifth = pd.qcut(population.rank(method="first"), 5, labels=FIFTHS)
    return {
        "all": covered.mean(),
        "highest": covered[level.nlargest(round(0.05 * len(level))).index].mean(),
        **covered.groupby(fifth, observed=True).mean(),
    }


def count_rates(setting, seed, quick):
    frame, truth = make_counts(AREAS, seed, **SETTINGS[setting])
    true = np.log(truth.rate)
    result = fit(frame, YEARS, 0.9, seed, quick, 4, model="counts", per="population")
    run = result.settings
    draws = bym(frame, YEARS, Schedule(run.tune, run.draws, run.thin), seed)
    ends = np.quantile(draws, [0.025, 0.975], axis=(0, 1))
    estimates = {
        "counts": np.log(result["rate"]),
        "BYM": draws.mean(axis=(0, 1)),
        "empirical Bayes": spatial_empirical_bayes(frame, YEARS),
    }
    covered = {
        "counts": truth.rate.between(result["rate_lo"], result["rate_hi"]),
        "BYM": true.between(*ends),
    }
    highest = true.nlargest(round(0.05 * AREAS)).index
    rows = {
        name: {
            "model": name,
            "mse": np.mean((estimate - true) ** 2),
            "mse highest": np.mean((estimate - true)[highest] ** 2),
        }
        for name, estimate in estimates.items()
    }
    for name, inside in covered.items():
        rows[name] |= coverage(inside, true, frame.population)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "There is no hotspot")
        hotspots = result.hotspots(top=TOP)
    hot = frame.representative_point().within(hotspots.union_all())
    rows["counts"] |= {
        "hot": int(hot.sum()),
        "right": int((true[hot] > true.quantile(11 / 12)).sum()),
        "planted": int(truth.planted.sum()),
        "found": int(hot[truth.planted].sum()),
    }
    return list(rows.values())


def count_intervals(model, call, setting, seed, quick):
    frame, truth = make_counts(AREAS, seed, **SETTINGS[setting])
    result = fit(frame, YEARS, 0.9, seed, quick, model=model, **CALLS[call])
    true = truth.quantile(0.9)
    if "per" in CALLS[call]:
        true = true / frame.population * RATES["per_unit"]
    covered = true.between(result["q90_lo"], result["q90_hi"])
    return [coverage(covered, true, frame.population)]


def list_count_cases(first_seed, count, quick):
    seeds = {
        setting: range(first_seed + 1000 * place, first_seed + 1000 * place + count)
        for place, setting in enumerate(list(SETTINGS)[: 1 if quick else None])
    }
    cases = [
        {"part": "count_rates", "setting": setting, "seed": seed}
        for setting in seeds
        for seed in seeds[setting]
    ]
    for model, share in ("horseshoe", 8), ("counts", 16), ("auto", 16):
        calls = ["counts", "rates"] if model == "counts" else list(CALLS)
        cases += [
            {"part": "count_intervals", "model": model, "call": call}
            | {"setting": setting, "seed": seed}
            for call in calls[: 1 if quick else None]
            for setting in seeds
            for seed in seeds[setting][: -(-count // share)]
        ]
    return cases


def report_count_rates(rows):
    measures = ["mse", "mse highest", "all", "highest", *FIFTHS]
    table = rows.groupby(["setting", "model"])[measures].mean()
    ours = rows[rows.model == "counts"].groupby("setting")
    totals, errors = (
        ours[["hot", "right", "planted", "found"]].sum(),
        table.mse.unstack(),
    )
    verdict = {
        "over BYM": errors["counts"] / errors["BYM"],
        "over empirical Bayes": errors["counts"] / errors["empirical Bayes"],
        "hot that are right": totals.right / totals.hot,
        "peaks found": totals.found / totals.planted,
    }
    return {"count_rates": table, "count_verdict": pd.DataFrame(verdict)}


def report_count_intervals(rows):
    measures = ["all", "highest", *FIFTHS]
    return {
        "count_intervals": rows.groupby(["model", "call"])[measures].mean(),
        "count_intervals_by_setting": rows.groupby(["model", "setting"])[
            measures
        ].mean(),
    }
