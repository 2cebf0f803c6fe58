"""cda:sample_endmembers"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingFeedback

from ..core.feedback import Feedback
from ..core.options import SamplingOptions
from .shared import inputs, parameters
from .shared.base import ENDMEMBERS, Algorithm
from .shared.features import FeatureSource
from .shared.values import Values


class SampleEndmembers(Algorithm):
    NAME = "sample_endmembers"
    TITLE = "Sample endmembers under points or polygons"
    GROUP = ENDMEMBERS
    PAGE = "endmembers"
    SUMMARY = "Takes the spectra of the pixels under labelled points or polygons, as an endmember CSV."
    HELP = (
        "Draw points or polygons on pure patches of each material, in any CRS, and name the material in a field.",
        "A polygon gives the pixels whose centres it holds. Where a class has more than the maximum, those that it "
        "covers most wholly are kept. Masked and no-data pixels are passed over.",
        "Take patches from all over the image: CDA-ME and CDA-EV learn from the spread of each class.",
    )
    TAGS = ("endmember", "training", "roi", "polygon", "point", "signature")

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        self.add(
            inputs.image_parameter(),
            parameters.features("FEATURES", "Points or polygons", "Places where one material covers the ground."),
            parameters.field("FIELD", "Class field", "The field that names each feature's material.", "FEATURES"),
            parameters.number(
                "MAX_SPECTRA",
                "Most spectra per class",
                "Among pixels that are covered equally well, a random choice is made.",
                SamplingOptions.max_spectra,
                least=1,
                decimals=0,
            ),
            *inputs.image_parameters(),
            *parameters.advanced(inputs.seed_parameter(SamplingOptions.seed)),
            inputs.endmembers_output(),
        )

    def prepareAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        self._features = FeatureSource(Values(self, parameters, context), "FEATURES")
        return bool(super().prepareAlgorithm(parameters, context, feedback))

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        from ..core.tasks.sample_endmembers import sample_features

        output, features = values.file_output("OUTPUT"), self._features
        del self._features  # it holds the file open, and a dialog may keep the algorithm
        sample_features(
            values.raster("INPUT"),
            features.labelled_by(values.text("FIELD"), feedback),
            output,
            SamplingOptions(values.integer("MAX_SPECTRA"), values.integer("SEED")),
            inputs.image_options(values),
            feedback,
        )
        feedback.info(f"The endmembers to unmix with are in {output}")
        return {"OUTPUT": output}
