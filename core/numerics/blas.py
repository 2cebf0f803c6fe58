"""Direct calls to the BLAS library that NumPy was built with.

Inside QGIS on Linux, NumPy's CBLAS calls bind to the unoptimised routines of GSL, which QGIS links first. Looking the
same names up through NumPy's extension module finds the optimised library instead.
"""

from __future__ import annotations

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array

_COLUMN_MAJOR, _NO_TRANSPOSE, _TRANSPOSE = 102, 111, 112
"""These are the values of CBLAS's own enums."""
_ROUTINES = {"d": ("cblas_dgemm", ctypes.c_double), "f": ("cblas_sgemm", ctypes.c_float)}
_OPENBLAS = ("openblas_{}", "openblas_{}64_", "scipy_openblas_{}64_", "scipy_openblas_{}")
_WITH_OPENMP = 2
_LOCK = threading.Lock()
_earlier_threads: list[int] = []
"""The thread counts to restore: OpenBLAS's original one, then 1 for each further run under way."""


class Blas(NamedTuple):
    """Holds the CBLAS matrix products, keyed by NumPy's type letter (``d`` or ``f``). They release the GIL."""

    routines: dict[str, Any]

    def multiply(self, rows: Array, matrix: Array, result: Array, piece: int) -> None:
        """Write ``rows`` (N, K) @ ``matrix`` (K, P) into ``result``, taking ``piece`` rows in each call.

        All three arrays have the same type, and ``result`` has the layout of `planes`.
        """
        multiply, size, (count, depth) = self.routines[result.dtype.char], result.itemsize, rows.shape
        rows, order, lead = _operand(rows)
        matrix, matrix_order, matrix_lead = _operand(matrix)
        first, second, out = (part.ctypes.data for part in (rows, matrix, result))
        step, room = size * (1 if order == _NO_TRANSPOSE else lead), max(count, result.strides[1] // size)
        for start in range(0, count, piece):
            shape = min(piece, count - start), matrix.shape[1], depth
            factors = first + start * step, lead, second, matrix_lead
            multiply(_COLUMN_MAJOR, order, matrix_order, *shape, 1.0, *factors, 0.0, out + start * size, room)


def _operand(matrix: Array) -> tuple[Array, int, int]:
    """Return a matrix as BLAS takes it: the array (copied if need be), its transpose flag and leading dimension."""
    for order, (along, across), length in zip(
        (_NO_TRANSPOSE, _TRANSPOSE), (matrix.strides, matrix.strides[::-1]), matrix.shape
    ):
        if matrix.flags.aligned and along == matrix.itemsize and length <= across // along < 2**31:
            return matrix, order, across // along
    return np.array(matrix, order="F"), _NO_TRANSPOSE, len(matrix)


def _routine(name: str) -> Any:
    """Look up a C function in the libraries that NumPy has loaded. Return None if it is not there."""
    module = sys.modules.get("numpy._core._multiarray_umath") or sys.modules.get("numpy.core._multiarray_umath")
    for path in (getattr(module, "__file__", ""), *_loaded_openblas()):
        with suppress(OSError, AttributeError):
            return getattr(ctypes.CDLL(path), name)
    return None


def _loaded_openblas() -> list[str]:
    """List the OpenBLAS libraries in this process on Windows, which looks for a name in one library only."""
    paths: list[str] = []
    if sys.platform == "win32":
        kernel, handles, size = ctypes.WinDLL("kernel32"), (ctypes.c_void_p * 4096)(), ctypes.c_ulong()
        kernel.K32EnumProcessModules(ctypes.c_void_p(-1), handles, ctypes.sizeof(handles), ctypes.byref(size))
        for handle in filter(None, handles):
            kernel.GetModuleFileNameW(ctypes.c_void_p(handle), text := ctypes.create_unicode_buffer(1024), len(text))
            paths += [text.value] * ("openblas" in text.value.rpartition("\\")[2].lower())
    return sorted(paths, key=lambda path: "numpy" not in path.lower())


def of_numpy() -> Blas | None:
    """Return NumPy's CBLAS, or None if it has other names, as in NumPy's wheels, where nothing can shadow it."""
    routines = {letter: _routine(name) for letter, (name, _) in _ROUTINES.items()}
    if not all(routines.values()):
        return None
    for letter, routine in routines.items():
        # Integers of a pointer's size suit both the 32-bit and the 64-bit interface of BLAS.
        whole, address, real = ctypes.c_ssize_t, ctypes.c_void_p, _ROUTINES[letter][1]
        routine.argtypes = [*[whole] * 6, real, address, whole, address, whole, real, address, whole]
        routine.restype = None
    return Blas(routines)


@cache
def detour() -> Blas | None:
    """Return NumPy's CBLAS if the host program has loaded another that shadows it, or None if ``@`` is safe."""
    return of_numpy() if sys.platform == "linux" and hasattr(ctypes.CDLL(None), "cblas_dgemm") else None


@cache
def _thread_controls() -> tuple[Any, Any] | None:
    """Return OpenBLAS's functions to get and set its thread count. With OpenMP they act per thread, so return None."""
    for form in _OPENBLAS:
        kind, get, put = (
            _routine(form.format(name)) for name in ("get_parallel", "get_num_threads", "set_num_threads")
        )
        if kind and get and put and kind() != _WITH_OPENMP:
            return get, put
    return None


@contextmanager
def on_calling_thread() -> Iterator[None]:
    """Limit OpenBLAS to one thread within the block, where possible. Even its idle threads compete with ours."""
    if not (controls := _thread_controls()):
        yield
        return
    get, put = controls
    with _LOCK:
        _earlier_threads.append(get())
        put(1)
    try:
        yield
    finally:
        with _LOCK:
            put(_earlier_threads.pop())


def is_on_calling_thread() -> bool:
    """Say whether `on_calling_thread` is now limiting BLAS to one thread."""
    return bool(_earlier_threads)
