"""cda:merge_classes"""

from __future__ import annotations

from typing import Any

from ..core import outputs
from ..core.feedback import Feedback
from .shared import parameters
from .shared.base import RESULTS, Algorithm
from .shared.loading import Arrival, present, suffix_of
from .shared.values import Values


class MergeClasses(Algorithm):
    NAME = "merge_classes"
    TITLE = "Merge classes"
    GROUP = RESULTS
    PAGE = "areas"
    SUMMARY = "Adds up the abundances of several classes into broader ones, or renames a class."
    HELP = (
        "Write each group as its name, an equals sign and its classes, with a semicolon or a new line between groups: "
        "<i>impervious = roof + paved; green = tree + grass</i>. A group of one class renames it.",
        "Classes that are in no group stay as they are, so the abundances still add up to 1. The sum of two classes "
        "that look alike is often right where each alone is not.",
    )
    TAGS = ("group", "aggregate", "combine", "reclassify", "rename", "impervious")

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        self.add(
            parameters.raster("INPUT", "Abundances", "The result of unmixing, with one band per class."),
            parameters.text(
                "GROUPS",
                "Groups",
                "Such as impervious = roof + paved; green = tree + grass.",
                optional=False,
                lines=True,
            ),
            parameters.raster_output("OUTPUT", "Merged abundances", "A band for each group, then the other classes."),
        )

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        from ..core import merge_classes

        output = values.layer_output("OUTPUT")
        merge_classes(values.raster("INPUT"), values.text("GROUPS"), output, feedback=feedback)
        present(values, [Arrival.of("OUTPUT", output, outputs.ABUNDANCES)], suffix_of(values.raster("INPUT")))
        return {"OUTPUT": output}
