"""The count model beside BYM2 in PyMC with nutpie, each on one core.

The peer needs an environment of its own. From the checkout:

    python3 -m venv build/peer && build/peer/bin/pip install "pymc<6" nutpie arviz
    python -m tests.benchmarks.peer.race build/peer/bin/python [tokyo] [grid]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import sparse

from tests.benchmarks.common import (
    TOKYO_YEARS,
    chicago_grid,
    quiet_fit,
    read_tokyo,
)

MAPS = {
    "tokyo": lambda: (read_tokyo(), TOKYO_YEARS),
    "grid": lambda: (chicago_grid(250, freq="year"), "count_*"),
}
# The slower form would take about half an hour on the grid.
FORMS = {"tokyo": ("poisson", "negative-binomial"), "grid": ("poisson",)}
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")


def run_peer(python, form, frame, fit):
    cases = frame[list(fit.fitted_columns)].to_numpy()
    sizes = frame.to_crs(frame.estimate_utm_crs()).area.to_numpy()
    expected = np.outer(sizes / sizes.sum(), cases.sum(axis=0))
    edges = np.column_stack(sparse.triu(fit.graph.sparse, 1).nonzero())
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "map.npz")
        np.savez(data, cases=cases, expected=expected, edges=edges)
        command = [python, "-Wignore", Path(__file__).with_name("bym2.py"), form, data]
        printed = subprocess.check_output(command, env=os.environ | ONE_THREAD)
    return map(float, printed.split()[-2:])


def main(python, *names):
    for name in names or MAPS:
        frame, columns = MAPS[name]()
        options = {"model": "counts", "per": "km2", "cores": 1}
        quiet_fit(frame, columns, tune=25, draws=5, **options)
        started = time.process_time()
        fit = quiet_fit(frame, columns, **options)
        seconds = time.process_time() - started
        effective = np.percentile(fit["rate_ess"], 5)
        print(f"{name}: {effective:.0f} effective draws in {seconds:.1f} s", flush=True)
        for form in FORMS[name]:
            its_seconds, its_effective = run_peer(python, form, frame, fit)
            print(
                f"  the {form} peer: {its_effective:.0f} in {its_seconds:.0f} s, ratio "
                f"{effective / seconds * its_seconds / its_effective:.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
