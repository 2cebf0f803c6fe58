"""cda:design_plots"""

from __future__ import annotations

from typing import Any

from ..core.feedback import Feedback
from ..core.options import PLOT_COUNT
from .shared import parameters
from .shared.base import EVALUATION, Algorithm
from .shared.loading import Arrival, present, suffix_of
from .shared.values import Values


class DesignPlots(Algorithm):
    NAME = "design_plots"
    TITLE = "Design field plots"
    GROUP = EVALUATION
    PAGE = "plots"
    SUMMARY = "Chooses where to check a map: a random sample that is spread over it and reaches its rare classes."
    HELP = (
        "Each point is the middle of a pixel. Fill in that pixel's cover of each class, in the field or over an aerial "
        "photograph. Do not move a point. If you cannot reach one, leave its cover empty.",
        "Rare classes get more than their share of the plots. The fields <i>stratum</i> and <i>weight</i> allow for "
        "that in <b>Assess accuracy</b>, <b>Hectares of each class</b> and <b>Unmix</b>, so keep them.",
    )
    TAGS = ("sample", "sampling", "stratified", "random", "validation", "survey", "ground truth")

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        self.add(
            parameters.raster("INPUT", "Abundances", "The result of unmixing, with one band per class."),
            parameters.number(
                "COUNT", "Number of plots", "Four times as many halve the intervals.", PLOT_COUNT, 1, decimals=0
            ),
            parameters.polygons("AREA", "Study area", "Polygons, in any CRS. If not set, the whole map is sampled."),
            *parameters.advanced(
                parameters.number("SEED", "Random seed", "The same seed gives the same plots.", 0, 0, decimals=0)
            ),
            parameters.points_output("OUTPUT", "Plots", "With an empty field for each class.", optional=False),
        )

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        from ..core import design_plots
        from ..core.writing.styles import PLOTS

        source, output = values.raster("INPUT"), values.layer_output("OUTPUT")
        area, seed = values.polygons.get("AREA"), values.integer("SEED")
        design_plots(source, output, values.integer("COUNT"), area=area, seed=seed, feedback=feedback)
        present(values, [Arrival("OUTPUT", output, lambda: PLOTS)], suffix_of(source))
        return {"OUTPUT": output}
