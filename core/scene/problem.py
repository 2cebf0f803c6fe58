"""A `Problem` is a scene with its endmembers, ready for any model to be calibrated on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, TypeVar

from .. import limits
from ..arrays import Array, Block
from ..errors import InputError, NoPixels
from ..feedback import Feedback
from ..numerics.protocol import Endmembers
from ..solvers import built_in_model
from ..solvers.model import Model
from ..spectra.library import Library, listed
from ..spectra.material_sets import library_to_unmix_with
from ..spectra.shades import is_named_shade
from .pixel_source import Scene
from .profile import ImageProfile

AnyScene = TypeVar("AnyScene", bound=Scene, covariant=True)


@dataclass(frozen=True)
class Problem(Generic[AnyScene]):
    """Holds a scene, a sample of its pixels and a library, which all have the same bands and the same units."""

    scene: AnyScene
    sample: Block
    library: Library
    positions: Array
    """Each band's number on the sensor, (L,), so that bands that were removed leave gaps."""
    profile: ImageProfile

    @cached_property
    def endmembers(self) -> Endmembers:
        """Return the library as the models take it, with the mean of each class as its endmember."""
        own = self.library
        shades = tuple(name for name in own.classes if own.shades.get(name, is_named_shade(name)))
        return Endmembers(
            own.source,
            own.classes,
            own.class_means(),
            self.positions,
            own.deviations(),
            own.class_numbers(),
            shades,
            own.materials,
            own.wavelengths,
        )


def require_classes(library: Library, image: str, bands: int) -> None:
    """Refuse a library with too few classes to unmix, or too many for the ``bands`` of the ``image``."""
    count = len(library.classes)
    if count < 2:
        raise InputError(
            f"{library.source} gives only one endmember ({library.classes[0]}), and unmixing needs at least two. "
            "Add the spectra of the other materials in the scene; if each is in a file of its own, gather their folder "
            "with Prepare a library. To map this one alone, run 'Find a target'."
        )
    if count > min(bands, limits.CLASSES):
        limit = f"{image} has only {bands} usable bands" if count > bands else f"the limit is {limits.CLASSES}"
        raise InputError(
            f"{library.source} has {count} classes, and {limit}. Choose fewer classes, or group the spectra by a "
            "class column. If you do not know which are in the image, 'Find materials' chooses them."
        )


def require_pixels(sample: Block, image: str, mask: str | None, advice: str = "") -> None:
    """Refuse a scene whose sample is empty, which means that it has no valid pixel."""
    if not len(sample.pixels):
        raise NoPixels(
            f"{image} has no valid pixel: each is no-data in some band, or holds a fill or negative values in all"
            + (f", or is masked by {mask}. Check that the mask is non-zero over the image" if mask else "")
            + f"{', and check' if mask else '. Check'} the image's no-data value. {advice}".rstrip()
        )


def with_materials(
    problem: Problem[AnyScene], image: str, model: Model, classes: str, feedback: Feedback
) -> Problem[AnyScene]:
    """Give a problem that was read by a built-in set the library that it is to be unmixed with."""
    if classes.strip() and built_in_model(model, problem.library.materials, problem.library.wavelengths):
        raise InputError(
            f"Unmix maps all the classes of {problem.library.source} together. Leave the classes to use empty. Merge "
            "classes can join them afterwards."
        )
    library = library_to_unmix_with(problem.library, image, classes, feedback)
    feedback.info(f"Materials: {library.source}, with the classes {listed(library.classes)}.")
    model.require_suitable(library.source, library.class_sizes())
    return replace(problem, library=library)
