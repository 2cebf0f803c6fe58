"""One pixel of a series through time, with its baseline and its loss, for the pixel tool."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import numpy as np

from ...analysis.monitoring import Events
from ...analysis.seasons import design
from ...arrays import Array, Window
from ...errors import InputError
from ...feedback import Feedback
from ...series.index import folder_of
from ...series.periods import Period, date_of, decimal_years
from ..origin import provenance_of
from .folder import ALGORITHM
from .stack import Stack
from .watched import Watched

_CURVE_STEPS = 36
"""The baseline is drawn with so many steps a year."""


@dataclass(frozen=True)
class History:
    """Holds one pixel's values on its T clear dates."""

    row: int
    column: int
    dates: tuple[date, ...]
    names: tuple[str, ...]
    """Those of the classes, and then NDFI if that is watched."""
    colours: tuple[str, ...]
    values: Array
    """(T, names)"""
    watched: str = ""
    """It is empty if the series cannot be monitored."""
    start: float = np.nan
    baseline: Array | None = None
    """Decimal years, and the watched value that is expected then, (2, n)."""
    events: Events | None = None

    @property
    def years(self) -> Array:
        return decimal_years(self.dates)

    def __str__(self) -> str:
        text = f"row {self.row}, column {self.column}, clear on {len(self.dates)} dates."
        if not (events := self.events):
            return text
        if events.date > 0:
            day = date_of(float(events.date))
            text += f" A lasting loss of {events.size:.2f} in {self.watched} was first seen on {day}."
        else:
            text += f" No lasting loss of {self.watched}." if events.date == 0 else " That is too few to monitor it."
        return text + f" Trend {events.trend:+.3f} ± {events.trend_error:.3f} a year." * bool(np.isfinite(events.trend))


@dataclass(frozen=True)
class SeriesOrigin:
    """The series that a layer shows or was made from, and any settings with which it was monitored."""

    folder: str
    watched: str = ""
    start: str = ""

    @classmethod
    def of(cls, path: str) -> SeriesOrigin | None:
        """Return None for any other layer."""
        if not (made := provenance_of(path)) or made.algorithm not in (ALGORITHM, "cda:monitor", "cda:composite"):
            return None
        here, given = os.path.dirname(path), str(made.parameters.get("SERIES", ""))
        moved = os.path.join(here, os.path.basename(given.replace("\\", "/")))
        if not (folder := next(filter(None, map(folder_of, [given, moved, here] if given else [here])), None)):
            raise InputError(f"The series that {os.path.basename(path)} belongs to is no longer there. Put it back.")
        settings = [
            str(made.parameters.get(name, "")) for name in ("CLASS", "START") if made.algorithm == "cda:monitor"
        ]
        return cls(str(folder), *settings)

    def history_at(self, x: float, y: float, feedback: Feedback) -> History | None:
        """Return the history of a place in the series' CRS, or None if it was never clear."""
        stack = Stack.of(self.folder, Period(), feedback)
        column, row = np.floor(stack.grid.locate(np.array([[x, y]]))[0]).tolist()
        if not (0 <= row < stack.grid.rows and 0 <= column < stack.grid.columns):
            return None
        pixel, names, colours = Window(int(row), int(column), 1, 1), stack.series.classes, stack.series.colours
        values = stack.read(pixel)[..., 0, 0]
        if not (is_clear := ~np.isnan(values[:, 0])).any():
            return None
        known = pixel.top, pixel.left, tuple(day for day, clear in zip(stack.dates, is_clear) if clear)
        with suppress(InputError):  # a series that is too short, or has no green class, is only plotted
            (watch := Watched.of(stack, self.watched, self.start)).require_dates()
            if watch.name not in names:
                names, colours, values = (
                    (*names, watch.name),
                    (*colours, "#000000"),
                    np.c_[values, watch.read(pixel)[:, 0, 0]],
                )
            maps, coefficients, _ = watch.events(pixel)
            first, start, last = decimal_years([stack.dates[0], watch.start, stack.dates[-1]])
            years = np.linspace(first, last, int(_CURVE_STEPS * (last - first)) + 2)
            baseline = np.array([years, design(years) @ coefficients[:, 0, 0]])
            return History(
                *known, names, colours, values[is_clear], watch.name, start, baseline, Events(*maps[:, 0, 0])
            )
        return History(*known, names, colours, values[is_clear])
