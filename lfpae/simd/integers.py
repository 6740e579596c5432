"""Sixteen int32 values as one Numba value, with +, -, * and >>. In plain Python it is an array.

Numba's own vectoriser takes longer to set a loop up than a row of coefficients takes to run.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from lfpae.simd.lowering import call, compiles

LANES = 16
_WORD = ir.IntType(32)
_VECTOR = ir.VectorType(_WORD, LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lfpae.integer_lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_lanes = _LanesType()
_words = types.Array(types.int32, 1, "C")


def _lanes_at(context: Any, builder: Any, arguments: Any) -> Any:
    array, first = context.make_array(_words)(context, builder, arguments[0]), arguments[1]
    if context.enable_boundscheck:
        for index in (first, builder.add(first, first.type(LANES - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    return builder.bitcast(builder.gep(array.data, [first]), _VECTOR.as_pointer())


def load(array: np.ndarray, first: int) -> np.ndarray:
    """The lanes from `first` on. Like any index in a kernel, it is not checked."""
    return array[first : first + LANES].copy()


@compiles(load, _lanes(_words, types.int64))
def _load(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return builder.load(_lanes_at(context, builder, arguments), align=4)


def store(array: np.ndarray, first: int, lanes: np.ndarray) -> None:
    array[first : first + LANES] = lanes


@compiles(store, types.none(_words, types.int64, _lanes))
def _store(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _lanes_at(context, builder, arguments), align=4)
    return context.get_dummy_value()


def _repeated(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), builder.trunc(value, _WORD), _WORD(0))
    return builder.shuffle_vector(first, first, _VECTOR(None))


def repeat(value: int) -> np.ndarray:
    return np.full(LANES, value, np.int32)


@compiles(repeat, _lanes(types.int64))
def _repeat(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return _repeated(builder, arguments[0])


def leading(lanes: np.ndarray, count: int) -> np.ndarray:
    """The first `count` lanes, and zeros in the rest."""
    return lanes * (np.arange(LANES) < count)


@compiles(leading, _lanes(_lanes, types.int64))
def _leading(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    kept = builder.icmp_signed("<", _VECTOR(list(range(LANES))), _repeated(builder, arguments[1]))
    return builder.select(kept, arguments[0], _VECTOR(None))


def total(lanes: np.ndarray) -> int:
    return int(lanes.sum())


@compiles(total, types.int64(_lanes))
def _total(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    summed = call(builder, f"llvm.vector.reduce.add.v{LANES}i32", _WORD, arguments[0])
    return builder.sext(summed, ir.IntType(64))


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @compiles(operation, _lanes(_lanes, _lanes))
    def with_lanes(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments)

    @compiles(operation, _lanes(_lanes, types.int64))
    def with_number(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(arguments[0], _repeated(builder, arguments[1]))


_define(operator.add, "add")
_define(operator.sub, "sub")
_define(operator.mul, "mul")
_define(operator.rshift, "ashr")
