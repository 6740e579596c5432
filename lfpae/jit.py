"""Numba's compiler, with its results kept on disk where that is possible."""

from collections.abc import Callable
from typing import Any

import numpy as np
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


# Without reference counts, which cost more than the coding itself; so these may not allocate.
_BARE: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
kernel = cached_jit(**_BARE)
inline = njit(forceinline=True, **_BARE)
# An index that cannot be negative saves Numba a test at every use.
at: Callable[[Any], Any] = np.uintp
