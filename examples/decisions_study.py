"""Measure districts' forecasts, clusters, effects and patrols."""

import argparse
import warnings
from pathlib import Path

import decision_rivals as rivals
import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from batch import add_arguments, refuse_missing, run_cases
from scipy.spatial import KDTree
from series_sums import N_MONTHS, SHAPE, fit_counts, simulate_means

from spatial_quantile import SpatialQuantileWarning
from spatial_quantile.common.paths import user_path
from spatial_quantile.geometry.centres import centres

N_NEW, OUTBREAK_AREAS, KEPT = 12, 10, 0.75
# The file, its counts, and the periods that a programme lasts.
PANELS = {
    "Tokyo": ("tokyo/tokyo_violent_crime.gpkg", "violent_", 2),
    "Chicago": ("panels/chicago.gpkg", "assaults_", 12),
    "Unemployment": ("panels/us_unemployment.gpkg", "unemployed_", 2),
    "Influenza": ("panels/flu_germany.gpkg", "cases_", 52),
}
# The periods from one trial programme's start to the next.
SPACING = {"Tokyo": 1, "Chicago": 13, "Unemployment": 3, "Influenza": 52}
INCIDENTS = "panels/chicago_assaults.csv.gz"
DISTRICTS = {
    "Tokyo": lambda frame: frame["ward"],
    "Chicago": lambda frame: frame["commarea"],
    "Unemployment": lambda frame: frame["FIPS"].str[:2],
    "Influenza": lambda frame: frame["AGS"].astype(str).str.zfill(5).str[:3],
}
# How many periods lie after each that is forecast.
LATER = {
    "Tokyo": range(4),
    "Chicago": range(0, 24, 3),
    "Unemployment": range(0, 16, 2),
    "Influenza": range(0, 104, 7),
}
SHARES = (0.01, 0.02, 0.05)


def fit(frame, columns, **options):
    options |= {"family": "counts", "unlikely_zeros": "keep", "cumulative": False}
    return frame.sq.fit_series(
        columns, seed=1, cores=1, progress_bar=False, **{"draws": 20} | options
    )


def read_panel(name, data):
    path, stem, length = PANELS[name]
    frame = gpd.read_file(Path(data) / path)
    columns = [*frame.filter(regex=f"^{stem}\\d")]
    return frame.dropna(subset=columns).reset_index(drop=True), columns, length


def clusters(setting, seed):
    """New periods with no change, and with twice the cases in ten neighbours."""
    rng = np.random.default_rng(seed)
    means = simulate_means(float(setting), rng, by_district=bool(seed % 2))
    series, rows = fit_counts(means, rng)[0], []
    xy, label = centres(series.areas), "new"
    past = series.areas.drop(columns="geometry").to_numpy()[:, -12:].sum(axis=1) + 0.5
    threshold = rivals.kulldorff_threshold(xy, past, means[:, N_MONTHS].sum(), rng)
    for is_planted in np.arange(2 * N_NEW) % 2:
        near = KDTree(xy).query(rng.choice(xy), OUTBREAK_AREAS)[1]
        due = means[:, N_MONTHS] * (1 + is_planted * np.isin(np.arange(len(xy)), near))
        counts = rng.poisson(due * rng.gamma(SHAPE, 1 / SHAPE, len(due)))
        found = series.clusters(label, frame=pd.DataFrame({label: counts}))
        score = rivals.kulldorff(xy, past, counts)[0]
        rows.append(
            {
                "planted": int(is_planted),
                "alarm": len(found) > 0,
                "in place": any({*own} & {*near} for own in found["areas"]),
                "scan": score,
                "scan alarm": bool(score > threshold),
            }
        )
    return rows


def real_clusters(setting, seed, data):
    """How often each alarms, in every third of the last 36 periods."""
    frame, columns, _ = read_panel(setting, data)
    series, rng, xy = fit(frame, columns), np.random.default_rng(seed), centres(frame)
    counts, rows = frame[columns].to_numpy(float), []
    busy = np.flatnonzero(counts.sum(axis=0) >= 20)
    for place in busy[-36::3]:
        past, own = (
            counts[:, :place][:, -round(series.season) :].sum(axis=1) + 0.5,
            counts[:, place],
        )
        scan = rivals.kulldorff(xy, past, own)[0] > rivals.kulldorff_threshold(
            xy, past, own.sum(), rng
        )
        rows.append(
            {
                "alarm": len(series.clusters(columns[place])) > 0,
                "scan alarm": bool(scan),
            }
        )
    return rows


def effects(setting, seed, data):
    """A quarter of the events are removed. `seed` says how long ago."""
    frame, columns, length = read_panel(setting, data)
    columns = columns[: len(columns) - seed * SPACING[setting]]
    rng, xy, first = (
        np.random.default_rng(100 + seed),
        centres(frame),
        len(columns) - length,
    )
    counts, rows = frame[columns].to_numpy().astype(int), []
    series, size = fit(frame, columns), min(40, len(frame) // 10)
    last_year = counts[:, first - round(series.season or 1) : first].sum(axis=1)
    for kind in ["block", "scattered"] * 8 + ["highest"] * 3:
        chosen = {
            "block": KDTree(xy).query(rng.choice(xy), size)[1],
            "scattered": rng.choice(len(xy), size, replace=False),
            "highest": np.argsort(-last_year)[: rng.integers(size // 2, 2 * size)],
        }[kind]
        treated, thinned = np.isin(np.arange(len(xy)), chosen), counts.copy()
        thinned[treated, first:] = rng.binomial(counts[treated, first:], KEPT)
        found = (
            _with_counts(series, thinned).effect(treated, columns[first]).loc["treated"]
        )
        controls = (series.effect_areas(treated) == "other").to_numpy()
        plain, error = rivals.plain_difference(thinned, treated, controls, first)
        synthetic = rivals.synthetic_difference(thinned, treated, controls, first, rng)
        errors = np.array([np.log(found["ratio"]), plain, synthetic]) - np.log(KEPT)
        rows.append(
            dict(
                zip(
                    ["squared", "plain squared", "synthetic squared"],
                    errors**2,
                    strict=True,
                )
            )
            | {
                "kind": kind,
                "bias": errors[0],
                "width": np.log(found["ratio_hi"] / found["ratio_lo"]),
            }
            | {
                "cover": bool(found["ratio_lo"] <= KEPT <= found["ratio_hi"]),
                "plain cover": bool(abs(errors[1]) <= 1.96 * error),
            }
        )
    return rows


def _with_counts(series, counts):
    """`effect` forecasts from the earlier periods alone, so it needs no new fit."""
    vars(series._fitted)["observed"] = counts.astype(float)
    return series


def districts(setting, seed, data):
    """`seed` is how many periods lie after the one that is forecast."""
    frame, columns, _ = read_panel(setting, data)
    *past, target = columns[: len(columns) - seed]
    frame["district"] = DISTRICTS[setting](frame)
    totals = frame[["district", "geometry", *past, target]].dissolve("district", "sum")
    series = fit(frame, past, draws=400)
    ours, theirs = series.forecast().dissolve("district"), fit(totals, past).forecast()
    row = {
        "cover": np.mean(totals[target] <= ours["q90"]),
        "cover below": np.mean(totals[target] < ours["q90"]),
    }
    for name, result in ("loss", ours), ("rival loss", theirs):
        errors = [
            (p, np.log1p(totals[target]) - np.log1p(result[f"q{100 * p:.0f}"]))
            for p in (0.5, 0.9)
        ]
        row[name] = np.mean([np.mean(own * (p - (own < 0))) for p, own in errors])
    year = past[-round(series.season or 1) :]
    whole = sum(series.at(label)["mean_count"].sum() for label in year)
    return [row | {"whole map's error": abs(whole / frame[year].sum().sum() - 1)}]


def patrols(setting, seed, data):
    """Chicago in hexagons of 250 m: three years by month, scored on the year `seed`."""
    cells = gpd.read_file(Path(data) / PANELS[setting][0]).dissolve().sq.grid(250)
    cells = cells.sq.count(Path(data) / INCIDENTS, "date", "month", progress_bar=False)
    past = [c for c in cells if any(f"_{seed - back}-" in c for back in (1, 2, 3))]
    forecast = fit(cells, past, per="km2", draws=200).forecast()
    table = forecast.hit_rate(f"count_{seed}-*", SHARES).reset_index()
    table["as many"] = 1.0 * (table["hit_rate"] >= table["past_hit_rate"])
    return table[["share", "hit_rate", "past_hit_rate", "as many"]].to_dict("records")


def streets(setting, seed):
    """A lattice of 1,200 streets with a smooth risk, and `setting` events each."""
    rng, corners = (
        np.random.default_rng(seed),
        100.0 * np.indices((25, 24)).reshape(2, -1).T,
    )
    ends = [
        np.stack([start, start + step], axis=1)
        for start, step in [(corners, [100, 0]), (corners[:, ::-1], [0, 100])]
    ]
    frame = gpd.GeoDataFrame(
        geometry=shapely.linestrings(np.concatenate(ends) + [5e5, 4e6]), crs=32654
    )
    waves = rng.normal(0, 1 / 300, (2, 12))
    risk = np.exp(
        np.cos(centres(frame) @ waves + rng.uniform(0, 7, 12)).sum(axis=1) / 6**0.5
    )
    years = [f"n_{year}" for year in range(2021, 2024)]
    frame[years] = rng.poisson(float(setting) * risk / risk.mean(), (3, len(frame))).T
    frame["later"] = rng.poisson(100 * risk)
    result = frame.sq.fit(
        years,
        model="counts",
        per="km",
        graph="queen",
        seed=seed,
        cores=1,
        progress_bar=False,
    )
    return (
        result.hit_rate("later", SHARES)
        .reset_index()[["share", "hit_rate", "past_hit_rate"]]
        .to_dict("records")
    )


def run_case(part, **case):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpatialQuantileWarning)
        return globals()[part](**case)


def report(part, rows):
    by = [name for name in ("setting", "kind", "planted", "share") if name in rows]
    if part == "clusters":
        quiet = rows[rows["planted"] == 0].groupby("setting")["scan"].quantile(0.95)
        rows["scan at a true 5%"] = rows.pop("scan") > rows["setting"].map(quiet)
    rows = rows.drop(columns=["part", "seed", "data"], errors="ignore")
    rows = rows.astype({name: float for name in rows if name not in by})
    if part == "effects":
        rows = pd.concat(
            [rows, rows.assign(setting="all"), rows.assign(setting="all", kind="all")]
        )
    table = rows.groupby(by).mean()
    for name in table.filter(like="squared"):
        table[name.replace("squared", "rmse")] = table.pop(name) ** 0.5
    return table


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_arguments(parser, "decisions_study")
    parser.add_argument("--maps", type=int, default=6, help="for each setting")
    parser.add_argument("--first-seed", type=int, default=9000)
    parser.add_argument("--only", nargs="+", help="parts, such as clusters or effects")
    files = [*(own[0] for own in PANELS.values()), INCIDENTS]
    parser.add_argument(
        "--data", type=user_path, help=f"a folder with {', '.join(files)}"
    )
    given = parser.parse_args()
    refuse_missing(
        parser,
        [name for name in files if given.data and not (given.data / name).exists()],
    )
    seeds = range(
        given.first_seed, given.first_seed + (1 if given.quick else given.maps)
    )
    plans = [
        ("clusters", ["10"] if given.quick else ["1", "3", "10"], seeds, {}),
        ("streets", ["0.1"], seeds, {}),
    ]
    if given.data:
        data = {"data": str(given.data)}
        plans += [
            ("effects", ["Tokyo"], range(4), data),
            ("effects", ["Chicago", "Unemployment", "Influenza"], range(6), data),
            *(("districts", [name], LATER[name], data) for name in PANELS),
            ("real_clusters", ["Chicago", "Influenza"], [0], data),
            ("patrols", ["Chicago"], range(2013, 2020), data),
        ]
    cases = [
        {"part": part, "setting": setting, "seed": seed, **more}
        for part, settings, own_seeds, more in plans
        if part in (given.only or [part])
        for setting in settings
        for seed in own_seeds
    ]
    rows = run_cases(run_case, cases, given.out / "journal.jsonl", given.workers)
    for part, own in rows.groupby("part"):
        table = report(part, own.dropna(axis=1, how="all").copy())
        table.to_csv(given.out / f"{part}.csv")
        print(f"\n{part}\n{table.round(3).to_string()}")


if __name__ == "__main__":
    main()
