"""Repeat the paper's simulation study, and report it beside the published figures."""

import argparse
import contextlib
import functools
import io
import time
from importlib.util import find_spec

import numpy as np
import pandas as pd
from batch import MEASURES, add_arguments, errors, published, run_cases, score_level
from libpysal.graph import Graph
from matplotlib.figure import Figure
from scipy import sparse

from spatial_quantile.data_loaders import make_lattice
from spatial_quantile.data_loaders.lattice import SCENARIOS
from spatial_quantile.models.settings import level_name

LEVELS = (0.1, 0.3, 0.5, 0.7, 0.9)
TREND_FILTERS = ("horseshoe-1", "laplace-1", "horseshoe-0", "laplace-0")
RIVALS = ("sar", "gp", "additive", "spreg")
# These use the coordinates alone, so the two graphs would give the same result.
GRAPHLESS = ("gp", "additive")
CELL = ["graph", "method", "scenario", "p"]


@functools.cache
def build_graph(name):
    cells, _ = make_lattice()
    if name == "lattice":
        return Graph.build_contiguity(cells, rook=True)
    queen = sparse.triu(Graph.build_contiguity(cells, rook=False).sparse).tocoo()
    chosen = np.random.default_rng(0).choice(queen.nnz, 200, replace=False)
    links = sparse.coo_array(
        (np.ones(200), (queen.row[chosen], queen.col[chosen])), queen.shape
    )
    return Graph.from_sparse(sparse.csr_array(links + links.T))


def spatial_error_regression(frame, graph):
    """The areas' means on their coordinates, plus the error's spatial lag."""
    import spreg

    weights = graph.to_W()
    weights.transform = "r"
    means = frame.filter(regex=r"^y\d").mean(axis=1).to_numpy()[:, None]
    with contextlib.redirect_stdout(io.StringIO()):
        model = spreg.ML_Error(means, frame[["row", "column"]].to_numpy(float), weights)
    return (means - model.e_filtered).ravel()


def run_case(graph, method, scenario, data_set, draws):
    seed = 1000 * SCENARIOS.index(scenario) + data_set
    frame, truth = make_lattice(scenario, seed)
    if method == "spreg":
        estimate = spatial_error_regression(frame, build_graph(graph))
        return [errors(estimate, truth(0.5)) | {"p": 0.5}]
    model, _, order = method.partition("-")
    started = time.perf_counter()
    fit = frame.sq.fit(
        "y*",
        LEVELS,
        graph=build_graph(graph),
        model=model,
        order=int(order or 1),
        calibrate=False,
        tune=draws,
        draws=draws,
        thin=3,
        chains=1,
        cores=1,
        seed=seed,
        progress_bar=False,
    )
    seconds_a_level = (time.perf_counter() - started) / len(LEVELS)
    return [
        score_level(fit, p, truth(p))
        | {"ess_a_second": fit[f"{level_name(p)}_ess"].mean() / seconds_a_level}
        for p in LEVELS
    ]


def list_cases(arguments):
    return [
        {"graph": graph, "method": method, "scenario": scenario, "data_set": data_set}
        | {"draws": 50 if arguments.quick else 400}
        for data_set in range(1 if arguments.quick else arguments.data_sets)
        for graph in ("lattice", "random")
        for method in arguments.methods
        for scenario in (("i", "iv") if arguments.quick else SCENARIOS)
        if method in TREND_FILTERS or data_set < arguments.rival_data_sets
        if graph == "lattice" or method not in (*GRAPHLESS, "spreg")
    ]


def tabulate(rows):
    repeated = rows[rows.method.isin(GRAPHLESS)].assign(graph="random")
    rows = pd.concat([rows, repeated]).reindex(
        columns=[*CELL, *MEASURES, "ess_a_second"]
    )
    cells = rows.groupby(CELL).mean().assign(data_sets=rows.groupby(CELL).size())
    return cells.join(published().add_prefix("paper_"))


def summarise(cells):
    compared = cells.dropna(subset="paper_mse")
    ratios = pd.DataFrame({m: compared[m] / compared[f"paper_{m}"] for m in MEASURES})
    groups = ratios.assign(
        cp_gap=(compared.cp - compared.paper_cp).abs(), speed=compared.ess_a_second
    ).groupby(["graph", "method"])
    return groups.agg(
        mse=("mse", "mean"),
        least=("mse", "min"),
        most=("mse", "max"),
        mad=("mad", "mean"),
        width=("mciw", "mean"),
        largest_coverage_gap=("cp_gap", "max"),
        ess_a_second=("speed", "median"),
    )


def draw_figure(cells, path):
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    error, coverage = figure.subplots(1, 2)
    colours = [
        "#0072b2",
        "#d55e00",
        "#56b4e9",
        "#e69f00",
        "#009e73",
        "#cc79a7",
        "#777777",
        "#000000",
    ]
    for method, colour in zip(TREND_FILTERS + RIVALS, colours, strict=True):
        own = cells.query("method == @method")
        style = {"s": 14, "color": colour, "alpha": 0.8, "linewidth": 0}
        error.scatter(own.paper_mse, own.mse, label=method, **style)
        coverage.scatter(own.paper_cp, own.cp, **style)
    error.set(xscale="log", yscale="log", title="Mean squared error")
    coverage.set(xlim=(0.75, 1), ylim=(0.75, 1), title="Coverage of raw 95% intervals")
    for ax in error, coverage:
        ax.axline((0.8, 0.8), (0.9, 0.9), color="0.7", linewidth=0.8, zorder=0)
        ax.set(xlabel="Published", ylabel="This package")
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=130)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_arguments(parser, "spatial-quantile-study")
    methods = TREND_FILTERS + RIVALS
    parser.add_argument("--methods", nargs="+", choices=methods, default=methods)
    parser.add_argument("--data-sets", type=int, default=100, help="for each cell")
    parser.add_argument("--rival-data-sets", type=int, default=20)
    arguments = parser.parse_args()
    if "spreg" in arguments.methods and not find_spec("spreg"):
        parser.error("spreg is missing. Install the examples extra, or use --methods.")

    journal = arguments.out / "journal.jsonl"
    cells = tabulate(
        run_cases(run_case, list_cases(arguments), journal, arguments.workers)
    )
    cells.round(3).to_csv(arguments.out / "simulation.csv")
    draw_figure(cells, arguments.out / "simulation.png")
    print("Ours over the published figures:")
    print(summarise(cells).round(3).to_string())
    print(f"Every cell is in {arguments.out / 'simulation.csv'}")


if __name__ == "__main__":
    main()
