"""The factorisation's inner loops: small blocks of dot products, held in registers.

They are written as LLVM IR, a function for each shape of block. Left to itself, LLVM
inlines and unrolls them, and its set-up then costs more than most panels' arithmetic.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from spatial_quantile.sampler.lanes.compilation import has_avx512, intrinsic
from spatial_quantile.sampler.lanes.vectors import call_llvm, doubles

# The sums must stay in registers: AVX-512 has 32 of them, and AVX2 has 16.
TILE_ROWS = 4 if has_avx512() else 3
TILE_COLUMNS = 4

WORD = ir.IntType(64)


@intrinsic
def subtract_products(
    _typing: Any, factor: Any, rows: Any, row_slot: Any, _geometry: Any
) -> Any:
    """Subtract the products of a panel's rows from where they belong.

    The geometry is ``(origin, stride, depth, start, stop, end)``. Row r of the panel
    begins at ``factor[origin + r * stride]``. For c in ``start:stop`` and r in
    ``c:end``, the dot product of the two rows' first `depth` entries comes off
    ``factor[row_slot[rows[r]] + rows[c]]``. Blocks on the diagonal spill into the
    target's upper triangle, which nothing reads.
    """

    def lower(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        origin, stride, depth, start, stop, end = cgutils.unpack_tuple(
            builder, arguments[3]
        )
        values = builder.extract_value(arguments[0], 0)
        row_data = context.make_array(rows)(context, builder, arguments[1]).data
        slot_data = context.make_array(row_slot)(context, builder, arguments[2]).data
        strips = cgutils.for_range_slice(builder, start, stop, WORD(TILE_COLUMNS), WORD)
        with strips as (column, _):
            first = builder.gep(
                values, [builder.add(origin, builder.mul(column, stride))]
            )
            operands = [
                values,
                first,
                builder.gep(row_data, [column]),
                slot_data,
                stride,
                depth,
                builder.sub(end, column),
            ]
            widest = builder.append_basic_block()
            done = builder.append_basic_block()
            switch = builder.switch(builder.sub(stop, column), widest)
            for n_columns in range(1, TILE_COLUMNS + 1):
                block = widest
                if n_columns < TILE_COLUMNS:
                    block = builder.append_basic_block()
                    switch.add_case(WORD(n_columns), block)
                builder.position_at_end(block)
                strip = _strip_function(builder.module, operands, n_columns)
                builder.call(strip, operands)
                builder.branch(done)
            builder.position_at_end(done)
        return context.get_dummy_value()

    geometry = types.UniTuple(types.int64, 6)
    return types.none(factor, rows, row_slot, geometry), lower


def _strip_function(module: Any, operands: list[Any], n_columns: int) -> ir.Function:
    """The function that multiplies a run of rows by the first `n_columns` of them."""
    lanes = operands[0].type.pointee.count
    name = f"spatial_quantile_strip_{lanes}_{n_columns}"
    if name in module.globals:
        return module.globals[name]
    signature = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
    function = ir.Function(module, signature, name)
    function.linkage = "internal"
    function.attributes.add("noinline")
    builder = ir.IRBuilder(function.append_basic_block())
    values, first, rows, row_slot, stride, depth, n_rows = function.args

    def look_up(array: Any, index: Any) -> Any:
        return builder.load(builder.gep(array, [index]))

    targets = [builder.gep(values, [look_up(rows, WORD(c))]) for c in range(n_columns)]
    right = [
        builder.gep(first, [builder.mul(stride, WORD(c))]) for c in range(n_columns)
    ]

    def emit_tile(top: Any, height: int) -> None:
        down = [builder.add(top, WORD(r)) for r in range(height)]
        left = [builder.gep(first, [builder.mul(stride, row)]) for row in down]
        sums = _dot_products(builder, left, right, depth, lanes)
        slots = [look_up(row_slot, look_up(rows, row)) for row in down]
        for slot, line in zip(slots, sums, strict=True):
            for target, total in zip(targets, line, strict=True):
                entry = builder.gep(target, [slot])
                after = builder.fsub(builder.load(entry, align=8), total)
                builder.store(after, entry, align=8)

    left_over = builder.urem(n_rows, WORD(TILE_ROWS))
    whole = builder.sub(n_rows, left_over)
    tiles = cgutils.for_range_slice(builder, WORD(0), whole, WORD(TILE_ROWS), WORD)
    with tiles as (top, _):
        emit_tile(top, TILE_ROWS)
    for height in range(1, TILE_ROWS):
        with builder.if_then(builder.icmp_signed("==", left_over, WORD(height))):
            emit_tile(whole, height)
    builder.ret_void()
    return function


def _dot_products(
    builder: Any, left: list[Any], right: list[Any], depth: Any, lanes: int
) -> list[list[Any]]:
    """IR for every left row times every right row, over a depth of at least 1."""
    before, loop = builder.block, builder.append_basic_block()
    builder.branch(loop)
    builder.position_at_end(loop)
    k = builder.phi(WORD)
    k.add_incoming(WORD(0), before)
    partial = [[builder.phi(doubles(lanes)) for _ in right] for _ in left]

    def entry(row: Any) -> Any:
        return builder.load(builder.gep(row, [k]), align=8)

    left_entries = [entry(row) for row in left]
    sums: list[list[Any]] = [[] for _ in left]
    for c, row in enumerate(right):
        right_entry = entry(row)
        for r, left_entry in enumerate(left_entries):
            total = call_llvm(
                builder, "fmuladd", left_entry, right_entry, partial[r][c]
            )
            partial[r][c].add_incoming(doubles(lanes)(None), before)
            partial[r][c].add_incoming(total, loop)
            sums[r].append(total)
    following = builder.add(k, WORD(1))
    k.add_incoming(following, loop)
    after = builder.append_basic_block()
    branch = builder.cbranch(builder.icmp_signed("<", following, depth), loop, after)
    branch.set_metadata("llvm.loop", _no_unrolling(builder.module))
    builder.position_at_end(after)
    return sums


def _no_unrolling(module: Any) -> Any:
    option = module.add_metadata(
        [ir.MetaDataString(module, "llvm.loop.unroll.disable")]
    )
    # A loop's metadata must begin with itself, which add_metadata cannot express.
    node = ir.values.MDValue(module, [option], str(len(module.metadata)))
    node.operands = (node, option)
    return node
