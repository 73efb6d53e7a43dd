"""Logarithm, exponential, the unit circle and the gamma function on lanes.

LLVM would call the C library once a lane. The first three are truncated Taylor series
after the usual range reductions, accurate to a few units in the last place.
"""

import math
from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types

from spatial_quantile.sampler.lanes.compilation import inline, intrinsic
from spatial_quantile.sampler.lanes.vectors import (
    Vector,
    call_llvm,
    fma,
    maximum,
    minimum,
)

LOG_2 = math.log(2)
LOG_2_REMAINDER = 2.3190468138462996e-17
MANTISSA_BITS = 52
BITS_OF_ONE = 0x3FF0000000000000
BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
BITS_OF_2_TO_52 = 0x4330000000000000
# Adding this rounds to a whole number and leaves that number in the lowest bits.
ROUNDER = 1.5 * 2.0**52
# Stirling's series is used from this far above 0, where it is good to 10 digits.
STIRLING_FROM = 8


def words(width: int, value: int) -> ir.Constant:
    """IR for a 64-bit integer in every lane."""
    return ir.Constant(ir.VectorType(ir.IntType(64), width), [value] * width)


def _polynomial(coefficients: Sequence[float]) -> Any:
    """An intrinsic for the polynomial with these coefficients, lowest power first."""

    def lower(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        # Estrin's scheme: a tree of products has less latency than Horner's chain.
        (power,) = arguments
        terms = [power.type([value] * power.type.count) for value in coefficients]
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            odd_one = terms[-1:] if len(terms) % 2 else []
            terms = [call_llvm(builder, "fmuladd", b, power, a) for a, b in pairs]
            terms += odd_one
            power = builder.fmul(power, power)
        return terms[0]

    return intrinsic(lambda _typing, x: (x(x), lower))


_atanh_series = _polynomial([2 / (2 * k + 1) for k in range(10)])
_exp_series = _polynomial([1 / math.factorial(k) for k in range(13)])
_sin_series = _polynomial([(-1) ** k / math.factorial(2 * k + 1) for k in range(8)])
_cos_series = _polynomial([(-1) ** k / math.factorial(2 * k) for k in range(9)])


@intrinsic
def _split(_typing: Any, x: Any) -> Any:
    """Write x as ``mantissa * 2**exponent``, the mantissa between √½ and √2."""
    width = x.width

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0].type
        bits = builder.bitcast(arguments[0], words(width, 0).type)
        shifted = builder.add(bits, words(width, BITS_OF_ONE - BITS_OF_ROOT_HALF))
        fraction = builder.and_(shifted, words(width, 2**MANTISSA_BITS - 1))
        mantissa = builder.add(fraction, words(width, BITS_OF_ROOT_HALF))
        # Converting through the bits, as only AVX-512 converts 64-bit integers.
        biased = builder.lshr(shifted, words(width, MANTISSA_BITS))
        biased = builder.bitcast(
            builder.or_(biased, words(width, BITS_OF_2_TO_52)), vector
        )
        exponent = builder.fsub(biased, vector([2.0**52 + 1023] * width))
        parts = [builder.bitcast(mantissa, vector), exponent]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(x, 2)(x), lower


@intrinsic
def _power_of_two(_typing: Any, rounded: Any) -> Any:
    """``2**k``, given ``k + ROUNDER``."""
    width = rounded.width

    def lower(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], words(width, 0).type)
        bits = builder.shl(bits, words(width, MANTISSA_BITS))
        bits = builder.add(bits, words(width, BITS_OF_ONE))
        return builder.bitcast(bits, arguments[0].type)

    return rounded(rounded), lower


@inline
def log(x: Vector) -> Vector:
    """The logarithm of a positive, normal number."""
    mantissa, exponent = _split(x)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return fma(exponent, LOG_2, ratio * _atanh_series(ratio * ratio))


@inline
def log1p(x: Vector) -> Vector:
    """``log(1 + x)`` for x from 0 up, to full precision however small x is."""
    rounded = 1.0 + x
    return log(rounded) + (x - (rounded - 1.0)) / rounded


@inline
def exp(x: Vector) -> Vector:
    """The exponential, held within e^±500 so that no slow subnormal follows from it."""
    x = minimum(maximum(x, -500.0), 500.0)
    rounded = fma(x, 1 / LOG_2, ROUNDER)
    whole = rounded - ROUNDER
    rest = fma(whole, -LOG_2_REMAINDER, fma(whole, -LOG_2, x))
    return _exp_series(rest) * _power_of_two(rounded)


@inline
def circle(turn: Vector) -> tuple[Vector, Vector]:
    """Cosine and sine of ``2π(turn - ½)``, for `turn` between 0 and 1."""
    quarter = (turn - 0.5) * (math.pi / 2)
    square = quarter * quarter
    cos, sin = _cos_series(square), quarter * _sin_series(square)
    cos, sin = (cos - sin) * (cos + sin), 2.0 * cos * sin
    return (cos - sin) * (cos + sin), 2.0 * cos * sin


@inline
def stirling_remainder(x: Vector) -> Vector:
    """What Stirling's formula lacks of ``log Γ(x)``, for x from `STIRLING_FROM` up."""
    inverse = 1.0 / x
    square = inverse * inverse
    series = 1 / 360 - square * (1 / 1260 - square * (1 / 1680))
    return (1 / 12 - square * series) * inverse
