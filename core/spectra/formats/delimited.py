"""Text tables as people and spreadsheets save them: separators, and ways to spell a number."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice

import numpy as np

from ... import limits
from ...arrays import Array
from ...errors import InputError
from ...feedback import Feedback

_SNIFFED = 120_000  # below the csv module's limit on a cell, which a wrong separator makes of a whole line
_LOOSE_CELLS = 200_000

_MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "-nan", "inf", "-inf"))
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+", re.ASCII) for mark in ".,"}
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}( \d{3})+([.,]\d+)?", re.ASCII)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
ASCII_DIGITS = str.maketrans("−－．０１２３４５６７８９", "--.0123456789")
_PLAIN = {mark: re.compile(rf"[0-9{mark}eE+-]*") for mark in ".,"}
_LINE = re.compile(r"[^\r\n]+(?:\r\n?|\n)?|\r\n?|\n")


@dataclass(frozen=True)
class Row:
    """The trimmed cells of one line of the file."""

    line: int
    cells: list[str]

    @property
    def first(self) -> str:
        return self.cells[0]

    @property
    def size(self) -> int:
        return len(self.cells)

    def with_cells(self, cells: list[str]) -> Row:
        return Row(self.line, cells)

    def sized(self, size: int) -> Row:
        """Cut short, or filled up with empty cells."""
        return self if self.size == size else self.with_cells(self.cells[:size] + [""] * (size - self.size))

    @property
    def width(self) -> int:
        """The number of cells, less any empty ones at the end."""
        return next((len(self.cells) - index for index, cell in enumerate(reversed(self.cells)) if cell), 0)

    @property
    def number_count(self) -> int:
        return sum(map(is_number, self.cells))

    @property
    def is_comment(self) -> bool:
        return self.first.startswith(("#", "//")) and not _SPREADSHEET_ERROR.fullmatch(self.first)


class _PackedRow(Row):
    """One of a large table. As strings of their own, its cells would take ten times the memory.

    It is unpacked whenever another row was used last, so go through a table by rows and not by columns.
    """

    _text: str

    def __init__(self, line: int, cells: list[str]) -> None:
        self.__dict__.update(line=line, _text="\n".join(cells))

    @property
    def cells(self) -> list[str]:
        return _unpacked(self._text)

    @property
    def first(self) -> str:
        return self._text.partition("\n")[0]

    @property
    def size(self) -> int:
        return self._text.count("\n") + 1

    @property
    def width(self) -> int:
        return (filled := self._text.rstrip("\n")).count("\n") + bool(filled)

    def with_cells(self, cells: list[str]) -> Row:
        return _PackedRow(self.line, cells)


@lru_cache(maxsize=2)
def _unpacked(text: str) -> list[str]:
    return text.split("\n")


@dataclass(frozen=True)
class Table:
    """The rows of a file that are not blank."""

    name: str
    rows: list[Row]
    separator: str
    feedback: Feedback

    def numbers(self, rows: list[Row], columns: list[int]) -> Array:
        """The cells of ``rows`` in ``columns`` as numbers, with NaN for those that say they are missing."""
        if (count := len(rows) * len(columns)) > 1.1 * limits.LIBRARY_VALUES:  # some may be wavelengths
            limits.require_within(self.name, count, limits.LIBRARY_VALUES, "values", "Use fewer spectra or fewer bands")
        decimal = self._decimal_mark(rows, columns)
        values = np.empty((len(rows), len(columns)))
        for line, row in zip(values, rows):
            self.feedback.check()
            line[:] = self._row(row, columns, decimal)
        return values

    def _row(self, row: Row, columns: list[int], decimal: str) -> list[float]:
        cells = list(map(row.cells.__getitem__, columns))
        known = "".join(cells)
        if "" in cells or not (is_plain := bool(_PLAIN[decimal].fullmatch(known))):
            is_plain = bool(_PLAIN[decimal].fullmatch("".join(it for it in cells if it.lower() not in _MISSING)))
            cells = ["nan" if it.lower() in _MISSING else it for it in cells]
        if is_plain:
            with suppress(ValueError):  # many times faster than cell by cell
                return list(map(float, cells if decimal == "." else "\n".join(cells).replace(",", ".").split("\n")))
        return [self._number(row, column, decimal) for column in columns]

    def _decimal_mark(self, rows: list[Row], columns: list[int]) -> str:
        """The first cell that can be read in only one way decides for all."""
        doubtful: tuple[Row, str, str] | None = None
        whole_hundreds = False
        for row in rows:
            cells = list(map(row.cells.__getitem__, columns))
            if (
                "." not in (joined := "".join(cells))
                and "," not in joined
                and (whole_hundreds or self.separator != ";")
            ):
                continue
            for cell in filter(is_number, cells):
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
    """Without a typographic minus, full-width digits, or spaces between thousands."""
    cell = cell if cell.isascii() else cell.translate(ASCII_DIGITS)
    return cell.replace(" ", "") if " " in cell and _SPACED.fullmatch(cell) else cell


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(_plain(cell)) is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def typed_cells(text: str, separator: str = ",") -> list[str]:
    """Those of one line that a user has typed or pasted."""
    try:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(
            f"Cannot read the list '{text[:40]}': {error}. Type names with commas between them."
        ) from error


def split_table(name: str, text: str, feedback: Feedback, separator: str | None = None) -> Table:
    """Split ``text`` into cells, by default on whichever of tab, semicolon, comma, bar or spaces finds most numbers."""
    return split_parts(name, [text], feedback, separator, loose=math.inf)


def split_parts(
    name: str, parts: Iterable[str], feedback: Feedback, separator: str | None = None, *, loose: float = 0
) -> Table:
    """`split_table` in little memory, for text in ``parts`` of whole lines. The first is enough to tell the separator.

    The rows after the first cells, of which there are at least ``loose``, are packed.
    """
    rest, rows, cells = iter(parts), list[Row](), 0
    start = next(rest, "")
    try:
        separator = separator or _separator(start)
        for row in _rows(chain([start], rest), separator, name):
            feedback.check()
            rows.append(row if cells < max(loose, _LOOSE_CELLS) else _PackedRow(row.line, row.cells))
            cells += row.size
    except csv.Error as error:
        raise InputError(f"{name} cannot be read as a table: {error}. Check its quotation marks.") from error
    return Table(name, rows, separator, feedback)


def _separator(text: str) -> str:
    counts = {candidate: _count_numbers(text, candidate) for candidate in "\t;,| "}
    if 2 * counts["\t"] >= counts[" "]:  # spaces split at tabs too, and also find the numbers in names
        del counts[" "]
    return max(counts, key=counts.__getitem__)


def _count_numbers(text: str, separator: str) -> int:
    # A lone cell such as 450,1 is two numbers far more often than one.
    rows = (
        row for row in islice(_rows([text[:_SNIFFED]], separator), 300) if len(row.cells) > 1 and not row.is_comment
    )
    return sum(row.number_count for row in rows)


def _rows(parts: Iterable[str], separator: str, name: str = "") -> Iterator[Row]:
    def lines() -> Iterator[str]:
        for line in (match[0] for part in parts for match in _LINE.finditer(part)):
            line = line.replace("\t", " ").lstrip(" ") if separator == " " else line
            if len(line) > limits.TABLE_SIDE:
                count = sum(1 for _ in re.finditer(" +", line)) if separator == " " else line.count(separator)
                limits.require_within(name, count, limits.TABLE_SIDE, "or more columns", "Use fewer spectra or bands")
            yield line

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    for cells in reader:
        if " " in (joined := "".join(cells)) or not joined.isprintable():
            cells = [" ".join(cell.split()) for cell in cells]
        if any(cells):
            yield Row(reader.line_num, cells)
