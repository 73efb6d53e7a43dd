"""What the studies share: running cases on all cores, resuming, and scoring."""

import json
import os
import signal
import warnings
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

from spatial_quantile import ConvergenceWarning, SpatialQuantileWarning
from spatial_quantile.models.settings import level_name

MEASURES = ["mse", "mad", "mciw", "cp"]


def add_arguments(parser, folder):
    parser.add_argument(
        "--out", type=Path, default=Path(folder), help="for the results"
    )
    parser.add_argument("--quick", action="store_true", help="a few short runs only")
    parser.add_argument("--workers", type=int, default=min(os.cpu_count() or 1, 8))


def refuse_missing(parser, missing):
    if missing:
        parser.error(
            f"cannot find {', '.join(map(str, missing))}. Correct the path, or leave "
            "its option out to study the simulated maps alone."
        )


def run_cases(function, cases, journal, workers):
    """Give the rows of `function(**case)` for every case, as one frame.

    Each finished case is a line of the journal, and is not run again.
    """
    journal.parent.mkdir(parents=True, exist_ok=True)
    journal.touch()
    # An interruption can leave half a line, after the last line break.
    whole_lines = journal.read_text().split("\n")[:-1]
    os.truncate(journal, journal.read_bytes().rfind(b"\n") + 1)
    done = dict(map(json.loads, whole_lines))
    keys = {json.dumps(case, sort_keys=True): case for case in cases}
    waiting = [key for key in keys if key not in done]
    pool = ProcessPoolExecutor(workers, get_context("spawn"), _start_worker)
    try:
        futures = {pool.submit(function, **keys[key]): key for key in waiting}
        finished = as_completed(futures)
        with journal.open("a") as file:
            for future in tqdm(
                finished, total=len(keys), initial=len(keys) - len(waiting)
            ):
                done[futures[future]] = rows = future.result()
                print(json.dumps([futures[future], rows]), file=file, flush=True)
    except KeyboardInterrupt:
        raise SystemExit("Stopped. Run the same command to go on from here.") from None
    finally:
        pool.shutdown(cancel_futures=True)
    return pd.DataFrame([case | row for key, case in keys.items() for row in done[key]])


def _start_worker():
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threadpool_limits(1)
    warnings.simplefilter("ignore", ConvergenceWarning)


def fit(frame, columns, p, seed, quick, chains=2, **options):
    short = {"tune": 60, "draws": 40, "thin": 1} if quick else {}
    with warnings.catch_warnings():
        # The study asks for far tails and unsuitable calls on purpose.
        warnings.simplefilter("ignore", SpatialQuantileWarning)
        return frame.sq.fit(
            columns,
            p,
            seed=seed,
            chains=chains,
            cores=1,
            progress_bar=False,
            **short | options,
        )


def errors(estimate, truth):
    difference = np.asarray(estimate) - np.asarray(truth)
    return {"mse": np.mean(difference**2), "mad": np.mean(np.abs(difference))}


def score_level(fit, p, truth):
    name = level_name(p)
    lo, hi = fit[f"{name}_lo"], fit[f"{name}_hi"]
    return errors(fit[name], truth) | {
        "p": p,
        "mciw": (hi - lo).mean(),
        "cp": truth.between(lo, hi).mean(),
    }


def published():
    """The paper's figures, by graph, method, scenario and p."""
    wide = pd.read_csv(Path(__file__).with_name("published.csv"), comment="#")
    long = wide.melt(["graph", "method", "measure", "scenario"], var_name="p").dropna()
    return long.astype({"p": float}).pivot(
        index=["graph", "method", "scenario", "p"], columns="measure", values="value"
    )[MEASURES]
