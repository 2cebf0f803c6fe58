"""cda:unmix_me"""

from __future__ import annotations

from ..core.solvers.me.options import MismodellingModel
from .shared import inputs, tuning
from .shared.base import PAPER
from .shared.parameters import Parameter
from .shared.unmix_base import UnmixAlgorithm


class UnmixMe(UnmixAlgorithm):
    TITLE = "CDA-ME: mismodelling"
    GROUP = PAPER
    SUMMARY = "Maps how much of each material every pixel holds, allowing for shade and for imperfect spectra."
    HELP = (
        "The paper's model for any scene. It is at its best when the endmembers come from the image itself. For a "
        "library from elsewhere, or with a dark material such as water, use <b>Unmix</b>.",
        "<b>Abundances</b> has one band per material; they are never negative and add up to 1. "
        "<b>Illumination variation</b> shows shade and slopes. <b>Residual norm</b> shows where linear mixing fails: "
        "where it is high, a material may be missing from the library. The <b>report</b> opens from the Results "
        "Viewer, and <b>Plugins ▸ CDA Unmixing ▸ Improve a Map, or Inspect a Pixel</b> plots any pixel's fit.",
        inputs.LAYOUTS,
        "Each pixel is modelled as a mixture of the endmembers, times an illumination factor, plus a smooth residual "
        f"spectrum whose size is like that of its neighbours. {tuning.CITATION}",
    )
    TAGS = ("endmember", "robust", "mismodelling", "illumination", "spectral mixture analysis")
    MODEL = MismodellingModel

    def model_parameters(self) -> tuple[Parameter, ...]:
        default = MismodellingModel()
        covariance = tuning.covariance_parameter(default, "Residual covariance", "a residual spectrum")
        return tuning.descent_parameters(default, covariance, *tuning.energy_parameters(default))
