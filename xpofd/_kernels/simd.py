"""Eight-lane vectors for kernels.

LLVM lowers them to whatever the processor has. Arithmetic keeps the lanes apart, so a lane's
result does not depend on its neighbours. Loads and stores are not bounds-checked:
arrays are C-contiguous, indexed flat, and padded with `padded`.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model
from numpy.typing import DTypeLike

from xpofd._arrays import Array
from xpofd._kernels import plain_simd
from xpofd._kernels.jit import COMPILING, inlined

LANES = plain_simd.LANES


def intrinsic(twin: Callable[..., Any]) -> Callable[[Any], Any]:
    """Define an intrinsic, or take its plain twin where nothing is compiled."""
    return lambda definition: extending.intrinsic(definition) if COMPILING else twin


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Vector({dtype})")


@register_model(Vector)
class VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Vector) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, LANES))


MASK = Vector(types.boolean)


@inlined
def padded(count: int) -> int:
    """The next multiple of the vector length."""
    return (count + LANES - 1) // LANES * LANES


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """An array of 8-byte items whose vectors do not straddle cache lines."""
    size = int(np.prod(shape))
    spare = np.empty(size + LANES, dtype)
    start = -spare.ctypes.data // 8 % LANES
    return spare[start : start + size].reshape(shape)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(Vector(array_type.dtype))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


@intrinsic(plain_simd.load)
def load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, *args)
        return builder.load(address, align=8, typ=context.get_value_type(signature.return_type))

    return Vector(array.dtype)(array, types.intp), emit


@intrinsic(plain_simd.store)
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=8)

    return types.void(array, types.intp, Vector(array.dtype)), emit


@intrinsic(plain_simd.splat)
def splat(_: Any, value: Any) -> Any:
    """The same value in every lane."""
    lane = types.unliteral(value)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        blank = context.get_value_type(signature.return_type)(ir.Undefined)
        first = builder.insert_element(blank, args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), LANES)(None))

    return Vector(lane)(lane), emit


@intrinsic(plain_simd.lane)
def lane(_: Any, vector: Any, index: Any) -> Any:
    return vector.dtype(vector, types.intp), lambda c, b, s, args: b.extract_element(*args)


@intrinsic(plain_simd.select)
def select(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    return chosen(MASK, chosen, chosen), lambda c, b, s, args: b.select(*args)


@intrinsic(plain_simd.as_mask)
def as_mask(_: Any, byte: Any) -> Any:
    """One lane for each bit of a byte, the lowest first."""
    bits = ir.VectorType(ir.IntType(1), LANES)
    return MASK(types.uint8), lambda c, b, s, args: b.bitcast(args[0], bits)


@intrinsic(plain_simd.nonzero_lanes)
def nonzero_lanes(_: Any, words: Any) -> Any:
    """One bit for each lane, the lowest first."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        nonzero = builder.icmp_unsigned("!=", args[0], args[0].type(None))
        return builder.zext(builder.bitcast(nonzero, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(words), emit


@intrinsic(plain_simd.lowest_bit)
def lowest_bit(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda c, b, s, args: b.cttz(args[0], cgutils.true_bit)


@intrinsic(plain_simd.bit_count)
def bit_count(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda c, b, s, args: b.ctpop(args[0])


@intrinsic(plain_simd.union)
def union(_: Any, words: Any) -> Any:
    """The bits that any lane has."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [args[0].type])
        name = f"llvm.vector.reduce.or.v{LANES}i64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return types.uint64(words), emit


@intrinsic(plain_simd.multiply_add)
def multiply_add(_: Any, left: Any, right: Any, addend: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(args[0].type, [args[0].type] * 3)
        name = f"llvm.fmuladd.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return left(left, left, left), emit


@inlined
def total(vector: Any) -> float:
    low = (lane(vector, 0) + lane(vector, 1)) + (lane(vector, 2) + lane(vector, 3))
    high = (lane(vector, 4) + lane(vector, 5)) + (lane(vector, 6) + lane(vector, 7))
    return float(low + high)


def _define(operation: Any, emit: Callable[..., Any], result: Vector | None = None) -> None:
    @intrinsic(operation)
    def lanewise(_: Any, left: Any, right: Any) -> Any:
        return (result or left)(left, left), lambda c, builder, s, args: emit(builder, *args)

    def on_vectors(left: Any, right: Any) -> Any:
        def implementation(left: Any, right: Any) -> Any:
            return lanewise(left, right)

        return implementation if isinstance(left, Vector) else None

    extending.overload(operation)(on_vectors)


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)
_define(operator.and_, ir.IRBuilder.and_)
_define(operator.or_, ir.IRBuilder.or_)
_define(operator.xor, ir.IRBuilder.xor)
_define(operator.le, lambda builder, a, b: builder.fcmp_ordered("<=", a, b), MASK)
_define(operator.eq, lambda builder, a, b: builder.fcmp_ordered("==", a, b), MASK)
