"""Taking the calibration that a caller gives in place of a library, from memory, from its file or from a map."""

from __future__ import annotations

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..calibration.calibration import Calibration
from ..errors import InputError
from ..feedback import Feedback
from ..options import RASTER_FORMATS, FilePath
from ..solvers import as_model
from ..solvers.model import Model

DOMAIN, ITEM = "CDA", "CALIBRATION"
"""Where a map's metadata holds the text of its calibration. Programs that list metadata do not show that domain."""
_MOST_CARRIED = 2 * 2**20
"""A map's metadata carries a calibration of up to this many bytes. Longer ones hold a whole library and no learning."""


class Given(NamedTuple):
    """A calibration, what to call it in a message, and its file if it has one."""

    calibration: Calibration
    name: str = "the calibration"
    path: FilePath | None = None


def model_and_calibration(
    model: str | Model | None, calibration: Calibration | FilePath | None, endmembers: object, feedback: Feedback
) -> tuple[Model, Given | None]:
    """Return the model that is to run, and any calibration. ``model`` is None where the caller has left it open."""
    if calibration is None:
        if endmembers is None:
            raise InputError(
                "No endmembers were given. Give a library of spectra, built-in Materials, or a calibration."
            )
        return as_model(model or "me"), None
    given = _read(calibration)
    own, asked = given.calibration.model, as_model(model) if model else None
    own.require_saveable()
    if own.algorithm != asked.algorithm if asked else not own.names:
        raise InputError(
            f"{given.name} was made by cda:{own.algorithm} ({own.title}), and only that can apply it. Run that "
            "algorithm with it, or give this one a library of spectra."
        )
    if asked and asked not in (own, type(asked)()):
        feedback.warn(f"The model's settings are not used: {given.name} has its own.")
    if endmembers is not None:
        feedback.warn(f"The endmembers are not used, as {given.name} has its own. Clear the calibration to use them.")
    made_with = f", which was made with the {materials}" if (materials := given.calibration.materials) else ""
    earlier = " What is said below of learning holds for the image that it was made on."
    earlier *= given.calibration.chosen.learns
    feedback.info(f"Applying {given.name}{made_with}: nothing is learned from this image.{earlier}")
    return own, given


def carried_by(path: str) -> str:
    """Return the text of the calibration that a map carries, or an empty one."""
    from ..raster.gdal_calls import opened

    with opened(path, strict=False) as dataset:
        return str(dataset.GetMetadataItem(ITEM, DOMAIN) or "")


def maps_alike(first: str, second: str) -> bool:
    """Say whether the texts of two calibrations give the same abundances, as they may if nothing was learned."""
    try:
        one, other = (Calibration.from_text(text, "") for text in (first, second))
    except InputError:
        return False
    if one.chosen.learns or one.plots or other.plots:
        return first == second
    is_same_library = (
        one.materials == other.materials if one.materials else np.array_equal(one.endmembers, other.endmembers)
    )
    return one.chosen == other.chosen and is_same_library


def carrying(text: str) -> dict[str, dict[str, str]]:
    """Return the metadata with which a map carries the ``text`` of a calibration, unless that is too long."""
    return {DOMAIN: {ITEM: text.strip()}} if 0 < len(text) <= _MOST_CARRIED else {}


def _read(given: Calibration | FilePath) -> Given:
    if isinstance(given, Calibration):
        return Given(given)
    if not isinstance(given, (str, os.PathLike)):
        raise InputError(f"The calibration is a {type(given).__name__}. Give a Calibration, or the path of its file.")
    path = Path(given)
    if path.suffix.lower()[1:] in RASTER_FORMATS and path.is_file():
        try:
            text = carried_by(str(path))
        except InputError:
            text = ""
        if text:
            return Given(Calibration.from_text(text, path.name), path.name, given)
    return Given(Calibration.load(path), path.name, given)
