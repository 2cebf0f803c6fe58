"""The horizontal axis of a plot of spectra."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..spectra.band_lists import band_positions


@dataclass(frozen=True)
class SpectralAxis:
    title: str
    values: Array
    runs: tuple[slice, ...]
    """The stretches of bands between gaps. No line should join one to the next."""

    @classmethod
    def of(cls, wavelengths: Array | None, bands: Array) -> SpectralAxis:
        """For the ``bands`` (from 0) that are used, of an image with these ``wavelengths``."""
        values = bands + 1.0 if wavelengths is None else wavelengths[bands]
        places = bands if wavelengths is None else band_positions(wavelengths, len(wavelengths))[bands]
        ends = [0, *(np.flatnonzero((np.abs(np.diff(places)) > 2.5) | (np.diff(values) < 0)) + 1).tolist(), len(bands)]
        runs = tuple(map(slice, ends, ends[1:])) if 3 * len(ends) < len(bands) else (slice(None),)
        return cls("Band" if wavelengths is None else "Wavelength (nm)", values, runs)

    def broken(self, values: Array) -> Array:
        """The ``values`` (L,) with a NaN after each run."""
        return np.concatenate([np.append(values[run], np.nan) for run in self.runs])
