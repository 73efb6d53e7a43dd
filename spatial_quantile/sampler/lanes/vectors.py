"""Lanes: several chains' values side by side, as one machine vector.

Numba does not vectorise straight-line code, so kernels compute on an explicit LLVM
vector type. Inside a kernel, ``array[i]`` of a `LaneArray` is such a vector, and the
usual operators work on it. LLVM splits it on processors with narrower registers.

No operation mixes lanes or reorders arithmetic. A chain's draws therefore do not depend
on which chains share its vector, nor on the vector's width.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    NativeValue,
    lower_builtin,
    models,
    register_model,
    type_callable,
    unbox,
)
from numpy.typing import NDArray

from spatial_quantile.sampler.lanes.compilation import intrinsic

# For annotations only: these values exist in compiled code alone.
Vector: TypeAlias = Any
Mask: TypeAlias = Any

CACHE_LINE = 64


class LaneArray:
    """A ``(length, width)`` array of doubles that kernels index by row."""

    def __init__(self, values: NDArray[np.float64]) -> None:
        self.values = values
        self.width = values.shape[1]
        self.address = values.ctypes.data
        # Numba's dispatcher looks for this name before its slow type inference.
        self._numba_type_ = LaneArrayType(self.width)

    @classmethod
    def full(cls, length: int, width: int, value: Any = 0.0) -> "LaneArray":
        """Allocate an array whose rows never straddle two cache lines."""
        buffer = np.empty(length * width + CACHE_LINE // 8)
        start = -buffer.ctypes.data % CACHE_LINE // 8
        values = buffer[start : start + length * width].reshape(length, width)
        values[:] = value
        return cls(values)

    def rows(self, start: int, stop: int) -> "LaneArray":
        """A view of some rows."""
        return LaneArray(self.values[start:stop])

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, row: Any) -> Vector:
        return self.values[row]

    def __setitem__(self, row: Any, value: Vector) -> None:
        self.values[row] = value


class VectorType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Vector{width}")


class MaskType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Mask{width}")


class LaneArrayType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"LaneArray{width}")


def doubles(width: int) -> ir.VectorType:
    return ir.VectorType(ir.DoubleType(), width)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, doubles(kind.width))


@register_model(MaskType)
class _MaskModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: MaskType) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.IntType(1), kind.width))


@register_model(LaneArrayType)
class _LaneArrayModel(models.StructModel):
    def __init__(self, manager: Any, kind: LaneArrayType) -> None:
        members = [("rows", types.CPointer(VectorType(kind.width))), ("n", types.intp)]
        super().__init__(manager, kind, members)


@unbox(LaneArrayType)
def _unbox_lane_array(kind: LaneArrayType, array: Any, c: Any) -> NativeValue:
    native = cgutils.create_struct_proxy(kind)(c.context, c.builder)
    address = c.pyapi.object_getattr_string(array, "address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    native.rows = c.builder.bitcast(pointer, doubles(kind.width).as_pointer())
    length = c.pyapi.call_method(array, "__len__")
    native.n = c.pyapi.number_as_ssize_t(length)
    c.pyapi.decref(length)
    return NativeValue(native._getvalue())


def row_pointer(builder: Any, array: Any, row: Any) -> Any:
    """IR for the address of a row of a lane array."""
    return builder.gep(builder.extract_value(array, 0), [row], inbounds=True)


def call_llvm(builder: Any, name: str, *operands: Any) -> Any:
    """IR that calls an elementwise LLVM intrinsic on vectors of doubles."""
    vector = operands[0].type
    function = cgutils.get_or_insert_function(
        builder.module,
        ir.FunctionType(vector, [vector] * len(operands)),
        f"llvm.{name}.v{vector.count}f64",
    )
    return builder.call(function, operands)


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, width: int) -> Any:
    if isinstance(kind, VectorType | MaskType):
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(doubles(width)(None), scalar, ir.IntType(32)(0))
    all_first = ir.VectorType(ir.IntType(32), width)(None)
    return builder.shuffle_vector(first, first, all_first)


def _width(*kinds: Any) -> int:
    return max(getattr(kind, "width", 0) for kind in kinds)


def _broadcasting(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Turn ``emit(builder, *vectors)`` into a lowering that takes scalars too."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        width = _width(*signature.args)
        operands = [
            _broadcast(context, builder, value, kind, width)
            for value, kind in zip(arguments, signature.args, strict=True)
        ]
        return emit(builder, *operands)

    return lower


def _define_binary(
    functions: list[Any], emit: Callable[..., Any], takes: type, gives: type
) -> None:
    def typer(left: Any, right: Any) -> Any:
        kinds = (left, right)
        if any(isinstance(kind, takes) for kind in kinds) and all(
            isinstance(kind, takes | types.Number) for kind in kinds
        ):
            return gives(_width(left, right))
        return None

    for function in functions:
        type_callable(function)(lambda _context: typer)
        for pair in (takes, takes), (takes, types.Number), (types.Number, takes):
            lower_builtin(function, *pair)(_broadcasting(emit))


def _define_unary(function: Any, emit: Callable[..., Any], takes: type) -> None:
    def typer(kind: Any) -> Any:
        return kind if isinstance(kind, takes) else None

    type_callable(function)(lambda _context: typer)
    lower_builtin(function, takes)(_broadcasting(emit))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


def _define_operators() -> None:
    build, op = ir.IRBuilder, operator
    _define_binary([op.add, op.iadd], build.fadd, VectorType, VectorType)
    _define_binary([op.sub, op.isub], build.fsub, VectorType, VectorType)
    _define_binary([op.mul, op.imul], build.fmul, VectorType, VectorType)
    _define_binary([op.truediv, op.itruediv], build.fdiv, VectorType, VectorType)
    _define_binary([op.and_, op.iand], build.and_, MaskType, MaskType)
    _define_binary([op.or_, op.ior], build.or_, MaskType, MaskType)
    symbols = {op.lt: "<", op.le: "<=", op.gt: ">", op.ge: ">=", op.eq: "=="}
    for function, symbol in symbols.items():
        _define_binary([function], _comparison(symbol), VectorType, MaskType)
    _define_unary(op.neg, build.fneg, VectorType)
    _define_unary(op.invert, build.not_, MaskType)
    _define_unary(abs, lambda builder, x: call_llvm(builder, "fabs", x), VectorType)


_define_operators()


@type_callable(operator.getitem)
def _type_getitem(_context: Any) -> Any:
    def typer(array: Any, row: Any) -> Any:
        if isinstance(array, LaneArrayType) and isinstance(row, types.Integer):
            return VectorType(array.width)
        return None

    return typer


@lower_builtin(operator.getitem, LaneArrayType, types.Integer)
def _getitem(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.load(row_pointer(builder, arguments[0], row), align=8)


@type_callable(operator.setitem)
def _type_setitem(_context: Any) -> Any:
    def typer(array: Any, row: Any, _value: Any) -> Any:
        if isinstance(array, LaneArrayType) and isinstance(row, types.Integer):
            return types.none
        return None

    return typer


@lower_builtin(operator.setitem, LaneArrayType, types.Integer, types.Any)
def _setitem(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array, row_kind, value_kind = signature.args
    row = context.cast(builder, arguments[1], row_kind, types.intp)
    value = _broadcast(context, builder, arguments[2], value_kind, array.width)
    builder.store(value, row_pointer(builder, arguments[0], row), align=8)
    return context.get_dummy_value()


@type_callable(len)
def _type_len(_context: Any) -> Any:
    return lambda array: types.intp if isinstance(array, LaneArrayType) else None


@lower_builtin(len, LaneArrayType)
def _len(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


@intrinsic
def splat(_typing: Any, value: Any, like: Any) -> Any:
    """A scalar in every lane of a vector as wide as `like`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _broadcast(context, builder, arguments[0], signature.args[0], like.width)

    return VectorType(like.width)(value, like), lower


@intrinsic
def sqrt(_typing: Any, x: Any) -> Any:
    return x(x), _broadcasting(lambda builder, x: call_llvm(builder, "sqrt", x))


@intrinsic
def fma(_typing: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c``, fused where the processor can."""
    lower = _broadcasting(lambda builder, *abc: call_llvm(builder, "fmuladd", *abc))
    return VectorType(_width(a, b, c))(a, b, c), lower


@intrinsic
def where(_typing: Any, mask: Any, yes: Any, no: Any) -> Any:
    return VectorType(mask.width)(mask, yes, no), _broadcasting(ir.IRBuilder.select)


def _picking(symbol: str) -> Callable[..., Any]:
    return _broadcasting(
        lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)
    )


@intrinsic
def maximum(_typing: Any, a: Any, b: Any) -> Any:
    """The larger in each lane; `b` where `a` is NaN."""
    return VectorType(_width(a, b))(a, b), _picking(">")


@intrinsic
def minimum(_typing: Any, a: Any, b: Any) -> Any:
    """The smaller in each lane; `b` where `a` is NaN."""
    return VectorType(_width(a, b))(a, b), _picking("<")


@intrinsic
def any_lane(_typing: Any, mask: Any) -> Any:
    def lower(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], ir.IntType(mask.width))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), lower
