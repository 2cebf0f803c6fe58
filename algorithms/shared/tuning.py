"""The tuning parameters that two or more of the CDA models share."""

from __future__ import annotations

from ...core.solvers.ev.options import VariabilityModel
from ...core.solvers.me.options import MismodellingModel
from ...core.solvers.model import COVARIANCES, ESTIMATORS
from ...core.solvers.nl.options import NonlinearModel
from . import parameters
from .parameters import Parameter

CITATION = "The method is that of Halimi, Honeine and Bioucas-Dias, IEEE Transactions on Image Processing 25(10), 2016."


def descent_parameters(
    default: MismodellingModel | NonlinearModel | VariabilityModel, *own: Parameter
) -> tuple[Parameter, ...]:
    """The estimator, a model's ``own`` parameters and the stopping rules, all under Advanced."""
    return parameters.advanced(
        parameters.choice(
            "ESTIMATOR",
            "Estimator",
            "Robust takes the noise from the misfit of the scene, and is usually the more accurate. Published "
            "keeps the paper's objective and its HySime noise estimate, and fits the spectra more closely.",
            ("Robust", "Published"),
            ESTIMATORS.index(default.estimator),
        ),
        *own,
        parameters.number(
            "MAX_ITERATIONS",
            "Maximum iterations",
            "The descent stops here even if it has not converged. It usually needs fewer than 30.",
            default.max_iterations,
            least=1,
            decimals=0,
        ),
        parameters.number(
            "TOLERANCE",
            "Tolerance",
            "The descent stops when its cost changes by less than this share, or when the maps have settled.",
            default.tolerance,
            least=0,
            decimals=12,
        ),
    )


def energy_parameters(default: MismodellingModel | NonlinearModel) -> tuple[Parameter, ...]:
    return (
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
    )


def covariance_parameter(default: MismodellingModel | VariabilityModel, title: str, subject: str) -> Parameter:
    return parameters.choice(
        "COVARIANCE",
        title,
        f"What {subject} may look like: any smooth curve, or the ways in which the library's spectra differ within "
        "their classes. Automatic blends the two, and trusts the library more the more spectra it has.",
        ("Automatic", "Smooth", "From the library"),
        COVARIANCES.index(default.covariance),
    )
