"""A cube in memory is checked, sampled and matched with its endmembers, to make a `Problem`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, Block
from ..bands import Bands
from ..errors import InputError
from ..feedback import Feedback
from ..numerics.batch_threads import sample_threads
from ..options import Resources
from ..solvers.model import Model
from ..spectra.band_lists import band_positions
from ..spectra.scale import scale_by_size
from .array_inputs import (
    Axes,
    is_labelled,
    is_library,
    library_of_array,
    library_on,
    numbers,
    relabelled,
    scales_of,
    unlabelled,
)
from .brightness import few, warn_of_other_units
from .budget import count_cores
from .fills import Fills, absurd_size, peaks_of, zero_of
from .patches import draw_sample
from .pixel_list import ListScene
from .pixel_source import ArrayScene
from .problem import Problem, require_classes, require_pixels, with_materials
from .profile import ImageProfile


@dataclass(frozen=True)
class Cube:
    """Holds the caller's pixels with their bands last, and the mask, wavelengths and labels that came with them."""

    values: Array
    """The pixels, (rows, columns, bands) or (pixels, bands)."""
    mask: Array | None
    """Whether to unmix each pixel, (rows, columns) or (pixels,)."""
    wavelengths: Array | None
    axes: Axes | None
    """The labels of a DataArray, or None for a plain array."""

    @classmethod
    def of(cls, cube: Any, mask: Any, wavelengths: Any, lengths: Sequence[int]) -> Cube:
        """Check the arguments of `unmix`. A DataArray's spectral axis may be recognised by one of the ``lengths``."""
        axes = None
        if is_labelled(cube):
            cube, axes = unlabelled(cube, lengths)
            wavelengths = axes.wavelengths if wavelengths is None else wavelengths
            if is_labelled(mask) and set(mask.dims) == set(axes.names):
                mask = mask.transpose(*axes.names).values
        cube = numbers(cube, "cube", "(rows, columns, bands) or (pixels, bands)", 2, 3)
        if mask is not None:
            mask = np.nan_to_num(np.ma.filled(numbers(mask, "mask", "(rows, columns)", cube.ndim - 1), 0)) != 0
            if mask.shape != cube.shape[:-1]:
                raise InputError(
                    f"The mask has shape {mask.shape} and the cube {cube.shape}. Give one value per pixel."
                )
        if wavelengths is not None:
            wavelengths = numbers(wavelengths, "wavelengths", "(bands,)", 1).astype(float)
            if len(wavelengths) != cube.shape[-1] or not np.isfinite(wavelengths).all():
                raise InputError(f"The cube has {cube.shape[-1]} bands. Give one finite wavelength for each.")
        return cls(cube, mask, wavelengths, axes)

    @property
    def bands(self) -> Bands:
        """Return the cube's bands, with their wavelengths if those are known."""
        return Bands(self.values.shape[-1]) if self.wavelengths is None else Bands.at(self.wavelengths)

    def sampled(
        self, used: Array, zero: float, model: Model, resources: Resources, feedback: Feedback
    ) -> tuple[ArrayScene, Block]:
        """Return the ``used`` bands as a scene, and its sample. A pixel with no band above ``zero`` is fill."""
        values = self.values if np.array_equal(used, range(self.values.shape[-1])) else self.values[..., used]
        scene = ListScene.of(values, self.mask) if values.ndim == 2 else ArrayScene(values, self.mask)
        with sample_threads(count_cores(resources)) as threads:
            for fills in Fills(zero=zero), Fills():  # if every pixel is negative, none is taken for fill
                scene = replace(scene, fills=fills)
                # If the model learns nothing, a small sample is enough to show the size of real values.
                sample = draw_sample(scene, feedback, threads, 1 if model.learns else 8)
                if len(sample.pixels):
                    break
        require_pixels(sample, "The cube", None if self.mask is None else "the mask")
        peaks = peaks_of(sample.pixels)
        scene = replace(scene, fills=replace(scene.fills, beyond=absurd_size(peaks)))
        return scene, sample.keep(peaks < scene.fills.beyond)

    def problem(
        self, endmembers: Any, classes: Sequence[str] | None, model: Model, resources: Resources, feedback: Feedback
    ) -> Problem[ArrayScene]:
        """Bring the cube and the ``endmembers`` to the same bands, and to reflectance unless both are bare arrays."""
        bands = self.bands
        if is_library(endmembers):
            library, used = library_on(endmembers, bands, model.chooses_classes, feedback.part(0, 0))
            if classes is not None and library.materials:
                raise InputError("Built-in materials have their own classes. Leave out the argument classes.")
            library = relabelled(library, classes)
        else:
            library, used = library_of_array(endmembers, classes, bands.count), np.arange(bands.count)
        if not library.materials:
            require_classes(library, "the cube", len(used))
            model.require_suitable(library.source, library.class_sizes())
        scene, sample = self.sampled(used, zero_of(library.spectra), model, resources, feedback)
        if is_library(endmembers):
            scale, own = scales_of(library, few(sample.pixels).astype(float), feedback.part(1, 1))
            scene, library = replace(scene, gain=1 / scale), replace(library, spectra=library.spectra / own)
            sample = replace(sample, pixels=sample.pixels / scale)
        warn_of_other_units(sample.pixels, library.spectra, feedback)
        unit = 1.0 if is_library(endmembers) else scale_by_size(library.class_means())
        profile = ImageProfile.of(bands, ("",) * bands.count, used, scene.scale, unit, sample.pixels, 0.0)
        problem = Problem(scene, sample, library, band_positions(self.wavelengths, bands.count)[used], profile)
        return with_materials(problem, "the cube", model, "", feedback) if library.materials else problem
