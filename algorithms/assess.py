"""cda:assess"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputNumber

from ..core.feedback import Feedback
from .shared import parameters
from .shared.base import EVALUATION, Algorithm
from .shared.values import Values


class Assess(Algorithm):
    NAME = "assess"
    TITLE = "Assess accuracy"
    GROUP = EVALUATION
    SUMMARY = "Measures the error of an abundance map against reference fractions."
    HELP = (
        "Compares abundances with fractions that are known, from a simulation or from a finer map.",
        "Both rasters must be on the same grid and hold fractions from 0 to 1. Bands are paired by name, or in order "
        "where their names differ. Pixels that are no-data in either are skipped.",
        "<b>RMSE</b> is the root mean square error and <b>MAE</b> the mean absolute error, over all pixels and "
        "classes. An MAE of 0.05 means that a fraction is off by 5 % of a pixel on average.",
    )
    TAGS = ("error", "validation", "rmse", "mae", "reference")

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        self.add(
            parameters.raster("INPUT", "Abundances", "The result of unmixing, with one band per class."),
            parameters.raster("REFERENCE", "Reference", "The true fractions, on the same grid."),
            parameters.report_output("The errors of each class, and a plot of its estimates against the reference."),
        )
        self.addOutput(QgsProcessingOutputNumber("RMSE", "Root mean square error"))
        self.addOutput(QgsProcessingOutputNumber("MAE", "Mean absolute error"))

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        from ..core.tasks.assess import assess

        report = values.file_output("REPORT")
        accuracy = assess(values.raster("INPUT"), values.raster("REFERENCE"), report, feedback)
        return {**({"REPORT": report} if report else {}), "RMSE": accuracy.rmse, "MAE": accuracy.mae}
