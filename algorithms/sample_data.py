"""cda:sample_data"""

from __future__ import annotations

from typing import Any

from ..core.feedback import Feedback
from .shared import parameters
from .shared.base import ENDMEMBERS, Algorithm
from .shared.loading import Arrival, present
from .shared.values import Values


class SampleData(Algorithm):
    NAME = "sample_data"
    TITLE = "Make sample data"
    GROUP = ENDMEMBERS
    PAGE = "tutorial"
    SUMMARY = "Makes a small landscape with a library and field plots, to try the plugin on."
    HELP = (
        "A made-up valley of vegetation, soil, water and built-up land. Unmix the <b>sample image</b> with the "
        "<b>sample library</b>, and check the map against the <b>sample plots</b> in Assess accuracy.",
        "<b>Plugins ▸ CDA Unmixing ▸ Try with Sample Data</b> makes them and opens Unmix in one click.",
    )
    TAGS = ("demo", "example", "tutorial", "test")

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        plots = parameters.table_output("PLOTS", "Sample plots", "The true cover of 50 random pixels.", optional=True)
        plots.setCreateByDefault(True)
        self.add(
            *parameters.advanced(
                parameters.number("SEED", "Random seed", "The same seed gives the same fields.", 0, 0, decimals=0)
            ),
            parameters.raster_output("OUTPUT", "Sample image", "Reflectance in 106 bands, with pixels of 30 m."),
            parameters.file_output("SPECTRA", "Sample library", "Eight spectra of each class.", "CSV files (*.csv)"),
            plots,
            parameters.raster_output("TRUTH", "True abundances", "One band per class.", optional=True, usual=False),
            parameters.folder_output(
                "IMAGES",
                "Sample dates",
                "A folder of 60 small Sentinel-2 images, to try Unmix a series on.",
                optional=True,
            ),
        )

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        from ..core.tasks.sample_data import sample_data
        from ..core.tasks.simulate import DRAWN_AS
        from ..core.writing.styles import ZONES

        files = {name: values.layer_output(name) for name in ("OUTPUT", "PLOTS", "TRUTH")}
        files.update({name: values.file_output(name) for name in ("SPECTRA", "IMAGES")})
        files = {name: path for name, path in files.items() if path}
        others = {name.lower(): path for name, path in files.items() if name != "OUTPUT"}
        sample_data(files["OUTPUT"], **others, seed=values.integer("SEED"), feedback=feedback)
        if "SPECTRA" in files:
            feedback.info(f"The endmembers to unmix the image with are in {files['SPECTRA']}")
        if "IMAGES" in files:
            feedback.info(f"The folder of images for 'Unmix a series' is {files['IMAGES']}")
        plots = [Arrival("PLOTS", files["PLOTS"], lambda: ZONES)] if "PLOTS" in files else []
        present(
            values, [*plots, *(Arrival.of(name, files[name], DRAWN_AS[name]) for name in DRAWN_AS if name in files)]
        )
        return files
