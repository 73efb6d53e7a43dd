"""How far default fits vary with the seed: python -m tests.benchmarks.steadiness"""

import warnings

import numpy as np

from spatial_quantile import ConvergenceWarning
from spatial_quantile.data_loaders import load_st_louis
from tests.benchmarks.common import quiet_fit
from tests.helpers import grid_frame

RATES = ["HR7984", "HR8488", "HR8893"]
CALLS = {
    "rates": (RATES, {}),
    "logged rates": (RATES, {"transform": "log1p"}),
    "auto": (RATES, {"model": "auto"}),
    "counts": ("HC*", {"model": "counts", "per": "PO[78]*"}),
}


def main():
    warnings.simplefilter("ignore")
    counties = load_st_louis()
    for name, (columns, options) in CALLS.items():
        fits = [quiet_fit(counties, columns, seed=seed, **options) for seed in range(8)]
        worst = {}
        for level in ("rate",) if name == "counts" else ("q50", "q90"):
            spread = np.std([fit[level] for fit in fits], axis=0, ddof=1)
            deviation = np.mean([fit[f"{level}_sd"] for fit in fits], axis=0)
            worst[level] = (spread / deviation).max().round(3).item()
        thins = [fit.settings.thin for fit in fits]
        print(f"St. Louis, {name}: at most {worst} deviations, with thin {thins}")

    frame, n_warned = grid_frame(12, 5), 0
    for seed in range(20):
        frame.iloc[:, :5] = np.random.default_rng(seed).normal(size=(144, 5))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ConvergenceWarning)
            frame.sq.fit("y*", seed=seed, progress_bar=False)
        n_warned += bool(caught)
    print(f"Flat noise: a warning for {n_warned} seeds of 20")


if __name__ == "__main__":
    main()
