"""Eight-lane vectors for kernels.

LLVM lowers them to whatever the processor has. Arithmetic keeps the lanes apart, so a lane's
result does not depend on its neighbours. Loads and stores are not bounds-checked:
arrays are C-contiguous, indexed flat, and padded with `padded`.
"""

import math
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


def padded(count: int) -> int:
    """The next multiple of the vector length."""
    return (count + LANES - 1) // LANES * LANES


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """An array of 8-byte items whose vectors do not straddle cache lines."""
    size = math.prod(shape)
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


def _call(builder: Any, name: str, lanes: str, args: Any) -> Any:
    """One of LLVM's own functions of vectors."""
    kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}{lanes}")
    return builder.call(function, args)


@intrinsic(plain_simd.bit_counts)
def bit_counts(_: Any, words: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        counts = builder.trunc(
            _call(builder, "ctpop", "i64", args), ir.VectorType(ir.IntType(32), LANES)
        )
        return builder.sitofp(counts, context.get_value_type(signature.return_type))

    return Vector(types.float64)(words), emit


@intrinsic(np.sqrt)
def square_roots(_: Any, vector: Any) -> Any:
    return vector(vector), lambda c, b, s, args: _call(b, "sqrt", "f64", args)


@intrinsic(plain_simd.any_bit)
def any_bit(_: Any, words: Any) -> Any:
    """1 if any lane has a bit, else 0."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = builder.bitcast(args[0], ir.IntType(64 * LANES))
        return builder.zext(builder.icmp_unsigned("!=", whole, whole.type(0)), ir.IntType(64))

    return types.int64(words), emit


@intrinsic(plain_simd.multiply_add)
def multiply_add(_: Any, left: Any, right: Any, addend: Any) -> Any:
    return left(left, left, left), lambda c, b, s, args: _call(b, "fmuladd", "f64", args)


@inlined
def total(vector: Any) -> float:
    low = (lane(vector, 0) + lane(vector, 1)) + (lane(vector, 2) + lane(vector, 3))
    high = (lane(vector, 4) + lane(vector, 5)) + (lane(vector, 6) + lane(vector, 7))
    return low + high  # type: ignore[no-any-return]  # float() would be one more to compile


def _define(operation: Any, emit: Callable[..., Any], result: Vector | None = None) -> None:
    """An operator, lane by lane. Unlike an overload, it leaves numba no function to compile."""

    def typer(left: Any, right: Any) -> Any:
        return (result or left) if isinstance(left, Vector) and left == right else None

    extending.type_callable(operation)(lambda context: typer)
    extending.lower_builtin(operation, Vector, Vector)(lambda c, b, s, args: emit(b, *args))


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)
_define(operator.and_, ir.IRBuilder.and_)
_define(operator.or_, ir.IRBuilder.or_)
_define(operator.xor, ir.IRBuilder.xor)
_define(operator.lt, lambda builder, a, b: builder.fcmp_ordered("<", a, b), MASK)
_define(operator.le, lambda builder, a, b: builder.fcmp_ordered("<=", a, b), MASK)
_define(operator.eq, lambda builder, a, b: builder.fcmp_ordered("==", a, b), MASK)
