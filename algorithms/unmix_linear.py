"""cda:unmix_linear"""

from __future__ import annotations

from ..core.solvers.linear.options import METHODS, LinearModel
from .shared import inputs, mixing, parameters
from .shared.base import RESEARCH
from .shared.parameters import Parameter
from .shared.unmix_base import UnmixAlgorithm


class UnmixLinear(UnmixAlgorithm):
    TITLE = "Linear methods and MESMA"
    GROUP = RESEARCH
    SUMMARY = "Maps abundances by exact least squares, taking each pixel to be a plain mixture of the endmembers."
    HELP = (
        "Finds the mixture of the endmembers that is nearest to each pixel. Use it to compare with other tools; "
        "Unmix copes better with shade and with spectra that do not quite fit.",
        "<b>FCLS</b> gives abundances that are never negative and add up to 1. <b>Scaled NNLS</b> does too, but lets "
        "each pixel be brighter or darker than its endmembers. <b>NNLS</b> does not make them add up to 1, and "
        "<b>unconstrained</b> also lets them be negative.",
        "<b>Best spectrum per class</b> is for a library with several spectra of each class. It tries every "
        "combination in each pixel and keeps the closest fit.",
        "<b>MESMA</b> is usually more accurate than that. It fits shade and one or two classes within the published "
        "limits, and leaves a pixel that no model fits as no-data. <b>Chosen spectra</b> maps which were used.",
        "<b>Unit NNLS</b> scales every pixel and every spectrum to length 1, and fits with the whole library at once. "
        "Its abundances are shares of the light, so dark materials come out too low. With <b>draws</b> it is the Monte "
        "Carlo form that EMIT's fractional cover uses. The first four methods use each class's mean.",
        "<b>Residual norm</b> is the distance between each measured spectrum and its fit.",
        mixing.HELP,
        inputs.LAYOUTS,
    )
    TAGS = ("endmember", "fcls", "nnls", "least squares", "mesma", "emit")
    MODEL = LinearModel

    def model_parameters(self) -> tuple[Parameter, ...]:
        return (
            parameters.choice(
                "METHOD",
                "Method",
                "The constraints on the abundances. FCLS: non-negative, with sum 1. Scaled NNLS: non-negative, then "
                "divided by their sum. NNLS: non-negative. Unconstrained: none. Best spectrum per class: FCLS "
                "with whichever spectrum of each class fits the pixel best. Unit NNLS: non-negative, on all the "
                "spectra at length 1. MESMA: as published, with shade, limits and a fusion threshold.",
                (
                    "Fully constrained (FCLS)",
                    "Scaled NNLS",
                    "Non-negative (NNLS)",
                    "Unconstrained",
                    "Best spectrum per class (MESMA)",
                    "Unit NNLS (brightness normalised)",
                    "MESMA at its published defaults",
                ),
                METHODS.index(LinearModel.method),
            ),
            *parameters.advanced(
                parameters.switch(
                    "SHADE",
                    "Best spectrum: allow shade",
                    "Lets a pixel be darker than its spectra, and divides the abundances by their sum, as MESMA does.",
                ),
                parameters.number(
                    "FUSION",
                    "Best spectrum: fusion threshold",
                    "A pixel takes one more class only if that lowers its RMSE by this much. MESMA uses 0.007.",
                    LinearModel.fusion,
                    least=0,
                ),
                *parameters.added(
                    parameters.number(
                        "DRAWS",
                        "Unit NNLS: random draws",
                        "The result is the mean of so many fits, each with ten random spectra of every class. With "
                        "0, one fit uses the whole library.",
                        LinearModel.draws,
                        least=0,
                        decimals=0,
                    )
                ),
            ),
            *mixing.mixing_parameters(),
        )
