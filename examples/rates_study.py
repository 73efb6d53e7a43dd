"""Measure the accuracy of rates with withheld counts, of groups, and of shares."""

import argparse
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from batch import add_arguments, fit, refuse_missing, run_cases
from count_rivals import bym
from scipy.special import expit, logit

from spatial_quantile import SpatialQuantileWarning
from spatial_quantile.common.paths import user_path
from spatial_quantile.data.groups.standards import find_weights
from spatial_quantile.data_loaders import load_tokyo, make_counts, make_groups
from spatial_quantile.sampler.problem import Schedule

AREAS, RANGE, HIGHEST = 400, (1, 9), 0.05
YEARS = [f"y{year}" for year in range(1, 6)]
# Half of the cells then hold a count from 1 to 9.
HIDDEN_RATE = 0.0015
SURFACES = ("smooth", "districts", "rough")
ALIKE = {"alike": 1.0, "half alike": 0.5, "unrelated": 0.0}
# The share that is usually not vaccinated, and the children among an area's people.
UNVACCINATED, CHILDREN = 0.05, 0.02
# Tokyo's offences, of which the first is thinned to this share of its events.
OFFENCES, KEPT, TOKYO_YEARS = (
    ("violent", "shoplifting", "bicycle_theft"),
    0.05,
    range(2017, 2022),
)


def quietly(method, *arguments, seed, quick, **options):
    short = {"draws": 40} if quick else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpatialQuantileWarning)
        return method(
            *arguments, seed=seed, cores=1, progress_bar=False, **short | options
        )


def read_tokyo(folder, offence):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpatialQuantileWarning)
        return load_tokyo(TOKYO_YEARS, folder, offence=offence)


def hide(frame, columns):
    counts = frame[columns]
    return frame.assign(**counts.mask(counts.isin(range(RANGE[0], RANGE[1] + 1))))


def covers(result, truth):
    return truth.between(result["rate_lo"], result["rate_hi"])


def log_error(result, truth):
    return float(np.mean(np.log(result["rate"] / truth) ** 2))


def withheld(setting, seed, quick):
    frame, truth = make_counts(AREAS, seed, rate=HIDDEN_RATE, surface=setting)
    hidden, true = hide(frame, YEARS), truth.rate
    options = {"model": "counts", "per": "population"}
    result = fit(hidden, YEARS, 0.9, seed, quick, 4, withheld=RANGE, **options)
    run = result.settings
    rival = bym(hidden, YEARS, Schedule(run.tune, run.draws, run.thin), seed, RANGE)
    covered, totals = (
        covers(result, true),
        result.draws("rate") @ frame.population.to_numpy(),
    )
    return {
        "hidden": hidden[YEARS].isna().mean(axis=None),
        "mse": log_error(result, true),
        "rival": float(np.mean((rival.mean(axis=(0, 1)) - np.log(true)) ** 2)),
        "cover": covered.mean(),
        "cover highest": covered[true >= true.quantile(1 - HIGHEST)].mean(),
        "total": totals.mean() / (true @ frame.population),
    }


def groups(setting, seed, quick):
    frame, truth = make_groups(AREAS, seed, alike=ALIKE[setting])
    columns = {age: f"cases_{age}_*" for age in truth}
    per = {age: f"people_{age}" for age in truth}
    fits = quietly(frame.sq.fit_groups, columns, per=per, seed=seed, quick=quick)
    alone = pd.DataFrame(
        {
            age: fit(frame, own, 0.9, seed, quick, 4, model="counts", per=per[age])[
                "rate"
            ]
            for age, own in columns.items()
        }
    )
    weights = find_weights("us2000", fits.names)[1]
    adjusted, true = fits.adjusted("us2000"), truth @ weights
    young, old = fits.names[1], fits.names[-1]
    return {
        "mse": np.mean([log_error(fits[age], truth[age]) for age in truth]),
        "rival": np.mean(np.log(alone / truth).to_numpy() ** 2),
        "adjusted mse": log_error(adjusted, true),
        "adjusted rival": log_error({"rate": alone @ weights}, true),
        "cover": np.mean([covers(fits[age], truth[age]) for age in truth]),
        "adjusted cover": covers(adjusted, true).mean(),
        "adjusted cover highest": covers(adjusted, true)[
            true >= true.quantile(1 - HIGHEST)
        ].mean(),
        "ratio cover": covers(fits.ratio(young, old), truth[young] / truth[old]).mean(),
    }


def shares(setting, seed, quick):
    """`setting` is the number of years. The map's peaks become its low pockets."""
    frame, truth = make_counts(AREAS, seed)
    rng, risk = np.random.default_rng(seed), truth.rate / truth.rate.median()
    true = expit(-logit(UNVACCINATED) - np.log(risk))
    frame["children"] = np.ceil(CHILDREN * frame.population).astype(int) + 5
    years = YEARS[: int(setting)]
    frame[years] = rng.binomial(frame.children, true, (len(years), AREAS)).T
    result = fit(frame, years, 0.9, seed, quick, 4, model="shares", per="children")
    covered = covers(result, true)
    return {
        "mse": np.mean((result["rate"] - true) ** 2),
        "rival": np.mean((frame[years].mean(axis=1) / frame.children - true) ** 2),
        "cover": covered.mean(),
        "cover pockets": covered[truth.planted].mean(),
    }


def real_withheld(setting, seed, quick, **paths):
    """How far hiding the small counts moves the rates of the areas that have some."""
    place, kind = setting.split()
    if place == "tokyo":
        frame, per = read_tokyo(paths[place], "violent"), "km2"
    else:
        frame, per = gpd.read_file(paths[place]), None
    columns = [*frame.filter(regex=r"^(violent|assaults)_\d")]
    hidden, rates = hide(frame, columns), []
    for own, options in (frame, {}), (hidden, {"withheld": RANGE}):
        options |= {"per": per, "seed": seed, "quick": quick}
        if kind == "fit":
            rates.append(
                quietly(own.sq.fit, columns, model="counts", **options)["rate"]
            )
        else:
            rates.append(quietly(own.sq.fit_series, columns, **options).at()["rate"])
    is_hidden = hidden[columns].isna() & frame[columns].notna()
    ratios = (rates[1] / rates[0])[is_hidden.any(axis=1)]
    return {
        "hidden": is_hidden.mean(axis=None),
        "median ratio": ratios.median(),
        "median distance": (ratios - 1).abs().median(),
    }


def thinned(setting, seed, quick, **paths):
    """The events that were thinned away give the truth, with next to no noise."""
    frame, rng = read_tokyo(paths["tokyo"], OFFENCES[0]), np.random.default_rng(seed)
    columns = {kind: [f"{kind}_{year}" for year in TOKYO_YEARS] for kind in OFFENCES}
    for kind in OFFENCES[1:]:
        frame[columns[kind]] = read_tokyo(paths["tokyo"], kind)[columns[kind]]
    whole = frame[columns[setting]]
    frame[columns[setting]] = kept = rng.binomial(whole, KEPT)
    rest = (whole - kept).mean(axis=1) * KEPT / (1 - KEPT)
    options = {"per": "km2", "seed": seed, "quick": quick}
    joint = quietly(frame.sq.fit_groups, columns, **options)[setting]
    alone = quietly(frame.sq.fit, columns[setting], model="counts", **options)
    errors = (np.log(own["mean_count"] / rest[rest > 0]) for own in (joint, alone))
    return dict(zip(("mse", "rival"), (np.mean(e**2) for e in errors), strict=True))


def run_case(part, **case):
    return [globals()[part](**case)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_arguments(parser, "rates_study")
    parser.add_argument("--maps", type=int, default=8, help="for each setting")
    parser.add_argument("--first-seed", type=int, default=7000)
    parser.add_argument("--tokyo", type=user_path, help="the folder for load_tokyo")
    parser.add_argument("--chicago", type=user_path, help="Chicago's monthly assaults")
    given = parser.parse_args()
    paths = {n: str(own) for n in ("tokyo", "chicago") if (own := getattr(given, n))}
    refuse_missing(parser, [own for own in paths.values() if not Path(own).exists()])
    parts = {"withheld": SURFACES, "groups": [*ALIKE], "shares": ["1", "3"]}
    seeds = range(
        given.first_seed, given.first_seed + (1 if given.quick else given.maps)
    )
    cases = [
        {"part": part, "setting": setting, "seed": seed}
        for part, settings in parts.items()
        for setting in settings[: 1 if given.quick else None]
        for seed in seeds
    ]
    cases += [
        {
            "part": "real_withheld",
            "setting": f"{place} {kind}",
            "seed": seeds[0],
            **paths,
        }
        for place in paths
        for kind in ("fit", "series")
    ]
    cases += [
        {"part": "thinned", "setting": OFFENCES[0], "seed": seed, **paths}
        for seed in seeds[: 2 * ("tokyo" in paths)]
    ]
    cases = [case | {"quick": given.quick} for case in cases]
    rows = run_cases(run_case, cases, given.out / "journal.jsonl", given.workers)
    for part, own in rows.drop(columns=["seed", "quick", *paths]).groupby("part"):
        table = own.dropna(axis=1).groupby("setting").mean(numeric_only=True)
        for name in ("", "adjusted "):
            if f"{name}mse" in table:
                table[f"{name}ratio"] = table[f"{name}mse"] / table[f"{name}rival"]
        table.to_csv(given.out / f"{part}.csv")
        print(f"\n{part}\n{table.round(4).to_string()}")


if __name__ == "__main__":
    main()
