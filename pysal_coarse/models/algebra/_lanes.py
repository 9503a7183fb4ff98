"""Rows of an array as single values in the processor's vector registers.

A sparse product or factorisation spends its time on finding entries, so doing it for
several vectors at once costs little more than for one. numba vectorises only long
loops, hence these four operations. Their Python bodies say what they mean, and run
when the compiler is switched off. Arrays are C-contiguous, with ``WIDTH`` columns.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from ..._typing import Floats

#: Single precision serves random probes, and double precision factorisations.
WIDTH = {"float32": 32, "float64": 4}


def zeros(like: Floats) -> Any:
    """Return a row of zeros."""
    return np.zeros_like(like[0])


def load(array: Floats, row: int) -> Any:
    """Return a row."""
    return array[row].copy()


def store(array: Floats, row: int, values: Any) -> None:
    """Overwrite a row."""
    array[row] = values


def multiply_add(scale: Any, values: Any, total: Any) -> Any:
    """Return ``scale * values + total``; the scale is a number or a row."""
    return scale * values + total


class _Row(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Row({dtype})")


@register_model(_Row)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, row: _Row) -> None:
        number = manager.lookup(row.dtype).get_value_type()
        super().__init__(manager, row, ir.VectorType(number, WIDTH[row.dtype.name]))


def _row_of(array: Any) -> _Row | None:
    return _Row(array.dtype) if array.ndim == 2 and array.layout == "C" else None


type_callable(zeros)(lambda _: lambda like: _row_of(like))
type_callable(load)(lambda _: lambda array, row: _row_of(array))
type_callable(store)(lambda _: lambda array, row, values: types.none)
type_callable(multiply_add)(lambda _: lambda scale, values, total: total)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array, index = signature.args[:2]
    data = context.make_array(array)(context, builder, args[0]).data
    rows = builder.bitcast(data, context.get_value_type(_Row(array.dtype)).as_pointer())
    return builder.gep(rows, [context.cast(builder, args[1], index, types.intp)])


@lower_builtin(zeros, types.Array)
def _zeros(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return ir.Constant(context.get_value_type(signature.return_type), None)


@lower_builtin(load, types.Array, types.Integer)
def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_address(context, builder, signature, args), align=4)


@lower_builtin(store, types.Array, types.Integer, _Row)
def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.store(args[2], _address(context, builder, signature, args), align=4)
    return context.get_dummy_value()


@lower_builtin(multiply_add, types.Float, _Row, _Row)
@lower_builtin(multiply_add, _Row, _Row, _Row)
def _multiply_add(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    scale, values, total = args
    if not isinstance(signature.args[0], _Row):
        number = context.cast(builder, scale, signature.args[0], signature.return_type.dtype)
        single = builder.insert_element(values, number, ir.IntType(32)(0))
        first_everywhere = ir.Constant(ir.VectorType(ir.IntType(32), values.type.count), None)
        scale = builder.shuffle_vector(single, single, first_everywhere)
    product = builder.fmul(scale, values, flags=["contract"])
    return builder.fadd(product, total, flags=["contract"])
