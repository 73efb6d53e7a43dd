"""One core's time for a chain's draw of θ on each back end, as the factor grows.

Run from the checkout: ``python -m tests.benchmarks.crossover``.
"""

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from spatial_quantile.data_loaders import make_city
from spatial_quantile.graph.neighbours import build_graph
from spatial_quantile.graph.operators import difference_operator
from spatial_quantile.sampler.cholesky.cholmod import CholmodSolver
from spatial_quantile.sampler.cholesky.elimination import eliminate
from spatial_quantile.sampler.cholesky.lane_cholesky import LaneCholesky
from spatial_quantile.sampler.cholesky.precision import Assembly
from spatial_quantile.sampler.cholesky.supernodes import lay_out
from spatial_quantile.sampler.lanes.vectors import LaneArray
from tests.benchmarks.common import timed

WIDTH = 4
AREAS_AND_ORDERS = [
    (3000, 1),
    (30_000, 1),
    (30_000, 2),
    (30_000, 3),
    (100_000, 2),
    (100_000, 3),
]


def seconds_a_chain(solver, operator):
    rng = np.random.default_rng(0)
    lengths = (*operator.shape, operator.shape[1])
    arrays = [LaneArray.full(n, WIDTH, 1 + rng.random((n, WIDTH))) for n in lengths]
    return min(timed(solver.draw, *arrays)[0] for _ in range(2)) / WIDTH


if __name__ == "__main__":
    threadpool_limits(1)
    for n, order in AREAS_AND_ORDERS:
        differences = difference_operator(build_graph(make_city(n, 1)[0]), order)
        operator = sparse.csr_array(sparse.vstack([sparse.eye_array(n), differences]))
        elimination = eliminate(operator)
        ours = seconds_a_chain(
            LaneCholesky(lay_out(operator, elimination), WIDTH), operator
        )
        theirs = seconds_a_chain(CholmodSolver(Assembly(operator)), operator)
        print(
            f"{n:>7,} areas, order {order}: {elimination.flops / 1e9:6.2f} Gflop, "
            f"numba {ours:.4f} s, cholmod {theirs:.4f} s, ratio {theirs / ours:.2f}",
            flush=True,
        )
