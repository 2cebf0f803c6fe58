"""What is monitored in a series: one class beside the others, or NDFI; and from when."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from ...analysis.monitoring import LEAST_BASELINE, RUN, Events, find_events
from ...arrays import Array, Window
from ...calibration.calibration import Calibration
from ...errors import InputError
from ...materials import souza
from ...materials.broad_bands import window_means
from ...series.index import CALIBRATION, Series
from ...series.periods import DateLike, as_date, decimal_years
from ...spectra.class_groups import folded
from ...spectra.library import listed
from ...spectra.misnamed import is_named_vegetation
from .stack import Stack

NDFI = "NDFI"
_OTHER_CLASSES, _BASELINE_DAYS, _GREEN_NDVI = 3, 730, 0.35
_NDFI_SCALE = 2
"""NDFI spans twice the range of a share."""
_BLOCK = 128
"""Pixels are fitted in squares of this side, which bounds the memory of the fit."""


@dataclass(frozen=True)
class Watched:
    """A series, what is watched in it, and the date from which it is."""

    stack: Stack
    name: str
    bands: tuple[int, ...]
    """The watched class, and then the commonest others. For NDFI they are all the classes, in order."""
    start: date

    @classmethod
    def of(cls, stack: Stack, name: str, start: DateLike) -> Watched:
        """By default the green class is watched, after a baseline of two years or of half the series."""
        series, dates = stack.series, stack.dates
        first = as_date(start, "start") or dates[0] + timedelta(min(_BASELINE_DAYS, (dates[-1] - dates[0]).days // 2))
        matches = [own for own in series.classes if own == name] or [
            it for it in series.classes if folded(it) == folded(name)
        ]
        if not matches and folded(name) == folded(NDFI):
            if not series.materials or series.materials.name != "forest_damage":
                raise InputError(
                    f"The series in {series.folder} has no NDFI. Make it with the built-in forest damage, or watch one "
                    f"of its classes: {listed(series.classes)}."
                )
            return cls(stack, NDFI, (), first)
        if name.strip() and not matches:
            raise InputError(
                f"The series in {series.folder} has no class '{name}'. Choose from: {listed(series.classes)}."
            )
        band = series.classes.index(matches[0] if matches else _green(series))
        others = [int(other) for other in np.argsort(-(series.clear @ series.cover), kind="stable") if other != band]
        return cls(stack, series.classes[band], (band, *others[:_OTHER_CLASSES]), first)

    @property
    def baseline(self) -> Sequence[date]:
        """The dates before the start."""
        return [day for day in self.stack.dates if day < self.start]

    def require_dates(self) -> None:
        """Refuse a start that leaves too few dates on either side."""
        dates, folder = self.stack.dates, self.stack.series.folder
        if len(dates) < LEAST_BASELINE + RUN:
            raise InputError(
                f"The series in {folder} has {len(dates)} dates, and monitoring needs at least {LEAST_BASELINE + RUN}. "
                "Add images, or compare two dates with 'Map change between two dates'."
            )
        if not LEAST_BASELINE <= len(self.baseline) <= len(dates) - RUN:
            raise InputError(
                f"The series in {folder} has {len(self.baseline)} dates before {self.start}, and "
                f"{len(dates) - len(self.baseline)} from then on. Choose a start from {dates[LEAST_BASELINE]} to "
                f"{dates[-RUN]}, and best one with a year or two before it."
            )

    def read(self, window: Window) -> Array:
        """Return a window as (T, C, rows, columns), with what is watched as the first of the C."""
        values = self.stack.read(window, self.bands)
        return values if self.bands else souza.ndfi(*values.swapaxes(0, 1))[:, None]

    def events(self, window: Window) -> tuple[Array, Array, Array]:
        """Return a window of the four bands of `Events`, the five coefficients of the baseline, and the clear dates."""
        years, (start,) = decimal_years(self.stack.dates), decimal_years([self.start])
        outer = window.grown(1).meet(Window(0, 0, *self.stack.grid.shape))
        values, scale = self.read(outer), 1 if self.bands else _NDFI_SCALE
        maps = np.full((len(Events._fields) + 5, *window[2:]), np.nan)
        for block in (part for strip in window.strips(_BLOCK) for part in strip.columns_by(_BLOCK)):
            around = block.grown(1).meet(outer)
            if not np.isnan(own := values[(..., *around.within(outer).slices)] / scale).all():
                found, coefficients = find_events(years, own, start)
                maps[(..., *block.within(window).slices)] = np.vstack([found, coefficients])[
                    (..., *block.within(around).slices)
                ]
        maps[1:] *= scale
        is_clear = ~np.isnan(values[(slice(None), 0, *window.within(outer).slices)])
        return maps[: len(Events._fields)], maps[len(Events._fields) :], is_clear.sum(0)


def _green(series: Series) -> str:
    """Return the class called green, or else the greenest by its spectrum, or else the first named as a plant."""
    found = [name for name in series.classes if folded(name) == "green"]
    with suppress(InputError):
        calibration = Calibration.load(series.folder / CALIBRATION)
        if (wavelengths := calibration.wavelengths) is not None and calibration.classes == series.classes:
            red, infrared = window_means(wavelengths, ("red", "near infrared")) @ calibration.library.spectra.T
            ndvi = (infrared - red) / (infrared + red + 0.05) * (red > 0)
            found += [series.classes[int(ndvi.argmax())]] * bool(ndvi.max() > _GREEN_NDVI)
    for name in [*found, *filter(is_named_vegetation, series.classes)]:
        return name
    raise InputError(
        f"No class of the series in {series.folder} is plainly the green one. Give the class to watch, from: "
        f"{listed(series.classes)}."
    )
