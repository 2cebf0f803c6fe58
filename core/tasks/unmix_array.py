"""`unmix`: from arrays to arrays. It needs NumPy and nothing else."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, cast

import numpy as np

from .. import outputs
from ..arrays import Array, Window, dominant_of
from ..bands import Bands
from ..engine.calibrated import calibrate
from ..engine.run import solve_tiles
from ..engine.tile_maps import band_names
from ..errors import InputError, UnmixingError
from ..feedback import Feedback
from ..numerics.batch_threads import sample_threads
from ..options import Resources
from ..outputs import Output
from ..scene.array_inputs import (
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
from ..scene.brightness import few, warn_of_other_units
from ..scene.budget import count_cores
from ..scene.fills import Fills, absurd_size, peaks_of, zero_of
from ..scene.patches import draw_sample
from ..scene.pixel_list import ListScene
from ..scene.pixel_source import ArrayScene
from ..scene.problem import Problem, endmembers_of, require_classes, require_pixels
from ..solvers import as_model
from ..solvers.model import Model
from ..spectra.band_lists import band_positions
from ..summary import Summary


@dataclass(frozen=True)
class Result(Summary):
    """A run's figures and its maps, which are NaN at the pixels that were skipped.

    Those that the model does not have, and the reconstruction and the uncertainty unless asked for, are None. For a
    cube of (pixels, bands), each has that one axis in place of its rows and columns.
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
    spectrum: Array | None = None
    """(rows, columns, R): the endmember that was chosen for each class, from 1, and 0 where it is absent."""
    axes: Axes | None = None
    """Those of a cube that was a DataArray."""
    nonlinearity: Array | None = None
    """(rows, columns): RCA-MCMC's level, from 0 for linear."""

    @property
    def dominant(self) -> Array:
        """(rows, columns), as bytes: the largest class, from 1, and 0 where a pixel was skipped."""
        return dominant_of(np.moveaxis(self.abundances, -1, 0))

    def to_xarray(self) -> Any:
        """An ``xarray.Dataset`` of the maps, with the cube's coordinates, and with the figures as attributes."""
        try:
            xarray = import_module("xarray")
        except ImportError as error:
            raise UnmixingError("to_xarray needs xarray. Install it, as with: pip install xarray") from error
        axes = self.axes or Axes(("pixel",) if self.residual.ndim == 1 else ("y", "x"))
        last = {"fit": "measure", "reconstruction": "band", "interactions": "pair"}
        maps = {
            name: ((*axes.names, last.get(name, "class"))[: values.ndim], values, dict(axes.attributes))
            for name, values in {**vars(self), "dominant": self.dominant}.items()
            if isinstance(values, np.ndarray)
        }
        own: dict[Any, Any] = {"class": list(self.classes), "measure": ["rmse", "angle"]}
        if self.interactions is not None:
            own["pair"] = outputs.pair_names(self.classes)
        figures: dict[Any, Any] = {
            name: getattr(self, name) for name in ("model", "pixels", "reconstruction_error", "spectral_angle")
        }
        return xarray.Dataset(maps, {**axes.coordinates, **own}, {**axes.attributes, **figures})


def unmix(
    cube: Any,
    endmembers: Any,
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
    """Unmix ``cube`` with ``endmembers``. Neither is changed.

    ``cube`` is (rows, columns, L); or (pixels, L), which are not taken for neighbours; or an xarray ``DataArray`` with
    its axes in any order. ``endmembers`` is (R, L) in the cube's units; or a `Library` or its path, which is matched
    to the cube's bands and scale as a file would be.

    ``model`` is ``"auto"``, which suits most scenes best; ``"me"``, ``"nl"`` or ``"ev"``; one of the linear methods,
    such as ``"fcls"``; or a model with settings of its own, such as a `MismodellingModel`. ``classes`` names each
    endmember; equal names form one class. Pixels are skipped where ``mask``, (rows, columns), is zero or NaN, where a
    band is NaN, and where no band is above zero, unless that is so everywhere.
    ``wavelengths``, (L,), show where bands were removed.
    """
    model, resources, feedback = as_model(model), Resources(threads, memory), feedback or Feedback()
    asked = {outputs.RECONSTRUCTION: reconstruction, outputs.UNCERTAINTY: uncertainty, outputs.DOMINANT: False}
    if uncertainty and outputs.UNCERTAINTY not in model.maps:
        raise InputError("A linear model gives no uncertainty, nor does SK-Hype. Choose auto, me, nl, ev or rca.")
    axes = None
    if is_labelled(cube):
        cube, axes = unlabelled(cube, getattr(endmembers, "shape", ())[-1:])
        wavelengths = axes.wavelengths if wavelengths is None else wavelengths
        if is_labelled(labelled := cast(Any, mask)) and set(labelled.dims) == set(axes.names):
            mask = labelled.transpose(*axes.names).values
    cube = numbers(cube, "cube", "(rows, columns, bands) or (pixels, bands)", 2, 3)
    if mask is not None:
        mask = np.nan_to_num(np.ma.filled(numbers(mask, "mask", "(rows, columns)", cube.ndim - 1), 0)) != 0
        if mask.shape != cube.shape[:-1]:
            raise InputError(f"The mask has shape {mask.shape} and the cube {cube.shape}. Give one value per pixel.")
    if wavelengths is not None:
        wavelengths = numbers(wavelengths, "wavelengths", "(bands,)", 1).astype(float)
        if len(wavelengths) != cube.shape[-1] or not np.isfinite(wavelengths).all():
            raise InputError(f"The cube has {cube.shape[-1]} bands. Give one finite wavelength for each.")
    positions = band_positions(wavelengths, cube.shape[-1])
    if is_library(endmembers):
        bands = Bands(cube.shape[-1]) if wavelengths is None else Bands.at(wavelengths)
        library, covered = library_on(endmembers, bands, model.chooses_classes, feedback.part(0, 0))
        library, positions = relabelled(library, classes), positions[covered]
        cube = cube if len(covered) == bands.count else cube[..., covered]
    else:
        library = library_of_array(endmembers, classes, cube.shape[-1])
    require_classes(library, "the cube", cube.shape[-1])
    model.require_suitable(library.source, library.class_sizes())

    scene = ListScene.of(cube, mask) if cube.ndim == 2 else ArrayScene(cube, mask)
    with sample_threads(count_cores(resources)) as readers:
        for fills in Fills(zero=zero_of(library.spectra)), Fills():  # if all pixels are negative, they are no fill
            scene = replace(scene, fills=fills)
            # If the model learns nothing from the sample, that only has to show how large a real pixel is.
            sample = draw_sample(scene, feedback.part(0, 0.05), readers, 1 if model.learns else 8)
            if len(sample.pixels):
                break
    require_pixels(sample, "The cube", None if mask is None else "the mask")
    peaks = peaks_of(sample.pixels)
    scene = replace(scene, fills=replace(scene.fills, beyond=absurd_size(peaks)))
    sample = sample.keep(peaks < scene.fills.beyond)
    if is_library(endmembers):
        scale, own = scales_of(library, few(sample.pixels).astype(float), feedback.part(0.05, 0.05))
        scene, library = replace(scene, gain=1 / scale), replace(library, spectra=library.spectra / own)
        sample = replace(sample, pixels=sample.pixels / scale)
    warn_of_other_units(sample.pixels, library.spectra, feedback)
    problem = Problem(scene, sample, endmembers_of(library, positions), library)

    wanted = [output for output in model.made if asked.get(output, True)]
    depth = {output: len(band_names(output, library.classes, [""] * scene.band_count)) for output in wanted}
    sink = _Arrays({output: np.empty((depth[output], *scene.shape)) for output in wanted})
    calibrated, rest = calibrate(problem, model, resources, feedback.part(0.05, 1))
    summary = solve_tiles(calibrated, wanted, sink, resources, rest).summary
    named: dict[str, Any] = {}
    for output, layers in sink.maps.items():
        layers = scene.as_given(layers)
        named[output.name.lower()] = layers[0] if len(layers) == 1 else np.moveaxis(layers, 0, -1)
    return Result(**vars(summary), **named, axes=axes)


@dataclass
class _Arrays:
    maps: dict[Output, Array]
    precision: type = np.float64

    def write(self, output: Output, window: Window, values: Array) -> None:
        self.maps[output][(..., *window.slices)] = values

    def skip(self, window: Window) -> None:
        for layers in self.maps.values():
            layers[(..., *window.slices)] = np.nan
