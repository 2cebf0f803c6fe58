"""cda:open_product"""

from __future__ import annotations

from typing import Any

from ..core.feedback import Feedback
from ..core.outputs import RECONSTRUCTION
from .shared import inputs, parameters
from .shared.base import ENDMEMBERS, Algorithm
from .shared.loading import Arrival, present
from .shared.values import Values


class OpenProduct(Algorithm):
    NAME = "open_product"
    TITLE = "Open a satellite or airborne product"
    GROUP = ENDMEMBERS
    PAGE = "products"
    SUMMARY = "Turns a product, as it was downloaded, into one layer of reflectance in true colour."
    HELP = (
        "Choose any file of the product, or its zip. Its scale, offset, wavelengths and position are applied, its "
        "bad bands are left out, and its clouds become no-data.",
        "Use it to see a scene, or to draw training polygons on it. To unmix you do not need it: every algorithm "
        "here reads the product itself in the same way.",
        inputs.PRODUCTS,
    )
    TAGS = ("import", "sentinel", "landsat", "enmap", "prisma", "emit", "reflectance", "stack", "cloud")

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        self.add(
            parameters.raster("INPUT", "Product", "Any file of the product, or its folder or zip."),
            *inputs.image_parameters(),
            parameters.raster_output("OUTPUT", "Reflectance", "From 0 to 1, with a band for each usable wavelength."),
        )

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        from ..core import open_product

        output, options = values.layer_output("OUTPUT"), inputs.image_options(values)
        name = open_product(values.raster("INPUT"), output, image_options=options, feedback=feedback)
        present(values, [Arrival.of("OUTPUT", output, RECONSTRUCTION)], f" – {name}")
        return {"OUTPUT": output}
