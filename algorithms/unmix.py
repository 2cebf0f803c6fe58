"""cda:unmix"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from ..core.feedback import Feedback
from ..core.outputs import APPLICABILITY, NDFI
from ..core.solvers.auto.options import AutomaticModel
from ..core.summary import Summary
from .shared import inputs, mixing, parameters, plots
from .shared.parameters import Parameter
from .shared.unmix_base import UnmixAlgorithm
from .shared.values import Values

_FIRST = "INPUT", "ENDMEMBERS", "MATERIALS", "AREA"
_THEN = (
    *("MORE_IMAGES", "PLOTS", "CALIBRATION", "CLASS_FIELD", "CLASSES", "CLOUDS", "MASK", "MASK_RULE", "MASK_BAND"),
    *("EXTENT", "DEM", "SUN_ZENITH", "SUN_AZIMUTH", "SENSOR", "WAVELENGTHS", "EXCLUDE", "IMAGE_SCALE", "IMAGE_OFFSET"),
    *("NODATA", "LIBRARY_SCALE", "MATERIALS_VERSION", "LEARN", "ADAPT", "SEED"),
)


def learning_parameters() -> tuple[Parameter, ...]:
    return parameters.advanced(
        parameters.switch(
            "LEARN",
            "Learn from the scene's purest pixels",
            "Adds them to the library, which helps most when that comes from elsewhere. Turn it off if no pixel is "
            "pure. Powders never learn.",
            default=AutomaticModel.learn,
        ),
        parameters.number(
            "SEED",
            "Random seed",
            "For the simulated mixtures. The same seed gives the same maps, and another gives nearly the same.",
            AutomaticModel.seed,
            0,
            decimals=0,
        ),
    )


class Unmix(UnmixAlgorithm):
    TITLE = "Unmix"
    SUMMARY = "Maps how much of each material every pixel holds. Start here: it needs no settings."
    HELP = (
        "Choose an image, and press Run. With no library it maps the <b>built-in materials</b>. A library of your own "
        "(the endmembers) may have one spectrum of each material or thousands, from any place or sensor.",
        "<b>Dominant class</b> shows the largest material of each pixel. "
        "<b>Abundances</b> has one band per material: the share of each pixel that it covers. "
        "<b>Illumination variation</b> shows shade and slopes. <b>Residual norm</b> is high where the library does not "
        "explain a pixel. <b>Uncertainty</b> says how far each share may be off.",
        "Read the <b>report</b> first. It opens with a verdict: whether the map's trust is good, doubtful or poor, "
        "which two classes may be confused, and what would settle it. Then point at what is wrong, "
        "with <b>Plugins ▸ CDA Unmixing ▸ Improve a Map, or Inspect a Pixel</b>.",
        "It allows for light and for materials that vary, finds which classes the scene has, learns from its purest "
        "pixels, and keeps a dark material such as water from standing in for shade. To map shade itself, call a class "
        "<i>shade</i>. Where CDA-ME, CDA-NL or CDA-EV fits the scene down to its noise, that model is used instead.",
        "With <b>field plots</b> it checks the map, and corrects it if they show a gain. Twenty or more, spread "
        "over the image and over its kinds of cover, can cut the error by a quarter or more.",
        plots.HELP,
        mixing.HELP,
        inputs.LAYOUTS,
    )
    TAGS = ("endmember", "automatic")
    MODEL = AutomaticModel
    WITH_MATERIALS = (NDFI, APPLICABILITY)

    def model_parameters(self) -> tuple[Parameter, ...]:
        learn, seed = learning_parameters()
        return (
            plots.plots_parameter("Places whose cover is known, to check the map and to correct it."),
            parameters.rasters(
                "MORE_IMAGES",
                "More images",
                "Further tiles or flight lines, on any grids. They make one map with the image, and are blended where "
                "they overlap.",
            ),
            learn,
            *parameters.advanced(*mixing.mixing_parameters()),
            seed,
        )

    def arranged(self, listed: Sequence[Parameter]) -> Sequence[Parameter]:
        """Show only what a first run needs, and put the rest in order of how often it is wanted."""
        parameters.advanced(*(one for one in listed if one.name() not in _FIRST and not one.isDestination()))
        order = (*_FIRST, *_THEN)
        return sorted(listed, key=lambda one: order.index(one.name()) if one.name() in order else len(order))

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        super().initAlgorithm(configuration)
        self.addOutput(
            QgsProcessingOutputString("MODEL", "Model used (general, me, nl, ev, ground_cover or forest_damage)")
        )
        self.addOutput(QgsProcessingOutputString("TRUST", "Verdict (good, doubtful or poor)"))
        self.addOutput(QgsProcessingOutputNumber("PLOT_MAE", "Mean absolute error at the plots, cross-validated"))

    def options(self, values: Values) -> dict[str, Any]:
        own = {"plots": self.plots(Feedback()), "more_images": values.several["MORE_IMAGES"]}
        return {**super().options(values), **own}

    def figures(self, summary: Summary) -> dict[str, Any]:
        checked = {} if summary.plot_mae is None else {"PLOT_MAE": summary.plot_mae}
        return {**super().figures(summary), "MODEL": summary.model, "TRUST": summary.trust, **checked}
