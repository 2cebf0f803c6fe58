"""cda:find_images"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputNumber

from ..core.feedback import Feedback
from ..core.options import CATALOGUES, MAX_CLOUD
from .shared import parameters, series
from .shared.base import SERIES, Algorithm
from .shared.loading import Arrival, present
from .shared.values import Values

# Saved models store positions in this: append, never reorder.
_SOURCES = {
    "Sentinel-2, from Earth Search": ("Earth Search", CATALOGUES["Earth Search"][1]),
    "Sentinel-2, from Planetary Computer": ("Planetary Computer", "sentinel-2-l2a"),
    "Landsat, from Planetary Computer": ("Planetary Computer", "landsat-c2-l2"),
    "Sentinel-2 and Landsat, from Planetary Computer": ("Planetary Computer", CATALOGUES["Planetary Computer"][1]),
}


class FindImages(Algorithm):
    NAME = "find_images"
    TITLE = "Find images"
    GROUP = SERIES
    PAGE = "catalogues"
    SUMMARY = (
        "Lists the satellite images of an area in an online catalogue, to be unmixed with nothing to download first."
    )
    HELP = (
        "Choose the <b>images to find</b>, a <b>study area</b> and two dates. None of those on offer needs an account. "
        "The search sends the bounding box of your area to that catalogue.",
        "Give the <b>list of images</b> to <b>Unmix a series</b>, with the same study area. Only the parts of the "
        "images that the area needs are then fetched, and the log here says about how many megabytes that is.",
        "For any other STAC API, give its address as the <b>catalogue</b>, and the id of a <b>collection</b>.",
    )
    TAGS = (*series.TAGS, "stac", "catalog", "search", "download", "sentinel", "landsat", "online")

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        self.add(
            *parameters.added(
                parameters.choice("SOURCE", "Images to find", "None needs an account.", list(_SOURCES), None)
            ),
            parameters.polygons("AREA", "Study area", "Polygons, in any CRS, that an image must meet."),
            parameters.extent("EXTENT", "Or an extent", "A rectangle, in any CRS. Bare numbers are degrees."),
            parameters.date("START", "First date", "Earlier images are left out."),
            parameters.date("END", "Last date", "Later images are left out."),
            parameters.number(
                "MAX_CLOUD",
                "Most cloud (%)",
                "Of an image's whole tile. Your area may still be clear.",
                MAX_CLOUD,
                0,
                1,
            ),
            *parameters.advanced(
                parameters.text(
                    "CATALOGUE", "Catalogue", f"The address of a STAC API, or {' or '.join(CATALOGUES)} by name."
                ),
                parameters.text(
                    "COLLECTION", "Collection", "Its id in that catalogue, or several with commas between."
                ),
            ),
            parameters.file_output(
                "OUTPUT", "List of images", "A STAC item collection.", "JSON files (*.json)", optional=False
            ),
            parameters.table_output("FOOTPRINTS", "Footprints", "Each image's outline, date and cloud.", optional=True),
        )
        self.addOutput(QgsProcessingOutputNumber("COUNT", "Number of images"))

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        from ..core import find_images
        from ..core.writing.styles import ZONES

        named, collection = _SOURCES[values.choice("SOURCE", tuple(_SOURCES))] if values.is_set("SOURCE") else ("", "")
        output, footprints = values.file_output("OUTPUT"), values.layer_output("FOOTPRINTS")
        dates = find_images(
            values.text("CATALOGUE") or named,
            output,
            collection=values.text("COLLECTION") or collection,
            area=values.polygons.get("AREA"),
            extent=values.extent("EXTENT"),
            **series.period(values),
            max_cloud=values.number("MAX_CLOUD"),
            footprints=footprints,
            feedback=feedback,
        )
        feedback.info(f"The list of images is {output}")
        arrivals = [Arrival("FOOTPRINTS", footprints, lambda: ZONES)] if footprints else []
        present(values, arrivals)
        return {"OUTPUT": output, "COUNT": len(dates), **{one.name: one.path for one in arrivals}}
