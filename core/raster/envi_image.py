"""ENVI images that GDAL refuses, or misreads without a word.

It opens no header with a byte-order mark, and stops reading one at the first line of 10,000 bytes, which a list of some
500 wavelengths fills. Its older versions also open no 64-bit integers, and overlook a key that is indented.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from ..arrays import Array, Window
from ..errors import InputError
from .description import Layout
from .envi_header import Header
from .gdal_calls import gdal, opened, reading, setting
from .remedies import unreadable
from .scratch import scratch_folder

_AXES = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}
_OF_PIXELS = {
    *("samples", "lines", "bands", "data_type", "byte_order", "interleave"),
    *("header_offset", "major_frame_offsets", "file_compression"),
}
_OF_MEANING = {"map_info", "coordinate_system_string", "geo_points", "data_gain_values", "data_offset_values"}
_LONGEST_LINE = 9990
_PART = 2000


def needs_stand_in(data: Path, path: Path, header: Header) -> bool:
    """Whether ``data`` is an ENVI image that GDAL would not describe as the ``header`` at ``path`` does."""
    if not (_is_long(header) or _unseen(path, header) & (_OF_PIXELS | _OF_MEANING)):
        return False
    driver = None
    with suppress(InputError), reading(str(data)):  # it complains of the very headers that need one
        driver = gdal.IdentifyDriver(str(data))
    return driver is None or driver.ShortName == "ENVI"


def layout_of(data: Path, path: Path, header: Header) -> Layout | None:
    """None where the pixels are left to GDAL."""
    is_misread = bool(doubtful := _unseen(path, header) & _OF_PIXELS)
    is_plain = not (header.number("file_compression") > 0 or header.numbers("major_frame_offsets").any())
    if not (is_plain and header.stored_type):
        if is_misread and not _gdal_finds(data, header, doubtful):
            raise InputError(
                f"GDAL cannot read all of {path.name}. Save it as plain text with no byte-order mark, no indented "
                "keys and no line of 10,000 characters or more."
            )
        return None
    if not (is_misread or _is_long(header)):
        return None
    skipped = header.number("header_offset")
    return Layout(header.stored_type, int(skipped) if 0 < skipped < 1e18 else 0, _AXES[_interleave(data, header)])


def _gdal_finds(data: Path, header: Header, keys: set[str]) -> bool:
    """Whether this GDAL reads those ``keys`` after all, as later ones do if they are only indented."""
    with suppress(InputError), setting("GDAL_PAM_ENABLED", "NO"), opened(str(data), strict=False) as dataset:
        found = {key.lower(): value for key, value in dataset.GetMetadata("ENVI").items()}
        return all(found.get(key) == header.items[key] for key in keys)
    return False


def _is_long(header: Header) -> bool:
    return (header.stored_type or "").endswith(("i8", "u8"))


def _interleave(data: Path, header: Header) -> str:
    """As GDAL takes it: from the file's ending if the header does not say."""
    said = (header.text("interleave") or data.suffix[1:])[:3].lower()
    return said if said in _AXES else "bsq"


def _unseen(path: Path, header: Header) -> set[str]:
    """The keys that GDAL would not find."""
    text, seen = path.read_bytes(), set()
    for line in text.splitlines() if text.startswith(b"ENVI") else ():
        if len(line) > _LONGEST_LINE:
            break
        # To GDAL a no-break space is no space, and a number after one is 0. So is one after a colour code.
        if (match := re.match(rb"(\w+(?: \w+)*)[ \t]*=", line)) and not re.search(rb"\xa0|\x1b|\[[\d;]{1,20}m", line):
            seen.add(match[1].decode().lower().replace(" ", "_"))
    return header.items.keys() - seen


@contextmanager
def stand_in(data: Path, header: Header) -> Iterator[str]:
    """The path of an empty image with this header in a form that GDAL reads, so that GDAL can describe it."""
    items = {**header.items, "interleave": _interleave(data, header), "file_compression": "0"}
    if _is_long(header):
        items["data_type"] = "5"
    text = "".join(f"{key.replace('_', ' ')} = {_in_short_lines(value)}\n" for key, value in items.items())
    with scratch_folder() as folder, setting("RAW_CHECK_FILE_SIZE", "NO"):
        gdal.FileFromMemBuffer(f"{folder}/image.hdr", f"ENVI\n{text}".encode())
        gdal.FileFromMemBuffer(f"{folder}/image.dat", bytes(8))
        yield f"{folder}/image.dat"


def _in_short_lines(value: str) -> str:
    """GDAL joins the lines within braces again. Any other value that is so long is only a remark."""
    if not value.startswith("{"):
        return value[:_PART].replace("{", "(")  # a brace that is left open would swallow the keys below
    return "\n".join(value[start : start + _PART] for start in range(0, len(value), _PART))


def read_plain(path: str, layout: Layout, shape: tuple[int, int, int], window: Window, bands: Array) -> Array:
    """(rows, columns, bands) as floating point, from an image of that ``shape``."""
    try:
        stored = np.memmap(path, layout.kind, "r", layout.offset, tuple(shape[axis] for axis in layout.axes))
    except (OSError, ValueError) as error:
        raise unreadable(path, error if isinstance(error, OSError) else "the file is cut short") from error
    values = stored.transpose(np.argsort(layout.axes))[window.slices][..., bands]
    return np.array(values, np.promote_types(layout.kind, np.float32), order="C")
