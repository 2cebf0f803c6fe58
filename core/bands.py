"""The wavelengths, widths and names of the bands of an image or a spectrum, from the many ways that files give them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Array

UNIT = r"(?:nm|[µμu]m|microns?|(?:nano|micro)met(?:er|re)s?)"
_NAMED = re.compile(rf"(?<![\d.,])(\d{{1,6}}(?:[.,]\d{{1,20}})?)[ _]?{UNIT}(?![a-z])", re.I)
_NOT_LENGTHS = re.compile(r"index|[gm]hz|bands?\b|date|time|doy|decimal ?year", re.I)
_WAVENUMBER = re.compile(r"wave ?number|cm\W{0,2}-1|1/cm", re.I)
_RARE_UNITS = {
    r"m|met(er|re)s?": 1e9,
    r"cm|centimet(er|re)s?": 1e7,
    r"mm|millimet(er|re)s?": 1e6,
    r"[aå]|[aå]ngstr[oö]e?ms?": 0.1,
}

WATER_VAPOUR = ((1340, 1445), (1790, 1955))
"""The ranges of nanometres in which water vapour absorbs nearly all sunlight."""


@dataclass(frozen=True, eq=False)
class Bands:
    """The bands of an image or a library. With neither wavelengths nor numbers, they are known only by position.

    Attributes
    ----------
    count : int
        The number of bands, L.
    wavelengths : ndarray of shape (L,) or None
        The centre of each band, in nanometres.
    fwhm : ndarray of shape (L,) or None
        The full width at half maximum of each band in nanometres, or NaN where it is not known.
    numbers : ndarray of shape (L,) or None
        The number of each band in its image, counted from 1.
    names : tuple of str
        The label of each band, such as B8A or NIR, if they are named like a sensor's. Otherwise it is empty.
    """

    count: int
    wavelengths: Array | None = None
    fwhm: Array | None = None
    numbers: Array | None = None
    names: tuple[str, ...] = ()

    @classmethod
    def at(cls, centres: Array, unit: str = "", fwhm: Array | None = None) -> Bands:
        """Build bands from their ``centres``, in a ``unit`` that may be missing or wrong.

        If the centres cannot be wavelengths, such as band numbers or dates, the bands get none.
        """
        positive = len(centres) and ((centres > 1e-12) & (centres < 1e12)).all()
        if not positive or _NOT_LENGTHS.match(unit.strip()) or are_band_numbers(centres):
            return cls(len(centres))
        wavelengths = as_nanometres(centres, unit)
        if fwhm is None or len(fwhm) != len(centres):
            return cls(len(centres), wavelengths)
        fwhm = np.where((fwhm > 0) & (fwhm < 1e12), fwhm, np.nan)
        widths = fwhm * wavelengths / centres
        # Some files give the centres in one unit and the widths in the other.
        widths = np.where(widths > wavelengths, widths / 1000, np.where(widths < 0.05, widths * 1000, widths))
        return cls(len(centres), wavelengths, np.where(widths < wavelengths, widths, np.nan))

    @cached_property
    def key(self) -> tuple[object, ...]:
        """Return a hashable value that is equal for bands with the same wavelengths, numbers and names."""
        parts = (None if part is None else part.tobytes() for part in (self.wavelengths, self.numbers))
        return self.count, self.names, *parts

    def take(self, chosen: Array) -> Bands:
        """Return the bands at the ``chosen`` indices."""
        nm, fwhm, numbers = (it if it is None else it[chosen] for it in (self.wavelengths, self.fwhm, self.numbers))
        return Bands(len(chosen), nm, fwhm, numbers, self.names and tuple(self.names[index] for index in chosen))

    def __str__(self) -> str:
        span = "" if self.wavelengths is None else f" ({self.wavelengths.min():g} to {self.wavelengths.max():g} nm)"
        return f"{self.count} band{'' if self.count == 1 else 's'}{span}"


def as_nanometres(values: Array, unit: str = "") -> Array:
    """Convert positive wavelengths or wavenumbers to nanometres.

    Micrometres are told from nanometres by the size of the values, which is more reliable than the file's ``unit``.
    """
    if _WAVENUMBER.search(unit):
        return 1e7 / values
    for pattern, factor in _RARE_UNITS.items():
        if re.fullmatch(pattern, unit.strip(), re.I) and 150 < values.min() * factor < 1e5:
            return np.round(values * factor, 6)
    return np.round(values * (1e9 if values.max() < 1e-4 else 1000), 6) if values.min() < 100 else values


def wavelength_in(name: str) -> str | None:
    """Return the wavelength, as text, in a name such as ``band 1 (0.424 Micrometers)``. A range gives None."""
    found = _NAMED.findall(name)
    return found[0] if len(found) == 1 and not re.search(rf"\d ?(-|–|to) ?{re.escape(found[0])}", name) else None


def are_band_numbers(values: Array) -> bool:
    """Say whether the ``values`` are 1, 2, 3 and so on."""
    return np.array_equal(values, np.arange(1, len(values) + 1))


def runs_one_way(values: Array) -> bool:
    """Say whether the ``values`` only rise or only fall, apart from a few steps back where detectors overlap."""
    steps = np.diff(values)
    return bool(max((steps > 0).sum(), (steps < 0).sum()) >= 0.9 * len(steps))


def in_ranges(wavelengths: Array, ranges: Sequence[tuple[float, float]]) -> Array:
    """Return a mask of the ``wavelengths`` that lie in one of the ``ranges``."""
    return np.any([(wavelengths >= low) & (wavelengths <= high) for low, high in ranges], 0)
