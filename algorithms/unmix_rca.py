"""cda:unmix_rca"""

from __future__ import annotations

from ..core.solvers.rca.options import ResidualComponentModel
from .shared import inputs, parameters
from .shared.base import RESEARCH
from .shared.parameters import Parameter
from .shared.unmix_base import UnmixAlgorithm


class UnmixRca(UnmixAlgorithm):
    TITLE = "RCA-MCMC: regions of nonlinearity"
    GROUP = RESEARCH
    PAGE = "research"
    SUMMARY = "Samples the posterior of the abundances, and maps regions by how nonlinear their mixing is."
    HELP = (
        "A Bayesian sampler for endmembers that fit the scene closely. It has no illumination factor, so shade counts "
        f"as nonlinearity. It takes images of up to {ResidualComponentModel.most_pixels:,} pixels, and about a second "
        "for each thousand.",
        "<b>Level of nonlinearity</b> is each pixel's most frequent level. <b>Uncertainty</b> is the posterior "
        "standard deviation. The log warns if the sampler has not converged.",
        inputs.LAYOUTS,
        "The method is that of Altmann, Dobigeon, McLaughlin and Tourneret (2014).",
    )
    TAGS = ("endmember", "nonlinear", "bayesian", "mcmc", "gibbs", "potts")
    MODEL = ResidualComponentModel

    def model_parameters(self) -> tuple[Parameter, ...]:
        default = ResidualComponentModel()
        return parameters.advanced(
            parameters.number(
                "LEVELS", "Levels of nonlinearity", "The first is linear mixing.", default.levels, least=2, decimals=0
            ),
            parameters.number(
                "SAMPLES",
                "Samples",
                "How many are kept, after a burn-in of half as many.",
                default.samples,
                least=1,
                decimals=0,
            ),
            parameters.number("SEED", "Random seed", "The same seed gives the same maps.", default.seed, 0, decimals=0),
        )
