"""NumPy's own BLAS, called directly.

Inside QGIS on Linux, NumPy's CBLAS calls bind to the unoptimised ones of GSL, which QGIS links first. Asked for by way
of NumPy's own module, the same names lead to the library that NumPy was built for.
"""

from __future__ import annotations

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array

_BY_COLUMN, _AS_IT_IS, _TURNED = 102, 111, 112
_ROUTINES = {"d": ("cblas_dgemm", ctypes.c_double), "f": ("cblas_sgemm", ctypes.c_float)}
_OPENBLAS = ("openblas_{}", "openblas_{}64_", "scipy_openblas_{}64_")
_WITH_OPENMP = 2
_LOCK = threading.Lock()
_earlier_threads: list[int] = []
"""OpenBLAS's own number, and then 1 for each further run that is under way."""


class Blas(NamedTuple):
    """Its routines by the letter of their type. They run without the GIL."""

    routines: dict[str, Any]

    def multiply(self, rows: Array, matrix: Array, result: Array, piece: int) -> None:
        """``rows`` times ``matrix``, a ``piece`` of them at a time, into `planes`. All three have one type."""
        multiply, size, (count, depth) = self.routines[result.dtype.char], result.itemsize, rows.shape
        rows, order, lead = _operand(rows)
        matrix, matrix_order, matrix_lead = _operand(matrix)
        first, second, out = (part.ctypes.data for part in (rows, matrix, result))
        step, room = size * (1 if order == _AS_IT_IS else lead), max(count, result.strides[1] // size)
        for start in range(0, count, piece):
            shape = min(piece, count - start), matrix.shape[1], depth
            factors = first + start * step, lead, second, matrix_lead
            multiply(_BY_COLUMN, order, matrix_order, *shape, 1.0, *factors, 0.0, out + start * size, room)


def _operand(matrix: Array) -> tuple[Array, int, int]:
    """The ``matrix``, or a copy if BLAS cannot step through it; its order; and the items from one line to the next."""
    for order, (along, across), length in zip(
        (_AS_IT_IS, _TURNED), (matrix.strides, matrix.strides[::-1]), matrix.shape
    ):
        if matrix.flags.aligned and along == matrix.itemsize and length <= across // along < 2**31:
            return matrix, order, across // along
    return np.array(matrix, order="F"), _AS_IT_IS, len(matrix)


def _routine(name: str) -> Any:
    """From the libraries that NumPy has loaded, or None."""
    module = sys.modules.get("numpy._core._multiarray_umath") or sys.modules.get("numpy.core._multiarray_umath")
    try:
        return getattr(ctypes.CDLL(getattr(module, "__file__", "")), name)
    except (OSError, AttributeError):
        return None


def of_numpy() -> Blas | None:
    """None if it is not there under the usual names, as in NumPy's wheels, where nothing can come before it."""
    routines = {letter: _routine(name) for letter, (name, _) in _ROUTINES.items()}
    if not all(routines.values()):
        return None
    for letter, routine in routines.items():
        # A whole word suits a library of either width of integer.
        whole, address, real = ctypes.c_ssize_t, ctypes.c_void_p, _ROUTINES[letter][1]
        routine.argtypes = [*[whole] * 6, real, address, whole, address, whole, real, address, whole]
        routine.restype = None
    return Blas(routines)


@cache
def detour() -> Blas | None:
    """`of_numpy`, if the program that runs us has put a CBLAS of its own before it."""
    return of_numpy() if sys.platform == "linux" and hasattr(ctypes.CDLL(None), "cblas_dgemm") else None


@cache
def _thread_controls() -> tuple[Any, Any] | None:
    """OpenBLAS's getter and setter, unless they would hold for only the thread that calls them."""
    for form in _OPENBLAS:
        kind, get, put = (
            _routine(form.format(name)) for name in ("get_parallel", "get_num_threads", "set_num_threads")
        )
        if kind and get and put and kind() != _WITH_OPENMP:
            return get, put
    return None


@contextmanager
def on_calling_thread() -> Iterator[None]:
    """Where that can be arranged, BLAS uses no threads of its own meanwhile. Even idle, they take our cores."""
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
    return bool(_earlier_threads)
