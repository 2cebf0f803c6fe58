"""cda:estimate_noise"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputNumber

from ..core.feedback import Feedback
from .shared import inputs, parameters
from .shared.base import ENDMEMBERS, Algorithm
from .shared.values import Values


class EstimateNoise(Algorithm):
    NAME = "estimate_noise"
    TITLE = "Estimate noise and number of materials"
    GROUP = ENDMEMBERS
    PAGE = "endmembers"
    SUMMARY = "Finds each band's noise and signal-to-noise ratio, and how many materials the image holds."
    HELP = (
        "A band's noise is the part of it that the other bands cannot predict. Use the table to find bands to exclude.",
        "<b>Dominant materials</b> is the number to start from when you extract endmembers. It leaves out materials "
        "that cover little of the image, or that are much like another.",
        "<b>Subspace size</b> is HySime's count of everything that stands above the noise. On real images it is far "
        "higher, because each material varies.",
    )
    TAGS = ("hysime", "snr", "dimensionality", "count", "endmember")

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        self.add(
            inputs.image_parameter(),
            *inputs.image_parameters(),
            parameters.file_output(
                "OUTPUT", "Noise per band", "A table of each band's noise and SNR.", "CSV files (*.csv)"
            ),
        )
        self.addOutput(QgsProcessingOutputNumber("SUBSPACE", "Subspace size (HySime)"))
        self.addOutput(QgsProcessingOutputNumber("COUNT", "Dominant materials"))

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        from ..core import estimate_noise

        output, options = values.file_output("OUTPUT"), inputs.image_options(values)
        noise = estimate_noise(values.raster("INPUT"), output, image_options=options, feedback=feedback)
        return {**({"OUTPUT": output} if output else {}), "SUBSPACE": noise.subspace, "COUNT": noise.count}
