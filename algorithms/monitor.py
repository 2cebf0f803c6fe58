"""cda:monitor"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputNumber

from ..core.feedback import Feedback
from ..core.outputs import EVENTS
from .shared import parameters, series
from .shared.base import SERIES, Algorithm
from .shared.loading import Arrival, present
from .shared.values import Values


class Monitor(Algorithm):
    NAME = "monitor"
    TITLE = "Monitor a series"
    GROUP = SERIES
    PAGE = "series"
    SUMMARY = "Maps where and when cover was lost for good, such as by clearing or logging, and its trend."
    HELP = (
        "Each pixel's seasons are learned from the dates before the <b>start</b>, which should span a year or two. A "
        "loss is lasting if the pixel then falls clearly below them on four clear dates in a row, and stays low.",
        "The map shows the date of the first lasting loss. Its <b>Styles</b> menu has the size of the loss, and the "
        "trend. The <b>report</b> has the hectares lost in each year.",
        "<b>Plugins ▸ CDA Unmixing ▸ Improve a Map, or Inspect a Pixel</b> plots any pixel through time, with its "
        "baseline and its loss.",
    )
    TAGS = (*series.TAGS, "deforestation", "degradation", "disturbance", "logging", "trend", "change detection", "ndfi")

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        self.add(
            series.series_parameter(),
            parameters.text(
                "CLASS", "Class to watch", "If not set, it is the green one. A series of forest damage also has NDFI."
            ),
            parameters.date(
                "START",
                "Start of monitoring",
                "Earlier dates are the baseline. If not set, that is the first two years, or half of a shorter series.",
            ),
            parameters.raster_output(EVENTS.name, EVENTS.title, EVENTS.meaning),
            parameters.report_output("The hectares lost in each year, as a chart and a table."),
        )
        self.addOutput(QgsProcessingOutputNumber("LOST", "Hectares with a lasting loss"))

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        from ..core import monitor
        from ..core.writing.styles import events_style

        folder, output, report = values.file("SERIES"), values.layer_output("OUTPUT"), values.file_output("REPORT")
        found = monitor(
            folder, output, watched=values.text("CLASS"), start=values.date("START"), report=report, feedback=feedback
        )
        style = events_style(output, found.years[0], found.years[-1] + 1)
        present(values, [Arrival("OUTPUT", output, lambda: style)], series.suffix_of_series(folder))
        return {"OUTPUT": output, "LOST": float(found.areas.sum()), **({"REPORT": report} if report else {})}
