"""The maps that follow from a solution, whichever model found it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import outputs
from ..arrays import Array, Window, batches, dominant_of, planes
from ..numerics.hapke import Powder
from ..numerics.kernels import Kernels
from ..numerics.matrices import product
from ..numerics.projected import Frame, Projected
from ..numerics.protocol import Solution
from ..outputs import Output


@dataclass(frozen=True)
class Totals:
    """Sums over pixels, from which the figures of a whole run follow."""

    pixels: int = 0
    squared_error: float = 0.0
    """Of the mean over bands."""
    angle: float = 0.0
    abundances: Array | float = 0.0
    tallies: Array | float = 0.0
    fills: frozenset[float] = frozenset()
    """Some of the undeclared fill values that were met."""
    reasons: Array | int = 0
    """How many pixels were kept, and how many were skipped for each reason."""
    clipped: int = 0
    """Pixels with a value that has no albedo."""

    def __add__(self, other: Totals) -> Totals:
        return Totals(
            self.pixels + other.pixels,
            self.squared_error + other.squared_error,
            self.angle + other.angle,
            self.abundances + other.abundances,
            self.tallies + other.tallies,
            self.fills | other.fills,
            self.reasons + other.reasons,
            self.clipped + other.clipped,
        )


def band_names(output: Output, classes: Sequence[str], image_bands: Sequence[str]) -> Sequence[str]:
    """What the bands of a map are called. ``image_bands`` names the bands that are unmixed."""
    several = {
        outputs.ABUNDANCES: classes,
        outputs.VARIABILITY: classes,
        outputs.UNCERTAINTY: classes,
        outputs.SPECTRUM: classes,
        outputs.INTERACTIONS: outputs.pair_names(classes),
        outputs.FIT: ("RMSE", "Spectral angle"),
        outputs.RECONSTRUCTION: image_bands,
    }
    return several.get(output, (output.title,))


def compute_maps(
    wanted: Sequence[Output], block: Projected, fit: Solution, frame: Frame, inner: Window, kernels: Kernels
) -> tuple[dict[Output, Array], Totals]:
    """Each wanted map of the ``inner`` window of a block, as (bands, rows, columns) with NaN where it has no pixel.

    The reconstruction is left as the coefficients of the frame's spectra, for `reconstruct`.
    """
    figures, valid = planes(len(block), 4), block.valid[inner.slices]
    for batch in batches(len(block), kernels.BATCH):
        parts = block.coordinates, block.squares, fit.abundances, fit.brightness, fit.weights, figures
        kernels.compare(frame.design, frame.spectra.shape[1], *(part[batch] for part in parts))

    whole = valid.all()

    def on_grid(values: Array) -> Array:
        layers = values.T if values.ndim > 1 else values[None]
        if len(block) < block.valid.size:
            layers, packed = np.full((len(layers), block.valid.size), np.nan), layers
            for layer, plane in zip(layers, packed):
                layer[block.valid.ravel()] = plane
        return layers.reshape(-1, *block.valid.shape)[(slice(None), *inner.slices)]

    def made_of(output: Output) -> Array:
        if output in fit.own_maps:
            return fit.own_maps[output]
        return {
            outputs.ILLUMINATION: lambda: np.abs(1 - fit.brightness),
            outputs.RESIDUAL: lambda: figures[:, 2],
            outputs.BRIGHTNESS: lambda: fit.brightness,
            outputs.DEPARTURE: lambda: figures[:, 3],
            outputs.RECONSTRUCTION: fit.coefficients,
            outputs.DOMINANT: lambda: dominant_of(fit.abundances.T.astype(np.float32)),  # as in the file
            outputs.SPECTRUM: lambda: (fit.abundances > 0) * np.arange(1.0, fit.abundances.shape[1] + 1),
        }[output]()

    known = {
        outputs.ABUNDANCES: on_grid(fit.abundances),
        outputs.FIT: on_grid(fit.own_maps.get(outputs.FIT, figures[:, :2])),
    }
    rmse, angle = (plane.ravel() if whole else plane[valid] for plane in known[outputs.FIT])
    cover = np.einsum("rij->r", known[outputs.ABUNDANCES] if whole else np.where(valid, known[outputs.ABUNDANCES], 0))
    tallies = 0.0 if fit.tallies is None else np.nansum(on_grid(fit.tallies), (1, 2))
    totals = Totals(len(rmse), float(np.einsum("n,n->", rmse, rmse)), float(np.einsum("n->", angle)), cover, tallies)
    return {output: known[output] if output in known else on_grid(made_of(output)) for output in wanted}, totals


def reconstruct(coefficients: Array, frame: Frame, powder: Powder | None) -> Array:
    """ŷ, (L, rows, columns), from the ``coefficients`` (R + K, rows, columns) of the frame's spectra."""
    fitted = product(coefficients.reshape(len(coefficients), -1).T, frame.spectra)
    return (powder.reflectance(fitted) if powder else fitted).T.reshape(-1, *coefficients.shape[1:])
