"""The colours of maps and plots. All can be told apart with any of the three kinds of colour blindness."""

from __future__ import annotations

from ..outputs import Ground, Kind

# Spelled out because a profile's style library may lack it.
VIRIDIS = ("#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725")

# Paul Tol's high-contrast scheme, which also differs in lightness.
BLUE, RED, YELLOW = "#004488", "#bb5566", "#ddaa33"
BLACK, PALE = "#000000", "#cceeff"
DIVERGING = ("#b35806", "#f7f7f7", "#2166ac")
"""For a loss, no change and a gain."""

KINDS = {
    Kind.LINEAR: ("Linear", PALE),
    Kind.NONLINEAR: ("Nonlinear", RED),
    Kind.VARIABILITY: ("Variability", BLUE),
    Kind.OTHER: ("Other", YELLOW),
}
"""The label and the colour of each value of a diagnosis."""

GROUNDS = {
    Ground.KNOWN: ("The materials apply", "#dddddd"),
    Ground.SNOW: ("Snow", "#66ccee"),
    Ground.BURN: ("Burnt ground, or as black", "#222222"),
    Ground.CLOUD: ("Cloud, or as white", "#aa3377"),
    Ground.UNLIKE: ("Unlike the materials", YELLOW),
    Ground.WATER: ("Water", BLUE),
}
"""The same for the map of where built-in materials apply."""
NDFI_STOPS = {-1.0: "#ffffff", 0.1: "#ff00ff", 0.35: "#ffff00", 0.6: "#ffa500", 0.83: "#008c00", 1.0: "#004c00"}
"""The scale on which NDFI is usually published. Unlike the others, it is not made for colour-blind readers."""


def channels(colour: str) -> tuple[int, ...]:
    """Red, green and blue, from 0 to 255."""
    return tuple(bytes.fromhex(colour[1:]))


LOSSES = ("#ffd92f", "#f98e09", "#d7301f", "#7a0177")
"""From early to late, or from small to large. None of them is the green of what is lost."""
