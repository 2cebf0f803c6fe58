"""cda:summarize"""

from __future__ import annotations

from typing import Any

from ..core import outputs
from ..core.errors import InputError
from ..core.feedback import Feedback
from ..core.options import RasterSource
from .shared import parameters, plots
from .shared.base import COVER_TAGS, RESULTS, Algorithm
from .shared.loading import Arrival, present, suffix_of
from .shared.values import Values


class Summarize(Algorithm):
    NAME = "summarize"
    TITLE = "Hectares of each class"
    GROUP = RESULTS
    PAGE = "areas"
    SUMMARY = "Summarizes abundances as a table of hectares for each class, in each zone or over the whole map."
    HELP = (
        "Adds up each class's share of every pixel. A pixel that a zone's edge crosses counts by the part of it that "
        "lies inside. The <b>zones</b> may be in any CRS, and may overlap.",
        "The table has a row for each zone, with the zone's own fields, then the hectares of each class, such as "
        "<i>tree_ha</i>, and its percentage of what is mapped. <i>hectares_unmapped</i> is the part of a zone that is "
        "no-data or beyond the map. Save it as .csv for a spreadsheet.",
        "<i>tree_low</i> and <i>tree_high</i> say how far the hectares may be off, and <i>interval</i> says what that "
        "rests on: your <b>field plots</b>, or else the verdict of Unmix. With plots, <i>tree_best</i> is the area "
        "less the bias that they show.",
        "A <b>series</b> gives a row for each zone and <i>date</i>, and <i>clear_pct</i> says how much of the zone was "
        "clear. Compare the percentages of the dates that are mostly clear.",
    )
    TAGS = ("summarize", "summarise", "area", "zonal statistics", "district", "table", "dominant", *COVER_TAGS)

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        dominant = outputs.DOMINANT
        self.add(
            parameters.raster(
                "INPUT",
                "Abundances",
                "The result of unmixing, with one band per class; or the layer of a series.",
                optional=True,
            ),
            parameters.folder("SERIES", "Or the folder of a series", "For a row for each zone and date."),
            parameters.polygons("ZONES", "Zones", "Polygons, such as districts. If not set, the whole map is one."),
            plots.plots_parameter("A random sample of places whose cover is known, for 95 % confidence intervals."),
            *parameters.advanced(
                parameters.raster(
                    "UNCERTAINTY", "Uncertainty", "The run's map of it, for ranges without plots.", optional=True
                )
            ),
            parameters.table_output("OUTPUT", "Hectares", "A row for each zone, with a field for each class."),
            parameters.raster_output(dominant.name, dominant.title, dominant.meaning, optional=True, usual=False),
        )

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        from ..core import Series, summarize
        from ..core.scene.class_maps import ClassMap
        from ..core.tasks.summarize import zone_style
        from ..core.writing.styles import PLAIN

        output, dominant, zones = (
            values.layer_output("OUTPUT"),
            values.layer_output("DOMINANT"),
            values.polygons.get("ZONES"),
        )
        folder = values.file("SERIES")
        if not (source := RasterSource(folder) if folder else values.sources["INPUT"]):
            raise InputError("Nothing was given to add up. Choose the abundances (INPUT), or a series (SERIES).")
        if folder and values.sources["INPUT"]:
            feedback.warn("The abundances are not used, since a series is given. Clear that to use them.")
        found = summarize(
            Series.open(folder) if folder else source,
            output,
            zones,
            dominant=dominant,
            plots=self.plots(feedback),
            uncertainty=values.sources["UNCERTAINTY"],
            feedback=feedback,
        )
        style = (
            zone_style(found, ClassMap.open(source, "abundances", "change").colours, output)
            if zones and not found.dates
            else PLAIN
        )
        arrivals = [Arrival("OUTPUT", output, lambda: style)]
        arrivals += [Arrival.of("DOMINANT", dominant, outputs.DOMINANT)] if dominant else []
        present(values, arrivals, " – by date" if found.dates else suffix_of(source))
        return {one.name: one.path for one in arrivals}
