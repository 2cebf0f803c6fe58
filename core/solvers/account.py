"""What a model tells the analyst about a run, beyond its maps."""

from __future__ import annotations

from dataclasses import dataclass

_GOOD_ANGLE, _FAIR_ANGLE = 2.0, 7.0
_GOOD_BRIGHTNESS, _FAIR_BRIGHTNESS = 1.5, 2.5


@dataclass(frozen=True)
class ClassFit:
    """How a class's spectra in the library compare with its purest pixels in the scene, if it has any."""

    name: str
    spectra: int
    pixels: int
    angle: float = 0.0
    """In degrees."""
    brightness: float = 1.0
    """Of the pixels, over that of the library."""

    @property
    def grade(self) -> str:
        """``good``, ``fair``, ``poor`` or ``unknown``."""
        if not self.pixels:
            return "unknown"
        factor = max(self.brightness, 1 / self.brightness)
        if self.angle <= _GOOD_ANGLE and factor <= _GOOD_BRIGHTNESS:
            return "good"
        return "fair" if self.angle <= _FAIR_ANGLE and factor <= _FAIR_BRIGHTNESS else "poor"


@dataclass(frozen=True)
class Account:
    """In plain words: how well the library fits the scene, and what the model did about it."""

    verdict: str
    deeds: tuple[str, ...]
    classes: tuple[ClassFit, ...] = ()
    is_poor: bool = False
    converged: bool = True
    trust: str = ""
