"""Sixteen float32 values as one Numba value, which LLVM maps to whatever registers a CPU has.

Numba's own vectoriser gives up on loops as short as a narrow layer's channels. Arrays here are
contiguous float32, `at` counts elements from an array's start, and nothing checks bounds.
A "paired" element holds two bfloat16 values instead, and a tile is some rows of lanes.
"""

from typing import Any

from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

# Callers pass no typing context, which the decorator's own annotations would have mypy demand.
intrinsic: Any = extending.intrinsic

LANES = 16
# The rows of a tile that leave registers to spare. Without AVX-512, each row takes two of sixteen.
REGISTER_ROWS = 8 if "+avx512f" in binding.get_host_cpu_features().flatten() else 4
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_WORDS = ir.VectorType(ir.IntType(32), LANES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lfpae.lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_lanes = _LanesType()


def _pointer(context: Any, builder: Any, signature: Any, args: Any, skip: Any = None) -> Any:
    """To element `at` + `skip`, where the arguments start with an array and `at`."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    pointer = builder.gep(data, [args[1]])
    return pointer if skip is None else builder.gep(pointer, [skip])


def _load(builder: Any, pointer: Any) -> Any:
    return builder.load(builder.bitcast(pointer, _VECTOR.as_pointer()), align=4)


def _repeat(builder: Any, pointer: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), builder.load(pointer), _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f32")
    return builder.call(function, [a, b, c])


@intrinsic
def zeros(_: Any) -> Any:
    return _lanes(), lambda *_: _VECTOR(None)


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    return _lanes(array, types.intp), lambda c, b, s, args: _load(b, _pointer(c, b, s, args))


@intrinsic
def repeat(_: Any, array: Any, at: Any) -> Any:
    """One element in every lane."""
    return _lanes(array, types.intp), lambda c, b, s, args: _repeat(b, _pointer(c, b, s, args))


@intrinsic
def add(_: Any, a: Any, b: Any) -> Any:
    return _lanes(a, b), lambda _, builder, __, args: builder.fadd(*args)


@intrinsic
def subtract(_: Any, a: Any, b: Any) -> Any:
    return _lanes(a, b), lambda _, builder, __, args: builder.fsub(*args)


@intrinsic
def multiply(_: Any, a: Any, b: Any) -> Any:
    return _lanes(a, b), lambda _, builder, __, args: builder.fmul(*args)


def _between(builder: Any, values: Any, low: Any, high: Any) -> Any:
    for inside, bound in ((">", low), ("<", high)):
        values = builder.select(builder.fcmp_ordered(inside, values, bound), values, bound)
    return values


@intrinsic
def limit(_: Any, values: Any, limits: Any) -> Any:
    """Held within ±`limits`."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _between(builder, args[0], builder.fneg(args[1]), args[1])

    return _lanes(values, limits), emit


@intrinsic
def any_set(_: Any, values: Any) -> Any:
    """Whether any lane is not zero."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        flags = builder.fcmp_unordered("!=", args[0], _VECTOR(None))
        word = builder.bitcast(flags, ir.IntType(LANES))
        return builder.icmp_unsigned("!=", word, word.type(0))

    return types.boolean(values), emit


@intrinsic
def neighbours(_: Any, values: Any) -> Any:
    """For each lane the one before it, and the one after it; zero past the ends."""
    kind = types.UniTuple(_lanes, 2)

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        orders = ([LANES, *range(LANES - 1)], list(range(1, LANES + 1)))
        moved = [builder.shuffle_vector(args[0], _VECTOR(None), _WORDS(order)) for order in orders]
        return context.make_tuple(builder, kind, moved)

    return kind(values), emit


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    return _lanes(a, b, c), lambda _, builder, __, args: _multiply_add(builder, *args)


@intrinsic
def store(_: Any, array: Any, at: Any, values: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = _pointer(context, builder, signature, args)
        builder.store(args[2], builder.bitcast(pointer, _VECTOR.as_pointer()), align=4)

    return types.void(array, types.intp, values), emit


@intrinsic
def store_tile(_: Any, array: Any, at: Any, row_step: Any, tile: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for row, values in enumerate(cgutils.unpack_tuple(builder, args[3])):
            skip = builder.mul(args[2], args[2].type(row))
            pointer = _pointer(context, builder, signature, args, skip)
            builder.store(values, builder.bitcast(pointer, _VECTOR.as_pointer()), align=4)

    return types.void(array, types.intp, types.intp, tile), emit


@intrinsic
def store_counts(_: Any, array: Any, at: Any, values: Any) -> Any:
    """Into an int16 array: saturated, and rounded to nearest with ties to even."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        ends = (_VECTOR([end] * LANES) for end in (-(2.0**15), 2.0**15 - 1))
        values = _between(builder, args[2], *ends)
        # Beside 1.5 × 2²³ a float has no fraction, and its low bits are the integer.
        words = builder.bitcast(builder.fadd(values, _VECTOR([1.5 * 2**23] * LANES)), _WORDS)
        halves = ir.VectorType(ir.IntType(16), LANES)
        pointer = builder.bitcast(_pointer(context, builder, signature, args), halves.as_pointer())
        builder.store(builder.trunc(words, halves), pointer, align=2)

    return types.void(array, types.intp, values), emit


@intrinsic
def fill_tile(_: Any, values: Any) -> Any:
    """`REGISTER_ROWS` rows of these lanes."""
    kind = types.UniTuple(_lanes, REGISTER_ROWS)
    return kind(values), lambda c, b, _, args: c.make_tuple(b, kind, [args[0]] * REGISTER_ROWS)


def _words(value: int) -> Any:
    return _WORDS([value] * LANES)


@intrinsic
def pair(_: Any, low: Any, high: Any) -> Any:
    """Both, rounded to bfloat16, as paired lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        low, high = (builder.add(builder.bitcast(a, _WORDS), _words(0x8000)) for a in args)
        both = builder.or_(builder.lshr(low, _words(16)), builder.and_(high, _words(-0x10000)))
        return builder.bitcast(both, _VECTOR)

    return _lanes(low, high), emit


def _add_paired(context: Any, builder: Any, a: Any, b: Any, c: Any) -> Any:
    """c plus both products of each lane: one instruction on a CPU that has bfloat16."""
    words = [builder.bitcast(values, _WORDS) for values in (a, b)]
    if "+avx512bf16" in context.codegen().magic_tuple()[2]:
        kind = ir.FunctionType(_VECTOR, [_VECTOR, _WORDS, _WORDS])
        name = "llvm.x86.avx512bf16.dpbf16ps.512"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [c, *words])
    for take, amount in ((builder.shl, 16), (builder.and_, -0x10000)):
        halves = (builder.bitcast(take(word, _words(amount)), _VECTOR) for word in words)
        c = _multiply_add(builder, next(halves), next(halves), c)
    return c


def tile_operations(rows: int, paired: bool) -> tuple[Any, Any, Any]:
    """`load_tile`, `add_product` and `add_outer`, for tiles that stay in registers."""
    kind = types.UniTuple(_lanes, rows)

    def step(context: Any, builder: Any, signature: Any, args: Any, i: int, *rest: Any) -> Any:
        factor = _repeat(builder, _pointer(context, builder, signature, args, _INDEX(i)))
        if paired:
            return _add_paired(context, builder, factor, *rest)
        return _multiply_add(builder, factor, *rest)

    @intrinsic
    def load_tile(_: Any, array: Any, at: Any, row_step: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            skips = [builder.mul(args[2], args[2].type(row)) for row in range(rows)]
            tile = [_load(builder, _pointer(context, builder, signature, args, s)) for s in skips]
            return context.make_tuple(builder, kind, tile)

        return kind(array, types.intp, types.intp), emit

    @intrinsic
    def add_product(_: Any, array: Any, at: Any, tile: Any, start: Any) -> Any:
        """start + array[at : at + rows] @ tile"""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            # Two chains, as each step of one must wait for the last.
            sums = [_VECTOR(None), args[3]]
            for i in range(rows):
                row = builder.extract_value(args[2], i)
                sums[i % 2] = step(context, builder, signature, args, i, row, sums[i % 2])
            return builder.fadd(*sums)

        return _lanes(array, types.intp, tile, start), emit

    @intrinsic
    def add_outer(_: Any, array: Any, at: Any, values: Any, tile: Any) -> Any:
        """tile + outer(array[at : at + rows], values)"""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            tile = cgutils.unpack_tuple(builder, args[3])
            for i in range(rows):
                tile[i] = step(context, builder, signature, args, i, args[2], tile[i])
            return context.make_tuple(builder, kind, tile)

        return kind(array, types.intp, values, tile), emit

    return load_tile, add_product, add_outer
