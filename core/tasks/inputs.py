"""From the files of a recipe to a scene and its calibration, which is either fitted now or given."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Block, Window
from ..calibration.calibration import Calibration
from ..calibration.fitting import calibrate, kernels_for
from ..calibration.plots import correct
from ..calibration.rasters import scene_for
from ..calibration.several import joined, on_shared_bands, open_together, pooled
from ..errors import InputError
from ..feedback import Feedback
from ..materials.broad_bands import LANDSAT, window_means
from ..numerics.kernels import Kernels
from ..options import ImageOptions, Materials, Resources
from ..plots.reading import Survey
from ..plots.records import PlotCheck
from ..scene.adaptation import adapt_library
from ..scene.image import Image
from ..scene.on_disk import RasterScene
from ..scene.patches import draw_sample
from ..scene.preparation import part_of, prepare
from ..scene.problem import Problem, require_classes, with_materials
from ..solvers import built_in_model
from ..spectra.band_lists import excluded_of
from ..spectra.library import Library
from ..spectra.likeness import merge_identical, warn_of_collinear
from ..spectra.material_sets import library_to_read_by
from ..spectra.reading import read_library
from ..writing.provenance import Provenance
from .given_calibration import Given
from .recipe import Recipe


class Ready(NamedTuple):
    """A scene with all that is needed to map it."""

    scene: RasterScene
    sample: Block
    calibration: Calibration
    kernels: Kernels
    feedback: Feedback
    """For the progress that is left to the tiles."""
    plots: PlotCheck | None = None


@dataclass(frozen=True)
class Inputs:
    """A recipe's image, and its library or its calibration, checked as far as can be without reading a pixel."""

    recipe: Recipe
    image: Image
    materials: Library | Given
    survey: Survey | None = None
    more: tuple[Image, ...] = ()
    """Further images. These and the first are then whole, and any study area is cut from their mosaic."""

    @classmethod
    def open(cls, recipe: Recipe, given: Given | None, feedback: Feedback, image: Image | None = None) -> Inputs:
        """Open the recipe's files, or use an ``image`` that is open already."""
        if given and recipe.plots:
            raise InputError(
                f"Plots cannot change {given.name}, which is applied as it is. Leave them out, and check the map with "
                "Assess accuracy; or give them with a library, and save that run's calibration."
            )
        more: list[Image] = []
        if recipe.more:
            image, *more = open_together((recipe.image, *recipe.more), recipe.image_options)
            recipe = replace(recipe, more=tuple(one.raster.source for one in more))
        image = image or Image.open(recipe.image, recipe.image_options)
        if given:
            recipe = replace(recipe, endmembers=None, adapt=False, calibration=given.path)
            return cls(recipe, image, given, None, tuple(more))
        survey = Survey.open(recipe.plots, feedback) if recipe.plots else None
        image = on_shared_bands(image, more) if more else image
        return cls(recipe, image, cls._library(recipe, image, feedback), survey, tuple(more))

    @staticmethod
    def _library(recipe: Recipe, image: Image, feedback: Feedback) -> Library:
        if isinstance(recipe.endmembers, Materials):
            with image.matching_bands():
                return library_to_read_by(recipe.endmembers, image.raster.name, image.raster.bands)
        if not isinstance(recipe.endmembers, (str, os.PathLike)):
            raise InputError(f"{image.raster.name} needs the path of a library, built-in Materials or a calibration.")
        bands, chooses = image.raster.bands, recipe.model.chooses_classes
        library = read_library(
            recipe.endmembers, recipe.library_options, feedback, bands, several=True, choose_classes=chooses
        )
        library = merge_identical(library, feedback)
        recipe.model.require_suitable(library.source, library.class_sizes())
        require_classes(library, image.raster.name, image.raster.band_count)
        return library

    @property
    def image_files(self) -> tuple[str, ...]:
        """The files of all the images, their mask and their study area."""
        return tuple(file for image in (self.image, *self.more) for file in image.files)

    @property
    def files(self) -> tuple[str, ...]:
        """All the files that are read, which no output may replace."""
        library = self.materials.files if isinstance(self.materials, Library) else ()
        saved = [os.fspath(self.recipe.calibration)] if self.recipe.calibration else []
        return (*self.image_files, *library, *saved, *(self.survey.files if self.survey else ()))

    @property
    def provenance(self) -> Provenance:
        source, options = self.image.anchored()
        return replace(self.recipe, image=source, image_options=options).provenance()

    @property
    def _calibrated_on(self) -> Image:
        return self.image.to_learn_from if self.recipe.model.ignores_selection else self.image

    def problem(self, library: Library, resources: Resources, feedback: Feedback) -> Problem[RasterScene]:
        """Bring the image and its ``library`` to the same bands and units, and draw the sample."""
        image, nm = self._calibrated_on, library.wavelengths
        if (
            image.raster.is_wavelets
            and not self.more
            and nm is not None
            and built_in_model(self.recipe.model, library.materials, nm)
        ):
            usable = np.where(excluded_of(image.options.exclude, image.raster) | ~image.raster.good, 0, nm)
            image = replace(image, needed=tuple(np.flatnonzero(window_means(usable, LANDSAT).any(0)).tolist()))
        problem = prepare(image, library, resources, feedback)
        if self.more:
            scene = joined(problem, self.image.raster.name, problem.scene, self.more, resources, feedback.part(1, 1))
            problem = pooled(replace(problem, scene=scene), [draw_sample(scene, feedback.part(1, 1))])
        if library.materials:
            problem = with_materials(
                problem, self.image.raster.name, self.recipe.model, self.recipe.library_options.classes, feedback
            )
        # Spectra may differ only in bands that were left out.
        library = merge_identical(problem.library, feedback)
        require_classes(library, self.image.raster.name, problem.scene.band_count)
        if self.recipe.adapt:
            library = adapt_library(library, problem.sample, feedback.part(1, 1))
        warn_of_collinear(library, feedback)
        return replace(problem, library=library)

    def ready(self, resources: Resources, feedback: Feedback) -> Ready:
        """Calibrate the model on the image, or else read the image as the given calibration needs it."""
        ready, image = self._ready(resources, feedback), self.image
        if self.more:
            image = Image.open(ready.scene.raster, ImageOptions(area=image.options.area, extent=image.options.extent))
        if image.raster.lacks_area:
            feedback.warn(
                f"Part of the study area lies beyond {image.raster.name}, and is not mapped. If it is on another tile, "
                "give that to Unmix under More images."
            )
        if not image.whole or (not self.more and self._calibrated_on is image):
            return ready
        grid = image.raster.grid
        feedback.info(
            f"The map covers {grid.columns} × {grid.rows} pixels. Each has the value that it would have in a map of "
            "the whole image."
        )
        part = part_of(ready.scene, image, resources, ready.feedback.part(0, 0))
        return ready._replace(scene=part, plots=ready.plots and _within(ready.plots, part))

    def _ready(self, resources: Resources, feedback: Feedback) -> Ready:
        reading, rest = feedback.part(0, 0.04), feedback.part(0.04, 1)
        if isinstance(self.materials, Given):
            calibration = self.materials.calibration
            scene, sample = scene_for(calibration, self.materials.name, self._calibrated_on, resources, reading)
            if self.more:
                scene = joined(calibration, self.materials.name, scene, self.more, resources, rest.part(0, 0))
            pixels, precision = math.prod(scene.shape), sample.pixels.dtype.type
            kernels, rest = kernels_for(calibration.chosen, calibration.class_sizes, pixels, precision, rest)
            return Ready(scene, sample, calibration, kernels, rest)
        problem, check = self.problem(self.materials, resources, reading), None
        plots = self.survey.on(problem.scene.raster.grid, problem.library.classes, feedback) if self.survey else None
        calibration, kernels, rest = calibrate(problem, self.recipe.model, resources, rest)
        if plots:
            calibration, check = correct(calibration, problem, plots, kernels, rest.part(0, 0.1))
            rest = rest.part(0.1, 1)
        return Ready(problem.scene, problem.sample, calibration, kernels, rest, check)


def _within(check: PlotCheck, part: RasterScene) -> PlotCheck:
    """Mark the plots whose middles lie in the mapped ``part``. Only those can estimate its areas."""
    places, bounds = np.rint(check.plots.places).astype(int) - part.corner, Window(0, 0, *part.shape)
    inside = ((places >= 0) & (places < part.shape)).all(1)
    for strip in bounds.strips(256):
        if (own := inside & (places[:, 0] // 256 == strip.top // 256)).any():
            inside[own] = part.wanted(strip)[places[own, 0] - strip.top, places[own, 1]]
    return check._replace(is_mapped=inside)
