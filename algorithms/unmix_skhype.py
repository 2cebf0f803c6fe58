"""cda:unmix_skhype"""

from __future__ import annotations

from ..core.solvers.skhype.options import KernelModel
from .shared import inputs, parameters
from .shared.base import RESEARCH
from .shared.parameters import Parameter
from .shared.unmix_base import UnmixAlgorithm


class UnmixSkHype(UnmixAlgorithm):
    TITLE = "SK-Hype: kernel method"
    GROUP = RESEARCH
    PAGE = "research"
    SUMMARY = "Maps abundances as a linear mixture plus any smooth function of the endmembers."
    HELP = (
        "A method for nonlinear mixing that assumes no form for it. Use it to compare with published work; for a "
        "map of your own scene, use <b>Unmix</b>.",
        "<b>Residual norm</b> is the size of the nonlinear part.",
        inputs.LAYOUTS,
        "The method is that of Chen, Richard and Honeine (2013).",
    )
    TAGS = ("endmember", "nonlinear", "kernel", "skhype")
    MODEL = KernelModel

    def model_parameters(self) -> tuple[Parameter, ...]:
        return parameters.advanced(
            parameters.number(
                "BANDWIDTH",
                "Kernel bandwidth",
                "In reflectance. A smaller one lets the nonlinear part take more of each spectrum.",
                KernelModel.bandwidth,
                least=0,
            ),
            parameters.number(
                "REGULARIZATION",
                "Regularization (μ)",
                "The variance of the misfit that is allowed in each band. Raise it for a noisy image.",
                KernelModel.regularization,
                least=0,
            ),
        )
