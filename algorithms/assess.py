"""cda:assess"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputNumber

from ..core.feedback import Feedback
from . import parameters
from .base import EVALUATION, Algorithm
from .values import Values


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
        from ..core.analysis.accuracy import assess
        from ..core.raster.metadata import describe
        from ..core.report.accuracy import accuracy_report
        from ..core.staging import staged, write_text

        estimate, reference = describe(values.raster("INPUT")), describe(values.raster("REFERENCE"))
        files = {"REPORT": report} if (report := values.file_output("REPORT")) else {}
        with staged(files, [*estimate.files, *reference.files]) as drafts:
            feedback, messages = feedback.recorded()
            accuracy = assess(estimate, reference, feedback)
            if report:
                own, other = (raster.source.title or raster.name for raster in (estimate, reference))
                page = accuracy_report(accuracy, own, other, messages, feedback)
                write_text(drafts["REPORT"], report, page)
        for name, rmse, mae in zip(accuracy.classes, accuracy.class_rmse, accuracy.class_mae):
            feedback.info(f"{name}: RMSE {rmse:.4f}, MAE {mae:.4f}")
        feedback.info(f"All classes, {accuracy.pixels:,} pixels: RMSE {accuracy.rmse:.4f}, MAE {accuracy.mae:.4f}")
        return {**files, "RMSE": accuracy.rmse, "MAE": accuracy.mae}
