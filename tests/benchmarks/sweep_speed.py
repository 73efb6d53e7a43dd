"""Tokyo on one core, against the same sampler in NumPy and supernodal CHOLMOD.

Run from the checkout: ``python -m tests.benchmarks.sweep_speed [--mixing]``.
"""

import os

os.environ["OMP_THREAD_LIMIT"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from scipy import sparse

from spatial_quantile.models.execution import jobs
from spatial_quantile.sampler.diagnostics import diagnose
from tests import reference
from tests.benchmarks.common import TOKYO_YEARS, fit_tokyo, read_tokyo, stopwatch, timed

ROUNDS = 5


def baseline(tokyo, graph):
    adjacency = sparse.csr_array(graph.sparse)
    laplacian = sparse.csr_array(sparse.diags_array(adjacency.sum(axis=1)) - adjacency)
    values = np.log1p(tokyo[TOKYO_YEARS].div(tokyo.area_km2, axis=0)).to_numpy()
    area = np.repeat(np.arange(len(tokyo)), len(TOKYO_YEARS))
    rank, theta = len(tokyo) - graph.n_components, reference.CholmodTheta(laplacian)

    def run(sweeps, seed=0):
        rng = np.random.default_rng(seed)
        data = (values.ravel(), area, 0.9, "horseshoe", 1e-6, sweeps, rng)
        return reference.sample(theta, laplacian, rank, *data)

    return run


def seconds_sampling(sweeps, **options):
    fit_tokyo(read_tokyo(), tune=0, draws=1, **options)
    with stopwatch(jobs, "run_chains") as sweeping:
        fit_tokyo(read_tokyo(), tune=sweeps - 4, draws=4, thin=1, **options)
    return sweeping.seconds


def compare_sweeps(run_baseline):
    # Alternating, so that a machine's changing speed falls on both alike.
    rounds = np.array(
        [
            (timed(run_baseline, 300)[0] / 300, seconds_sampling(400, cores=1) / 3200)
            for _ in range(ROUNDS)
        ]
    )
    theirs, ours = 1e3 * np.median(rounds, axis=0)
    print(f"A sweep of a chain: baseline {theirs:.2f} ms, ours {ours:.3f} ms")
    print(f"  ratio {np.median(rounds[:, 0] / rounds[:, 1]):.1f}")


def compare_threads():
    gains = []
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for _ in range(3):
            one = seconds_sampling(800, cores=1)
            halves = [
                pool.submit(seconds_sampling, 800, p=p, cores=1) for p in (0.5, 0.9)
            ]
            processes = max(half.result() for half in halves)
            gains.append((one / seconds_sampling(800, cores=2), one / processes))
    threads, processes = np.median(gains, axis=0)
    print(
        f"Gain over one core: two threads {threads:.2f}, two processes {processes:.2f}"
    )


def compare_mixing(tokyo, run_baseline):
    """Effective draws at p=0.9, a second of the time spent on that level's chains."""
    seconds, draws = timed(lambda: [run_baseline(5000, s)[1000::2] for s in range(4)])
    _, ess = diagnose(np.array(draws, np.float32).transpose(2, 0, 1).copy())
    theirs = np.percentile(ess, 5) / seconds
    seconds, fit = timed(fit_tokyo, tokyo, tune=1000, draws=2000, thin=2, cores=1)
    ours = np.percentile(fit["q90_ess"], 5) / (seconds / 2)
    print(f"Effective draws a second, 5th percentile: {theirs:.1f} against {ours:.1f}")
    print(f"  ratio {ours / theirs:.1f}")


if __name__ == "__main__":
    tokyo = read_tokyo()
    fit = fit_tokyo(tokyo, tune=0, draws=4)
    run_baseline = baseline(tokyo, fit.graph)
    compare_sweeps(run_baseline)
    compare_threads()
    if "--mixing" in sys.argv:
        compare_mixing(tokyo, run_baseline)
