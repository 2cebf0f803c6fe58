"""Text tables as people and spreadsheets save them: encodings, separators and ways to spell a number."""

from __future__ import annotations

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ..errors import InputError
from ..feedback import Feedback

MAX_BYTES = 256 * 2**20
_SNIFFED = 120_000  # below the csv module's limit on a cell, which a wrong separator makes of a whole line

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--"))
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+", re.ASCII) for mark in ".,"}
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}( \d{3})+([.,]\d+)?", re.ASCII)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_INVISIBLE = str.maketrans({"\ufeff": None, "\u200b": None, "\x1a": None, "\u00a0": " ", "\u202f": " "})


@dataclass(frozen=True)
class Row:
    """The trimmed cells of one line of the file."""

    line: int
    cells: list[str]

    @property
    def width(self) -> int:
        """The number of cells, less any empty ones at the end."""
        return next((len(self.cells) - index for index, cell in enumerate(reversed(self.cells)) if cell), 0)

    @property
    def number_count(self) -> int:
        return sum(map(is_number, self.cells))

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith(("#", "//")) and not _SPREADSHEET_ERROR.fullmatch(self.cells[0])


@dataclass(frozen=True)
class Table:
    """The rows of a file that are not blank."""

    name: str
    rows: list[Row]
    separator: str

    def numbers(self, rows: list[Row], columns: list[int]) -> list[list[float]]:
        """The cells of ``rows`` in ``columns`` as numbers, with NaN for those that say they are missing."""
        decimal = self._decimal_mark(rows, columns)
        return [[self._number(row, column, decimal) for column in columns] for row in rows]

    def _decimal_mark(self, rows: list[Row], columns: list[int]) -> str:
        """The first cell that can be read in only one way decides for all."""
        doubtful: tuple[Row, str, str] | None = None
        whole_hundreds = False
        for row in rows:
            for cell in (row.cells[column] for column in columns if is_number(row.cells[column])):
                mark = max(".,", key=cell.rfind)
                if mark not in cell:
                    whole_hundreds |= cell.isdigit() and len(cell) == 3
                elif _GROUPED[mark].fullmatch(cell):
                    doubtful = doubtful or (row, cell, mark)
                else:
                    return mark
        if doubtful is None:
            return "."
        row, cell, mark = doubtful
        if mark == "," or (self.separator == ";" and whole_hundreds):
            raise InputError(
                f"{self.name}, line {row.line}: '{cell}' could be a decimal or a number in the thousands. "
                "Save the file with decimal points and without thousands separators."
            )
        return "."

    def _number(self, row: Row, column: int, decimal: str) -> float:
        cell = row.cells[column]
        if is_missing(cell):
            return math.nan
        grouping = "," if decimal == "." else "."
        whole, mark, fraction = _plain(cell).partition(decimal)
        if grouping in whole and _GROUPED[grouping].fullmatch(whole):
            whole = whole.replace(grouping, "")
        if is_number(cell) and grouping not in whole + fraction and decimal not in fraction:
            return float(f"{whole}.{fraction}" if mark else whole)
        raise InputError(
            f"{self.name}, line {row.line}, column {column + 1}: '{cell[:40]}' is not a number"
            f"{' written like the others' if is_number(cell) else ''}. Correct it, or leave the cell empty."
        )


def _plain(cell: str) -> str:
    """Without a typographic minus, or spaces between thousands."""
    cell = cell.replace("−", "-")
    return cell.replace(" ", "") if " " in cell and _SPACED.fullmatch(cell) else cell


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(_plain(cell)) is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def read_table(path: Path, feedback: Feedback) -> Table:
    """Split a text file into cells, on whichever of tab, semicolon, comma, bar or spaces finds the most numbers."""
    text = _decode(path, feedback)
    try:
        separator = max("\t;,| ", key=lambda candidate: _count_numbers(text, candidate))
        rows = []
        for row in _rows(text, separator):
            feedback.check()
            rows.append(row)
    except csv.Error as error:
        raise InputError(f"{path.name} cannot be read as a table: {error}. Check its quotation marks.") from error
    return Table(path.name, rows, separator)


def _count_numbers(text: str, separator: str) -> int:
    # A lone cell such as 450,1 is two numbers far more often than one.
    rows = (row for row in islice(_rows(text[:_SNIFFED], separator), 300) if len(row.cells) > 1 and not row.is_comment)
    return sum(row.number_count for row in rows)


def _rows(text: str, separator: str) -> Iterator[Row]:
    lines = (line.replace("\t", " ").lstrip(" ") if separator == " " else line for line in io.StringIO(text, None))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for cells in reader:
        trimmed = [" ".join(cell.split()) for cell in cells]
        if any(trimmed):
            yield Row(reader.line_num, trimmed)


def _decode(path: Path, feedback: Feedback) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(4096)
            encoding = _encoding(data, path)
            if path.stat().st_size > MAX_BYTES:
                raise InputError(
                    f"{path.name} is over {MAX_BYTES >> 20} MB, too large for a library. Use fewer spectra."
                )
            data += file.read()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Choose an endmember CSV that you may read.") from error
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{path.name} is not valid {encoding.upper()} text. Save it as CSV UTF-8.") from error
        text = data.decode("cp1252", "replace")
        feedback.warn(
            f"{path.name} is not UTF-8 and was read as Windows-1252. If names look wrong, save it as CSV UTF-8."
        )
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE))


def _encoding(start: bytes, path: Path) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if b"\0" not in start:
        return "utf-8"
    for encoding, high, low in (("utf-16-le", start[1::2], start[::2]), ("utf-16-be", start[::2], start[1::2])):
        if high.count(0) > 0.8 * len(high) and low.count(0) < 0.02 * len(low):
            return encoding
    raise InputError(f"{path.name} is not a text file. Export the spectra as CSV, and choose that file.")
