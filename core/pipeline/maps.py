"""The maps that follow from a solution, whichever model found it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import outputs
from ..arrays import Array, batches
from ..feedback import Feedback
from ..outputs import Output
from ..solvers.products import combine
from ..solvers.protocol import Endmembers, Solution


@dataclass(frozen=True)
class Totals:
    """Sums over pixels, from which the figures of a whole run follow."""

    pixels: int = 0
    squared_error: float = 0.0
    """Of the mean over bands."""
    angle: float = 0.0
    abundances: Array | float = 0.0
    fills: frozenset[float] = frozenset()
    """Some of the undeclared fill values that were met."""

    def __add__(self, other: Totals) -> Totals:
        return Totals(
            self.pixels + other.pixels,
            self.squared_error + other.squared_error,
            self.angle + other.angle,
            self.abundances + other.abundances,
            self.fills | other.fills,
        )


def band_names(output: Output, classes: Sequence[str], image_bands: Sequence[str]) -> Sequence[str]:
    """What the bands of a map are called. ``image_bands`` names the bands that are unmixed."""
    several = {
        outputs.ABUNDANCES: classes,
        outputs.VARIABILITY: classes,
        outputs.INTERACTIONS: [
            f"{classes[first]} × {classes[second]}" for first, second in outputs.pairs(len(classes))
        ],
        outputs.FIT: ("RMSE", "Spectral angle"),
        outputs.RECONSTRUCTION: image_bands,
    }
    return several.get(output, (output.title,))


def compute_maps(
    wanted: Sequence[Output], pixels: Array, chosen: Array, fit: Solution, endmembers: Endmembers, feedback: Feedback
) -> tuple[dict[Output, Array], Totals]:
    """Each wanted map as (bands, n), for the n ``chosen`` rows of ``pixels`` and of their ``fit``."""
    maps: dict[Output, Array] = {}
    totals = Totals()
    for batch in batches(len(chosen), 512):
        part = _Comparison(pixels[chosen[batch]], fit.take(chosen[batch]), endmembers.spectra)
        for output in wanted:
            values = np.atleast_2d(part.map(output))
            if output not in maps:
                precision = np.float32 if output == outputs.RECONSTRUCTION else np.float64
                maps[output] = np.empty((len(values), len(chosen)), precision)
            maps[output][:, batch] = values
        totals += part.totals()
        feedback.advance(batch.stop / len(chosen))
    return maps, totals


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("nl,nl->n", first, second)


def _length(vectors: Array) -> Array:
    return np.sqrt(_dot(vectors, vectors))


class _Comparison:
    """A few measured spectra beside their fit."""

    def __init__(self, pixels: Array, fit: Solution, spectra: Array) -> None:
        measured = pixels.astype(np.float64, copy=False)
        self.fit, self.spectra, self.fitted = fit, spectra, fit.reconstruct(spectra)
        self.error = _length(measured - self.fitted)
        self.rmse = self.error / np.sqrt(pixels.shape[1])
        lengths = np.maximum(_length(measured) * _length(self.fitted), 1e-300)
        self.angle = np.arccos(np.clip(_dot(measured, self.fitted) / lengths, -1, 1))

    def totals(self) -> Totals:
        return Totals(len(self.rmse), float((self.rmse**2).sum()), float(self.angle.sum()), self.fit.abundances.sum(0))

    def map(self, output: Output) -> Array:
        fit = self.fit
        if output in fit.own_maps:
            return fit.own_maps[output].T
        return {
            outputs.ABUNDANCES: lambda: fit.abundances.T,
            outputs.ILLUMINATION: lambda: np.abs(1 - fit.brightness),
            outputs.RESIDUAL: lambda: _length(combine(fit.weights, fit.basis)) if len(fit.basis) else self.error,
            outputs.BRIGHTNESS: lambda: fit.brightness,
            outputs.DEPARTURE: lambda: _length(self.fitted - combine(fit.abundances, self.spectra)),
            outputs.FIT: lambda: np.array([self.rmse, self.angle]),
            outputs.RECONSTRUCTION: lambda: self.fitted.T,
        }[output]()
