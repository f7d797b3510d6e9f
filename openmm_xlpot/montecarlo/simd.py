"""Vector (SIMD) instructions for the Monte Carlo neighbour search, which numba would not generate by itself.

They are written in LLVM's portable vector types, and LLVM translates them to whatever the processor has: AVX-512, AVX2,
SSE or NEON. A lane is one element of a vector.

Each function marked `intrinsic` receives the types of its arguments, and its inner `generate` emits the instructions.
Its docstring describes the call from compiled code, which leaves out the first argument.
"""

from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from .jit import intrinsic

VECTOR_WIDTH = 16
"""The number of 32-bit values in a vector. They fill one AVX-512 register, and one cache line."""

CACHE_LINE_BYTES = 64
"""The amount of memory that a processor loads at once."""

INT_VECTOR = ir.VectorType(ir.IntType(32), VECTOR_WIDTH)
"""The LLVM type of 16 int32 values."""

FLOAT_VECTOR = ir.VectorType(ir.FloatType(), VECTOR_WIDTH)
"""The LLVM type of 16 float32 values."""

STENCIL = tuple(product((-1, 0, 1), repeat=3))
"""The steps along x, y and z from a cell of a cubic grid to the 27 cells around it, itself included."""


def align_to_cache_line(memory: np.ndarray) -> np.ndarray:
    """Return the part of a flat array that starts at its first cache-line boundary."""
    return memory[-memory.ctypes.data % CACHE_LINE_BYTES // memory.itemsize :]


def broadcast(builder: Any, value: Any, width: int) -> Any:
    """Emit a vector that has `value` in each of its `width` lanes."""
    single = builder.insert_element(ir.Constant(ir.VectorType(value.type, width), None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(single, single, ir.Constant(ir.VectorType(ir.IntType(32), width), None))


def row_pointer(context: Any, builder: Any, array_type: Any, array: Any, row: Any, vector_type: Any) -> Any:
    """Emit a pointer to a vector of `vector_type` at the start of `array[row]`. The array is 2-D and contiguous."""
    view = context.make_array(array_type)(context, builder, array)
    start = builder.mul(row, builder.extract_value(view.shape, 1))
    return builder.bitcast(builder.gep(view.data, [start]), vector_type.as_pointer())


def _to_bit_mask(builder: Any, flags: Any) -> Any:
    """Emit an int64 whose bit k is lane k of a vector of booleans."""
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), ir.IntType(64))


@intrinsic
def particles_in_range(_: Any, buckets: Any, bucket: Any, x: Any, y: Any, z: Any, radius: Any, factor: Any) -> Any:
    """Return a bit mask of the particles in `buckets[bucket]` that are near a sphere of `radius` at (x, y, z).

    A particle is near if its distance is below `factor` times the sum of the two radii. A bucket of the cell list holds
    16 particles, and begins with four vectors: their x, y, z and radius. Coordinates are 32-bit integers that span the
    box, so a difference overflows into that of the nearest periodic image. An empty lane has a NaN radius, which fails
    the comparison.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        buckets, bucket, x, y, z, radius, factor = arguments
        start = row_pointer(context, builder, signature.args[0], buckets, bucket, INT_VECTOR)

        def load_vector(index: int) -> Any:
            return builder.load(builder.gep(start, [ir.IntType(32)(index)]), align=4)

        squared_distance = None
        for axis, centre in enumerate((x, y, z)):
            difference = builder.sub(load_vector(axis), broadcast(builder, centre, VECTOR_WIDTH))
            delta = builder.sitofp(difference, FLOAT_VECTOR)
            square = builder.fmul(delta, delta)
            squared_distance = square if squared_distance is None else builder.fadd(squared_distance, square)
        radii = builder.bitcast(load_vector(3), FLOAT_VECTOR)
        radius_sum = builder.fadd(radii, broadcast(builder, radius, VECTOR_WIDTH))
        limit = builder.fmul(radius_sum, broadcast(builder, factor, VECTOR_WIDTH))
        return _to_bit_mask(builder, builder.fcmp_ordered("<", squared_distance, builder.fmul(limit, limit)))

    point = (types.int32,) * 3
    return types.int64(buckets, types.int64, *point, types.float32, types.float32), generate


@intrinsic
def cells_in_range(_: Any, x: Any, y: Any, z: Any, distance: Any) -> Any:
    """Return a bit mask of the cells of `STENCIL` that come within `distance` of the point (x, y, z).

    Lengths are in cell widths. The point lies in the central cell, so each coordinate is between 0 and 1.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        width = 32  # the next power of two; the lanes beyond the stencil get an infinite distance
        padding = width - len(STENCIL)
        vector = ir.VectorType(ir.FloatType(), width)
        squared_distance = ir.Constant(vector, [0.0] * len(STENCIL) + [float("inf")] * padding)
        for axis in range(3):
            # The gap to a cell is x for a step of −1, 0 for no step, and 1 − x for a step of +1.
            steps = [cell[axis] for cell in STENCIL] + [0] * padding
            coordinate = broadcast(builder, arguments[axis], width)
            signed = builder.fmul(ir.Constant(vector, [float(step) for step in steps]), coordinate)
            gap = builder.fsub(ir.Constant(vector, [float(step > 0) for step in steps]), signed)
            squared_distance = builder.fadd(squared_distance, builder.fmul(gap, gap))
        limit = broadcast(builder, builder.fmul(arguments[3], arguments[3]), width)
        return _to_bit_mask(builder, builder.fcmp_ordered("<", squared_distance, limit))

    return types.int64(*(types.float32,) * 4), generate


@intrinsic
def lowest_set_bit(_: Any, mask: Any) -> Any:
    """Return the index of the lowest set bit of `mask`, which must not be 0."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return types.int64(types.int64), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to load `array[index]` into the processor's cache, without waiting. An index out of range does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        int32 = ir.IntType(32)
        function_type = ir.FunctionType(ir.VoidType(), [address.type, int32, int32, int32])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        builder.call(function, [address, int32(0), int32(3), int32(1)])  # for reading, into every cache level, as data

    return types.void(array, types.int64), generate
