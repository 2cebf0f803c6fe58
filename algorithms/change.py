"""cda:change"""

from __future__ import annotations

from typing import Any

from ..core.feedback import Feedback
from ..core.outputs import CHANGE, SIGNIFICANT
from .shared import parameters
from .shared.base import RESULTS, Algorithm
from .shared.loading import Arrival, present, suffix_of
from .shared.values import Values


class Change(Algorithm):
    NAME = "change"
    TITLE = "Map change between two dates"
    GROUP = RESULTS
    PAGE = "areas"
    SUMMARY = "Maps the gain and loss of each class between two abundance maps, and reports them in hectares."
    HELP = (
        "Classes are matched by name. The maps may differ in extent, pixel size and CRS: the finer is then averaged "
        "onto the coarser.",
        "A change is <b>clear</b> if it is beyond the noise between the two dates, which is measured on the ground "
        "that changed least. With the <b>uncertainty</b> maps of both dates, a very uncertain pixel needs more.",
        "Season and light change abundances too. Compare the same season, and unmix both dates with one calibration.",
    )
    TAGS = ("change detection", "difference", "gain", "loss", "time", "before", "after")

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        self.add(
            parameters.raster("BEFORE", "Abundances before", "Those of the earlier date."),
            parameters.raster("AFTER", "Abundances after", "Those of the later date."),
            *(
                parameters.raster(
                    f"{date.upper()}_UNCERTAINTY", f"Uncertainty {date}", "As unmixing wrote it.", optional=True
                )
                for date in ("before", "after")
            ),
            parameters.raster_output(CHANGE.name, CHANGE.title, CHANGE.meaning),
            parameters.report_output("The area of each class at both dates, and how much it gained and lost."),
            parameters.raster_output(
                SIGNIFICANT.name, SIGNIFICANT.title, SIGNIFICANT.meaning, optional=True, usual=False
            ),
        )

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        from ..core import change

        maps, report = (
            {one: values.layer_output(one.name) for one in (CHANGE, SIGNIFICANT)},
            values.file_output("REPORT"),
        )
        found = change(
            values.raster("BEFORE"),
            values.raster("AFTER"),
            maps[CHANGE],
            before_uncertainty=values.sources["BEFORE_UNCERTAINTY"],
            after_uncertainty=values.sources["AFTER_UNCERTAINTY"],
            significant=maps[SIGNIFICANT],
            report=report,
            feedback=feedback,
        )
        ranks = (found.gained + found.lost).tolist()
        arrivals = [Arrival.of(one.name, path, one, ranks) for one, path in maps.items() if path]
        present(values, arrivals, suffix_of(values.raster("AFTER")))
        return {**{one.name: one.path for one in arrivals}, **({"REPORT": report} if report else {})}
