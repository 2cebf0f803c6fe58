"""Calling GDAL without touching the settings that it shares with every other plugin."""

from __future__ import annotations

import os
import re
import traceback
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, Callable, NamedTuple

from ..errors import InputError, UnmixingError
from .remedies import unreadable

try:
    from osgeo import gdal, ogr, osr
except ImportError as error:
    raise UnmixingError(
        "Reading and writing rasters needs GDAL's Python bindings (osgeo). Use the Python of QGIS, or install them: "
        "python3-gdal on Debian and Ubuntu, gdal with conda. unmix() works on arrays without them."
    ) from error

_CUT_JPEG = "premature end of"
_NOT_TEXT = "GDAL complains of something in it that is not valid text"
_UNKNOWN = re.compile(r"not recognized as|does not know its format", re.I)
# What an ENVI header cannot hold in a name, what stands for that, and what GDAL adds to a name from a header.
_NOT_EXACT = re.compile(r" \([\d.e+-]+ Nanometers\)$|[,;{}()\s]")
_OF_THE_RUN = ("samples", "lines", "bands", "map_info", "cda_checksum")


def decoded(text: str | bytes) -> str:
    """GDAL gives what is not UTF-8 as bytes or with surrogates, by version, and takes neither back."""
    data = text if isinstance(text, bytes) else text.encode("utf-8", "surrogateescape")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def xml_of(dataset: gdal.Dataset) -> str:
    """That of a virtual raster, and empty for any other."""
    return "".join(map(decoded, dataset.GetMetadata("xml:VRT") or ()))


def metadata_in(owner: gdal.MajorObject, domain: str = "") -> dict[str, str]:
    """Return the metadata items of a dataset or a band, as valid text."""
    return {decoded(key): decoded(value) for key, value in (owner.GetMetadata(domain) or {}).items()}


def files_of(dataset: gdal.Dataset) -> tuple[str, ...]:
    return tuple(map(os.fsdecode, dataset.GetFileList() or ()))


def files_of_layer(dataset: gdal.Dataset, path: str, layer: str) -> tuple[str, ...]:
    """Name what a vector ``layer`` is read from. In a GeoPackage that is the layer alone, so others may be written."""
    if dataset.GetDriver().ShortName == "GPKG" and path.lower().endswith(".gpkg"):
        return (f"{path}|layername={layer}",)
    return (path, *files_of(dataset))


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

    Yields the failures so far; clearing the list forgives them. Warnings are dropped, except that of a JPEG
    whose missing end is made up. All of it holds for this thread.
    """
    failures: list[str] = []

    # The bindings cannot pass on a message that is not UTF-8. They call this with nothing, or raise a SystemError.
    def note(level: int = gdal.CE_Failure, _: int = 0, text: str = _NOT_TEXT) -> None:
        if level >= gdal.CE_Failure or _CUT_JPEG in str(text).lower():
            failures.append(str(text))

    with ExitStack() as stack:
        for module in (gdal, ogr, osr):
            if hasattr(module, "ExceptionMgr"):  # from GDAL 3.7, where each warns unless told whether to raise
                stack.enter_context(module.ExceptionMgr(useExceptions=False))
        # Reading a gzip file would otherwise leave a .properties file beside it.
        stack.enter_context(setting("CPL_VSIL_GZIP_WRITE_PROPERTIES", "NO"))
        gdal.PushErrorHandler(note)
        stack.callback(gdal.PopErrorHandler)
        try:
            yield failures
        except BaseException as error:
            release_datasets(error)
            if isinstance(error, RuntimeError):
                raise fail(str(error)) from error
            if isinstance(error, SystemError):
                raise fail(_NOT_TEXT) from error
            # With exceptions off a call that fails returns None, and Python stumbles over that a line later.
            if failures and isinstance(error, Exception) and not isinstance(error, (UnmixingError, MemoryError)):
                raise fail(failures[0]) from error
            raise
    if failures:
        raise fail(failures[0])


def release_datasets(error: BaseException | None) -> None:
    """A traceback keeps its frames' datasets open. Windows could not delete them, and QGIS could crash as it quits."""
    while error is not None:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__


def _unreadable(path: str, cause: str) -> InputError:
    if not _UNKNOWN.search(cause):
        return unreadable(path, cause)
    if os.path.isfile(path):
        try:  # GDAL says the same of a file that it may not read
            with open(path, "rb") as file:
                if not file.read(1):
                    return unreadable(path, "it is empty")
        except OSError as error:
            return unreadable(path, error)
    return unreadable(
        path,
        cause,
        "Check that it is a complete raster; for ENVI, keep the data file and its .hdr together.",
    )


def reading(path: str) -> AbstractContextManager[list[str]]:
    """`checked`, for calls that read a raster."""
    return checked(lambda cause: _unreadable(path, cause))


@contextmanager
def opened(path: str, *, strict: bool = True) -> Iterator[gdal.Dataset]:
    """A read-only handle of this thread's own.

    Unless ``strict``, it is for the metadata: GDAL's complaints after opening are dropped, and so is a sidecar that
    belongs to an earlier map.
    """
    with reading(path) as failures, ExitStack() as stack:
        if not strict and _has_stale_sidecar(path):
            stack.enter_context(setting("GDAL_PAM_ENABLED", "NO"))
        dataset = gdal.Open(path)
        if dataset is None:
            raise _unreadable(path, failures[-1] if failures else "GDAL does not know its format")
        failures.clear()
        yield dataset
        if not strict:
            failures.clear()


def _has_stale_sidecar(path: str) -> bool:
    """Say whether the .aux.xml beside one of our maps is that of an earlier map with the same name.

    A layer writes that file as it closes, even if the map has been replaced meanwhile, and GDAL prefers it to the map.
    """
    if not os.path.isfile(f"{path}.aux.xml"):
        return False
    with setting("GDAL_PAM_ENABLED", "NO"):
        own = _claims_of(gdal.Open(path))
    return own is not None and own.is_ours and not own.allows(_claims_of(gdal.Open(path)))


class _Claims(NamedTuple):
    """What a raster says of itself, for telling whether its sidecar agrees with it."""

    names: tuple[str, ...]
    items: dict[str, str]
    is_ours: bool

    def allows(self, other: _Claims | None) -> bool:
        """Whether the ``other`` only adds to it."""
        return other is None or (self.names == other.names and self.items.items() <= other.items.items())


def _claims_of(dataset: Any) -> _Claims | None:
    """None for no ``dataset``."""
    if dataset is None:
        return None
    names = tuple(str(dataset.GetRasterBand(number + 1).GetDescription()) for number in range(dataset.RasterCount))
    if dataset.GetDriver().ShortName != "ENVI":
        items = {key: value for key, value in (dataset.GetMetadata() or {}).items() if str(key).startswith("CDA_")}
        return _Claims(names, items, "CDA_ALGORITHM" in items)
    header = dataset.GetMetadata("ENVI") or {}
    items = {key: header[key] for key in _OF_THE_RUN if key in header}
    is_ours = "CDA Unmixing" in str(header.get("description"))
    return _Claims(tuple(_NOT_EXACT.sub("", name) for name in names), items, is_ours)
