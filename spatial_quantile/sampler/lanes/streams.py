"""A random stream for each lane: Blackman and Vigna's xoshiro256++."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from spatial_quantile.sampler.lanes.compilation import intrinsic
from spatial_quantile.sampler.lanes.elementary import BITS_OF_ONE, words
from spatial_quantile.sampler.lanes.vectors import (
    LaneArray,
    VectorType,
    doubles,
    row_pointer,
)


def open_streams(seeds: Sequence[np.random.SeedSequence]) -> LaneArray:
    """The generators' states, a lane a seed. The doubles are only storage for bits."""
    streams = LaneArray.full(4, len(seeds))
    states = [seed.generate_state(4, np.uint64) for seed in seeds]
    streams.values.view(np.uint64)[:] = np.column_stack(states)
    return streams


def _emit_uniform(builder: Any, streams: Any, width: int, active: Any = None) -> Any:
    def rotate(value: Any, bits: int) -> Any:
        return builder.or_(
            builder.shl(value, words(width, bits)),
            builder.lshr(value, words(width, 64 - bits)),
        )

    pointers = [
        builder.bitcast(
            row_pointer(builder, streams, ir.IntType(64)(row)),
            words(width, 0).type.as_pointer(),
        )
        for row in range(4)
    ]
    old = a, b, c, d = [builder.load(pointer, align=8) for pointer in pointers]
    bits = builder.add(rotate(builder.add(a, d), 23), a)
    c, d = builder.xor(c, a), builder.xor(d, b)
    new = [
        builder.xor(a, d),
        builder.xor(b, c),
        builder.xor(c, builder.shl(b, words(width, 17))),
        rotate(d, 45),
    ]
    for pointer, before, after in zip(pointers, old, new, strict=True):
        kept = after if active is None else builder.select(active, after, before)
        builder.store(kept, pointer, align=8)
    bits = builder.or_(builder.lshr(bits, words(width, 12)), words(width, BITS_OF_ONE))
    one_to_two = builder.bitcast(bits, doubles(width))
    return builder.fsub(one_to_two, doubles(width)([1 - 2.0**-53] * width))


@intrinsic
def uniform(_typing: Any, streams: Any) -> Any:
    """A uniform variate in each lane, never 0 or 1."""

    def lower(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return _emit_uniform(builder, arguments[0], streams.width)

    return VectorType(streams.width)(streams), lower


@intrinsic
def uniform_where(_typing: Any, streams: Any, active: Any) -> Any:
    """As `uniform`, advancing only the active lanes' streams.

    Rejection loops use it, so that one lane's retries cannot change another's draws.
    """

    def lower(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return _emit_uniform(builder, arguments[0], streams.width, arguments[1])

    return VectorType(streams.width)(streams, active), lower
