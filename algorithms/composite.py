"""cda:composite"""

from __future__ import annotations

from typing import Any

from ..core.feedback import Feedback
from ..core.outputs import ABUNDANCES, CLEAR_DATES, COMPOSITE
from .shared import parameters, series
from .shared.base import SERIES, Algorithm
from .shared.loading import Arrival, present
from .shared.values import Values


class Composite(Algorithm):
    NAME = "composite"
    TITLE = "Composite a series"
    GROUP = SERIES
    PAGE = "series"
    SUMMARY = "Makes one map with no cloud from the dates of a period or a season."
    HELP = (
        "Each pixel gets its <b>medoid</b>: the shares of the one clear date that is nearest to all its others. They "
        "add up to 1, and a missed cloud has no effect.",
        "With a <b>percentile</b>, each class gets its own: 90 is near its highest cover, and 10 near its lowest.",
        "The result is a map of abundances. Compare two with <b>Map change between two dates</b>.",
    )
    TAGS = (*series.TAGS, "medoid", "median", "percentile", "seasonal", "annual", "cloud-free", "mosaic")

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        self.add(
            series.series_parameter(),
            parameters.date("START", "First date", "Earlier dates are left out."),
            parameters.date("END", "Last date", "Later dates are left out."),
            parameters.text("MONTHS", "Months", "Such as 6-8, or 11-2, in each year. If not set, all are used."),
            parameters.number(
                "PERCENTILE", "Percentile", "From 0 to 100. If not set, the medoid is taken.", None, 0, 1
            ),
            parameters.raster_output(COMPOSITE.name, COMPOSITE.title, COMPOSITE.meaning),
            parameters.raster_output(
                CLEAR_DATES.name, CLEAR_DATES.title, CLEAR_DATES.meaning, optional=True, usual=False
            ),
        )

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        from ..core import Series, composite

        found, output, count = (
            Series.open(values.file("SERIES")),
            values.layer_output("OUTPUT"),
            values.layer_output("COUNT"),
        )
        dates = composite(
            found,
            output,
            **series.period(values),
            months=values.text("MONTHS"),
            percentile=values.optional_number("PERCENTILE"),
            count=count,
            feedback=feedback,
        )
        arrivals = [Arrival.of("OUTPUT", output, ABUNDANCES, (found.clear @ found.cover).tolist())]
        arrivals += [Arrival.of("COUNT", count, CLEAR_DATES)] if count else []
        present(values, arrivals, f" – {dates[0]} to {dates[-1]}")
        return {one.name: one.path for one in arrivals}
