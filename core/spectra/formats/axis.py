"""Whether a line of numbers that nothing names is the wavelengths or a spectrum."""

from __future__ import annotations

from enum import Enum, auto

import numpy as np

from ...arrays import HUGE, Array
from ...bands import Bands, runs_one_way


class Role(Enum):
    AXIS = auto()
    SPECTRUM = auto()
    UNSURE = auto()


def role_of(line: Array, others: Array, image: Bands | None) -> Role:
    """The role of a table's first row or column, beside the ``others``."""
    if len(line) < 2 or not (np.abs(line) < 1e12).all() or line.min() < 0 or not runs_one_way(line):
        return Role.SPECTRUM
    if line[0] in (0, 1) and (np.diff(line) == 1).all():
        return Role.AXIS
    nm = line * 1000 if line.max() < 100 else line
    known = None if image is None else image.wavelengths
    if known is not None and len(known) == len(nm) and np.allclose(np.sort(nm), np.sort(known), rtol=0.005):
        return Role.AXIS
    if nm.min() < 200:
        return Role.SPECTRUM
    others = others[(others != line).any(1)]  # some programs repeat the wavelengths
    highest = others[np.abs(others) < HUGE].max(initial=0)
    off_scale = (line.max() >= 1 and line.max() > 4 * highest) or (highest <= 1 and line.max() > 1.5)
    steady = max((np.diff(line) > 0).mean(), (np.diff(line) < 0).mean()) > 0.97
    like_a_sensor = len(nm) >= 30 and 300 <= nm.min() <= 500 and nm.max() > 900 and steady
    if off_scale or like_a_sensor:
        return Role.AXIS
    return Role.UNSURE if 300 <= nm.min() <= 2100 else Role.SPECTRUM
