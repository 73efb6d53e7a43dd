"""The factorisation's inner loop: a small block of dot products, held in registers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from spatial_quantile.sampler.compilation import has_avx512, intrinsic
from spatial_quantile.sampler.lanes import call_llvm, doubles, row_pointer

# The sums must stay in registers: AVX-512 has 32 of them, and AVX2 has 16.
TILE_ROWS = 4 if has_avx512() else 3
TILE_COLUMNS = 4


@intrinsic
def subtract_tile(
    _typing: Any, factor: Any, rows: Any, row_slot: Any, _geometry: Any
) -> Any:
    """Subtract the products of a few rows of one panel from where they belong.

    The geometry is ``(origin, stride, depth, i, n_i, j, n_j)``. Row r of the panel
    starts at ``factor[origin + r * stride]``. For r among the `n_i` rows from `i`, and
    c among the `n_j` from `j`, the dot product of their first `depth` entries comes off
    ``factor[row_slot[rows[r]] + rows[c]]``.
    """
    geometry = types.UniTuple(types.int64, 7)

    def lower(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        origin, stride, depth, i, n_i, j, n_j = cgutils.unpack_tuple(
            builder, arguments[3]
        )
        row_data = context.make_array(rows)(context, builder, arguments[1]).data
        slot_data = context.make_array(row_slot)(context, builder, arguments[2]).data
        word, zero = ir.IntType(64), doubles(factor.width)(None)

        def look_up(data: Any, index: Any) -> Any:
            return builder.load(builder.gep(data, [index]))

        def entry(start: Any, offset: Any) -> Any:
            return row_pointer(builder, arguments[0], builder.add(start, offset))

        def row_origin(row: Any) -> Any:
            return builder.add(origin, builder.mul(row, stride))

        def emit(height: int, width: int) -> None:
            down = [builder.add(i, word(k)) for k in range(height)]
            across = [builder.add(j, word(k)) for k in range(width)]
            sums = [
                [cgutils.alloca_once_value(builder, zero) for _ in across] for _ in down
            ]
            left_rows = [row_origin(row) for row in down]
            right_rows = [row_origin(row) for row in across]
            with cgutils.for_range(builder, depth) as loop:
                left = [builder.load(entry(r, loop.index), align=8) for r in left_rows]
                for c, start in enumerate(right_rows):
                    right = builder.load(entry(start, loop.index), align=8)
                    for value, line in zip(left, sums, strict=True):
                        total = builder.load(line[c])
                        total = call_llvm(builder, "fmuladd", value, right, total)
                        builder.store(total, line[c])
            columns = [look_up(row_data, row) for row in across]
            slots = [look_up(slot_data, look_up(row_data, row)) for row in down]
            for slot, line in zip(slots, sums, strict=True):
                for column, total in zip(columns, line, strict=True):
                    target = entry(slot, column)
                    before = builder.load(target, align=8)
                    after = builder.fsub(before, builder.load(total))
                    builder.store(after, target, align=8)

        done = builder.append_basic_block("tile.done")
        shapes = builder.switch(builder.add(builder.mul(n_i, word(8)), n_j), done)
        for height in range(1, TILE_ROWS + 1):
            for width in range(1, TILE_COLUMNS + 1):
                block = builder.append_basic_block(f"tile.{height}x{width}")
                shapes.add_case(word(8 * height + width), block)
                builder.position_at_end(block)
                emit(height, width)
                builder.branch(done)
        builder.position_at_end(done)
        return context.get_dummy_value()

    return types.none(factor, rows, row_slot, geometry), lower
