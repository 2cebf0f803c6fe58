"""A tile's maps and totals are derived from its `Solution`, in the same way for every model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import outputs
from ..arrays import Array, Window, batches, dominant_of, planes
from ..numerics.hapke import Powder
from ..numerics.kernels import Kernels
from ..numerics.matrices import product, squared_lengths
from ..numerics.projected import Frame, Projected
from ..numerics.protocol import Solution
from ..outputs import Output

_FAR = 0.7
"""A pixel has departed if its fit is this share of the longest endmember away from the plain mixture."""


@dataclass(frozen=True)
class Totals:
    """Holds sums over pixels, which are added up across tiles to give the figures of a whole run."""

    pixels: int = 0
    """The number of pixels that were unmixed."""
    squared_error: float = 0.0
    """The sum of each pixel's mean squared error over the bands."""
    angle: float = 0.0
    """The sum of the spectral angles between the pixels and their fits, in radians."""
    abundances: Array | float = 0.0
    """The sum of each class's abundances, (R,)."""
    tallies: Array | float = 0.0
    """The sums of the model's own `Solution.tallies`."""
    fills: frozenset[float] = frozenset()
    """Some of the undeclared fill values that were met."""
    reasons: Array | int = 0
    """How many pixels were kept, and how many were skipped for each reason."""
    clipped: int = 0
    """The number of pixels with a reflectance outside 0 to 1, which was clipped because it has no albedo."""
    grounds: Array | int = 0
    """How many pixels have each value of the map of where built-in materials apply."""
    departed: int = 0
    """The number of pixels whose fit is far from the plain mixture of the endmembers, as that of a cloud is."""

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
            self.grounds + other.grounds,
            self.departed + other.departed,
        )


def band_names(output: Output, classes: Sequence[str], image_bands: Sequence[str]) -> Sequence[str]:
    """Return the names of a map's bands. ``image_bands`` names the bands of the image that are unmixed."""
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
    """Return the ``wanted`` maps of the ``inner`` window of a block, and that window's totals.

    Each map is (bands, rows, columns), with NaN where a pixel was skipped. The reconstruction is left as the
    coefficients of the frame's spectra, for `reconstruct`.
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
            # Rounding to float32 makes the dominant class agree with the abundances in the file.
            outputs.DOMINANT: lambda: dominant_of(fit.abundances.T.astype(np.float32)),
            outputs.SPECTRUM: lambda: (fit.abundances > 0) * np.arange(1.0, fit.abundances.shape[1] + 1),
        }[output]()

    known = {
        outputs.ABUNDANCES: on_grid(fit.abundances),
        outputs.FIT: on_grid(fit.own_maps.get(outputs.FIT, figures[:, :2])),
    }
    rmse, angle = (plane.ravel() if whole else plane[valid] for plane in known[outputs.FIT])
    cover = np.einsum("rij->r", known[outputs.ABUNDANCES] if whole else np.where(valid, known[outputs.ABUNDANCES], 0))
    tallies = 0.0 if fit.tallies is None else np.nansum(on_grid(fit.tallies), (1, 2))
    squared, angles = float(np.einsum("n,n->", rmse, rmse)), float(np.einsum("n->", angle))
    longest = squared_lengths(frame.design[: fit.abundances.shape[1]]).max() ** 0.5
    departed = int(np.count_nonzero(on_grid(figures[:, 3]) > _FAR * longest))
    totals = Totals(len(rmse), squared, angles, cover, tallies, departed=departed)
    if outputs.APPLICABILITY in fit.own_maps:
        grounds = on_grid(fit.own_maps[outputs.APPLICABILITY])[0][valid].astype(int)
        totals = replace(totals, grounds=np.bincount(grounds, minlength=len(outputs.Ground)))
    return {output: known[output] if output in known else on_grid(made_of(output)) for output in wanted}, totals


def reconstruct(coefficients: Array, frame: Frame, powder: Powder | None) -> Array:
    """Return the fitted spectra ŷ, (L, rows, columns), from ``coefficients`` (R + K, rows, columns) of the frame."""
    fitted = product(coefficients.reshape(len(coefficients), -1).T, frame.spectra)
    return (powder.reflectance(fitted) if powder else fitted).T.reshape(-1, *coefficients.shape[1:])
