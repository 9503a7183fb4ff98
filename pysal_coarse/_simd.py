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
