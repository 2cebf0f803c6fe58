"""A table whose header has been found, and which of the two layouts it is in."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Callable

from ...arrays import Array
from ...bands import Bands
from ...raster.band_names import label_of
from . import headings
from .delimited import Row, Table, is_missing, is_number

_MOST_NAMES = 16


def _in_hundreds(labels: dict[int, str], but: set[int]) -> bool:
    return all(re.match(r"[3-9]\d\d|\d{4}", number) for index, number in labels.items() if index not in but)


def named(bands: Bands, cells: list[str]) -> Bands:
    """With their names, if the ``cells`` that head them are such. B3 may be a name or a number, and keeps both."""
    if bands.wavelengths is not None or len(cells) > _MOST_NAMES or not all(map(label_of, cells)):
        return bands
    return replace(bands, names=tuple(cells), numbers=bands.numbers if all(map(headings.band_label, cells)) else None)


def _band_names(cells: list[str]) -> list[int]:
    """Which of the ``cells`` are names of a sensor's bands. Colours alone could be those of paints."""
    labels = {index: label for index, cell in enumerate(cells[:200]) if (label := label_of(cell))}
    numbers = {index for index, cell in enumerate(cells[:200]) if headings.band_label(cell)}
    colours = set(labels.values()) <= {"BLUE", "GREEN", "RED"} and (
        len(labels) < 3 or not any(map(headings.is_label, cells))
    )
    distinct = 2 <= len(set(labels.values())) == len(labels) <= _MOST_NAMES
    return list(labels) if distinct and numbers < labels.keys() and not colours else []


@dataclass(frozen=True)
class Sheet:
    """``notes`` are the rows of text between the ``header`` and the ``body``."""

    table: Table
    header: Row
    notes: list[Row]
    body: list[Row]
    image: Bands | None

    def __post_init__(self) -> None:
        object.__setattr__(self, "header", Row(self.header.line, self.header.cells))  # never packed

    @property
    def name(self) -> str:
        return self.table.name

    @property
    def columns(self) -> range:
        return range(len(self.header.cells))

    @cached_property
    def text_columns(self) -> set[int]:
        top = replace(self, body=self.body[:50])
        wordy = top.columns_where(self.columns, lambda cell, _: not is_number(cell))
        return wordy - top.columns_where(wordy, lambda cell, _: is_missing(cell))

    def columns_where(self, columns: Iterable[int], holds: Callable[[str, str], bool]) -> set[int]:
        """Those of the ``columns`` in which it ``holds`` of every cell of the body, and the first cell of its row."""
        left = set(columns)
        for cells in (row.cells for row in self.body if left):
            left = {column for column in left if holds(cells[column], cells[0])}
        return left

    def labelled_bands(self, cells: Iterable[str]) -> tuple[dict[int, str], bool]:
        """The number in each of the ``cells`` that names a band, by index; and whether they are band numbers."""
        listed = list(cells)
        for label in (headings.wavelength_label, headings.band_label):
            if label is headings.band_label and (names := _band_names(listed)):
                return {index: str(number) for number, index in enumerate(names, 1)}, True
            found = {index: number for index, cell in enumerate(listed) if (number := label(cell))}
            # Beside wavelengths such as 450, a heading such as R2 or x1 is something else.
            short = {index for index, number in found.items() if len(number) < 3 and number != listed[index]}
            if label is headings.wavelength_label and 2 * len(short) < len(found) and _in_hundreds(found, short):
                found = {index: number for index, number in found.items() if index not in short}
            if len(found) >= 2:
                return found, label is headings.band_label
        return {}, False

    def starts_with_band_names(self) -> bool:
        """Whether the first column names a band in every row."""
        first = [row.first for row in self.body]
        return (
            len(first) <= _MOST_NAMES and all(map(label_of, first)) and len(self.labelled_bands(first)[0]) == len(first)
        )

    def parse(self, line: int, labels: dict[int, str]) -> Array:
        cells = [labels.get(index, "") for index in range(max(labels) + 1)]
        return self.table.numbers([Row(line, cells)], list(labels))[0]

    def has_spectra_in_rows(self) -> bool:
        """Headings such as 450 and 550 may also be the names of spectra in columns."""
        cells, bands = self.header.cells, self.labelled_bands(self.header.cells)[0]
        if not bands or any(headings.names_axis(cells[c]) and c not in self.text_columns for c in self.columns):
            return False
        if self.starts_with_band_names() and len(bands) < len(cells) - 1:
            return False
        if headings.names_axis(cells[0]) and len(self.labelled_bands(row.first for row in self.body)[0]) == len(
            self.body
        ):
            return False
        return any(map(headings.is_label, cells)) or bool(self.text_columns) or len(bands) > len(self.body)
