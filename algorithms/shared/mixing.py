"""The parameters for powders."""

from __future__ import annotations

from ...core.solvers.model import EMERGENCE, INCIDENCE
from . import parameters
from .parameters import Parameter

HELP = (
    "For powders and regolith, set <b>Mixing</b> to intimate. Abundances are then shares of the grains' cross-section, "
    "or of the mass if the library has the columns <i>density</i> and <i>grain size</i> for every class."
)


def mixing_parameters() -> tuple[Parameter, ...]:
    mixing = parameters.advanced(
        parameters.choice(
            "MIXING",
            "Mixing",
            "Materials that lie side by side mix in reflectance. Grains that touch mix in albedo, by Hapke's model.",
            ("Side by side", "Intimate (powders)"),
            0,
        ),
        *(
            parameters.number(
                name.upper(),
                f"Intimate: angle of {name}",
                f"That of the {which}, in degrees from the vertical.",
                default,
                least=0,
            )
            for name, which, default in (("incidence", "light", INCIDENCE), ("emergence", "sensor", EMERGENCE))
        ),
    )
    return parameters.added(*mixing)
