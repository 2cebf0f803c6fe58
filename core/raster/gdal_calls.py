"""Calling GDAL without touching the settings that it shares with every other plugin."""

from __future__ import annotations

import traceback
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Callable

from ..errors import InputError, UnmixingError

try:
    from osgeo import gdal, ogr, osr
except ImportError as error:
    raise UnmixingError(
        "Reading and writing rasters needs GDAL's Python bindings (osgeo). Use the Python of QGIS, or install them: "
        "python3-gdal on Debian and Ubuntu, gdal with conda. unmix() works on arrays without them."
    ) from error

__all__ = ["checked", "gdal", "ogr", "opened", "osr", "reading", "setting"]


@contextmanager
def setting(key: str, value: str) -> Iterator[None]:
    """A GDAL configuration option, for this thread and this block."""
    before = gdal.GetThreadLocalConfigOption(key, None)
    gdal.SetThreadLocalConfigOption(key, value)
    try:
        yield
    finally:
        gdal.SetThreadLocalConfigOption(key, before)


@contextmanager
def checked(fail: Callable[[str], Exception]) -> Iterator[list[str]]:
    """Raise ``fail(message)`` for a GDAL failure in the block, whether or not GDAL is set to raise exceptions.

    Yields the failures so far; clearing the list forgives them. Warnings are dropped. All of it holds for this thread.
    """
    failures: list[str] = []
    with ExitStack() as stack:
        for module in (gdal, ogr, osr):
            if hasattr(module, "ExceptionMgr"):  # from GDAL 3.7, where each warns unless told whether to raise
                stack.enter_context(module.ExceptionMgr(useExceptions=False))
        # Reading a gzip file would otherwise leave a .properties file beside it.
        stack.enter_context(setting("CPL_VSIL_GZIP_WRITE_PROPERTIES", "NO"))
        gdal.PushErrorHandler(lambda level, _, text: failures.append(text) if level >= gdal.CE_Failure else None)
        stack.callback(gdal.PopErrorHandler)
        try:
            yield failures
        except BaseException as error:
            _release_datasets(error)
            if isinstance(error, RuntimeError):
                raise fail(str(error)) from error
            # With exceptions off a call that fails returns None, and Python stumbles over that a line later.
            if failures and isinstance(error, Exception) and not isinstance(error, (UnmixingError, MemoryError)):
                raise fail(failures[0]) from error
            raise
    if failures:
        raise fail(failures[0])


def _release_datasets(error: BaseException | None) -> None:
    """A traceback keeps its frames' datasets open. Windows could not delete them, and QGIS could crash as it quits."""
    while error is not None:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__


def _unreadable(path: str, cause: str) -> InputError:
    return InputError(
        f"Cannot read {path}: {cause.rstrip('.')}. Check that it is a complete raster; for ENVI, keep the data file "
        "and its .hdr together."
    )


def reading(path: str) -> AbstractContextManager[list[str]]:
    """`checked`, for calls that read a raster."""
    return checked(lambda cause: _unreadable(path, cause))


@contextmanager
def opened(path: str, *, strict: bool = True) -> Iterator[gdal.Dataset]:
    """A read-only handle of this thread's own. Unless ``strict``, GDAL's complaints after opening are dropped."""
    with reading(path) as failures:
        dataset = gdal.Open(path)
        if dataset is None:
            raise _unreadable(path, failures[-1] if failures else "GDAL does not know its format")
        failures.clear()
        yield dataset
        if not strict:
            failures.clear()
