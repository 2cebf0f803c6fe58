"""The colours of maps and plots. All can be told apart with any of the three kinds of colour blindness."""

from __future__ import annotations

from ..outputs import Kind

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


def channels(colour: str) -> tuple[int, ...]:
    """Red, green and blue, from 0 to 255."""
    return tuple(bytes.fromhex(colour[1:]))
