"""A fit that was made in single-scattering albedo is converted back to reflectance."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .. import outputs
from ..arrays import Array, planes
from ..numerics.hapke import Powder
from ..numerics.matrices import product, squared_lengths, unit
from ..numerics.projected import Frame, Projected
from ..numerics.protocol import Solution
from ..scene.pixel_source import Scene
from .tiling import Tile


def in_reflectance(
    scene: Scene, powder: Powder, tile: Tile, block: Projected, fit: Solution, frame: Frame
) -> tuple[Solution, int]:
    """Return the fit with its error maps measured in reflectance, and the number of pixels with a value outside 0 to 1.

    If the ``powder`` has grain weights, the abundances and their uncertainty become shares of the mass.
    """
    count, coefficients, figures, done = fit.abundances.shape[1], fit.coefficients(), planes(len(block), 4), 0
    is_misfit, beyond = outputs.RESIDUAL in fit.own_maps or not len(fit.basis), np.zeros(block.valid.shape, bool)
    for here, part in scene.blocks(tile.outer, block.valid):
        rows, done, measured = slice(done, done + len(part)), done + len(part), part.pixels.astype(float)
        fitted, linear, plain = (
            powder.reflectance(product(own[rows], frame.spectra[: own.shape[1]]))
            for own in (coefficients, coefficients[:, :count], fit.abundances)
        )
        figures[rows, 0] = _norms(measured - fitted) / scene.band_count**0.5
        figures[rows, 1] = 2 * np.arcsin((_norms(unit(measured) - unit(fitted)) / 2).clip(0, 1))
        figures[rows, 2], figures[rows, 3] = (
            _norms(fitted - (measured if is_misfit else linear)),
            _norms(fitted - plain),
        )
        beyond[here.within(tile.outer).slices][part.valid] = ((measured < 0) | (measured > 1)).any(1)
    own_maps = {
        **fit.own_maps,
        outputs.FIT: figures[:, :2],
        outputs.RESIDUAL: figures[:, 2],
        outputs.DEPARTURE: figures[:, 3],
        outputs.RECONSTRUCTION: coefficients,
    }
    if powder.weights is not None and outputs.UNCERTAINTY in own_maps:
        # The uncertainty is propagated to first order, assuming that the other classes offset a change in proportion.
        total = product(fit.abundances, powder.weights[:, None])
        others = (total - fit.abundances * powder.weights) / np.maximum(1 - fit.abundances, 1e-9)
        slope = powder.weights * np.where(fit.abundances > 1 - 1e-6, powder.weights.mean(), others) / total**2
        own_maps[outputs.UNCERTAINTY] = np.minimum(own_maps[outputs.UNCERTAINTY] * slope, 0.5)
    clipped = int(beyond[tile.inner.within(tile.outer).slices].sum())
    return replace(fit, abundances=powder.by_mass(fit.abundances), own_maps=own_maps), clipped


def _norms(rows: Array) -> Array:
    """Return the Euclidean norm of each row."""
    return np.sqrt(squared_lengths(rows))
