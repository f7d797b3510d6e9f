"""A numba type for 16 float32 values in vector registers, on which arithmetic is written as on numbers.

Every operation is rounded as IEEE 754 says and none is fused or reordered. So each lane holds exactly what the same
formula gives for one float32, on every processor.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from ..arrays import Floats
from .simd import LANES, REAL, WHOLE, inlined, intrinsic, row_address, splat

Lanes = Any
"""16 values. Beside them, a number stands for 16 of its kind."""


class _LanesType(types.Type):
    pass


_LANES = _LanesType("float32x16")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, REAL))


def _widened(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    return value if kind == _LANES else splat(builder, context.cast(builder, value, kind, types.float32), LANES)


def _define(function: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    """Teach numba a function of two arguments of which at least one is `Lanes`."""
    type_callable(function)(lambda _: lambda a, b: _LANES if _LANES in (a, b) else None)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *(_widened(context, builder, *x) for x in zip(arguments, signature.args, strict=True)))

    for kinds in ((_LanesType, _LanesType), (_LanesType, types.Float), (types.Float, _LanesType)):
        lower_builtin(function, *kinds)(generate)


def _like(value: Any, number: float) -> Any:
    return ir.Constant(value.type, [number] * LANES if value.type == REAL else number)


def _elementwise(emit: Callable[[Any, Any, Any], Any]) -> Callable[[Lanes, Lanes], Lanes]:
    """A function of two arguments that gives `Lanes` if the first is, and otherwise a float32."""

    def define(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            second = _widened(context, builder, arguments[1], types.float32) if a == _LANES else arguments[1]
            return emit(builder, arguments[0], second)

        kind = _LANES if a == _LANES else types.float32
        return kind(kind, types.float32), generate

    return intrinsic(define)


_define(operator.add, lambda builder, a, b: builder.fadd(a, b))
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b))
at_least = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
at_most = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
below = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), _like(a, 1), _like(a, 0)))


@intrinsic
def root(_: Any, value: Any) -> Any:
    """The square root of `Lanes` or of a float32."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, name = arguments[0].type, f"llvm.sqrt.v{LANES}f32" if value == _LANES else "llvm.sqrt.f32"
        sqrt = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name)
        return builder.call(sqrt, arguments)

    return value(value), generate


@intrinsic
def zeros(_: Any) -> Any:
    """`Lanes` of 0."""
    return _LANES(), lambda *_: ir.Constant(REAL, None)


def empty_rows(rows: int) -> Floats:
    """A (rows, 16) float32 array, each row of which is one cache line."""
    memory = np.empty((rows + 1) * LANES, np.float32)
    return memory[-memory.ctypes.data % 64 // 4 :][: rows * LANES].reshape(rows, LANES)


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """A row of a (rows, 16) float32 array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(row_address(context, builder, array, arguments[0], arguments[1], REAL), align=4)

    return _LANES(array, types.int64), generate


@intrinsic
def store(_: Any, array: Any, row: Any, values: Any) -> Any:
    """The inverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], row_address(context, builder, array, arguments[0], arguments[1], REAL), align=4)

    return types.void(array, types.int64, _LANES), generate


@intrinsic
def gaps(_: Any, offsets: Any, shift: Any) -> Any:
    """`int(offset) + shift` in each lane, in 32 bits, so that it overflows into the nearest periodic image."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.sitofp(
            builder.add(builder.fptosi(arguments[0], WHOLE), splat(builder, arguments[1], LANES)), REAL
        )

    return _LANES(_LANES, types.int32), generate


@intrinsic
def least(_: Any, values: Any) -> Any:
    """The least value, in all lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        best = arguments[0]
        for bit in (1, 2, 4, 8):
            other = builder.shuffle_vector(best, best, ir.Constant(WHOLE, [k ^ bit for k in range(LANES)]))
            best = builder.select(builder.fcmp_ordered("<", best, other), best, other)
        return best

    return _LANES(_LANES), generate


@intrinsic
def _times_power_of_two(_: Any, values: Any, exponents: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shifted = builder.shl(builder.fptosi(arguments[1], WHOLE), ir.Constant(WHOLE, [23] * LANES))
        return builder.bitcast(builder.add(builder.bitcast(arguments[0], WHOLE), shifted), REAL)

    return _LANES(_LANES, _LANES), generate


ROUNDER = np.float32(1.5 * 2**23)
"""Adding this to a float32 leaves no bits for a fraction."""
LN2 = float(np.log(2))


@inlined
def exponential(x: Lanes) -> Lanes:
    """exp(x) to the precision of x itself, for x ≤ 0. It is never below exp(−80)."""
    x = at_least(x, -80.0)
    n = x * (1 / LN2) + ROUNDER - ROUNDER
    r = x - n * LN2
    square = r * r
    series = (1.0 + r) + square * ((1 / 2 + r * (1 / 6)) + square * ((1 / 24 + r * (1 / 120)) + square * (1 / 720)))
    return _times_power_of_two(series, n)
