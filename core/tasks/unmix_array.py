"""`unmix`: from arrays to arrays. It needs NumPy and nothing else."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import outputs
from ..arrays import Array, Window
from ..bands import Bands
from ..engine.calibrated import calibrate
from ..engine.run import solve_tiles
from ..engine.tile_maps import band_names
from ..errors import InputError
from ..feedback import Feedback
from ..numerics.batch_threads import crew_of
from ..options import Resources
from ..outputs import Output
from ..scene.brightness import warn_of_other_units
from ..scene.budget import count_cores
from ..scene.fills import Fills, absurd_size, peaks_of, zero_of
from ..scene.patches import draw_sample
from ..scene.pixel_source import ArrayScene
from ..scene.problem import Problem, endmembers_of, require_classes, require_pixels
from ..solvers import as_model
from ..solvers.model import Model
from ..spectra.band_lists import band_positions
from ..spectra.library import Library
from ..summary import Summary


@dataclass(frozen=True)
class Result(Summary):
    """A run's figures and its maps, which are NaN at the pixels that were skipped.

    Those that the model does not have, and the reconstruction and the uncertainty unless asked for, are None.
    """

    abundances: Array
    """(rows, columns, R)"""
    residual: Array
    """(rows, columns): ‖φ‖, or ‖y − ŷ‖ for a linear model."""
    departure: Array
    """(rows, columns): ‖ŷ − Ma‖"""
    fit: Array
    """(rows, columns, 2): RMSE and spectral angle."""
    illumination: Array | None = None
    """(rows, columns): |1 − c|"""
    brightness: Array | None = None
    """(rows, columns): c"""
    reconstruction: Array | None = None
    """(rows, columns, L): ŷ"""
    interactions: Array | None = None
    """(rows, columns, D): γ, for each class with itself and then for every other pair."""
    variability: Array | None = None
    """(rows, columns, R): ‖kᵣ‖"""
    uncertainty: Array | None = None
    """(rows, columns, R): the posterior standard deviation of each abundance."""


def unmix(
    cube: Array,
    endmembers: Array,
    model: str | Model = "me",
    *,
    classes: Sequence[str] | None = None,
    mask: Array | None = None,
    wavelengths: Array | None = None,
    reconstruction: bool = False,
    uncertainty: bool = False,
    threads: int = Resources.threads,
    memory: float = Resources.memory,
    feedback: Feedback | None = None,
) -> Result:
    """Unmix ``cube``, (rows, columns, L), with ``endmembers``, (R, L), in the same units. Neither is changed.

    ``model`` is ``"auto"``, which suits most scenes best; ``"me"``, ``"nl"`` or ``"ev"``; one of the linear methods,
    such as ``"fcls"``; or a model with settings of its own, such as a `MismodellingModel`. ``classes`` names each
    endmember; equal names form one class. Pixels are skipped where ``mask``, (rows, columns), is zero or NaN, where a
    band is NaN, and where no band is above zero. ``wavelengths``, (L,), show where bands were removed.
    """
    model, resources, feedback = as_model(model), Resources(threads, memory), feedback or Feedback()
    asked = {outputs.RECONSTRUCTION: reconstruction, outputs.UNCERTAINTY: uncertainty}
    if uncertainty and outputs.UNCERTAINTY not in model.maps:
        raise InputError("A linear model gives no uncertainty. Choose auto, me, nl or ev.")
    cube = _numbers(cube, "cube", "(rows, columns, bands)", 3)
    library = _library(endmembers, classes, cube.shape[2])
    model.require_suitable(library.source, library.class_sizes())
    if mask is not None:
        mask = np.nan_to_num(np.ma.filled(_numbers(mask, "mask", "(rows, columns)", 2), 0)) != 0
        if mask.shape != cube.shape[:2]:
            raise InputError(f"The mask has shape {mask.shape} and the cube {cube.shape}. Give one value per pixel.")
    if wavelengths is not None:
        wavelengths = _numbers(wavelengths, "wavelengths", "(bands,)", 1).astype(float)
        if len(wavelengths) != cube.shape[2] or not np.isfinite(wavelengths).all():
            raise InputError(f"The cube has {cube.shape[2]} bands. Give one finite wavelength for each.")

    scene = ArrayScene(cube, mask, Fills(zero=zero_of(library.spectra)))
    with crew_of(count_cores(resources)) as crew:
        # If the model learns nothing from the sample, that only has to show how large a real pixel is.
        sample = draw_sample(scene, feedback.part(0, 0.05), crew, 1 if model.learns else 8)
    require_pixels(sample, "The cube", None if mask is None else "the mask")
    peaks = peaks_of(sample.pixels)
    scene = replace(scene, fills=replace(scene.fills, beyond=absurd_size(peaks)))
    sample = sample.keep(peaks < scene.fills.beyond)
    warn_of_other_units(sample.pixels, library.spectra, feedback)
    problem = Problem(scene, sample, endmembers_of(library, band_positions(wavelengths, scene.band_count)))

    wanted = [output for output in model.maps if asked.get(output, True)]
    depth = {output: len(band_names(output, library.classes, [""] * scene.band_count)) for output in wanted}
    sink = _Arrays({output: np.empty((depth[output], *scene.shape)) for output in wanted})
    calibrated, rest = calibrate(problem, model, resources, feedback.part(0.05, 1))
    summary = solve_tiles(calibrated, wanted, sink, resources, rest).summary
    named: dict[str, Any] = {
        output.name.lower(): layers[0] if len(layers) == 1 else np.moveaxis(layers, 0, -1)
        for output, layers in sink.maps.items()
    }
    return Result(**vars(summary), **named)


@dataclass
class _Arrays:
    maps: dict[Output, Array]
    precision: type = np.float64

    def write(self, output: Output, window: Window, values: Array) -> None:
        self.maps[output][(..., *window.slices)] = values

    def skip(self, window: Window) -> None:
        for layers in self.maps.values():
            layers[(..., *window.slices)] = np.nan


def _numbers(values: Array, name: str, shape: str, dimensions: int) -> Array:
    try:
        array = values if np.ma.isMaskedArray(values) else np.asarray(values)
    except ValueError as error:
        raise InputError(f"The {name} must be an array of shape {shape}, and its rows differ in length.") from error
    if array.ndim != dimensions or not array.size or array.dtype.kind not in "biuf":
        raise InputError(f"The {name} must be real numbers of shape {shape}, not {array.dtype} of shape {array.shape}.")
    return array


def _library(endmembers: Array, classes: Sequence[str] | None, bands: int) -> Library:
    spectra = np.ma.filled(_numbers(endmembers, "endmembers", "(materials, bands)", 2).astype(float), np.nan)
    if spectra.shape[1] != bands:
        raise InputError(
            f"The endmembers have shape {spectra.shape} and the cube has {bands} bands. Give one row per material and "
            "one column per band, and put the cube's bands last."
        )
    if not np.isfinite(spectra).all():
        raise InputError("The endmembers hold NaN or infinity. Remove those bands from them and from the cube.")
    labels = tuple(f"endmember {n + 1}" for n in range(len(spectra))) if classes is None else tuple(map(str, classes))
    if len(labels) != len(spectra):
        raise InputError(f"There are {len(spectra)} endmembers and {len(labels)} classes. Give one name for each.")
    library = Library("the endmember array", spectra, labels, labels, Bands(bands))
    require_classes(library, "the cube", bands)
    return library
