"""cda:diagnose"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from ..core.feedback import Feedback
from ..core.solvers.diagnosis.options import Diagnosis
from .shared import inputs, parameters
from .shared.base import PAPER
from .shared.maps_base import MapsAlgorithm
from .shared.values import Values


class Diagnose(MapsAlgorithm):
    TITLE = "Diagnose the mixing and choose a model"
    GROUP = PAPER
    SUMMARY = "Tests each pixel for linear mixing, maps how it departs, and recommends a model."
    HELP = (
        "Give it the image and the endmembers that you mean to unmix with. The log and the report then name the model "
        "to use, and say why. On most real scenes no CDA model fits down to the noise, and the advice is <b>Unmix</b>.",
        "The <b>diagnosis</b> puts each pixel in one of four kinds. <b>Linear</b>: a mixture at some brightness "
        "explains it. <b>Nonlinear</b>: light bounces between materials (CDA-NL). <b>Variability</b>: the materials "
        "differ from your spectra, alike in neighbouring pixels (CDA-EV). <b>Other</b>: neither, as where a material "
        "is missing from the library (CDA-ME).",
        "On a real scene nearly every pixel departs by more than the sensor's noise. Raise the <b>least effect</b> to "
        "map only the large departures.",
    )
    TAGS = ("endmember", "test", "nonlinear", "variability", "model selection", "recommend")
    MODEL = Diagnosis

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        self.add(
            inputs.image_parameter(),
            inputs.endmembers_parameter(optional=True),
            *inputs.materials_parameters(),
            parameters.number(
                "SIGNIFICANCE",
                "Significance",
                "The most of the truly linear pixels, as a share, that noise alone may make the test reject.",
                Diagnosis.significance,
                least=0,
            ),
            parameters.number(
                "MIN_EFFECT",
                "Least effect",
                "A departure that is smaller than this share of the scene's typical spectrum counts as linear, however "
                "significant. With 0, the test alone decides.",
                Diagnosis.min_effect,
                least=0,
            ),
            *inputs.library_parameters(),
            *inputs.image_parameters(),
            *self.run_parameters(),
            *self.file_parameters("The recommendation, the share of each kind, the maps and what was assumed."),
        )
        self.addOutput(QgsProcessingOutputString("ALGORITHM", "Recommended algorithm"))
        self.addOutput(QgsProcessingOutputString("MODEL", "Nearest of the paper's models (linear, nl, ev or me)"))
        self.addOutput(QgsProcessingOutputString("REASON", "Reason for the recommendation"))
        self.addOutput(QgsProcessingOutputNumber("FLAGGED", "Share of pixels that depart from linear mixing"))

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        from ..core import diagnose

        files, options = self.files(values), values.model(Diagnosis)
        advice = diagnose(
            values.raster("INPUT"),
            inputs.endmembers(values),
            files,
            options,
            feedback=feedback,
            **self.options(values),
        )
        self.present(values, files)
        return {
            **files,
            "ALGORITHM": advice.algorithm,
            "MODEL": advice.model,
            "REASON": advice.reason,
            "FLAGGED": advice.flagged,
        }
