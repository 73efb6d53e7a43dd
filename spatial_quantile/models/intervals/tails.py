"""Lengthen either tail of each area's draws, keeping their mean and their order."""

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.models.region import Array

# A tail is measured where this share of the draws lies beyond.
TAIL_SHARE = 0.025
# Draws move with the square of their distance from the mean, up to this many times the
# tail's length. Beyond that they all move alike, or a stray draw would fly off.
FURTHEST = 1.28
# Draws are worked through in blocks of about this many, so none copies the whole map's.
BLOCK_SIZE = 500_000


def lengthen_tails(draws: NDArray[np.floating], down: Array, up: Array) -> None:
    """Make the central 95% reach `down` below the mean and `up` above it, in place.

    `draws` is ``(chains, draws, areas)``. A tail that is long enough is not lengthened.
    """
    count = draws.shape[0] * draws.shape[1]
    step = max(BLOCK_SIZE // count, 1)
    beyond = round(TAIL_SHARE * (count - 1))
    for first in range(0, draws.shape[-1], step):
        areas = slice(first, first + step)
        block = draws[..., areas]
        mean = block.mean(axis=(0, 1), dtype=float).astype(draws.dtype)
        centred = (block - mean).reshape(count, -1)
        ranked = np.sort(np.ascontiguousarray(centred.T), axis=1)
        moves = _moves(centred, ranked[:, -1 - beyond], up[areas])
        moves -= _moves(-centred, -ranked[:, beyond], down[areas])
        block += moves.reshape(block.shape)


def _moves(
    centred: NDArray[np.floating], length: NDArray[np.floating], wanted: Array
) -> NDArray[np.floating]:
    """What to add to draws, with a mean of 0, to bring the upper tail to `wanted`."""
    # Constant draws have no tail to lengthen.
    length = np.where(length > 1e-12, length, np.inf).astype(centred.dtype)
    moves = np.square(np.clip(centred / length, 0, FURTHEST))
    middle = moves.mean(axis=0, dtype=float)
    size = np.maximum(wanted - length, 0) / np.maximum(1 - middle, 0.5)
    moves -= middle.astype(moves.dtype)
    moves *= size.astype(moves.dtype)
    return moves
