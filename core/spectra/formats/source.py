"""What every reader is given, and what it gives back."""

from __future__ import annotations

import codecs
import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ... import limits
from ...arrays import Array
from ...bands import Bands
from ...errors import InputError
from ...feedback import Feedback
from ...raster.remedies import unreadable
from .delimited import ASCII_DIGITS

START_BYTES = 4096

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = {"\ufeff": "", "\u200b": "", "\x1a": "", "\0": "", "\u00a0": " ", "\u202f": " ", "\r\n": "\n", "\r": "\n"}
# A spreadsheet runs a cell that starts like this as a formula, and we read # and // as a comment.
_SPECIAL = re.compile(r"'*(?:[=+\-@#]|//)")


@dataclass(frozen=True)
class Spectrum:
    """One spectrum as its file has it, with NaN where a value is missing."""

    name: str
    values: Array
    bands: Bands
    fields: Mapping[str, str] = field(default_factory=dict)
    """What else the file says of it, by heading."""
    scale: float | None = None
    """The value that means reflectance 1, if the file declares it."""
    has_broad_class: bool = False
    """Whether its field called class is too broad, like Silicate, to group by unless the user asks."""


@dataclass
class Source:
    """One file of a library."""

    path: Path
    feedback: Feedback
    image: Bands | None = None
    """The bands of the image that it is for. They settle what a table with no header leaves open."""
    companions: list[Path] = field(default_factory=list)
    """A reader lists here the other files that it used."""
    shared: dict[object, object] = field(default_factory=dict)
    """What the files of one folder need not work out again."""

    @property
    def name(self) -> str:
        return self.path.name

    @contextmanager
    def opened(self) -> Iterator[BinaryIO]:
        try:
            with self.path.open("rb") as file:
                yield file
        except OSError as error:
            raise unreadable(self.path, error, "Choose a file that you may read.") from error

    @cached_property
    def start(self) -> bytes:
        with self.opened() as file:
            return file.read(START_BYTES)

    @cached_property
    def head(self) -> str:
        """The first few lines, for telling formats apart."""
        return _tidy(self.start.decode(self._encoding(), "replace")).lstrip()

    @cached_property
    def text(self) -> str:
        """With plain line ends, and nothing invisible."""
        return "".join(self.parts())

    def parts(self) -> Iterator[str]:
        """The `text`, a few whole lines at a time, so that a large file need not be held."""
        encoding = self._checked_encoding
        with self.opened() as file:
            file.seek(len(codecs.BOM_UTF8) * (encoding == "cp1252" and self.start.startswith(codecs.BOM_UTF8)))
            with io.TextIOWrapper(file, encoding, "replace", newline="") as stream:
                while lines := stream.readlines(2**17):
                    yield _tidy("".join(lines))

    @cached_property
    def _checked_encoding(self) -> str:
        encoding = self._encoding()
        with self.opened() as file:
            self._require_size(file)
            try:
                for _ in codecs.iterdecode(iter(lambda: file.read(2**20), b""), encoding):
                    self.feedback.check()
                return encoding
            except UnicodeError as error:
                if encoding != "utf-8":
                    raise InputError(f"{self.name} is not valid {encoding.upper()} text. Save it as UTF-8.") from error
        self.feedback.warn(
            f"{self.name} is not UTF-8 and was read as Windows-1252. If names look wrong, save it as UTF-8."
        )
        return "cp1252"

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    def _encoding(self) -> str:
        for mark, encoding in _MARKS:
            if self.start.startswith(mark):
                return encoding
        if b"\0" not in self.start.rstrip(b"\0") and self.start[:1] != b"\0":
            return "utf-8"
        if b"Text conversion of header" in self.start:  # ViewSpec copies the zeros that pad the instrument's notes
            return "utf-8"
        odd, even = self.start[1::2], self.start[::2]
        for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
            if high.count(0) > 0.6 * len(high) and low.count(0) < 0.02 * len(low):
                return encoding
        raise InputError(
            f"{self.name} is not a text file, nor a library in a format that is read. Export the spectra as CSV or "
            "as text; for an ENVI library, keep its .hdr beside it."
        )

    def _require_size(self, file: BinaryIO) -> None:
        if self.path.stat().st_size > limits.TEXT_BYTES:
            raise InputError(
                f"{self.name} is over {limits.TEXT_BYTES >> 20} MB, too large for a library. Use fewer spectra."
            )
        lines, cells = Counter[bytes](), Counter[bytes]()
        while chunk := file.read(2**20):
            lines.update({end: chunk.count(end) for end in (b"\n", b"\r")})
            cells.update({mark: chunk.count(mark) for mark in (b",", b";", b"\t")})
        if not self.head.startswith("{"):  # JSON may have any number of lines
            count, remedy = max(lines.values(), default=0), "Use fewer spectra or fewer bands"
            limits.require_within(self.name, count, limits.TABLE_SIDE, "lines", remedy)
            width = max(cells.values(), default=0) // (count + 1)
            limits.require_within(self.name, width, limits.TABLE_SIDE, "or more columns", remedy)
        file.seek(0)


def _tidy(text: str) -> str:
    for old, new in _INVISIBLE.items():
        text = text.replace(old, new)
    return unicodedata.normalize("NFC", text)


def bands_along(name: str, axis: Array, unit: str = "", fwhm: Array | None = None, *, numbered: bool = False) -> Bands:
    """Whole numbers that start below 100 are band numbers, whatever they are called; others are wavelengths."""
    if not len(axis) or not (np.abs(axis) < 1e12).all():
        raise InputError(f"{name} has a wavelength that is missing or infinite. Give them all, in nanometres.")
    if not numbered and not ((axis == axis.round()).all() and axis.min() < 100):
        if axis.min() <= 1e-12:
            raise InputError(f"{name} has a wavelength of {axis.min():g}. Give them in nanometres.")
        # As views, they would keep the whole table in memory.
        return Bands.at(axis.copy(), unit, None if fwhm is None else fwhm.copy())
    if axis.min() < 1 or axis.max() > 1e6 or len(set(axis.astype(int))) < len(axis):
        raise InputError(f"{name} has band numbers below 1, or repeated. Number the bands from 1, once each.")
    return Bands(len(axis), numbers=axis.astype(int))


def number_lines(source: Source, start: int, width: int | None = None, separators: str = "") -> Array:
    """The lines from index ``start`` on, as an array of ``width`` columns, or of as many as the first has.

    Spaces and any ``separators`` part the columns. Any other comma is a decimal mark.
    """
    rows: list[Array] = []
    spaces = ASCII_DIGITS | str.maketrans({",": ".", **dict.fromkeys(separators, " ")})
    for number, line in enumerate(source.lines[start:], start + 1):
        source.feedback.check()
        cells = line.translate(spaces).split()
        if not cells:
            continue
        width = width or len(cells)
        if len(cells) != width:
            raise InputError(
                f"{source.name}, line {number} has {len(cells)} values where {width} are expected. "
                "Correct it, or export the file again."
            )
        limits.require_library_size(source.name, width - 1, len(rows) + 1)
        rows.append(np.array([_number(cell, source, number) for cell in cells]))
    if not rows:
        raise InputError(f"{source.name} has no values below its header. Export the file again.")
    return np.array(rows)


def _number(cell: str, source: Source, line: int) -> float:
    try:
        return float(cell)
    except ValueError as error:
        if re.fullmatch(r"-?1\.#[A-Z]+\d*|N/?A", cell):  # as old Windows programs print NaN
            return math.nan
        raise InputError(f"{source.name}, line {line}: '{cell[:40]}' is not a number. Correct it.") from error


def line_matching(source: Source, pattern: str, what: str) -> int:
    """The index of the first line that starts with ``pattern``, in any letter case."""
    compiled = re.compile(pattern, re.I)
    for index, line in enumerate(source.lines):
        if compiled.match(line.strip()):
            return index
    raise InputError(f"{source.name} has no {what}. Copy or export the file again.")


def escape(name: str) -> str:
    """A name as a cell of a CSV, where an apostrophe keeps it text."""
    return f"'{name}" if _SPECIAL.match(name) else name


def unescape(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _SPECIAL.match(cell) else cell
