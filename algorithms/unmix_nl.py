"""cda:unmix_nl"""

from __future__ import annotations

from ..core.solvers.nl.options import NonlinearModel
from .shared import inputs, tuning
from .shared.base import PAPER
from .shared.parameters import Parameter
from .shared.unmix_base import UnmixAlgorithm


class UnmixNl(UnmixAlgorithm):
    TITLE = "CDA-NL: nonlinear mixing"
    GROUP = PAPER
    SUMMARY = "Maps abundances where light bounces between materials, and shows which pairs of them interact."
    HELP = (
        "For scenes where light meets two materials on its way to the sensor, as under trees or between buildings. "
        "It needs endmembers that fit the scene well; if in doubt, run CDA-ME first. It takes up to "
        f"{NonlinearModel.max_classes} materials, and is much slower with more than 6.",
        "<b>Abundances</b> has one band per material; they are never negative and add up to 1. "
        "<b>Illumination variation</b> shows shade and slopes. <b>Residual norm</b> shows where mixing is nonlinear. "
        "Ask for <b>Interactions</b> to see between which materials: it has one band per pair.",
        inputs.LAYOUTS,
        "Each pixel is modelled as a mixture of the endmembers, times an illumination factor, plus non-negative "
        f"amounts of the products of pairs of endmembers. {tuning.CITATION}",
    )
    TAGS = ("endmember", "nonlinear", "bilinear", "multiple scattering", "spectral mixture analysis")
    MODEL = NonlinearModel

    def model_parameters(self) -> tuple[Parameter, ...]:
        default = NonlinearModel()
        return tuning.descent_parameters(default, *tuning.energy_parameters(default))
