"""For intimate mixing, the scene and the library are converted from reflectance to single-scattering albedo."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array, Block, Window, planes
from ..errors import InputError
from ..feedback import Feedback
from ..numerics.hapke import Powder
from ..numerics.kernels import Kernels
from ..numerics.projected import Frame
from ..numerics.protocol import Endmembers
from ..spectra.library import Library, listed
from .pixel_source import Reduced, Scene


def in_albedo(endmembers: Endmembers, sample: Block, powder: Powder, feedback: Feedback) -> tuple[Endmembers, Block]:
    """Convert the endmembers and the sample to albedo. The tiles of the scene are converted by `reduce_albedo`."""
    library = endmembers.library
    for name, values in ((endmembers.source, library), ("the image", sample.pixels)):
        if np.mean(values > 1) > 0.5:
            raise InputError(
                f"Most values of {name} are above 1, and intimate mixing needs reflectance from 0 to 1. Set its value "
                "for reflectance 1, or divide an array by that."
            )
    if beyond := np.count_nonzero((library < -1e-9) | (library > 1 + 1e-9)):
        feedback.warn(f"{beyond:,} values of {endmembers.source} are below 0 or above 1, and count as those.")
    spectra = powder.albedo(library)
    means = np.array([spectra[endmembers.classes == number].mean(0) for number in range(len(endmembers.names))])
    feedback.info(
        f"Intimate mixing: unmixed in albedo, at {powder.incidence:g}° incidence and {powder.emergence:g}° emergence."
    )
    converted = replace(endmembers, spectra=means, deviations=spectra - means[endmembers.classes])
    return converted, replace(sample, pixels=powder.albedo(sample.pixels))


def grain_weights(library: Library, feedback: Feedback) -> Array | None:
    """Return each class's density times its grain size, (R,), or None unless the library gives both for all.

    The log says whether the abundances will be shares of the mass or of the grains' cross-section.
    """
    if library.grains:
        weights = np.array([np.prod(library.grains.get(name, np.nan)) for name in library.classes])
        if not (lacking := [name for name, weight in zip(library.classes, weights) if np.isnan(weight)]):
            feedback.info(f"Abundances are shares of the mass, by the density and the grain size in {library.source}.")
            return weights
        feedback.warn(f"{library.source} lacks a number for the density or the grain size of {listed(lacking)}.")
    feedback.info(
        "Abundances are shares of the grains' cross-section. For shares of the mass, give the library the columns "
        "density and grain size."
    )
    return None


def reduce_albedo(
    scene: Scene, powder: Powder | None, window: Window, frame: Frame, kernels: Kernels, feedback: Feedback
) -> Reduced:
    """Project a window as `Scene.reduce` does, but convert it to albedo first if there is a ``powder``.

    The reflectance still decides which pixels are skipped.
    """
    reduced = scene.reduce(window, frame, kernels, feedback)
    if powder is None:
        return reduced
    plain = np.repeat([[1.0], [0.0]], scene.band_count, axis=1)
    for here, block in scene.blocks(window, reduced.valid):
        feedback.check()
        values, (wanted, flat) = planes(len(block), reduced.values.shape[1]), np.ones((2, 1, len(block)), bool)
        if len(block):
            kernels.project(
                powder.albedo(block.pixels)[None], wanted, plain, frame.vectors, frame.span, 0.0, values, flat
            )
            reduced.values[here.within(window).places(block.valid, window.columns)] = values
    return reduced
