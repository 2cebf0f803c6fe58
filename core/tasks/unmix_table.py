"""`unmix_table`: from field or laboratory spectra to a table of their abundances."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Window
from ..calibration.calibration import Calibration
from ..calibration.fitting import calibrate
from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath, ImageOptions, LibraryOptions, Materials, RasterSource, Resources
from ..raster.areas.cropping import in_memory
from ..raster.grid import Grid
from ..scene.image import Image
from ..scene.patches import draw_sample
from ..scene.pixel_list import ListScene
from ..scene.pixel_source import Scene
from ..scene.problem import Problem
from ..solvers.auto.options import AutomaticModel
from ..solvers.model import Model
from ..spectra.library import Library, listed
from ..spectra.reading import read_library
from ..writing.locations import vector_ending
from ..writing.staging import staged, write_text
from ..writing.tables import Table, distinct_fields, write_table
from .array_result import Result, apply_to_array
from .given_calibration import model_and_calibration
from .inputs import Inputs
from .recipe import Recipe


@dataclass(frozen=True)
class _Rows:
    """Spectra as an image of one column."""

    spectra: Array

    def read(self, window: Window, bands: Array) -> Array:
        return self.spectra[window.slices[0], None][..., bands]


def unmix_table(
    spectra: FilePath,
    endmembers: FilePath | Materials | None = None,
    output: FilePath | None = None,
    model: str | Model | None = None,
    *,
    exclude: str = "",
    scale: float | None = None,
    library_options: LibraryOptions | None = None,
    feedback: Feedback | None = None,
    calibration: Calibration | FilePath | None = None,
    save_calibration: FilePath | None = None,
) -> tuple[tuple[str, ...], Result]:
    """Unmix each of the field or laboratory spectra in a file or a folder.

    Parameters
    ----------
    spectra : str or path-like
        The spectra to unmix, in any format that a library may have.
    endmembers : str or path-like or Materials, optional
        Built-in materials, or a spectral library. It is required unless there is a calibration.
    output : str or path-like, optional
        The table to write, with a row for each spectrum.
    model : str or Model, optional
        The model, as for `unmix`. The default is Unmix, which learns nothing from the spectra here, so that none
        depends on the others. CDA-ME, CDA-NL and CDA-EV estimate the noise from all of them.
    exclude : str
        Ranges of wavelengths to leave out, such as ``"1340-1460, 1790-1960"``.
    scale : float, optional
        The value in the spectra that means reflectance 1. By default it is declared or inferred.
    library_options : LibraryOptions, optional
        Which spectra of the library to use, and how to read its numbers.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the run.
    calibration : Calibration or str or path-like, optional
        A calibration or its file, in place of the endmembers. It brings its own model.
    save_calibration : str or path-like, optional
        A file in which to save the run's calibration.

    Returns
    -------
    names : tuple of str
        The name of each spectrum.
    result : Result
        The abundances and the fit, with a row for each spectrum.
    """
    feedback, asked = feedback or Feedback(), model or (None if calibration else AutomaticModel(learn=False))
    chosen, given = model_and_calibration(asked, calibration, endmembers, feedback)
    if save_calibration:
        chosen.require_saveable()
    if output:
        vector_ending(output)
    samples = read_library(spectra, LibraryOptions(scale=scale), feedback.part(0, 0.1), several=True, grouped=False)
    options = ImageOptions(exclude=exclude, scale=samples.scale, clouds=False)
    recipe = Recipe(RasterSource(samples.source), endmembers, chosen, options, library_options or LibraryOptions())
    raster = in_memory(samples.source, Grid(len(samples.names), 1), samples.bands, _Rows(samples.spectra))
    raster = replace(
        raster, good=_usable_bands(samples, feedback), has_own_wavelengths=samples.bands.wavelengths is not None
    )
    inputs = Inputs.open(recipe, given, feedback.part(0.1, 0.2), Image(raster, None, options, is_table=True))
    files = {name: path for name, path in (("OUTPUT", output), ("SAVE_CALIBRATION", save_calibration)) if path}
    with staged(files, [*samples.files, *inputs.files]) as drafts:
        used, result = _unmixed(inputs, feedback.part(0.2, 1))
        if save_calibration:
            write_text(drafts["SAVE_CALIBRATION"], save_calibration, used.as_text())
        if skipped := [name for name, shares in zip(samples.names, result.abundances) if np.isnan(shares).any()]:
            feedback.warn(
                f"These spectra are flat, have gaps or fit no model, and get no abundances: {listed(skipped)}."
            )
        if output:
            figures = np.c_[result.abundances.round(6), result.fit[:, 0].round(6)].tolist()
            classes = distinct_fields(result.classes)
            name, error = distinct_fields(["name", "rmse"], classes)
            rows = [[own, *row] for own, row in zip(samples.names, figures)]
            write_table(drafts["OUTPUT"], output, Table("abundances", [name, *classes, error], rows), feedback)
        feedback.advance(1)
    return samples.names, result


def _unmixed(inputs: Inputs, feedback: Feedback) -> tuple[Calibration, Result]:
    """Read the spectra as an image would be read, and unmix them as a list, in which none has a neighbour."""
    model, resources, reading, rest = inputs.recipe.model, Resources(), feedback.part(0, 0.1), feedback.part(0.1, 1)
    if isinstance(inputs.materials, Library):
        problem = inputs.problem(inputs.materials, resources, reading)
        scene = _as_list(problem.scene)
        as_list = Problem(
            scene, draw_sample(scene, rest.part(0, 0)), problem.library, problem.positions, problem.profile
        )
        used, kernels, rest = calibrate(as_list, model, resources, rest, is_blind=model.ignores_selection)
    else:
        ready = inputs.ready(resources, reading)
        scene, used, kernels = _as_list(ready.scene), ready.calibration, ready.kernels
    return used, apply_to_array(scene, used, kernels, resources, rest)


def _as_list(column: Scene) -> ListScene:
    block = column.read(Window(0, 0, *column.shape), Feedback())
    pixels = np.full((column.shape[0], column.band_count), np.nan)
    pixels[block.valid[:, 0]] = block.pixels
    return ListScene.of(pixels, None)


def _usable_bands(samples: Library, feedback: Feedback) -> Array:
    """Those that all the spectra have, but for any spectrum that lacks most of what the others have."""
    known = ~np.isnan(samples.spectra)
    usable = known[known.sum(1) >= 0.5 * np.median(known.sum(1))].all(0)
    if not usable.any():
        raise InputError(f"No band has a value in all the spectra of {samples.source}. Unmix each kind on its own.")
    if lost := int((known.any(0) & ~usable).sum()):
        feedback.warn(f"{lost:,} bands that some spectra of {samples.source} lack are left out for all of them.")
    return usable
