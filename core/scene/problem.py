"""A scene and its endmembers, ready for any model."""

from __future__ import annotations

from dataclasses import dataclass

from .. import limits
from ..arrays import Array, Block
from ..errors import InputError
from ..numerics.protocol import Endmembers
from ..spectra.library import Library
from .pixel_source import Scene


@dataclass(frozen=True)
class Problem:
    """The three agree in bands and in units."""

    scene: Scene
    sample: Block
    endmembers: Endmembers
    library: Library | None = None
    """That of the endmembers, with its names and colours."""


def require_classes(library: Library, image: str, bands: int) -> None:
    """Refuse a library with too few classes to unmix, or too many for the ``bands`` of the ``image``."""
    count = len(library.classes)
    if count < 2:
        raise InputError(
            f"{library.source} gives only one endmember ({library.classes[0]}), and unmixing needs at least two. "
            "Add the spectra of the other materials in the scene; if each is in a file of its own, gather their folder "
            "with Prepare a library."
        )
    if count > min(bands, limits.CLASSES):
        limit = f"{image} has only {bands} usable bands" if count > bands else f"the limit is {limits.CLASSES}"
        raise InputError(
            f"{library.source} has {count} classes, and {limit}. Choose fewer classes, or group the spectra by a "
            "class column."
        )


def require_pixels(sample: Block, image: str, mask: str | None, advice: str = "") -> None:
    """Refuse a scene in which the search for a sample found nothing."""
    if not len(sample.pixels):
        raise InputError(
            f"{image} has no valid pixel: each is no-data in some band, or holds a fill or negative values in all"
            + (f", or is masked by {mask}. Check that the mask is non-zero over the image" if mask else "")
            + f"{', and check' if mask else '. Check'} the image's no-data value. {advice}".rstrip()
        )


def endmembers_of(library: Library, positions: Array) -> Endmembers:
    """One endmember per class, for a library that is already on the scene's bands and in its units."""
    means, numbers = library.class_means(), library.class_numbers()
    return Endmembers(library.source, library.classes, means, positions, library.deviations(), numbers)
