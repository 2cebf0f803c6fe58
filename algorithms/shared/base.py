"""What all the algorithms share: their identity, and the way from a core error to a QGIS one."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
)
from qgis.PyQt.QtGui import QIcon

from ...core.errors import UnmixingError
from ...core.feedback import Feedback, interruptible
from ...core.writing.holders import HOLDER
from .failing import failing_with_message
from .features import FeatureSource
from .manual import page_url
from .plots import GivenPlots, takes_plots
from .proxy import follow_proxy
from .shown import ShownLayers
from .values import Values

if TYPE_CHECKING:
    from ...core.plots.records import PlotSource

# The toolbox sorts groups by their titles, and the algorithms in each by theirs.
UNMIXING = ("unmixing", "1. Map one image")
SERIES = ("series", "2. Follow an area through time")
MATERIALS = ("materials", "3. Minerals and targets")
RESULTS = ("results", "4. Areas and change")
EVALUATION = ("evaluation", "5. Check a map")
ENDMEMBERS = ("endmembers", "6. Images and spectra")
READY = ("ready_models", "7. Several steps in one")
PAPER = ("paper", "8. The paper's three models")
RESEARCH = ("research", "9. Research methods")

COMMON_TAGS = ("hyperspectral", "multispectral", "unmixing", "abundance", "fraction")
COVER_TAGS = ("fractional cover", "sub-pixel", "subpixel", "land cover", "spectral mixture analysis", "sma")
_POLYGONS = ("AREA", "ZONES")


def icon_path(name: str) -> str:
    """An algorithm with no icon of its own gets the plugin's."""
    own = Path(__file__).parents[2] / "icons" / f"{name}.svg"
    return str(own if own.exists() else own.with_name("cda.svg"))


def refusal(parameter: QgsProcessingParameterDefinition, value: Any) -> str:
    label = f"{parameter.name()} ('{parameter.description()}')"
    if value is None or value == "":
        return f"{label} is required. {parameter.help()}"
    allowed = parameter.help()
    if isinstance(parameter, QgsProcessingParameterEnum):
        allowed = f"Choose from: {', '.join(f'{index} for {text}' for index, text in enumerate(parameter.options()))}."
    elif isinstance(parameter, QgsProcessingParameterNumber):
        allowed = "Give a number" + (f" of {parameter.minimum():g} or more." if parameter.minimum() >= 0 else ".")
    return f"{label} cannot be '{value}'. {allowed}"


class Algorithm(QgsProcessingAlgorithm):
    """A subclass sets the class attributes, and writes ``initAlgorithm`` and ``execute``."""

    NAME: ClassVar[str]
    TITLE: ClassVar[str]
    GROUP: ClassVar[tuple[str, str]]
    SUMMARY: ClassVar[str]
    HELP: ClassVar[tuple[str, ...]]
    """Paragraphs for the help panel."""
    TAGS: ClassVar[tuple[str, ...]]
    PAGE: ClassVar[str] = "algorithms"
    """The page of the manual that its Help button opens."""

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        """Do the work, off the main thread, and return the results as plain Python values."""
        raise NotImplementedError

    def plots(self, feedback: Feedback) -> PlotSource | None:
        """Read the field plots, if any were given."""
        return self._plots.source(feedback) if self._plots else None

    def add(self, *parameters: QgsProcessingParameterDefinition) -> None:
        for parameter in parameters:
            self.addParameter(parameter)

    def checkParameterValues(self, parameters: dict[str, Any], context: QgsProcessingContext) -> tuple[bool, str]:
        """QGIS's own check, with a message that names the value and what is allowed."""
        for parameter in self.parameterDefinitions():
            value = parameters.get(parameter.name())
            if not parameter.checkValueIsAcceptable(value, context):
                return False, refusal(parameter, value)
        return True, ""

    def prepareAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        """Copy what the project knows about the rasters and polygons, on the thread that owns their layers."""
        values = Values(self, parameters, context)
        rasters, lists = (
            [parameter.name() for parameter in self.parameterDefinitions() if parameter.type() == kind.typeName()]
            for kind in (QgsProcessingParameterRasterLayer, QgsProcessingParameterMultipleLayers)
        )
        self._fault, self._plots = "", GivenPlots(values) if takes_plots(self) else None
        self._names = {layer.name() for layer in context.project().mapLayers().values()} if context.project() else ()
        follow_proxy()
        try:
            self._sources = {name: values.raster_source(name) for name in rasters}
            self._several = {name: values.raster_sources(name) for name in lists}
            areas = [name for name in _POLYGONS if self.parameterDefinition(name) and values.is_set(name)]
            self._polygons = {name: FeatureSource(values, name).polygons() for name in areas}
        except UnmixingError as error:  # raised here, its message would not reach a script
            self._fault = str(error)
        return True

    @failing_with_message
    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> dict[str, Any] | str:
        if self._fault:
            return self._fault
        qgis = feedback or QgsProcessingFeedback()
        relay = Feedback(qgis.pushInfo, qgis.pushWarning, lambda done: qgis.setProgress(100 * done), qgis.isCanceled)
        before = HOLDER.set(shown := ShownLayers(context))
        try:
            with interruptible(relay):
                values = Values(self, parameters, context, self._sources, self._polygons, self._several, self._names)
                results = self.execute(values, relay)
            return {name: shown.source_of(one) if isinstance(one, str) else one for name, one in results.items()}
        except UnmixingError as error:  # a cancellation too: only an exception makes qgis_process exit with 1
            return str(error)
        except MemoryError:
            budget = (
                ", or lower the memory budget or the number of threads" if self.parameterDefinition("MEMORY") else ""
            )
            return f"The computer ran out of memory. Close other programs{budget}."
        finally:
            HOLDER.reset(before)

    def hasHtmlOutputs(self) -> bool:
        """Keep the dialog from saying that a report has been made, which it would do after a failure too."""
        return False

    def createInstance(self) -> Algorithm:
        return type(self)()

    def name(self) -> str:
        return self.NAME

    def displayName(self) -> str:
        return self.TITLE

    def groupId(self) -> str:
        return self.GROUP[0]

    def group(self) -> str:
        return self.GROUP[1]

    def shortDescription(self) -> str:
        return self.SUMMARY

    def shortHelpString(self) -> str:
        return "\n".join(self.HELP)

    def helpUrl(self) -> str:
        return page_url(self.PAGE)

    def tags(self) -> list[str]:
        return [*COMMON_TAGS, *self.TAGS]

    def svgIconPath(self) -> str:
        return icon_path(self.name())

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())
