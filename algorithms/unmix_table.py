"""cda:unmix_table"""

from __future__ import annotations

from dataclasses import replace
from pathlib import PurePath
from typing import Any

from ..core.feedback import Feedback
from ..core.solvers.auto.options import AutomaticModel
from ..core.solvers.linear.options import LinearModel
from ..core.solvers.model import MIXINGS
from .shared import inputs, mixing, parameters
from .shared.base import MATERIALS, Algorithm
from .shared.loading import Arrival, present
from .shared.values import Values

# Saved models store positions in this: append, never reorder.
_METHODS = {"": "Unmix", "fcls": "Fully constrained (FCLS)", "scaled_nnls": "Scaled NNLS", "mesma": "MESMA"}


class UnmixTable(Algorithm):
    NAME = "unmix_table"
    TITLE = "Unmix a table of spectra"
    GROUP = MATERIALS
    PAGE = "powders"
    SUMMARY = "Finds the share of each material in field or laboratory spectra, with no image."
    HELP = (
        "The table has a row for each spectrum, with its name, a column for each class and the <i>rmse</i> of its fit "
        "in reflectance. The endmembers are resampled to the spectra's wavelengths.",
        "Field spectra are noise where water vapour absorbs: exclude 1340-1460, 1790-1960 and 2400-2500.",
        mixing.HELP,
        inputs.FORMATS,
    )
    TAGS = ("endmember", "field spectra", "laboratory", "spectrometer", "asd", "csv", "samples")

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        self.add(
            parameters.library("SPECTRA", "Spectra to unmix", "A table or a library, in any format."),
            inputs.endmembers_parameter(optional=True),
            *inputs.materials_parameters(),
            *inputs.library_parameters(),
            parameters.text(
                "EXCLUDE",
                "Bands to exclude",
                "Such as 1340-1460, 1790-1960: nanometres, or band numbers where the spectra have no wavelengths.",
            ),
            *parameters.advanced(
                parameters.choice("METHOD", "Method", "As for an image.", list(_METHODS.values()), 0),
                parameters.number(
                    "IMAGE_SCALE",
                    "Spectra's value for reflectance 1",
                    "Such as 100 for percent. If not set, the declared scale is used, or else one is inferred.",
                    None,
                    least=0,
                ),
            ),
            *mixing.mixing_parameters(),
            inputs.calibration_parameter(),
            parameters.table_output("OUTPUT", "Abundances", "A row for each spectrum, and a column for each class."),
            inputs.calibration_output(),
        )

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        from ..core import unmix_table
        from ..core.writing.styles import PLAIN

        spectra, output = values.file("SPECTRA"), values.layer_output("OUTPUT")
        method = values.choice("METHOD", tuple(_METHODS))
        model = LinearModel(method) if method else AutomaticModel(learn=False)
        calibration, saved = values.file("CALIBRATION"), values.file_output("SAVE_CALIBRATION")
        unmix_table(
            spectra,
            inputs.endmembers(values),
            output,
            None
            if calibration
            else replace(
                model,
                mixing=values.choice("MIXING", MIXINGS),
                incidence=values.number("INCIDENCE"),
                emergence=values.number("EMERGENCE"),
            ),
            exclude=values.text("EXCLUDE"),
            scale=values.optional_number("IMAGE_SCALE"),
            library_options=inputs.library_options(values),
            feedback=feedback,
            calibration=calibration or None,
            save_calibration=saved or None,
        )
        present(values, [Arrival("OUTPUT", output, lambda: PLAIN)], f" – {PurePath(spectra).stem}")
        return {"OUTPUT": output, **({"SAVE_CALIBRATION": saved} if saved else {})}
