"""The spectra of each class, and the few axes on which they and their likely changes are described."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...numerics.matrices import principal_axes, product, squared_lengths, unit
from ...numerics.protocol import Endmembers
from . import constants

_MOST_SPECTRA, _MOST_VALUES, _MOST_BINS = 4096, 2**21, 224


class Bundle(NamedTuple):
    """The ``spectra`` (n, L) of one class, and the number of spectra that each counts for."""

    spectra: Array
    weights: Array

    @property
    def mean(self) -> Array:
        return np.average(self.spectra, 0, self.weights)

    @property
    def deviations(self) -> Array:
        """Rows whose products add up to the class's scatter matrix."""
        return (self.spectra - self.mean) * np.sqrt(self.weights)[:, None]

    def scaled(self, factor: float) -> Bundle:
        return Bundle(factor * self.spectra, self.weights)

    def quantiles(self, count: int) -> Array:
        """Return ``count`` of the spectra, each about as often as its weight asks."""
        places = (np.arange(count) + 0.5 - 1e-7) / count * self.weights.sum()
        return self.spectra[np.searchsorted(np.cumsum(self.weights), places)]

    def thinned(self, most: int) -> Bundle:
        """Return at most so many of the spectra, which together count for as many as all did."""
        if len(self.spectra) <= most:
            return self
        return Bundle(self.quantiles(most), np.full(most, self.weights.sum() / most))


def bundles_of(endmembers: Endmembers) -> list[Bundle]:
    """Return each class's spectra from dark to bright, so that their order in the library does not matter."""
    count, bands = endmembers.spectra.shape
    most, result = max(1, min(_MOST_SPECTRA, _MOST_VALUES // bands) // count), []
    for number, mean in enumerate(endmembers.spectra):
        rows = np.flatnonzero(endmembers.classes == number)
        deviations = endmembers.deviations[rows]
        order = np.argsort(2 * product(deviations, mean[:, None])[:, 0] + squared_lengths(deviations))
        kept = Bundle(order, np.ones(len(order))).thinned(most)
        result.append(Bundle(mean + deviations[kept.spectra], kept.weights))
    return result


def random_curves(bands: int, width: float) -> Array:
    """Return rows (K, L) whose sum, with standard normal weights, is a curve of variance 1 along the bands.

    Its correlation is exp(−(d / width)²) at a distance d, as a share of the ``bands``. It goes by their order, since
    by wavelength it would hardly let the close visible bands of a multispectral sensor change.
    """
    places = np.linspace(0, 1, bands)
    rows = np.exp(-2 * ((places - np.arange(-width, 1 + 1.25 * width, width / 2)[:, None]) / width) ** 2)
    return rows / np.sqrt((rows**2).sum(0))


def relative_changes(bands: int) -> Array:
    """Return rows (K, L) whose random sum is the relative change of a spectrum from the library to the scene."""
    return np.vstack(
        [
            constants.SMOOTH_CHANGE * random_curves(bands, constants.SMOOTH_WIDTH),
            constants.ROUGH_CHANGE * random_curves(bands, constants.ROUGH_WIDTH),
        ]
    )


def main_axes(bundles: Sequence[Bundle], count: int) -> Array:
    """Return at most ``count`` principal axes (A, L) of the shapes of the spectra and of their likely changes.

    With very many bands the axes are constant over runs of neighbouring bands, which bounds the time.
    """
    bands = bundles[0].spectra.shape[1]
    starts = np.unique(np.arange(_MOST_BINS) * bands // _MOST_BINS)
    sizes = np.diff(starts, append=bands)
    changes, rows = np.add.reduceat(relative_changes(bands), starts, 1) / sizes, []
    for bundle in bundles:
        shapes = unit(np.add.reduceat(bundle.spectra, starts, 1) / np.sqrt(sizes))
        shares = bundle.weights / bundle.weights.sum()
        rows += [shapes * np.sqrt(shares)[:, None], changes * np.average(shapes, 0, shares)]
    powers, axes = principal_axes(np.vstack(rows))
    axes = axes[powers > 1e-10 * powers[0]][:count]
    # An eigenvector's sign is up to LAPACK, and the simulation must not be.
    axes = axes * np.where(product(axes, np.cos(np.arange(len(sizes))[:, None] ** 2.0)) < 0, -1, 1)
    return np.repeat(axes / np.sqrt(sizes), sizes, 1)
