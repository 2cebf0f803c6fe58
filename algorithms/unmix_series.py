"""cda:unmix_series"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingOutputNumber, QgsProcessingOutputString

from ..core.errors import InputError
from ..core.feedback import Feedback
from ..core.options import CLOUD_MARGIN, TIMELINE, RasterSource
from ..core.solvers.auto.options import AutomaticModel
from .shared import inputs, parameters, running, series
from .shared.base import COVER_TAGS, SERIES, Algorithm
from .shared.loading import Arrival, present
from .shared.values import Values
from .unmix import learning_parameters


class UnmixSeries(Algorithm):
    NAME = "unmix_series"
    TITLE = "Unmix a series"
    GROUP = SERIES
    PAGE = "series"
    SUMMARY = "Unmixes the images of many dates alike, for composites, monitoring and tables by date."
    HELP = (
        "Choose the <b>folder</b> of your images, and a folder for the <b>series</b>. Landsat and Sentinel-2 may be "
        "mixed, on any grids. Each image's date is read from its name or its metadata.",
        "One calibration serves every date, so the maps can be compared. Images of one day become one map. Clouds are "
        "widened, snow is skipped, and an image that is damaged or wholly cloudy is named and passed over.",
        "Run it again into the same folder to finish a run that was stopped, or to add new images. Only what is "
        "missing is done.",
        "The series arrives as one layer, which plays in the <b>Temporal Controller</b>. Next, run <b>Monitor a "
        "series</b>, <b>Composite a series</b> or <b>Hectares of each class</b>.",
    )
    TAGS = (*series.TAGS, "batch", "landsat", "sentinel", *COVER_TAGS)

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        area, *of_images = inputs.image_parameters()
        self.add(
            parameters.folder(
                "FOLDER", "Folder of images", "Products as they were downloaded, or stacks, at any depth."
            ),
            parameters.rasters("IMAGES", "Or images", "Several images, a netCDF cube with a time axis, or STAC items."),
            parameters.file("LIST", "Or a list of images", "As Find images wrote it.", "Lists of images (*.json)"),
            inputs.endmembers_parameter(optional=True),
            *inputs.materials_parameters(),
            parameters.date("START", "First date", "Earlier images are left out."),
            parameters.date("END", "Last date", "Later images are left out."),
            area,
            *parameters.advanced(
                *inputs.library_parameters(),
                *of_images,
                parameters.number(
                    "CLOUD_MARGIN",
                    "Margin around clouds (m)",
                    "Flagged clouds and their shadows are widened by this, since the haze at their rims is not "
                    "flagged.",
                    CLOUD_MARGIN,
                    least=0,
                    decimals=1,
                ),
            ),
            *learning_parameters(),
            inputs.calibration_parameter(),
            *running.resource_parameters(),
            running.scheduler_parameter(),
            parameters.folder_output("OUTPUT", "Series", "A folder, which gets a map for each date as YYYY-MM-DD.tif."),
            parameters.report_output("The verdict, the cover through time, and the images that were passed over."),
        )
        self.addOutput(QgsProcessingOutputNumber("DATES", "Number of dates"))
        self.addOutput(QgsProcessingOutputString("TRUST", "Verdict (good, doubtful or poor)"))

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        from ..core import unmix_series
        from ..core.tasks.series.folder import style_of_series

        output, report = values.file_output("OUTPUT"), values.file_output("REPORT")
        if not (
            images := [
                *map(RasterSource, filter(None, map(values.file, ("FOLDER", "LIST")))),
                *values.several["IMAGES"],
            ]
        ):
            raise InputError("No images were given. Choose a folder of images (FOLDER), or some images (IMAGES).")
        made = unmix_series(
            images,
            inputs.endmembers(values),
            output,
            "auto"
            if values.file("CALIBRATION")
            else AutomaticModel(learn=values.switch("LEARN"), seed=values.integer("SEED")),
            **series.period(values),
            image_options=inputs.image_options(values),
            library_options=inputs.library_options(values),
            calibration=values.file("CALIBRATION") or None,
            cloud_margin=values.number("CLOUD_MARGIN"),
            report=report,
            threads=values.integer("THREADS"),
            memory=values.number("MEMORY"),
            feedback=feedback,
            client=values.text("SCHEDULER"),
        )
        layer = str(made.folder / TIMELINE)
        if project := values.context.project():  # QGIS loads no output that is a folder
            values.context.addLayerToLoadOnCompletion(layer, QgsProcessingContext.LayerDetails("", project, "OUTPUT"))
            present(values, [Arrival("OUTPUT", layer, lambda: style_of_series(made))], series.suffix_of_series(output))
        figures = {"DATES": len(made.dates), "TRUST": made.trust}
        return {"OUTPUT": output, **figures, **({"REPORT": report} if report else {})}
