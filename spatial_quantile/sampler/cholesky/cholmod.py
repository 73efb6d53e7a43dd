"""The back end for large maps: CHOLMOD through scikit-sparse, a lane at a time."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sksparse import cholmod
from threadpoolctl import ThreadpoolController

from spatial_quantile.sampler.cholesky.precision import Assembly
from spatial_quantile.sampler.lanes.vectors import LaneArray

Array = NDArray[np.float64]

# Rounding can leave a pivot negative, since weights span twenty orders of magnitude.
# The diagonal is then raised by each of these shares in turn.
DIAGONAL_LIFTS = (1e-15, 1e-13, 1e-11)


class _Factor04:
    """scikit-sparse 0.4's interface."""

    def __init__(self, lower: sparse.csc_matrix) -> None:
        self._factor = cholmod.analyze(lower, mode="supernodal")

    def factorise(self, lower: sparse.csc_matrix) -> None:
        self._factor.cholesky_inplace(lower)

    def draw(self, vector: Array, noise: Array) -> Array:
        factor = self._factor
        half = factor.solve_L(factor.apply_P(vector), use_LDLt_decomposition=False)
        return factor.apply_Pt(
            factor.solve_Lt(half + noise, use_LDLt_decomposition=False)
        )


class _Factor05:
    """scikit-sparse 0.5's interface, which solves with both triangles at once."""

    def __init__(self, lower: sparse.csc_matrix) -> None:
        self._factor = cholmod.CholeskyFactor(
            sparse.csc_array(lower),
            lower=True,
            order="default",
            supernodal_mode="supernodal",
        )

    def factorise(self, lower: sparse.csc_matrix) -> None:
        self._factor.factorize(sparse.csc_array(lower))

    def draw(self, vector: Array, noise: Array) -> Array:
        # L⁻ᵀ·noise is A⁻¹·L·noise.
        # Reading L may leave a factor simplicial, and slower, so read a copy.
        lower = self._factor.copy().get_factor(kind="LL")
        shifted = vector.copy()
        shifted[self._factor.get_perm()] += lower @ noise
        return self._factor.solve(shifted)


class CholmodSolver:
    """A `Solver` that factorises each lane's matrix in turn."""

    def __init__(self, assembly: Assembly) -> None:
        self._entries = assembly.entries
        self._lower = assembly.pattern.copy()
        adapter = _Factor05 if hasattr(cholmod, "cho_factor") else _Factor04
        self._factor = adapter(self._lower)
        _serialise_openmp()

    def draw(self, weights: LaneArray, vector: LaneArray, noise: LaneArray) -> None:
        entries = self._entries @ weights.values
        for lane in range(vector.width):
            # Spare lanes repeat the last chain.
            if lane and all(
                np.array_equal(array.values[:, lane], array.values[:, lane - 1])
                for array in (noise, weights)
            ):
                vector.values[:, lane] = vector.values[:, lane - 1]
                continue
            self._lower.data[:] = entries[:, lane]
            self._factorise()
            vector.values[:, lane] = self._factor.draw(
                vector.values[:, lane].copy(), noise.values[:, lane].copy()
            )

    def _factorise(self) -> None:
        for lift in DIAGONAL_LIFTS:
            try:
                return self._factor.factorise(self._lower)
            except cholmod.CholmodNotPositiveDefiniteError:
                self._lower.data[self._lower.indptr[:-1]] *= 1 + lift
        return self._factor.factorise(self._lower)


def _serialise_openmp() -> None:
    """Stop CHOLMOD's own threads, which fight ours for the cores.

    It asks for four whatever the thread limit, but must obey a nesting limit of none.
    The limit belongs to the calling thread, which ends with the run.
    """
    for library in ThreadpoolController().select(user_api="openmp").lib_controllers:
        library.dynlib.omp_set_max_active_levels(0)
