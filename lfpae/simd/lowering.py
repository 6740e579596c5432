"""Gives a plain Python function machine code of its own, for use in Numba's kernels."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable


def compiles(function: Callable[..., Any], signature: Any) -> Callable[[Any], Any]:
    """Has the decorated function emit the code for `function`, when it has these argument types."""

    def matches(given: Any, wanted: Any) -> bool:
        return given == wanted or (wanted == types.int64 and isinstance(given, types.Integer))

    def typer(*given: Any) -> Any:
        fits = len(given) == len(signature.args) and all(map(matches, given, signature.args))
        return signature if fits else None

    # Numba reads the number of arguments from the typer's own signature.
    typers = (lambda: typer(), lambda a: typer(a), lambda a, b: typer(a, b))
    typers += (lambda a, b, c: typer(a, b, c),)  # type: ignore[assignment]
    type_callable(function)(lambda _context: typers[len(signature.args)])
    return lower_builtin(function, *signature.args)


def call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)
