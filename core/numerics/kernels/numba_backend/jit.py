"""How the kernels are compiled and cached."""

from __future__ import annotations

from contextlib import suppress
from typing import Any, Callable

import numba
import numpy as np

Array = np.ndarray

_CHECKED_VERSIONS = (0, 56), (0, 68)
_DIGEST = __name__.partition(".")[0].rpartition("_")[2]

_OUTER = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# For what only kernels call. It may not allocate, and so need not count references to its arrays at every call.
_INNER = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
helper, inline = numba.njit(**_INNER), numba.njit(forceinline=True, **_INNER)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile when `loader` asks, to run without the GIL.

    Numba's cache misses edits to a callee in another file. It names its files after the function, so that name gets
    the digest of the whole package, which `loader` puts in the package's name.
    """
    function.__qualname__ += f"_{_DIGEST}"
    try:
        dispatcher = numba.njit(cache=True, **_OUTER)(function)
    except RuntimeError:  # no folder for the cache is writable
        return uncached(function)
    with suppress(ImportError, AttributeError):
        if _CHECKED_VERSIONS[0] <= tuple(numba.version_info.short) <= _CHECKED_VERSIONS[1]:
            _load_lightly(dispatcher._cache)
    return dispatcher


def uncached(function: Callable[..., Any]) -> Any:
    return numba.njit(**_OUTER)(function)


def _load_lightly(cache: Any) -> None:
    """Before it reads its cache, Numba imports all that it could compile. That is half of the time it takes to load.

    A compiled kernel needs only the runtime. This uses private names, so a Numba without them goes the long way.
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
