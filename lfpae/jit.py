"""Numba's compiler, with its results kept on disk where that is possible."""

from collections.abc import Callable
from typing import Any

from numba import njit

Function = Callable[..., Any]


def cached_jit(**options: Any) -> Callable[[Function], Function]:
    """`njit(**options)` without the GIL. A read-only install compiles again in each process."""

    def compile_later(function: Function) -> Function:
        try:
            return njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # Numba found no folder that it may write to.
            return njit(nogil=True, **options)(function)

    return compile_later
