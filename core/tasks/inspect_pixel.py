"""One pixel of a map is fitted again, from the image and the calibration that the map was made with."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np

from .. import outputs
from ..arrays import Array, Window
from ..calibration.calibration import Calibration
from ..engine.job import Job
from ..engine.preview import PreviewGrid
from ..engine.tile_maps import reconstruct
from ..engine.tiling import Tile
from ..errors import InputError, UnmixingError
from ..feedback import Feedback
from ..options import Resources
from ..raster.metadata import describe
from ..raster.reader import read_values
from ..report.axis import SpectralAxis
from ..solvers import maps_of
from ..spectra.library import Library, listed
from ..writing.class_colours import class_colours
from .given_calibration import Given, model_and_calibration
from .inputs import Inputs, Ready
from .origin import Origin
from .recipe import Recipe

_ABSOLUTE_TOLERANCE, _RELATIVE_TOLERANCE = 2e-3, 0.02
"""A new fit matches the map within these tolerances, which allow for rounding and for a different halo."""


@dataclass(frozen=True)
class PixelFit:
    """Holds one pixel's measured spectrum and its fit. The spectra are (L,), in reflectance."""

    row: int
    column: int
    model: str
    """The title of the model that made the fit."""
    axis: SpectralAxis
    measured: Array
    fitted: Array
    linear: Array
    """The linear part of the fit, c·Ma. For a linear model, this is the whole fit."""
    residual: Array
    """The term that the model adds to the linear part. For a linear model, this is measured minus fitted."""
    classes: tuple[str, ...]
    abundances: Array
    uncertainty: Array | None
    """The standard deviation of each abundance, (R,), if the model gives one."""
    brightness: float
    """The illumination factor c."""
    caveat: str
    """A warning that this fit differs from the map, with the likely cause, or an empty text if they agree."""
    endmembers: Array
    """The mean library spectrum of each class, (R, L)."""
    colours: tuple[str, ...]


class Inspector:
    """Fits single pixels of maps. It caches the scene of the last map, and holds no file open.

    A map that carries no calibration, such as one of an earlier version, is calibrated again from its library.
    """

    def __init__(self) -> None:
        self._last: tuple[object, Ready] | None = None

    def fit_at(self, origin: Origin, x: float, y: float, feedback: Feedback) -> PixelFit | None:
        """Return the fit at a place in the map's CRS, or None if the map has no value there."""
        result = describe(origin.path)
        column, row = np.floor(result.grid.locate(np.array([[x, y]]))[0]).tolist()
        if not (0 <= row < result.grid.rows and 0 <= column < result.grid.columns):
            return None
        pixel = Window(int(row), int(column), 1, 1)
        stored = read_values(result, pixel, np.arange(result.band_count))[0, 0]
        if np.isnan(stored).all():
            return None
        ready = self.ready(origin, feedback)
        scene, calibration = ready.scene, ready.calibration
        if not result.grid.coincides_with(scene.raster.grid):
            raise InputError(
                f"{result.name} is no longer on the grid of {scene.raster.name}, which it was made from. Click on a "
                "result that has not been cut or warped."
            )
        fit, own = _fit(origin, ready, pixel, feedback.part(1, 1))
        if own.shape == stored.shape and np.allclose(own, stored, _RELATIVE_TOLERANCE, _ABSOLUTE_TOLERANCE):
            return fit
        cause = "the inputs have changed since" + ", or an earlier version made it" * (not origin.calibration)
        caveat = f"This fit differs from {result.name}, perhaps because {cause}. Unmix the image again."
        if origin.output == outputs.ABUNDANCES and result.band_names == calibration.classes:
            return replace(
                fit, abundances=stored, uncertainty=None, caveat=f"{caveat} The abundances are the map's own."
            )
        return replace(fit, caveat=f"{caveat} The map holds {listed([f'{it:.3g}' for it in stored], 8)} here.")

    def ready(self, origin: Origin, feedback: Feedback) -> Ready:
        """Return the map's scene and calibration, which are cached until its recipe or its input files change."""
        recipe = origin.recipe
        options = recipe.image_options
        given_files = recipe.image, *recipe.more, recipe.endmembers, recipe.calibration, options.mask, options.area
        paths = [getattr(one, "path", one) for one in (*given_files, recipe.plots)]
        files = [path.partition("|")[0] for path in paths if isinstance(path, str)]
        key = recipe, origin.calibration, [os.stat(file).st_mtime_ns for file in files if os.path.exists(file)]
        if self._last is None or self._last[0] != key:
            self._last, name = None, Path(origin.path).name
            if origin.calibration:
                given = Given(Calibration.from_text(origin.calibration, f"The calibration in {name}"), name)
                inputs = Inputs.open(replace(recipe, plots=None), given, feedback.part(0, 0.05))
            else:
                saved = model_and_calibration(recipe.model, recipe.calibration, recipe.endmembers, feedback)[1]
                inputs = Inputs.open(recipe, saved, feedback.part(0, 0.05))
            self._last = key, inputs.ready(Resources(memory=recipe.memory), feedback.part(0.05, 1))
        return self._last[1]


def _fit(origin: Origin, ready: Ready, pixel: Window, feedback: Feedback) -> tuple[PixelFit, Array]:
    """Unmix one pixel with its halo. Return its fit, and the values that the map should hold there."""
    scene, calibration = ready.scene, ready.calibration
    solver, powder, count = calibration.final_solver, calibration.powder, len(calibration.classes)
    tile = Tile(pixel, Window(0, 0, *scene.shape).meet(pixel.grown(solver.halo)))
    wanted = [
        output
        for output in maps_of(calibration.model, calibration.materials)
        if output in (origin.output, outputs.UNCERTAINTY)
    ]
    job = Job(scene, calibration, wanted, np.float64, PreviewGrid(1, *scene.shape))
    maps, _, one = job.worker([tile], ready.kernels)(tile, feedback)
    if one is None:
        raise InputError(f"{scene.raster.name} or its mask has changed, and has no spectrum there. Unmix it again.")
    own = maps.get(origin.output, np.empty((0, 1, 1)))
    own = reconstruct(own, solver.frame, powder) if origin.output == outputs.RECONSTRUCTION else own

    spectra, measured = solver.frame.spectra, scene.read(pixel, Feedback()).pixels[0]
    linear, residual = one.brightness[0] * one.abundances[0] @ spectra[:count], one.weights[0] @ spectra[count:]
    fitted, doubt = linear + residual, one.own_maps.get(outputs.UNCERTAINTY)
    is_misfit = outputs.RESIDUAL in one.own_maps or not one.weights.size
    if powder:
        is_misfit = doubt is None
        terms = one.own_maps[outputs.RECONSTRUCTION][0]
        linear, fitted = (powder.reflectance(terms[:some] @ spectra[:some]) for some in (count, len(terms)))
        residual = fitted - linear
    fit = PixelFit(
        pixel.top,
        pixel.left,
        calibration.chosen.title,
        SpectralAxis.of(calibration.profile.wavelengths, calibration.profile.used),
        measured,
        fitted,
        *((fitted, measured - fitted) if is_misfit else (linear, residual)),
        calibration.classes,
        one.abundances[0],
        None if doubt is None else doubt[0],
        float(one.brightness[0]),
        "",
        calibration.endmembers,
        class_colours(calibration.classes, calibration.library.colours),
    )
    return fit, own[:, 0, 0]


def library_of(recipe: Recipe, ready: Ready) -> Library:
    """Read the run's library again. If it had none, or that is lost, the calibration's class means stand in."""
    quiet = Feedback(len, len)
    with suppress(UnmixingError):
        inputs = Inputs.open(replace(recipe, plots=None), None, quiet)
        problem = inputs.problem(cast(Library, inputs.materials), Resources(), quiet)
        if np.array_equal(problem.scene.bands, ready.scene.bands):
            return problem.library
    return replace(ready.calibration.library, source="the calibration, which has only the mean of each class")
