"""Files and folders that may lie inside a zip or a tar."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Callable

from .. import limits
from .gdal_calls import checked, gdal
from .remedies import unreadable

_ARCHIVES = {"/vsizip/": (".zip",), "/vsitar/": (".tar", ".tar.gz", ".tgz")}
_INSIDE = re.compile(r"(?:/vsi(?:zip|tar)/\{?)+(.+?\.(?:zip|tar|tar\.gz|tgz))(?=[}/\\]|$)", re.I)
_DEEPEST = 6
_SUBDATASET = re.compile(r'(?:HDF5|NETCDF):(?:"(?P<quoted>.+)"|(?P<plain>.+)):(?P<array>[^:]*)', re.I)
_IN_HDF4 = re.compile(r'HDF4_\w+:\w+:(?:"(?P<quoted>.+)"|(?P<plain>.+?\.hdf)):(?P<array>.*)', re.I)
_SENTINEL_2 = re.compile(
    r'SENTINEL2_L\w+:(?:"(?P<quoted>.+)"|(?P<plain>.+?)):(?P<array>\d\dm|TCI|PREVIEW)(?::EPSG_\d+)?'
)


def split_source(path: str) -> tuple[str, str]:
    """The file that a layer's source names, and which of its sub-layers, if any."""
    found = _SUBDATASET.fullmatch(path) or _SENTINEL_2.fullmatch(path) or _IN_HDF4.fullmatch(path)
    return (found["quoted"] or found["plain"], found["array"]) if found else (path, "")


def _asking(path: str) -> AbstractContextManager[list[str]]:
    return checked(lambda cause: unreadable(path, cause))


def is_archive(path: str) -> bool:
    return path.lower().endswith(sum(_ARCHIVES.values(), ())) and (path.startswith("/vsi") or os.path.isfile(path))


def inside(archive: str) -> str:
    """The path of an ``archive`` as a folder."""
    prefix = next(prefix for prefix, endings in _ARCHIVES.items() if archive.lower().endswith(endings))
    if archive.startswith(prefix) and (outer := _INSIDE.match(archive)) and outer.end() == len(archive):
        return archive
    return f"{prefix}{{{archive}}}" if archive.startswith("/vsi") else prefix + archive


def on_disk(path: str) -> str:
    """The archive that holds a file, or else the file itself."""
    return found[1] if (found := _INSIDE.match(path)) else path


def is_local(path: str) -> bool:
    """False for an address, whose folders are not searched."""
    return os.path.exists(on_disk(path))


def _entries(folder: str) -> list[tuple[str, bool]]:
    """The name of each thing in it that is not hidden, and whether it is a folder."""
    if not folder.startswith("/vsi"):
        try:
            found = [(entry.name, entry.is_dir()) for entry in os.scandir(folder or ".")]
        except (OSError, ValueError):
            return []
    else:
        with _asking(on_disk(folder)) as failures:
            names = [name for name in gdal.ReadDir(folder) or () if isinstance(name, str)] if is_local(folder) else []
            states = [gdal.VSIStatL(f"{folder}/{name}") for name in names]
            found = [(name.rstrip("/"), bool(state and state.IsDirectory())) for name, state in zip(names, states)]
            failures.clear()
    return sorted(entry for entry in found if entry[0] and not entry[0].startswith((".", "__MACOSX")))


def joined(folder: str, name: str) -> str:
    return f"{folder}/{name}" if folder.startswith("/vsi") else os.path.join(folder, name)


def files_in(folder: str, pattern: str = ".*") -> list[str]:
    """The paths of those whose whole name fits the ``pattern``, in any letter case."""
    return [
        joined(folder, name) for name, is_dir in _entries(folder) if not is_dir and re.fullmatch(pattern, name, re.I)
    ]


def levels_below(folder: str) -> Iterator[list[str]]:
    """The files in a folder, then those in its folders, and so on."""
    folders, count = [folder], 0
    for _ in range(_DEEPEST):
        entries = [(joined(parent, name), is_dir) for parent in folders for name, is_dir in _entries(parent)]
        count += len(entries)
        limits.require_within(folder, count, limits.LIBRARY_FILES, "files or more", "Choose the product's own folder")
        yield [path for path, is_dir in entries if not is_dir]
        folders = [path for path, is_dir in entries if is_dir]


def exists(path: str) -> bool:
    """Whether it is a file on a disk or in an archive, even an empty one."""
    return _size(path) is not None if path.startswith("/vsi") else os.path.isfile(path)


def size_of(path: str) -> int:
    """Return the file's size in bytes, or 0 if it is missing."""
    return _size(path) or 0


def _size(path: str) -> int | None:
    with _asking(path) as failures:
        state = gdal.VSIStatL(path) if is_local(path) else None
        failures.clear()
    return int(state.size) if state and not state.IsDirectory() else None


@contextmanager
def opened_file(path: str) -> Iterator[Callable[[int, int], bytes]]:
    """Yield what reads a count of bytes from a start, or fewer where the file ends first."""

    def read(start: int, count: int) -> bytes:
        if not (0 <= start < 2**62 and count > 0) or gdal.VSIFSeekL(file, start, os.SEEK_SET):
            return b""
        return bytes(gdal.VSIFReadL(1, count, file) or b"")

    with _asking(path) as failures:
        if (file := gdal.VSIFOpenExL(path, "rb", True)) is None:
            raise unreadable(path, gdal.VSIGetLastErrorMsg() or "it cannot be opened")
        try:
            yield read
            failures.clear()  # about the end of a gzip file
        finally:
            gdal.VSIFCloseL(file)


def reaches(path: str, length: int) -> bool:
    """Whether a file has so many bytes. A zip's list is trusted, since finding a byte in it takes unpacking it."""
    if path.startswith("/vsizip/") and is_local(path):
        return size_of(path) >= length
    with opened_file(path) as read:
        return length <= 0 or bool(read(length - 1, 1))


def read_bytes(path: str, start: int, count: int) -> bytes:
    """Fewer where the file ends first."""
    if (count := min(count, size_of(path) - start)) <= 0:
        return b""
    with opened_file(path) as read:
        return read(start, count)


def is_hdf5(start: bytes) -> bool:
    """From a file's first 516 bytes. MATLAB puts 512 of its own before the signature."""
    return b"\x89HDF" in (start[:4], start[512:])


def read_text(path: str) -> str:
    """A file of metadata."""
    limits.require_within(path, size_of(path), 4 * limits.HEADER_BYTES, "bytes", "Choose the product's own metadata")
    if not (data := read_bytes(path, 0, 4 * limits.HEADER_BYTES)):
        raise unreadable(path, "it is empty, or is not there")
    return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
