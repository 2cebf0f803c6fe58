"""The error of an abundance map against a reference."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Window
from ..errors import InputError
from ..feedback import Feedback
from ..raster.description import Raster
from ..raster.reader import read_values
from ..spectra.library import listed
from ..wavelengths import band_title


@dataclass(frozen=True)
class Accuracy:
    """Errors by class, as fractions, over the pixels that both rasters have."""

    classes: tuple[str, ...]
    pixels: int
    class_rmse: Array
    class_mae: Array
    class_bias: Array

    @property
    def rmse(self) -> float:
        return float(np.sqrt((self.class_rmse**2).mean()))

    @property
    def mae(self) -> float:
        return float(self.class_mae.mean())


def assess(estimate: Raster, reference: Raster, feedback: Feedback) -> Accuracy:
    """Compare two abundance rasters on one grid, a strip at a time."""
    if not estimate.grid.coincides_with(reference.grid):
        raise InputError(
            f"{estimate.name} ({estimate.grid.columns} × {estimate.grid.rows} pixels) and {reference.name} "
            f"({reference.grid.columns} × {reference.grid.rows}) differ in size, position or CRS. "
            "Warp the reference to the grid of the abundances."
        )
    own, other = _pair_bands(estimate, reference, feedback)
    sums, pixels = np.zeros((3, len(own))), 0
    rows, columns = estimate.grid.shape
    for strip in Window(0, 0, rows, columns).strips(max(1, 2**20 // (columns * len(own)))):
        found, truth = read_values(estimate, strip, own), read_values(reference, strip, other)
        both = np.isfinite(found).all(2) & np.isfinite(truth).all(2)
        found, truth = found[both], truth[both]
        wild = truth[(truth < -0.5) | (truth > 1.5)]
        if len(wild):
            raise InputError(
                f"{reference.name} holds the value {wild[0]:g}, and a reference must be fractions from 0 to 1. "
                "Divide percentages by 100, or declare the value as no-data."
            )
        error = found - truth
        sums += [(error**2).sum(0), np.abs(error).sum(0), error.sum(0)]
        pixels += len(error)
        feedback.advance((strip.top + strip.rows) / rows)
    if not pixels:
        raise InputError(f"{estimate.name} and {reference.name} have no valid pixel in common. Check their no-data.")
    classes = tuple(estimate.band_names[band] or band_title(band, None) for band in own)
    return Accuracy(classes, pixels, np.sqrt(sums[0] / pixels), sums[1] / pixels, sums[2] / pixels)


def _pair_bands(estimate: Raster, reference: Raster, feedback: Feedback) -> tuple[Array, Array]:
    """Band indices that go together: by name where one raster has all the other's names, else by position."""
    own, other = ([name.strip().casefold() for name in raster.band_names] for raster in (estimate, reference))
    shared = [name for name in own if name and own.count(name) == other.count(name) == 1]
    if len(shared) == min(len(own), len(other)):
        if len(own) != len(other):
            feedback.warn(f"Only the classes that both rasters have are compared: {listed(shared)}.")
        return np.array([own.index(name) for name in shared]), np.array([other.index(name) for name in shared])
    if len(own) != len(other) or any(own.index(name) != other.index(name) for name in shared):
        first, second = (listed([name or "unnamed" for name in raster.band_names]) for raster in (estimate, reference))
        raise InputError(
            f"The bands of {estimate.name} ({first}) do not match those of {reference.name} ({second}). "
            "Give them the same names, or the same number and order."
        )
    feedback.warn(
        f"The bands of {estimate.name} and {reference.name} are not named alike, so they are paired in order."
    )
    return np.arange(len(own)), np.arange(len(own))
