"""cda:prune_library"""

from __future__ import annotations

from typing import Any

from ..core.feedback import Feedback
from ..core.options import PRUNED_COUNT
from .shared import inputs, parameters
from .shared.base import ENDMEMBERS, Algorithm
from .shared.values import Values


class PruneLibrary(Algorithm):
    NAME = "prune_library"
    TITLE = "Prune a library"
    GROUP = ENDMEMBERS
    PAGE = "libraries"
    SUMMARY = "Keeps a few spectra of each class that stand for the rest and suit an image."
    HELP = (
        "Use it before MESMA, whose time grows with the square of the library, or to get a library that is small "
        "enough to check by eye. Unmix itself is as quick, and usually more accurate, with all the spectra.",
        "Give the <b>image</b> if you can. The spectra that are kept then unmix it most nearly as the whole library "
        "does, and are resampled to its bands.",
    )
    TAGS = ("endmember", "spectral library", "ies", "ear", "emc", "selection", "optimise", "reduce", "mesma")

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        self.add(
            parameters.library("ENDMEMBERS", "Library file", "A file of spectra, in any format."),
            *inputs.library_parameters(),
            parameters.raster("INPUT", "Image to suit", "If not set, the library keeps its own bands.", optional=True),
            parameters.number(
                "COUNT", "Most spectra per class", "A class with fewer keeps them all.", PRUNED_COUNT, 1, decimals=0
            ),
            *parameters.advanced(*inputs.image_parameters()),
            inputs.endmembers_output(),
            parameters.report_output("Which spectra were kept, and how well they stand for the rest."),
        )

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        from ..core import prune_library

        output, report = values.file_output("OUTPUT"), values.file_output("REPORT")
        prune_library(
            values.file("ENDMEMBERS"),
            output,
            values.sources["INPUT"],
            values.integer("COUNT"),
            report=report,
            image_options=inputs.image_options(values),
            library_options=inputs.library_options(values),
            feedback=feedback,
        )
        feedback.info(f"The endmembers to unmix with are in {output}")
        return {"OUTPUT": output, **({"REPORT": report} if report else {})}
