"""The few operations that numba cannot vectorise by itself, written in LLVM's portable vector types.

LLVM lowers them to whatever the processor has: AVX-512, AVX2, SSE or NEON.
"""

from collections.abc import Callable
from itertools import product
from typing import Any, cast

import numba.extending
from llvmlite import ir
from numba import types
from numba.core import cgutils, cpu

from ..compiling import Function, cached

LANES = 16
"""Particles in one block, all tested at once."""

WHOLE, REAL = ir.VectorType(ir.IntType(32), LANES), ir.VectorType(ir.FloatType(), LANES)

AROUND = tuple(product((-1, 0, 1), repeat=3))
"""The 27 cells around and including a cell, in the order of `cells_in_reach`'s bits."""


def _if_offered(**options: Any) -> dict[str, Any]:
    """Those of numba's undocumented options that this release of it has. They change only the speed."""
    return {name: value for name, value in options.items() if hasattr(getattr(cpu, "CPUTargetOptions", None), name)}


_OPTIONS = {"error_model": "numpy", **_if_offered(_nrt=False)}
"""The move loop never allocates, so it can do without numba's reference counts."""
_INLINED = _OPTIONS | _if_offered(forceinline=True, no_cpython_wrapper=True)


def compiled(function: Function) -> Function:
    """Compile an entry to the move loop. It is cached on disk, and runs beside other threads."""
    return cached(function, **_OPTIONS)


def inlined(function: Function) -> Function:
    """Compile a part of the move loop."""
    return cast("Function", numba.njit(function, **_INLINED))


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """numba's own, typed as the compiled code calls it: without the first argument."""
    return numba.extending.intrinsic(function)


def splat(builder: Any, value: Any, lanes: int) -> Any:
    """A vector with one value in all lanes."""
    single = builder.insert_element(ir.Constant(ir.VectorType(value.type, lanes), None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(single, single, ir.Constant(ir.VectorType(ir.IntType(32), lanes), None))


def row_address(context: Any, builder: Any, kind: Any, array: Any, row: Any, vector: Any) -> Any:
    """A pointer to `vector` at `array[row]`, for a contiguous array of two axes whose numba type is `kind`."""
    view = context.make_array(kind)(context, builder, array)
    first = builder.mul(row, builder.extract_value(view.shape, 1))
    return builder.bitcast(builder.gep(view.data, [first]), vector.as_pointer())


def _bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), ir.IntType(64))


@intrinsic
def block_hits(_: Any, blocks: Any, block: Any, x: Any, y: Any, z: Any, radius: Any, factor: Any) -> Any:
    """One bit for each particle of `blocks[block]` closer to (x, y, z) than `factor` times the sum of the two radii.

    Coordinates are 32-bit integers that span the box, so a difference overflows into the nearest periodic image by
    itself. An empty lane has a NaN radius, which fails the comparison.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        blocks, block, x, y, z, radius, factor = arguments
        first = row_address(context, builder, signature.args[0], blocks, block, WHOLE)

        def load(field: int) -> Any:
            return builder.load(builder.gep(first, [ir.IntType(32)(field)]), align=4)

        square = None
        for axis, centre in enumerate((x, y, z)):
            delta = builder.sitofp(builder.sub(load(axis), splat(builder, centre, LANES)), REAL)
            term = builder.fmul(delta, delta)
            square = term if square is None else builder.fadd(square, term)
        contact = builder.fadd(builder.bitcast(load(3), REAL), splat(builder, radius, LANES))
        limit = builder.fmul(contact, splat(builder, factor, LANES))
        return _bits(builder, builder.fcmp_ordered("<", square, builder.fmul(limit, limit)))

    point = (types.int32,) * 3
    return types.int64(blocks, types.int64, *point, types.float32, types.float32), generate


@intrinsic
def cells_in_reach(_: Any, x: Any, y: Any, z: Any, reach: Any) -> Any:
    """One bit for each cell of `AROUND` that lies within `reach` of the point (x, y, z) of the unit cell."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real = ir.VectorType(ir.FloatType(), 32)
        square = ir.Constant(real, [0.0] * 27 + [float("inf")] * 5)
        for axis in range(3):
            offsets = [cell[axis] for cell in AROUND] + [0] * 5
            slope = builder.fmul(ir.Constant(real, [float(o) for o in offsets]), splat(builder, arguments[axis], 32))
            gap = builder.fsub(ir.Constant(real, [float(o > 0) for o in offsets]), slope)  # x, 0 or 1 − x
            square = builder.fadd(square, builder.fmul(gap, gap))
        limit = splat(builder, builder.fmul(arguments[3], arguments[3]), 32)
        return _bits(builder, builder.fcmp_ordered("<", square, limit))

    return types.int64(*(types.float32,) * 4), generate


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The place of the lowest set bit."""
    return types.int64(types.int64), lambda _, builder, __, arguments: builder.cttz(arguments[0], ir.IntType(1)(1))


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring `array[index]` into the cache, and do not wait for it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address, word = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer()), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, word(0), word(3), word(1)])  # to read, into every level, data

    return types.void(array, types.int64), generate
