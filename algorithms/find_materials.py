"""cda:find_materials"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputString

from ..core.feedback import Feedback
from .shared import inputs, parameters
from .shared.base import MATERIALS, Algorithm
from .shared.values import Values


class FindMaterials(Algorithm):
    NAME = "find_materials"
    TITLE = "Find materials"
    GROUP = MATERIALS
    PAGE = "minerals"
    SUMMARY = "Finds which few materials of a large library an image holds, by their absorption features."
    HELP = (
        "Give it an image from an imaging spectrometer and a reference library, such as that of the USGS. It writes "
        "the few materials that explain the image as a small library for <b>Unmix</b>. <b>Image to minerals</b> does "
        "both steps.",
        "Read the <b>report</b>. It draws each find's features beside the image's, names its look-alikes, and says "
        "how sure it is. For something that is in only a few pixels, use <b>Find a target</b>.",
    )
    TAGS = ("minerals", "geology", "usgs", "spectral library", "sparse", "tetracorder", "identify", "absorption")

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        area, *others = inputs.image_parameters()
        self.add(
            inputs.image_parameter(),
            parameters.library("ENDMEMBERS", "Large library", "Up to many thousands of spectra, in any format."),
            parameters.number(
                "COUNT", "Number of materials", "If not set, as many as there seem to be.", None, 1, decimals=0
            ),
            area,
            *parameters.advanced(*inputs.library_parameters(), *others),
            inputs.endmembers_output(),
            parameters.report_output("Each find's features beside the image's, its look-alikes, and how sure it is."),
        )
        self.addOutput(QgsProcessingOutputString("FOUND", "The materials, with commas between them"))

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        from ..core import find_materials

        output, report = values.file_output("OUTPUT"), values.file_output("REPORT")
        found = find_materials(
            values.raster("INPUT"),
            values.file("ENDMEMBERS"),
            output,
            values.integer("COUNT") if values.is_set("COUNT") else None,
            report=report,
            image_options=inputs.image_options(values),
            library_options=inputs.library_options(values),
            feedback=feedback,
        )
        return {"OUTPUT": output, "FOUND": ", ".join(found.classes), **({"REPORT": report} if report else {})}
