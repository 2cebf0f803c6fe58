"""The decorators that compile and cache the kernels and their helper functions."""

from __future__ import annotations

from contextlib import suppress
from typing import Any, Callable

import numba
import numpy as np

Array = np.ndarray

_CHECKED_VERSIONS = (0, 56), (0, 68)
_DIGEST = __name__.partition(".")[0].rpartition("_")[2]

_OUTER = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Helpers are called only by kernels. They may not allocate, and so need not count references to arrays at each call.
_INNER = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
helper, inline = numba.njit(**_INNER), numba.njit(forceinline=True, **_INNER)
allocating = numba.njit(**{**_INNER, "_nrt": True})
"""A helper that may allocate, for a kernel to call once."""


def kernel(function: Callable[..., Any]) -> Any:
    """Mark a function as a kernel, which is compiled when `loader` asks for it, is cached, and releases the GIL.

    Numba's cache misses edits to a callee in another file. It names its files after the function, so the function's
    name gets the hash of the whole package, which `compiler` puts in the package's name.
    """
    function.__qualname__ += f"_{_DIGEST}"
    try:
        dispatcher = numba.njit(cache=True, **_OUTER)(function)
    except RuntimeError:  # no folder for the cache is writable
        return uncached(function)
    with suppress(ImportError, AttributeError):
        if _CHECKED_VERSIONS[0] <= tuple(numba.version_info.short) <= _CHECKED_VERSIONS[1]:
            _speed_up_cache_loading(dispatcher._cache)
    return dispatcher


def uncached(function: Callable[..., Any]) -> Any:
    """Mark a function as a kernel that is compiled anew in each process, for when the cache cannot be written."""
    return numba.njit(**_OUTER)(function)


def _speed_up_cache_loading(cache: Any) -> None:
    """Make a ``cache`` load kernels without importing all of Numba's compiler, which takes half of the time.

    A compiled kernel needs only the runtime. This uses private names, and falls back to Numba's way if they are
    missing.
    """
    from numba.core.runtime import rtsys

    long_way = cache.load_overload

    def load_overload(signature: Any, context: Any) -> Any:
        with suppress(AttributeError, TypeError):
            rtsys.initialize(context)
            with cache._guard_against_spurious_io_errors():
                return cache._load_overload(signature, context)
        return long_way(signature, context)

    cache.load_overload = load_overload
