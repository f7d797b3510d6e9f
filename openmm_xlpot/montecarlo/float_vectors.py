"""A numba type for a SIMD vector of 16 float32 values, which supports +, − and × in compiled code.

The local Monte Carlo move uses it to evaluate the potential at 16 trial points at once. A lane is one element of a
vector. Every operation is rounded as IEEE 754 says, and none is fused or reordered. So each lane holds exactly what the
same formula gives for a single float32, on every processor.

Each function marked `intrinsic` receives the types of its arguments, and its inner `generate` emits LLVM instructions.
Its docstring describes the call from compiled code, which leaves out the first argument.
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
from .jit import inlined, intrinsic
from .simd import FLOAT_VECTOR, INT_VECTOR, VECTOR_WIDTH, align_to_cache_line, broadcast, row_pointer

Vector = Any
"""The annotation for 16 float32 values. A number that is combined with a vector applies to every lane."""

Emitter = Callable[[Any, Any, Any], Any]
"""A function that takes an LLVM builder and two operands, and emits an operation on them."""

ROUNDING_SHIFT = np.float32(1.5 * 2**23)
"""Adding this to a float32 leaves no bits for a fraction, so adding and subtracting it rounds to a whole number."""

MANTISSA_BITS = 23
"""The number of bits of a float32 that lie below its exponent."""

LN2 = float(np.log(2))
"""The natural logarithm of 2."""


class _VectorType(types.Type):
    """numba's type of a `Vector`."""


_VECTOR = _VectorType("float32x16")
register_model(_VectorType)(lambda manager, numba_type: models.PrimitiveModel(manager, numba_type, FLOAT_VECTOR))


def _as_vector(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    """Return a vector unchanged, or emit a vector that has a number in every lane."""
    if numba_type == _VECTOR:
        return value
    return broadcast(builder, context.cast(builder, value, numba_type, types.float32), VECTOR_WIDTH)


def _overload_operator(function: Any, emit: Emitter) -> None:
    """Teach numba a binary operator for two vectors, and for a vector and a number in either order."""
    type_callable(function)(lambda _: lambda a, b: _VECTOR if _VECTOR in (a, b) else None)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a = _as_vector(context, builder, arguments[0], signature.args[0])
        b = _as_vector(context, builder, arguments[1], signature.args[1])
        return emit(builder, a, b)

    for operand_types in ((_VectorType, _VectorType), (_VectorType, types.Float), (types.Float, _VectorType)):
        lower_builtin(function, *operand_types)(generate)


_overload_operator(operator.add, lambda builder, a, b: builder.fadd(a, b))
_overload_operator(operator.sub, lambda builder, a, b: builder.fsub(a, b))
_overload_operator(operator.mul, lambda builder, a, b: builder.fmul(a, b))


def _elementwise(emit: Emitter) -> Callable[[Vector, float], Vector]:
    """Turn an emitter into an intrinsic f(a, b), where b is a number and a is either a vector or a float32.

    The result has the type of a. So one formula can serve for one distance and for 16.
    """

    def define(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            second = _as_vector(context, builder, arguments[1], types.float32) if a == _VECTOR else arguments[1]
            return emit(builder, arguments[0], second)

        result_type = _VECTOR if a == _VECTOR else types.float32
        return result_type(result_type, types.float32), generate

    return intrinsic(define)


def _constant_like(value: Any, number: float) -> Any:
    return ir.Constant(value.type, [number] * VECTOR_WIDTH if value.type == FLOAT_VECTOR else number)


def _emit_is_less(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), _constant_like(a, 1), _constant_like(a, 0))


maximum = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
"""`maximum(a, b)` is the larger of a and the number b, in each lane."""

minimum = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
"""`minimum(a, b)` is the smaller of a and the number b, in each lane."""

is_less = _elementwise(_emit_is_less)
"""`is_less(a, b)` is 1.0 in each lane where a is below the number b, and 0.0 in the others."""


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    """Return the square root of a float32, or of each lane of a vector."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name = f"llvm.sqrt.v{VECTOR_WIDTH}f32" if value == _VECTOR else "llvm.sqrt.f32"
        function_type = ir.FunctionType(arguments[0].type, [arguments[0].type])
        return builder.call(cgutils.get_or_insert_function(builder.module, function_type, name), arguments)

    return value(value), generate  # numba's signature: the result has the type of the argument


@intrinsic
def zero_vector(_: Any) -> Any:
    """Return a vector with 0 in every lane."""
    return _VECTOR(), lambda *_: ir.Constant(FLOAT_VECTOR, None)


def empty_vectors(count: int) -> Floats:
    """Return an uninitialised (count, 16) float32 array for `load` and `store`. Each row is one cache line."""
    memory = np.empty((count + 1) * VECTOR_WIDTH, np.float32)
    return align_to_cache_line(memory)[: count * VECTOR_WIDTH].reshape(count, VECTOR_WIDTH)


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """Return `array[row]` as a vector. The array is float32, with 16 columns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(row_pointer(context, builder, array, arguments[0], arguments[1], FLOAT_VECTOR), align=4)

    return _VECTOR(array, types.int64), generate


@intrinsic
def store(_: Any, array: Any, row: Any, values: Any) -> Any:
    """Write the vector `values` to `array[row]`. The array is float32, with 16 columns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = row_pointer(context, builder, array, arguments[0], arguments[1], FLOAT_VECTOR)
        builder.store(arguments[2], pointer, align=4)

    return types.void(array, types.int64, _VECTOR), generate


@intrinsic
def add_with_wraparound(_: Any, offsets: Any, shift: Any) -> Any:
    """Return the vector of `int(offset) + shift`, added as 32-bit integers.

    The edge of the box is 2³² in the kernel's coordinates, so the overflow of the sum is the minimum-image convention.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wrapped_sum = builder.add(
            builder.fptosi(arguments[0], INT_VECTOR), broadcast(builder, arguments[1], VECTOR_WIDTH)
        )
        return builder.sitofp(wrapped_sum, FLOAT_VECTOR)

    return _VECTOR(_VECTOR, types.int32), generate


@intrinsic
def horizontal_minimum(_: Any, values: Any) -> Any:
    """Return a vector that has the smallest of the 16 `values` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        smallest = arguments[0]
        for bit in (1, 2, 4, 8):  # compare each lane with the one whose index differs in this bit
            partners = ir.Constant(INT_VECTOR, [lane ^ bit for lane in range(VECTOR_WIDTH)])
            other = builder.shuffle_vector(smallest, smallest, partners)
            smallest = builder.select(builder.fcmp_ordered("<", smallest, other), smallest, other)
        return smallest

    return _VECTOR(_VECTOR), generate


@intrinsic
def _ldexp(_: Any, values: Any, exponents: Any) -> Any:
    """Return `values` times 2 to the whole `exponents`, by adding them to the exponent bits of each float."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole = builder.fptosi(arguments[1], INT_VECTOR)
        shifted = builder.shl(whole, ir.Constant(INT_VECTOR, [MANTISSA_BITS] * VECTOR_WIDTH))
        return builder.bitcast(builder.add(builder.bitcast(arguments[0], INT_VECTOR), shifted), FLOAT_VECTOR)

    return _VECTOR(_VECTOR, _VECTOR), generate


@inlined
def exp(x: Vector) -> Vector:
    """Return exp(x) for x ≤ 0, to the precision of x itself. It is never below exp(−80), so it cannot underflow.

    With x = n ln 2 + r and a whole n, exp(x) is 2ⁿ exp(r), and r is small enough for a Taylor series of sixth order.
    """
    x = maximum(x, -80.0)
    n = x * (1 / LN2) + ROUNDING_SHIFT - ROUNDING_SHIFT
    r = x - n * LN2
    square = r * r
    series = (1.0 + r) + square * ((1 / 2 + r * (1 / 6)) + square * ((1 / 24 + r * (1 / 120)) + square * (1 / 720)))
    return _ldexp(series, n)
