"""Rows of an array as single values in the processor's vector registers, for compiled code.

numba vectorises only long loops, so this module gives it a type that LLVM maps to the
processor's own vectors. A ``Vector`` can be added to, reduced by and multiplied by another,
or a number on its right. Arrays are C-contiguous, with one vector in each row.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import config, extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

Vector: TypeAlias = Any
_INDEX = ir.IntType(32)
_CACHE_LINE = 64  # bytes
# For each byte, the positions of its set bits, and then those of the others.
_SET_BITS = np.argsort(~np.arange(256)[:, None] >> np.arange(8) & 1, kind="stable").astype(np.int32)


class _VectorType(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Vector({dtype}, {width})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        number = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(number, kind.width))


def _intrinsic(plain: Callable[..., Any]) -> Callable[[Any], Callable[..., Any]]:
    """Declare an operation. ``plain`` says what it means, and runs if the compiler is off."""
    return lambda typer: plain if getattr(config, "DISABLE_JIT") else extending.intrinsic(typer)  # noqa: B009


def _address(context: Any, builder: Any, kind: Any, vector: Any, table: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, table).data
    return builder.gep(builder.bitcast(data, context.get_value_type(vector).as_pointer()), [row])


def _holds(table: Any, vector: _VectorType) -> bool:
    return (table.dtype, table.ndim, table.layout) == (vector.dtype, 2, "C")


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(order))(order))


def _broadcast(context: Any, builder: Any, number: Any, kind: Any, vector: _VectorType) -> Any:
    number = context.cast(builder, number, kind, vector.dtype)
    first = builder.insert_element(context.get_value_type(vector)(None), number, _INDEX(0))
    return _shuffle(builder, first, [0] * vector.width)


def vectors_of(dtype: str, width: int) -> tuple[Callable[..., Vector], Callable[..., Vector]]:
    """Return ``load(table, row)`` and ``filled(number)``, which make vectors of this kind."""
    vector = _VectorType(getattr(types, dtype), width)

    @_intrinsic(lambda table, row: table[row].copy())
    def load(typing: Any, table: Any, row: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            return builder.load(_address(context, builder, table, vector, *given), align=4)

        return (vector(table, types.int64), emit) if _holds(table, vector) else None

    @_intrinsic(lambda number: np.full(width, number, dtype))
    def filled(typing: Any, number: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            return _broadcast(context, builder, given[0], number, vector)

        return vector(number), emit

    return load, filled


def aligned_zeros(rows: int, width: int, dtype: type) -> Any:
    """Return a table that starts on a cache line, so that no row is split between two."""
    size = rows * width * np.dtype(dtype).itemsize
    room = np.zeros(size + _CACHE_LINE, np.uint8)
    first = -room.ctypes.data % _CACHE_LINE
    return room[first : first + size].view(dtype).reshape(rows, width)


@_intrinsic(operator.setitem)
def store(typing: Any, table: Any, row: Any, vector: Any) -> Any:
    """Overwrite a row of an array."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        builder.store(given[2], _address(context, builder, table, vector, *given[:2]), align=4)

    return (types.none(table, types.int64, vector), emit) if _holds(table, vector) else None


@_intrinsic(operator.getitem)
def element(typing: Any, vector: Any, position: Any) -> Any:
    """Return one of the numbers."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.extract_element(*given)

    return vector.dtype(vector, types.int64), emit


@_intrinsic(lambda vector, at, number: np.where(np.arange(vector.size) == at, number, vector))
def with_element(typing: Any, vector: Any, position: Any, number: Any) -> Any:
    """Return the vector with one number replaced."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.insert_element(given[0], given[2], given[1])

    return vector(vector, types.int64, vector.dtype), emit


@_intrinsic(np.sum)
def total(typing: Any, vector: Any) -> Any:
    """Return the sum of the numbers, of which there must be a power of two."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        sums, step = given[0], vector.width
        while step := step // 2:
            partners = _shuffle(builder, sums, [k ^ step for k in range(vector.width)])
            sums = builder.fadd(sums, partners)
        return builder.extract_element(sums, _INDEX(0))

    return vector.dtype(vector), emit


@_intrinsic(np.maximum)
def larger(typing: Any, left: Any, right: Any) -> Any:
    """Return the larger number at each position."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *given), *given)

    return left(left, left), emit


@_intrinsic(lambda left, right: sum(1 << int(k) for k in np.flatnonzero(left <= right)))
def at_most(typing: Any, left: Any, right: Any) -> Any:
    """Return an integer whose bit k tells whether number k is no larger on the left."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<=", *given), ir.IntType(left.width))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(left, left), emit


def _append_plainly(items: Any, end: int, first: int, bits: int) -> int:
    positions = _SET_BITS[bits, : int(bits).bit_count()]
    items[end : end + positions.size] = first + positions
    return end + positions.size


@_intrinsic(_append_plainly)
def append_set_bits(typing: Any, items: Any, end: Any, first: Any, bits: Any) -> Any:
    """Write ``first`` plus the position of each set bit of a byte at ``end``; return the new end.

    It writes eight items whatever the count, which spares the branches.
    """

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        kind, vector = types.Array(types.int32, 2, "C"), _VectorType(types.int32, 8)
        table = context.make_constant_array(builder, kind, _SET_BITS)
        positions = builder.load(_address(context, builder, kind, vector, table, given[3]), align=4)
        found = builder.add(positions, _broadcast(context, builder, given[2], types.int64, vector))
        data = context.make_array(items)(context, builder, given[0]).data
        address = builder.gep(data, [given[1]])
        builder.store(found, builder.bitcast(address, found.type.as_pointer()), align=4)
        return builder.add(given[1], builder.ctpop(given[3]))

    fits = items == types.Array(types.int32, 1, "C")
    return (types.int64(items, types.int64, types.int64, types.int64), emit) if fits else None


@_intrinsic(lambda table, row: None)
def prefetch(typing: Any, table: Any, row: Any) -> Any:
    """Start to bring the beginning of a row of any array into the cache, without waiting."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        array = context.make_array(table)(context, builder, given[0])
        offset = builder.mul(given[1], builder.extract_value(array.strides, 0))
        address = cgutils.pointer_add(builder, array.data, offset, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch")
        builder.call(function, [address, _INDEX(0), _INDEX(3), _INDEX(1)])  # read, keep, data

    return types.none(table, types.int64), emit


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @type_callable(operation)
    def typer(context: Any) -> Callable[..., Any]:
        def result(left: Any, right: Any) -> Any:
            fits = right == left or isinstance(right, types.Number)
            return left if isinstance(left, _VectorType) and fits else None

        return result

    @lower_builtin(operation, _VectorType, _VectorType)
    @lower_builtin(operation, _VectorType, types.Number)
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        (left, right), (vector, kind) = given, signature.args
        if kind != vector:
            right = _broadcast(context, builder, right, kind, vector)
        return getattr(builder, instruction)(left, right, flags=("contract",))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
