"""cda:unmix_ev"""

from __future__ import annotations

from ..core.solvers.ev.options import VariabilityModel
from .shared import inputs, parameters, tuning
from .shared.base import PAPER
from .shared.parameters import Parameter
from .shared.unmix_base import UnmixAlgorithm


class UnmixEv(UnmixAlgorithm):
    TITLE = "CDA-EV: endmember variability"
    GROUP = PAPER
    SUMMARY = "Maps abundances where each material's spectrum changes across the scene, and shows how much it does."
    HELP = (
        "For scenes where a material does not look the same everywhere, such as crops from field to field or soil from "
        "wet to dry. How much the spectra vary, and over what distance, is estimated from the scene. It has no "
        "illumination factor: where there is much shade, use CDA-ME.",
        "<b>Abundances</b> has one band per material; they are never negative and add up to 1. "
        "<b>Endmember variability</b> shows, for each material, how far its spectrum is from the one that you gave. "
        "<b>Residual norm</b> shows how much that changes the pixel.",
        inputs.LAYOUTS,
        "Each pixel has its own endmembers: yours, plus a smooth change that is like that of its eight neighbours. "
        + tuning.CITATION,
    )
    TAGS = ("endmember", "spectral variability", "spectral mixture analysis")
    MODEL = VariabilityModel

    def model_parameters(self) -> tuple[Parameter, ...]:
        default = VariabilityModel()
        return tuning.descent_parameters(
            default,
            tuning.covariance_parameter(default, "Covariance of the variability", "a change to an endmember"),
            parameters.number(
                "AMPLITUDE",
                "Amplitude of the variability (α²)",
                "The variance of an endmember's reflectance: 0.0025 lets it stray by about 0.05. Leave it unset to "
                "estimate it from the scene; the log gives the estimate.",
                default.amplitude,
                least=0,
                decimals=10,
            ),
            parameters.number(
                "ROUGHNESS",
                "Spatial roughness (β²)",
                "How far a pixel's endmembers may differ from its neighbours'. Smaller values give smoother maps of "
                "variability and take longer. Leave it unset to estimate it from the scene.",
                default.roughness,
                least=0,
                decimals=10,
            ),
        )
