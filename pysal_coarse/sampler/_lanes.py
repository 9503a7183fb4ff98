"""Eight single-precision numbers in one vector register, for compiled code.

The sampler carries eight columns at once. numba does not vectorise so short a loop, so
this module gives it a type that LLVM maps to the processor's own vectors. Lanes can be
added, subtracted and multiplied, by each other or by a number on the right.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.extending import lower_builtin, models, register_model, type_callable

from .._jit import inlined
from .._typing import Floats

WIDTH = 8
Lanes: TypeAlias = Any

# Callers leave out an intrinsic's first argument, which numba's annotations do not know.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic

_VECTOR, _INDEX = ir.VectorType(ir.FloatType(), WIDTH), ir.IntType(32)
_TABLE = types.Array(types.float32, 2, "C")


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, kind: Any, table: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, table).data
    first = builder.gep(data, [builder.mul(row, row.type(WIDTH))])
    return builder.bitcast(first, _VECTOR.as_pointer())


def _is_table(kind: Any) -> bool:
    return (kind.dtype, kind.ndim, kind.layout) == (_TABLE.dtype, _TABLE.ndim, _TABLE.layout)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, WIDTH)(order))


@intrinsic
def load(typing: Any, table: Any, row: Any) -> Any:
    """Return a row of a contiguous float32 array of shape (n, WIDTH)."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.load(_address(context, builder, table, *given), typ=_VECTOR, align=4)

    return (_LANES(table, types.int64), emit) if _is_table(table) else None


@intrinsic
def store(typing: Any, table: Any, row: Any, lanes: Any) -> Any:
    """Overwrite a row of such an array."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        builder.store(given[2], _address(context, builder, table, *given[:2]), align=4)

    return (types.none(table, types.int64, _LANES), emit) if _is_table(table) else None


@intrinsic
def pack(typing: Any, a: Any, b: Any, c: Any, d: Any, e: Any, f: Any, g: Any, h: Any) -> Any:
    """Return eight numbers as lanes."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        vector = _VECTOR(None)
        for position, number in enumerate(given):
            vector = builder.insert_element(vector, number, _INDEX(position))
        return vector

    return _LANES(*[types.float32] * WIDTH), emit


@intrinsic
def lane(typing: Any, lanes: Any, position: Any) -> Any:
    """Return one of the numbers."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.extract_element(*given)

    return types.float32(_LANES, types.int64), emit


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """Return the sum of the numbers."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        vector = given[0]
        for step in (4, 2, 1):
            partners = _shuffle(builder, vector, [k ^ step for k in range(WIDTH)])
            vector = builder.fadd(vector, partners)
        return builder.extract_element(vector, _INDEX(0))

    return types.float32(_LANES), emit


@intrinsic
def larger(typing: Any, left: Any, right: Any) -> Any:
    """Return the larger number in each lane."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *given), *given)

    return _LANES(_LANES, _LANES), emit


@intrinsic
def at_most(typing: Any, left: Any, right: Any) -> Any:
    """Return an integer whose bit k tells whether lane k is no larger on the left."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<=", *given), ir.IntType(WIDTH))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(_LANES, _LANES), emit


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """Return the position of the lowest bit that is set."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.cttz(given[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @type_callable(operation)
    def typer(context: Any) -> Callable[..., Any]:
        def result(left: Any, right: Any) -> Any:
            known = left == _LANES and (right == _LANES or isinstance(right, types.Number))
            return _LANES if known else None

        return result

    @lower_builtin(operation, _LanesType, _LanesType)
    @lower_builtin(operation, _LanesType, types.Number)
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        left, right = given
        if signature.args[1] != _LANES:
            number = context.cast(builder, right, signature.args[1], types.float32)
            first = builder.insert_element(_VECTOR(None), number, _INDEX(0))
            right = _shuffle(builder, first, [0] * WIDTH)
        return getattr(builder, instruction)(left, right, flags=("contract",))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@inlined
def zeros() -> Lanes:
    """Return lanes of zeros."""
    return pack(0, 0, 0, 0, 0, 0, 0, 0)


@inlined
def filled(number: float) -> Lanes:
    """Return the number in every lane."""
    return pack(number, number, number, number, number, number, number, number)


@inlined
def combine(table: Floats, first: int, by: Lanes) -> Lanes:
    """Return the sum of the eight rows from ``first``, each times its lane of ``by``."""
    result = load(table, first) * lane(by, 0)
    for k in range(1, WIDTH):
        result = result + load(table, first + k) * lane(by, k)
    return result


@inlined
def add_outer(table: Floats, first: int, by: Lanes, lanes: Lanes) -> None:
    """Add ``lanes``, times each lane of ``by``, to the eight rows from ``first``."""
    for k in range(WIDTH):
        store(table, first + k, load(table, first + k) + lanes * lane(by, k))
