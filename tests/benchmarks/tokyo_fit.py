"""Tokyo's default fit: where its time goes, and what other models and tiles change.

Run from the checkout: ``python -m tests.benchmarks.tokyo_fit``.
"""

import numpy as np

from spatial_quantile.graph.neighbours import build_graph
from spatial_quantile.graph.tiles import partition
from spatial_quantile.models.execution import jobs
from tests.benchmarks.common import (
    fit_tokyo,
    peak_gigabytes,
    read_tokyo,
    stopwatch,
    timed,
)

TILE_SIZE = 800


def compare_tiles(tokyo, whole):
    seconds, tiled = timed(
        fit_tokyo, tokyo, tile_size=TILE_SIZE, calibrate=False, seed=2
    )
    print(f"In tiles of {TILE_SIZE}: {seconds:.1f} s. Gaps, in raw posterior sd:")
    graph, tile = build_graph(tokyo), np.empty(len(tokyo))
    for number, core in enumerate(partition(graph.adjacency, TILE_SIZE)):
        tile[core] = number
    seam = np.zeros(len(tokyo), bool)
    seam[graph.edges[np.ptp(tile[graph.edges], axis=1) > 0]] = True
    whole, tiled = whole.to_frame("fitted"), tiled.to_frame("fitted")
    for name in "q50", "q90":
        gap = abs(whole[name] - tiled[name]) / tiled[f"{name}_sd"]
        print(
            f"  {name}: mean {gap.mean():.3f}, 99% under {gap.quantile(0.99):.3f}, "
            f"seams {gap[seam].mean():.3f}, elsewhere {gap[~seam].mean():.3f}"
        )


if __name__ == "__main__":
    tokyo = read_tokyo()
    fit_tokyo(tokyo, model="auto", tune=0, draws=4)
    with stopwatch(jobs, "run_chains") as sweeping:
        seconds, whole = timed(fit_tokyo, tokyo)
    print(
        f"The default fit: {seconds:.1f} s, {1 - sweeping.seconds / seconds:.0%} of it "
        f"outside the sweeps, peak {peak_gigabytes():.2f} GB"
    )
    for model in "counts", "sar", "auto":
        other, _ = timed(fit_tokyo, tokyo, model=model)
        print(f"{model}: {other:.1f} s, {other / seconds:.1f} times as long")
    compare_tiles(tokyo, whole)
