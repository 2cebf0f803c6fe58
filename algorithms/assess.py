"""cda:assess"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputNumber

from ..core.feedback import Feedback
from .shared import parameters, plots
from .shared.base import EVALUATION, Algorithm
from .shared.values import Values


class Assess(Algorithm):
    NAME = "assess"
    TITLE = "Assess accuracy"
    GROUP = EVALUATION
    PAGE = "plots"
    SUMMARY = "Measures the error of an abundance map against field plots or reference fractions."
    HELP = (
        "Compares abundances with fractions that are known, from field plots, a finer map or a simulation. "
        "Give either plots or a reference raster.",
        plots.HELP,
        "A <b>reference</b> holds fractions or percentages on the same grid, or is a finer classified raster. "
        "Bands are paired by name, or in order where their names differ. No-data is skipped.",
        "<b>RMSE</b> is the root mean square error and <b>MAE</b> the mean absolute error, over all pixels and "
        "classes. An MAE of 0.05 means that a fraction is off by 5 % of a pixel on average.",
    )
    TAGS = ("error", "validation", "rmse", "mae", "reference", "plots", "ground truth")

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        self.add(
            parameters.raster("INPUT", "Abundances", "The result of unmixing, with one band per class."),
            parameters.raster(
                "REFERENCE", "Reference", "The true fractions on the same grid, or a classified raster.", optional=True
            ),
            plots.plots_parameter("In place of a reference raster: places whose cover is known."),
            parameters.text(
                "GROUPS",
                "Classes to match",
                "Where the map and the reference differ in their classes, those of either that count as one, such as: "
                "impervious = roof + road; vegetation = tree + grass",
            ),
            parameters.report_output("The errors of each class, and a plot of its estimates against the reference."),
            parameters.table_output(
                "TABLE",
                "Table",
                "A row for each plot, with its cover, the map's and the error. "
                "With a reference of fractions, a row for each class.",
                optional=True,
            ),
        )
        self.addOutput(QgsProcessingOutputNumber("RMSE", "Root mean square error"))
        self.addOutput(QgsProcessingOutputNumber("MAE", "Mean absolute error"))

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        from ..core.tasks.assess import assess

        report, table = values.file_output("REPORT"), values.layer_output("TABLE")
        given = self.plots(feedback)
        accuracy = assess(
            values.raster("INPUT"),
            values.sources["REFERENCE"],
            plots=given,
            report=report,
            table=table,
            groups=values.text("GROUPS"),
            feedback=feedback,
        )
        files = {name: path for name, path in (("REPORT", report), ("TABLE", table)) if path}
        return {**files, "RMSE": accuracy.rmse, "MAE": accuracy.mae}
