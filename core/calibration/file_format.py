"""The calibration file: JSON in ASCII, with a format version and a checksum. It holds data only, and never code."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError
from ..options import FilePath
from .kinds import Sizes, require

VERSION = 1
_FORMAT = "CDA Unmixing calibration"
_HEAD_BYTES = 4096
_REMEDY = "Copy it again from where it was made, or unmix with a library and save a new calibration."


def compose(calibration: object) -> str:
    """Return the text of a calibration's file. The same calibration always gives the same text."""
    # A cluster's workers import this module, and have no file to take the plugin's version from.
    from ..version import VERSION as PLUGIN_VERSION
    from .contents import CALIBRATION

    contents = CALIBRATION.write(calibration)
    head = {"format": _FORMAT, "version": VERSION, "written_by": PLUGIN_VERSION, "sha256": _checksum(contents)}
    return json.dumps({**head, "contents": contents}) + "\n"


def read_text(path: FilePath) -> str:
    """Return the text of a calibration's file. A large file of another kind is refused by its start."""
    name = Path(path).name
    try:
        with open(path, "rb") as file:
            head, size = file.read(_HEAD_BYTES), file.seek(0, 2)
            encoding = json.detect_encoding(head)
            if size > 2**24 and _FORMAT not in head.decode(encoding, "replace"):
                raise not_a_calibration(name)
            limits.require_within(name, size, limits.TEXT_BYTES, "bytes", "Calibrate again with a smaller library")
            file.seek(0)
            return file.read().decode(encoding, "replace")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Choose a calibration file (.cdacal).") from error


def parse(text: str, name: str) -> dict[str, Any]:
    """Return the fields of the calibration in a ``text``, once all of it has been checked."""
    from .contents import CALIBRATION

    try:
        whole = json.loads(text)
    except (ValueError, RecursionError) as error:
        if _FORMAT not in text[:_HEAD_BYTES]:
            raise not_a_calibration(name) from error
        raise InputError(f"{name} is damaged or cut short. {_REMEDY}") from error
    if not isinstance(whole, dict) or whole.get("format") != _FORMAT:
        raise not_a_calibration(name)
    if type(version := whole.get("version")) is int and version > VERSION:
        raise InputError(
            f"{name} was saved by a newer version of CDA Unmixing, in a format that this one cannot "
            "read. Update the plugin, or unmix with a library and save a new calibration."
        )
    try:
        require(version == VERSION, "its format version is unknown")
        require(whole.get("sha256") == _checksum(whole.get("contents")), "it has changed since it was saved")
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            return dict(CALIBRATION.read(whole.get("contents"), Sizes()))
    except (ValueError, ArithmeticError, RecursionError, np.linalg.LinAlgError) as error:
        raise InputError(f"{name} is damaged ({str(error).rstrip('.')[:200]}). {_REMEDY}") from error


def not_a_calibration(name: str) -> InputError:
    return InputError(
        f"{name} is not a calibration of CDA Unmixing. Choose a .cdacal file that a run has saved. If this is a "
        "library of spectra, give it as the endmembers instead."
    )


def _checksum(contents: Any) -> str:
    """Hash the values and not their layout, so that a file may be indented or have its line ends changed."""
    return hashlib.sha256(json.dumps(contents, sort_keys=True).encode()).hexdigest()
