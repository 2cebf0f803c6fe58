"""Noticing classes whose spectra plainly contradict their names, as when names were typed in the wrong order.

No map of abundances depends on it.
"""

from __future__ import annotations

import re

from ..feedback import Feedback
from ..materials.broad_bands import window_means
from .library import Library, listed

_WORDS = {
    "vegetation": r"veg\w*|gv|trees?|forests?|canopy|grass(es|land)?|lawns?|crops?|shrubs?|wald|for[eê]t|bosque",
    "water": r"water|lakes?|rivers?|sea|ocean|ponds?|(ge)?w[aä]sser|eau|[aá]gua|acqua",
    "bare": r"soils?|bare|dirt|sand|rocks?|roofs?|roads?|asphalt|concrete|paved|impervious|built|boden|suelo",
}
_NOT_ALIVE = re.compile(r"\b(dry|dead|non|npv|senesce\w+|burn\w*|artificial|synthetic|fake|stubble|litter)\b")


def misnamed_classes(library: Library, feedback: Feedback) -> tuple[str, ...]:
    """Warn of the classes whose mean spectrum in reflectance is none of the things that their name says."""
    if library.wavelengths is None or library.materials:
        return ()
    windows, found = window_means(library.wavelengths, ("red", "near infrared")), {}
    means = library.class_means() @ windows.T
    if not windows.any(1).all() or means.max() < 0.1:  # which is too dark to be land in reflectance
        return ()
    for name, (red, infrared) in zip(library.classes, means):
        looks, possible = _appearance(red, infrared)
        if (said := _kinds_in(name)) and not said & possible:
            found[name] = f"{name} looks like {looks}"
    if found:
        feedback.warn(
            f"In {library.source}, some spectra do not suit their names: {listed(list(found.values()), 10)}. Check "
            "that the names are in the right order."
        )
    return tuple(found)


def is_named_vegetation(name: str) -> bool:
    """Say whether a name plainly means living plants."""
    return _kinds_in(name) == {"vegetation"}


def _kinds_in(name: str) -> set[str]:
    words = " ".join(re.findall(r"[^\W\d_]+", name.casefold()))
    said = {kind for kind, pattern in _WORDS.items() if re.search(rf"\b({pattern})\b", words)}
    return set() if _NOT_ALIVE.search(words) else said


def _appearance(red: float, infrared: float) -> tuple[str, set[str]]:
    """Describe a spectrum by its NDVI and its near infrared, and return the kinds of ground that it could be."""
    ndvi = (infrared - red) / max(infrared + red, 1e-6)
    if ndvi > 0.6 and infrared > 0.15:
        return "green vegetation", {"vegetation"}
    if infrared < 0.03 and ndvi < -0.15:  # a black roof is as dark, but flat
        return "water", {"water"}
    possible = {"bare", *["vegetation"] * bool(ndvi > 0.12), *["water"] * bool(infrared < 0.2 or ndvi < 0)}
    return "bare or built ground" if infrared >= 0.1 else "water or dark ground", possible
