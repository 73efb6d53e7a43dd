"""The back end for large maps: CHOLMOD through scikit-sparse, a lane at a time."""

import warnings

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
    """scikit-sparse 0.5's interface."""

    def __init__(self, lower: sparse.csc_matrix) -> None:
        # Its solver complains of a wide range of pivots, which the horseshoe means.
        warnings.filterwarnings("ignore", "Matrix is nearly singular", module=__name__)
        self._factor = cholmod.CholeskyFactor(
            sparse.csc_array(lower),
            lower=True,
            order="default",
            supernodal_mode="supernodal",
        )

    def factorise(self, lower: sparse.csc_matrix) -> None:
        # With a unit diagonal, a mere difference of scale cannot pass for singularity.
        self._scale = lower.data[lower.indptr[:-1]] ** -0.5
        scaled = sparse.csc_array(lower, copy=True)
        scaled.data *= self._scale[lower.indices] * self._scale.repeat(
            np.diff(lower.indptr)
        )
        self._factor.factorize(scaled)

    def draw(self, vector: Array, noise: Array) -> Array:
        factor, order = self._factor, self._factor.get_perm()
        half = factor.solve((vector * self._scale)[order], system="L")
        vector[order] = factor.solve(half + noise, system="Lt")
        return vector * self._scale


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
            vector.values[:, lane] = self._draw(
                vector.values[:, lane], noise.values[:, lane]
            )

    def _draw(self, vector: Array, noise: Array) -> Array:
        def attempt() -> Array:
            self._factor.factorise(self._lower)
            return self._factor.draw(vector.copy(), noise.copy())

        for lift in DIAGONAL_LIFTS:
            try:
                return attempt()
            except cholmod.CholmodNotPositiveDefiniteError:
                self._lower.data[self._lower.indptr[:-1]] *= 1 + lift
        return attempt()


def _serialise_openmp() -> None:
    """Stop CHOLMOD's own threads, which fight ours for the cores.

    It asks for four whatever the thread limit, but must obey a nesting limit of none.
    The limit belongs to the calling thread, which ends with the run.
    """
    for library in ThreadpoolController().select(user_api="openmp").lib_controllers:
        library.dynlib.omp_set_max_active_levels(0)
