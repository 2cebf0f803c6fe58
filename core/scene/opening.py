"""From the files of a recipe to a problem on arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..feedback import Feedback
from ..options import Resources
from ..spectra.library import Library
from ..spectra.likeness import merge_identical, warn_of_collinear
from ..spectra.reading import read_library
from ..writing.provenance import Provenance, Recipe
from .adaptation import adapt_library
from .image import Image
from .on_disk import RasterScene
from .preparation import prepare
from .problem import Problem, endmembers_of, require_classes


@dataclass(frozen=True)
class Inputs:
    """A recipe's image and library, checked against each other as far as can be without reading a pixel."""

    recipe: Recipe
    image: Image
    library: Library

    @classmethod
    def open(cls, recipe: Recipe, feedback: Feedback) -> Inputs:
        image = Image.open(recipe.image, recipe.image_options)
        return cls.of(recipe, image, feedback)

    @classmethod
    def of(cls, recipe: Recipe, image: Image, feedback: Feedback) -> Inputs:
        """With an ``image`` that is open already."""
        bands, chooses = image.raster.bands, recipe.model.chooses_classes
        library = read_library(
            recipe.endmembers, recipe.library_options, feedback, bands, several=True, choose_classes=chooses
        )
        library = merge_identical(library, feedback)
        recipe.model.require_suitable(library.source, library.class_sizes())
        require_classes(library, image.raster.name, image.raster.band_count)
        return cls(recipe, image, library)

    @property
    def files(self) -> tuple[str, ...]:
        return (*self.image.files, *self.library.files)

    @property
    def provenance(self) -> Provenance:
        source, options = self.image.anchored()
        return replace(self.recipe, image=source, image_options=options).provenance()

    def match(self, resources: Resources, feedback: Feedback) -> tuple[RasterScene, Problem]:
        """Choose the bands, draw the sample and settle the scales."""
        prepared = prepare(self.image, self.library, resources, feedback)
        # Spectra may differ only in bands that were left out.
        library = merge_identical(prepared.library, feedback)
        require_classes(library, self.image.raster.name, prepared.scene.band_count)
        if self.recipe.adapt:
            library = adapt_library(library, prepared.sample, feedback.part(1, 1))
        warn_of_collinear(library, feedback)
        endmembers = endmembers_of(library, prepared.positions)
        return prepared.scene, Problem(prepared.scene, prepared.sample, endmembers, library)
