"""cda:unmix_me"""

from __future__ import annotations

from ..core.options import COVARIANCES, ESTIMATORS, MismodellingModel
from . import inputs, parameters
from .parameters import Parameter
from .unmix_base import UnmixAlgorithm
from .values import Values


class UnmixMe(UnmixAlgorithm):
    NAME = "unmix_me"
    TITLE = "Unmix (CDA-ME, recommended)"
    SUMMARY = "Maps how much of each material every pixel holds, allowing for shade and for imperfect spectra."
    HELP = (
        "Choose an image and a CSV of material spectra (endmembers), and press Run to map how much of each material "
        "every pixel holds. Scale, no-data and bad bands are read from the file or inferred, and the log says what "
        "was assumed.",
        "<b>Abundances</b> has one band per material; they are never negative and add up to 1. "
        "<b>Illumination variation</b> shows shade and slopes. <b>Residual norm</b> shows where linear mixing fails: "
        "where it is high, a material may be missing from the library.",
        inputs.LAYOUTS,
        "Each pixel is modelled as a mixture of the endmembers, times an illumination factor, plus a smooth residual "
        "spectrum whose size is like that of its neighbours. The method is that of Halimi, Honeine and Bioucas-Dias, "
        "IEEE Transactions on Image Processing 25(10), 2016.",
    )
    TAGS = ("endmember", "robust", "mismodelling", "illumination", "spectral mixture analysis")
    MODEL = MismodellingModel

    def model_parameters(self) -> tuple[Parameter, ...]:
        default = MismodellingModel()
        return parameters.advanced(
            parameters.choice(
                "ESTIMATOR",
                "Estimator",
                "Robust takes the noise from the misfit of the scene, and is usually the more accurate. Published "
                "keeps the paper's objective and its HySime noise estimate, and fits the spectra more closely.",
                ("Robust", "Published"),
                ESTIMATORS.index(default.estimator),
            ),
            parameters.choice(
                "COVARIANCE",
                "Residual covariance",
                "What a residual spectrum may look like: any smooth curve, or the ways in which the library's spectra "
                "differ within their classes. Automatic uses the library when it has many more spectra than classes.",
                ("Automatic", "Smooth", "From the library"),
                COVARIANCES.index(default.covariance),
            ),
            parameters.number(
                "ILLUMINATION_VARIANCE",
                "Illumination variance (η²)",
                "How far the illumination factor is expected to stray from 1. Raise it for steep or shaded terrain.",
                default.illumination_variance,
                least=0,
            ),
            parameters.number(
                "COUPLING",
                "Spatial coupling (ζ)",
                "How strongly the size of a pixel's residual is tied to its neighbours'. Values from 0.3 to 4 give "
                "similar abundances; larger ones need more iterations.",
                default.coupling,
                least=0,
            ),
            parameters.number(
                "MAX_ITERATIONS",
                "Maximum iterations",
                "The descent stops here even if it has not converged. It usually needs fewer than 20.",
                default.max_iterations,
                least=1,
                decimals=0,
            ),
            parameters.number(
                "TOLERANCE",
                "Tolerance",
                "The descent stops when its cost changes by less than this share, or the abundances by less than a "
                "tenth of it.",
                default.tolerance,
                least=0,
                decimals=12,
            ),
        )

    def model(self, values: Values) -> MismodellingModel:
        return MismodellingModel(
            estimator=values.choice("ESTIMATOR", ESTIMATORS),
            covariance=values.choice("COVARIANCE", COVARIANCES),
            illumination_variance=values.number("ILLUMINATION_VARIANCE"),
            coupling=values.number("COUPLING"),
            max_iterations=values.integer("MAX_ITERATIONS"),
            tolerance=values.number("TOLERANCE"),
        )
