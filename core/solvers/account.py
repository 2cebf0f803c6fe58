"""What a model tells the analyst about a run, beyond its maps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array

TRUSTS = ("good", "doubtful", "poor")
"""The values of `Account.trust`, from the best."""

_GOOD_ANGLE, _FAIR_ANGLE = 2.0, 7.0
_GOOD_BRIGHTNESS, _FAIR_BRIGHTNESS = 1.5, 2.5


@dataclass(frozen=True)
class ClassFit:
    """Compares a class's ``spectra`` in the library with its purest ``pixels`` in the scene, if it has any."""

    name: str
    spectra: int
    pixels: int
    angle: float = 0.0
    """The angle in degrees between the pixels' mean and the nearest mixture of the spectra."""
    brightness: float = 1.0
    """The brightness of the pixels over that of the spectra."""
    cover: float = 0.0
    """The class's share of all that was mapped."""

    @property
    def grade(self) -> str:
        """The fit in a word: ``good``, ``fair``, ``poor`` or ``unknown``."""
        if not self.pixels:
            return "unknown"
        if self.angle <= _GOOD_ANGLE and 1 / _GOOD_BRIGHTNESS <= self.brightness <= _GOOD_BRIGHTNESS:
            return "good"
        return "fair" if self.angle <= _FAIR_ANGLE and self.is_about_as_bright else "poor"

    @property
    def is_about_as_bright(self) -> bool:
        """Whether the brightness is near enough for a fair fit."""
        return 1 / _FAIR_BRIGHTNESS <= self.brightness <= _FAIR_BRIGHTNESS


class Doubt(NamedTuple):
    """A class may be off by that ``part`` of what it and its ``rival``, the class most like it, cover together."""

    rival: int
    part: float


def ranges_of(cover: Array, doubts: Sequence[Doubt]) -> Array:
    """Return the least and the most (2, ..., R) that each class may have of some ``cover`` (..., R)."""
    both = cover + cover[..., [one.rival for one in doubts]]
    margins = both * [one.part for one in doubts]
    return np.clip([cover - margins, cover + margins], 0, both)


@dataclass(frozen=True)
class Account:
    """Says in plain words how far a run's maps can be trusted, and what the model did."""

    verdict: str
    deeds: tuple[str, ...]
    classes: tuple[ClassFit, ...] = ()
    is_poor: bool = False
    """Whether the verdict is a warning."""
    converged: bool = True
    trust: str = ""
    """The verdict in a word: ``good``, ``doubtful`` or ``poor``. It is empty for a model that gives none."""
    doubts: tuple[Doubt, ...] = ()
    """One for each class, if the model says how far its cover may be off."""
    remedy: str = ""
    """What would settle two classes that the verdict says are confused."""
