"""cda:prepare_library"""

from __future__ import annotations

from typing import Any

from ..core.errors import InputError
from ..core.feedback import Feedback
from .shared import inputs, parameters
from .shared.base import ENDMEMBERS, Algorithm
from .shared.values import Values


class PrepareLibrary(Algorithm):
    NAME = "prepare_library"
    TITLE = "Prepare a library"
    GROUP = ENDMEMBERS
    PAGE = "libraries"
    SUMMARY = "Gathers spectra from a library or a folder of files into one endmember CSV."
    HELP = (
        "Choose either a library file or a folder. Unmixing reads a library file as it is; use this to gather many "
        "files, to keep a few spectra of a large library, or to see the spectra as unmixing will use them.",
        inputs.FORMATS,
        "With neither, it writes out the <b>built-in materials</b>, to look at or to add your own spectra to.",
        "In a folder, enter <i>folder</i> as the class column to make a class of each subfolder, or <i>file</i> to "
        "make one of each file.",
        "With an <b>image</b>, the spectra are resampled to its bands. The CSV is in nanometres, and in reflectance "
        "from 0 to 1.",
    )
    TAGS = ("endmember", "spectral library", "resample", "convert", "import", "sli", "ecostress", "usgs", "asd")

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        self.add(
            parameters.library("ENDMEMBERS", "Library file", "A file of spectra, in any format.", optional=True),
            parameters.folder("FOLDER", "Or a folder", "All the spectra in this folder and those inside it."),
            *inputs.materials_parameters(),
            parameters.raster(
                "INPUT", "Resample to this image", "If not set, the library keeps its own bands.", optional=True
            ),
            *inputs.class_parameters(),
            *parameters.advanced(inputs.library_scale_parameter(), *inputs.image_parameters()),
            inputs.endmembers_output(),
            parameters.report_output(
                "The spectra of each class, the classes that cannot be told apart, and spectra that look mislabelled."
            ),
        )

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        from ..core import prepare_library

        file, folder, output = values.file("ENDMEMBERS"), values.file("FOLDER"), values.file_output("OUTPUT")
        if file and folder:
            raise InputError(
                "Choose either a library file (ENDMEMBERS) or a folder (FOLDER), and leave the other empty."
            )
        report = values.file_output("REPORT")
        prepare_library(
            file or folder or inputs.materials(values),
            output,
            values.sources["INPUT"],
            image_options=inputs.image_options(values),
            library_options=inputs.library_options(values),
            feedback=feedback,
            report=report,
        )
        feedback.info(f"The endmembers to unmix with are in {output}")
        return {"OUTPUT": output, **({"REPORT": report} if report else {})}
