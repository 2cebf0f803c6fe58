"""ENVI headers, which describe both images and spectral libraries."""

from __future__ import annotations

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import InputError
from .remedies import unreadable

_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_ESRI_SIZES = {"NROWS": "lines", "NCOLS": "samples", "NBANDS": "bands"}
_DATA_ENDINGS = (
    *("", ".sli", ".bsq", ".bil", ".bip", ".img", ".dat", ".raw", ".bin", ".envi"),
    *(".slb", ".esl", ".tif", ".tiff"),
)


@dataclass(frozen=True)
class Header:
    """``items`` have keys in lower case with underscores, as in GDAL's ENVI metadata, and values as written."""

    items: dict[str, str]

    @property
    def is_library(self) -> bool:
        return "spectral library" in self.text("file_type").lower()

    @property
    def stored_type(self) -> str | None:
        """NumPy's name for the type of the values, with their byte order; None unless they are real numbers."""
        kind = next((name for code, name in _TYPES.items() if self.number("data_type") == code), None)
        return kind and (">" if self.number("byte_order") == 1 else "<") + kind

    def differences(self, other: Header) -> set[str]:
        """The keys that both have, with other numbers."""
        shared = self.items.keys() & other.items.keys()
        return {key for key in shared if not np.array_equal(self.numbers(key), other.numbers(key), equal_nan=True)}

    def text(self, key: str) -> str:
        return self.items.get(key, "").strip("{} \t\n")

    def number(self, key: str) -> float:
        """NaN if there is none."""
        return as_number(self.text(key))

    def texts(self, key: str) -> list[str]:
        text = self.text(key).removesuffix(",")
        return [" ".join(item.split()) for item in text.split(",")] if text else []

    def numbers(self, key: str) -> Array:
        return np.array([as_number(item) for item in self.texts(key)])


def as_number(text: str | float | None) -> float:
    try:
        return math.nan if text is None else float(text)
    except ValueError:
        return math.nan


def _text_of(path: Path) -> tuple[bytes, str]:
    """Without the colour codes that a terminal leaves in what is copied or piped from it."""
    try:
        with path.open("rb") as file:
            data = file.read(min(path.stat().st_size, limits.HEADER_BYTES + 1))
    except OSError as error:
        raise unreadable(path, error) from error
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    return data, re.sub(r"\x1b?\[\d{1,3}(?:;\d{1,3}){0,5}m|\x1b(?:\[[\d;]{0,20}[A-Za-z]|\(B)", "", text)


def read_esri_header(path: Path) -> Header | None:
    """A header of NROWS, NCOLS and NBANDS, with the wavelengths that some cameras add. None for any other kind."""
    text = _text_of(path)[1]
    if not re.search(r"^[ \t]*NROWS\s", text, re.I | re.M):
        return None
    block = re.search(r"^[ \t]*WAVELENGTHS?\b[\s={:]*([\d\s.,;eE+-]*)", text, re.I | re.M)
    items = re.findall(r"\d[\d.,eE+-]*", block[1]) if block else []
    commas = [item.strip(",").replace(",", ".") if item.count(",") == 1 and "." not in item else item for item in items]
    found = {key: re.search(rf"^[ \t]*{word}[ \t]+(\S+)", text, re.I | re.M) for word, key in _ESRI_SIZES.items()}
    sizes = {key: match[1] for key, match in found.items() if match}
    return Header({**sizes, "wavelength": ",".join(item.strip(",") for item in commas)} if items else sizes)


def read_any_header(path: Path) -> Header | None:
    return read_header(path) or read_esri_header(path)


def read_header(path: Path) -> Header | None:
    """None if the file is not an ENVI header."""
    data, text = _text_of(path)
    if text.lstrip()[:4].upper() != "ENVI":
        return None
    if len(data) > limits.HEADER_BYTES:
        raise InputError(
            f"{path.name} is over {limits.HEADER_BYTES >> 20} MB, too large for a header. Use a smaller one."
        )
    items = {}
    lines = (line for line in re.split(r"\r\n?|\n", text.replace("\xa0", " ")) if not line.lstrip().startswith(";"))
    for line in lines:
        key, equals, value = line.partition("=")
        parts = [value.strip()]
        while parts[0].startswith("{") and "}" not in parts[-1]:
            if (following := next(lines, None)) is None:
                raise InputError(f"{path.name} ends inside its {key.strip()[:40]} list. Copy or download it again.")
            parts.append(following)
        if equals:
            items["_".join(key.lower().split())] = "\n".join(parts)
    return Header(items)


def header_beside(data: Path) -> Path | None:
    """scene.img.hdr, or else scene.hdr."""
    candidates = (f"{stem}{ending}" for stem in (data, os.path.splitext(data)[0]) for ending in (".hdr", ".HDR"))
    return next((Path(name) for name in candidates if os.path.isfile(name)), None)


def data_beside(path: Path, header: Header) -> Path:
    """The file that the ``header`` at ``path`` describes."""
    stem = os.path.splitext(path)[0]
    endings = sorted(_DATA_ENDINGS, key=lambda ending: ("tif" in ending) != ("tif" in header.text("file_type").lower()))
    for name in (stem + spelling for ending in endings for spelling in (ending, ending.upper())):
        if os.path.isfile(name):
            return Path(name)
    raise InputError(
        f"{path} is only a header, and its data file is not beside it. Put that file, such as "
        f"{Path(stem).name}{'.sli' if header.is_library else '.img'}, in the same folder; or choose it directly."
    )
