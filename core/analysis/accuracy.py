"""The error of an abundance map against a reference."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Window, lottery
from ..errors import InputError
from ..feedback import Feedback
from ..raster.description import Raster
from ..raster.reader import read_values
from ..spectra.library import listed
from ..wavelengths import band_title

_SAMPLED = 3000


@dataclass(frozen=True)
class Accuracy:
    """Errors by class, as fractions, over the pixels that both rasters have."""

    classes: tuple[str, ...]
    pixels: int
    class_rmse: Array
    class_mae: Array
    class_bias: Array
    class_r2: Array
    """The squared correlation; NaN where either raster is constant."""
    class_cover: Array
    """The reference's mean."""
    sample: Array
    """(2, n, R): the estimate and the reference in a random few of the pixels."""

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
    sums, pixels = np.zeros((7, len(own))), 0
    sample: Array = np.empty((2, 0, len(own)))
    tickets: Array = np.empty(0)
    rows, columns = estimate.grid.shape
    for strip in Window(0, 0, rows, columns).strips(max(1, 2**20 // (columns * len(own)))):
        found, truth = read_values(estimate, strip, own), read_values(reference, strip, other)
        both = np.isfinite(found).all(2) & np.isfinite(truth).all(2)
        found, truth = found[both].astype(float), truth[both].astype(float)
        wild = truth[(truth < -0.5) | (truth > 1.5)]
        if len(wild):
            raise InputError(
                f"{reference.name} holds the value {wild[0]:g}, and a reference must be fractions from 0 to 1. "
                "Divide percentages by 100, or declare the value as no-data."
            )
        error = found - truth
        sums += [part.sum(0) for part in (error**2, np.abs(error), error, truth, truth**2, found**2, found * truth)]
        pixels += len(error)
        new = lottery(strip.places(both, columns), 0)
        hopeful = new < (tickets[-1] if len(tickets) == _SAMPLED else 1)
        kept = np.argsort(tickets := np.concatenate([tickets, new[hopeful]]))[:_SAMPLED]
        sample, tickets = np.concatenate([sample, [found[hopeful], truth[hopeful]]], axis=1)[:, kept], tickets[kept]
        feedback.advance((strip.top + strip.rows) / rows)
    if not pixels:
        raise InputError(f"{estimate.name} and {reference.name} have no valid pixel in common. Check their no-data.")
    classes = tuple(estimate.band_names[band] or band_title(band, None) for band in own)
    squared, absolute, bias, cover, *squares, products = sums / pixels
    variances = np.array(squares) - np.square([cover, cover + bias])
    r2 = (products - cover * (cover + bias)) ** 2 / np.where(variances > 1e-12, variances, np.nan).prod(0)
    return Accuracy(classes, pixels, np.sqrt(squared), absolute, bias, r2, cover, sample)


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
