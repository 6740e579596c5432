"""Single integers in kernels. Each of these also runs as plain Python."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.np.arrayobj import populate_array

from lfpae.simd.lowering import call, compiles

STACK_WORDS = 64
_long_words = types.Array(types.int64, 1, "C")


def stack_words() -> np.ndarray:
    """`STACK_WORDS` unset int64 that live until the kernel that asks for them returns.

    The compiler keeps them in registers. An array on the heap is stored and loaded at every use.
    """
    return np.empty(STACK_WORDS, np.int64)


@compiles(stack_words, _long_words())
def _stack_words(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
    array = context.make_array(_long_words)(context, builder)
    words = cgutils.alloca_once(builder, ir.IntType(64), STACK_WORDS)
    size, stride = (context.get_constant(types.intp, n) for n in (STACK_WORDS, 8))
    populate_array(array, words, [size], [stride], stride, meminfo=None)
    return array._getvalue()


def bit_length(value: int) -> int:
    """Of a value that is not negative."""
    return int(value).bit_length()


@compiles(bit_length, types.int64(types.int64))
def _bit_length(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return builder.sub(arguments[0].type(64), builder.ctlz(arguments[0], cgutils.false_bit))


def rarely(condition: bool) -> bool:
    """The condition, with a hint to keep the registers for the other way."""
    return condition


@compiles(rarely, types.boolean(types.boolean))
def _rarely(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return call(builder, "llvm.expect.i1", arguments[0].type, arguments[0], cgutils.false_bit)
