"""cda:extract_endmembers"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputNumber

from ..core.feedback import Feedback
from ..core.options import EXTRACTIONS, ExtractionOptions
from .shared import inputs, parameters
from .shared.base import ENDMEMBERS, Algorithm
from .shared.loading import Arrival, present
from .shared.values import Values


class ExtractEndmembers(Algorithm):
    NAME = "extract_endmembers"
    TITLE = "Extract endmembers from the image"
    GROUP = ENDMEMBERS
    PAGE = "endmembers"
    SUMMARY = "Finds the spectra of the materials in an image from its purest pixels, with no library."
    HELP = (
        "Except for UsLMM, each material needs a few nearly pure pixels. Mask clouds first, or they will be a "
        "material. A lone bright or dead pixel is passed over.",
        "The materials are numbered from the brightest. Give a <b>library</b> to name each after its nearest spectrum. "
        "Or see what each is from its <b>location</b> on the map, and run again with a list of <b>names</b>.",
        "<b>Refined</b> averages the nearly pure pixels, which resists noise. <b>VCA</b> and <b>N-FINDR</b> give "
        "single pixels. <b>Bundles</b> gives several spectra of each material, whose spread CDA-ME and CDA-EV use.",
        "<b>UsLMM</b> (Dobigeon et al. 2009) finds spectra beyond the purest pixels. It needs nearly linear mixing, "
        "and pixels that lack each material.",
    )
    TAGS = ("endmember", "vca", "n-findr", "bundles", "pure pixels", "unsupervised")

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        self.add(
            inputs.image_parameter(),
            parameters.number(
                "COUNT",
                "Number of materials",
                "If not set, the number of dominant materials is estimated. Raise it to find minor ones.",
                None,
                least=2,
                decimals=0,
            ),
            parameters.choice(
                "METHOD",
                "Method",
                "Refined suits most images. Bundles suits materials that vary across the image. UsLMM suits an "
                "image with no pure pixel.",
                ("Refined (recommended)", "VCA", "N-FINDR", "Bundles", "UsLMM (no pure pixels)"),
                EXTRACTIONS.index(ExtractionOptions.method),
            ),
            parameters.text(
                "NAMES",
                "Names of the materials",
                "From the brightest, with commas between them, such as roof, soil, grass, water. Equal names form one "
                "class. If the number of materials is not set, there is one for each name.",
            ),
            parameters.library(
                "ENDMEMBERS",
                "Or name them from a library",
                "A material that has no name takes the class of the spectrum that is most like it.",
                optional=True,
            ),
            *parameters.advanced(*inputs.library_parameters()),
            *inputs.image_parameters(),
            *parameters.advanced(inputs.seed_parameter(ExtractionOptions.seed)),
            inputs.endmembers_output(),
            parameters.points_output(
                "LOCATIONS",
                "Endmember locations",
                "The pixel that each spectrum is from; for a mean of pixels, the one most like it.",
            ),
        )
        self.addOutput(QgsProcessingOutputNumber("MATERIALS", "Number of materials"))

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        from ..core import extract_endmembers
        from ..core.writing.styles import LOCATIONS

        count = values.integer("COUNT") if values.is_set("COUNT") else None
        output, locations = values.file_output("OUTPUT"), values.layer_output("LOCATIONS")
        found = extract_endmembers(
            values.raster("INPUT"),
            output,
            ExtractionOptions(count, values.choice("METHOD", EXTRACTIONS), values.integer("SEED")),
            locations=locations,
            image_options=inputs.image_options(values),
            feedback=feedback,
            names=values.text("NAMES"),
            library=values.file("ENDMEMBERS"),
            library_options=inputs.library_options(values),
        )
        feedback.info(f"The endmembers to unmix with are in {output}")
        present(values, [Arrival("LOCATIONS", locations, lambda: LOCATIONS)] if locations else [])
        return {"OUTPUT": output, **({"LOCATIONS": locations} if locations else {}), "MATERIALS": found.count}
