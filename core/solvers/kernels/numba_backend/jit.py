"""How the kernels are compiled and cached."""

from __future__ import annotations

from typing import Any, Callable

import numba
import numpy as np

Array = np.ndarray

_DIGEST = __name__.partition(".")[0].rpartition("_")[2]

inline = numba.njit(error_model="numpy", inline="always")


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, without the GIL.

    Numba's cache misses edits to a callee in another file. It names its files after the function, so that name gets
    the digest of the whole package, which `loader` puts in the package's name.
    """
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return numba.njit(nogil=True, error_model="numpy", cache=True)(function)
    except RuntimeError:  # no folder for the cache is writable
        return numba.njit(nogil=True, error_model="numpy")(function)
