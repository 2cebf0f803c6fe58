"""Taking the calibration that a caller gives in place of a library, from memory, from its file or from a map."""

from __future__ import annotations

import os
from pathlib import Path
from typing import NamedTuple

from ..calibration.calibration import Calibration
from ..errors import InputError
from ..feedback import Feedback
from ..options import RASTER_FORMATS, FilePath
from ..solvers import as_model
from ..solvers.model import Model

DOMAIN, ITEM = "CDA", "CALIBRATION"
"""Where a map's metadata holds the text of its calibration. Programs that list metadata do not show that domain."""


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
    feedback.info(f"Applying {given.name}{made_with}: nothing is learned from this image.")
    return own, given


def carried_by(path: str) -> str:
    """Return the text of the calibration that a map carries, or an empty one."""
    from ..raster.gdal_calls import opened

    with opened(path, strict=False) as dataset:
        return str(dataset.GetMetadataItem(ITEM, DOMAIN) or "")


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
