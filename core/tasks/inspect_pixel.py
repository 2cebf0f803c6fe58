"""The fit of one pixel of a result, solved again from what the result's metadata records."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import PureWindowsPath
from typing import cast

import numpy as np

from .. import outputs
from ..arrays import Array, Window
from ..engine.calibrated import Calibrated, calibrate
from ..engine.corrected import correct
from ..engine.job import Job
from ..engine.preview import PreviewGrid
from ..engine.tile_maps import reconstruct
from ..engine.tiling import Tile
from ..errors import InputError, UnmixingError
from ..feedback import Feedback
from ..options import Resources
from ..outputs import Output
from ..plots.reading import Survey
from ..raster.gdal_calls import opened
from ..raster.metadata import describe
from ..raster.reader import read_values
from ..report.axis import SpectralAxis
from ..scene.on_disk import RasterScene
from ..scene.opening import Inputs
from ..solvers import MODELS
from ..spectra.library import Library
from ..version import VERSION
from ..writing.class_colours import class_colours
from ..writing.provenance import Provenance, Recipe

_FILES = ("INPUT", "MASK", "AREA", "ENDMEMBERS", "PLOTS")
_ROUNDING, _SHARE = 2e-3, 0.02
"""How far a stored value may be from one that is solved with another halo."""


@dataclass(frozen=True)
class Origin:
    """How the map at ``path`` was made."""

    path: str
    recipe: Recipe
    output: Output
    version: str

    @classmethod
    def of(cls, path: str) -> Origin | None:
        """None unless it is a map of an unmixing or a diagnosis."""
        with opened(path, strict=False) as dataset:
            items = dataset.GetMetadata()
        algorithm = str(items.get("CDA_ALGORITHM", ""))  # GDAL gives bytes for what is not UTF-8
        if not algorithm.startswith(("cda:unmix", *(f"cda:{kind.algorithm}" for kind in MODELS))):
            return None
        try:
            made = Provenance.from_metadata(items)
            paths = {name: _found(it, path) for name, it in made.parameters.items() if name in _FILES}
            recipe = Recipe.of(replace(made, parameters={**made.parameters, **paths}))
            output = {output.name: output for output in recipe.model.maps}[items["CDA_OUTPUT"]]
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise InputError(
                f"The parameters that {path} records cannot be read: they were edited, or are from a later version of "
                "the plugin. Unmix the image again."
            ) from error
        return cls(path, recipe, output, items.get("CDA_VERSION", ""))


def provenance_of(path: str) -> Provenance | None:
    """How any map of ours was made, or None if it does not say."""
    with opened(path, strict=False) as dataset, suppress(KeyError, TypeError, ValueError):
        made, found = Provenance.from_metadata(dataset.GetMetadata()), {}
        for name in set(_FILES) & set(made.parameters):
            with suppress(UnmixingError):  # the dialog then shows where it was
                found[name] = _found(made.parameters[name], path)
        return replace(made, parameters={**made.parameters, **found})
    return None


def _found(path: str, result: str) -> str:
    """A file that has moved is looked for beside the result. What is not a plain path is left to GDAL."""
    if os.path.exists(path.partition("|")[0]) or path.startswith("/vsi") or ":" in path[2:]:
        return path
    beside = os.path.join(os.path.dirname(result), PureWindowsPath(path).name)
    if os.path.exists(beside.partition("|")[0]):
        return beside
    raise UnmixingError(f"{result} was made from {path}, which is no longer there. Put it back, or beside the result.")


@dataclass(frozen=True)
class PixelFit:
    """The spectra are (L,), in reflectance."""

    row: int
    column: int
    model: str
    axis: SpectralAxis
    measured: Array
    fitted: Array
    linear: Array
    """c·Ma; or the whole fit of a linear model."""
    residual: Array
    """What the model adds to that; or what a linear model leaves."""
    classes: tuple[str, ...]
    abundances: Array
    uncertainty: Array | None
    brightness: float
    caveat: str
    """Why this may not be what the result holds, if it is not."""
    library: Library
    """As it was used: on these bands, and in reflectance."""

    @cached_property
    def endmembers(self) -> Array:
        """(R, L)"""
        return self.library.class_means()

    @cached_property
    def colours(self) -> tuple[str, ...]:
        return class_colours(self.classes, self.library.colours)


@dataclass(frozen=True)
class _Calibrated:
    key: object
    scene: RasterScene
    run: Calibrated


class Inspector:
    """It keeps its last calibration, so only the first pixel of a run is slow. It holds no file open."""

    def __init__(self) -> None:
        self._last: _Calibrated | None = None

    def fit_at(self, origin: Origin, x: float, y: float, feedback: Feedback) -> PixelFit | None:
        """At a place in the result's CRS. None if it has no value there."""
        result = describe(origin.path)
        column, row = np.floor(result.grid.to_pixels(np.array([[x, y]]))[0]).tolist()
        if not (0 <= row < result.grid.rows and 0 <= column < result.grid.columns):
            return None
        pixel = Window(int(row), int(column), 1, 1)
        stored = read_values(result, pixel, np.arange(result.band_count))[0, 0]
        if np.isnan(stored).all():
            return None
        known = self._calibrated(origin, feedback)
        scene, solver, model = known.scene, known.run.solver, origin.recipe.model
        classes = known.run.problem.endmembers.names
        if not result.grid.coincides_with(scene.raster.grid):
            raise InputError(
                f"{result.name} is no longer on the grid of {scene.raster.name}, which it was made from. Click on a "
                "result that has not been cut or warped."
            )

        side, whole = 2 * solver.halo + 1, Window(0, 0, *scene.shape)
        tile = Tile(pixel, whole.meet(Window(pixel.top - solver.halo, pixel.left - solver.halo, side, side)))
        wanted = [output for output in model.maps if output in (origin.output, outputs.UNCERTAINTY)]
        job = Job(scene, solver, wanted, np.float64, PreviewGrid(1, *scene.shape), powder := known.run.powder)
        maps, _, one = job.worker([tile], known.run.kernels)(tile, feedback.part(1, 1))
        if one is None:
            raise InputError(f"{scene.raster.name} or its mask has changed, and has no spectrum there. Unmix it again.")
        own = maps[origin.output]
        own = (reconstruct(own, solver.frame, powder) if origin.output == outputs.RECONSTRUCTION else own)[:, 0, 0]
        same = own.shape == stored.shape and np.allclose(own, stored, _SHARE, _ROUNDING)
        cause = "the inputs have changed since" if origin.version == VERSION else "another version made it"

        spectra, count, measured = solver.frame.spectra, len(classes), scene.read(pixel, Feedback()).pixels[0]
        linear, residual = one.brightness[0] * one.abundances[0] @ spectra[:count], one.weights[0] @ spectra[count:]
        fitted, doubt = linear + residual, one.own_maps.get(outputs.UNCERTAINTY)
        if powder:
            terms = one.own_maps[outputs.RECONSTRUCTION][0]
            linear, fitted = (powder.reflectance(terms[:some] @ spectra[:some]) for some in (count, len(terms)))
            residual = fitted - linear
        return PixelFit(
            pixel.top,
            pixel.left,
            known.run.model.title,
            SpectralAxis.of(scene.raster.bands.wavelengths, scene.bands),
            measured,
            fitted,
            *((fitted, measured - fitted) if doubt is None else (linear, residual)),
            classes,
            one.abundances[0],
            None if doubt is None else doubt[0],
            float(one.brightness[0]),
            "" if same else f"This fit differs from {result.name}, perhaps because {cause}. Unmix the image again.",
            replace(cast(Library, known.run.problem.library), bands=scene.used_bands),
        )

    def _calibrated(self, origin: Origin, feedback: Feedback) -> _Calibrated:
        recipe, every_sweep = origin.recipe, origin.version == "0.2.0"  # as that version solved its maps
        paths = recipe.image.path, recipe.endmembers, getattr(recipe.image_options.mask, "path", "")
        key = recipe, every_sweep, [os.stat(path).st_mtime_ns for path in paths if os.path.exists(path)]
        if self._last is None or self._last.key != key:
            self._last, resources = None, Resources(memory=recipe.memory)
            scene, problem = Inputs.open(recipe, feedback.part(0, 0.05)).match(resources, feedback.part(0.05, 0.2))
            run, rest = calibrate(problem, recipe.model, resources, feedback.part(0.2, 1), every_sweep=every_sweep)
            if recipe.plots:
                plots = Survey.open(recipe.plots, rest).on(scene.raster.grid, problem.endmembers.names, rest)
                run = correct(run, plots, rest)
            self._last = _Calibrated(key, scene, run)
        return self._last
