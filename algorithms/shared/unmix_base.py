"""What the unmixing algorithms share. Each adds only its model's parameters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

from qgis.core import QgsProcessingOutputBoolean, QgsProcessingOutputNumber, QgsProcessingOutputString

from ...core.feedback import Feedback
from ...core.outputs import APPLICABILITY, Output
from ...core.summary import Summary
from . import inputs, running
from .base import COVER_TAGS
from .maps_base import MapsAlgorithm
from .parameters import Parameter
from .values import Values


class UnmixAlgorithm(MapsAlgorithm):
    WITH_MATERIALS: ClassVar[tuple[Output, ...]] = (APPLICABILITY,)

    def model_parameters(self) -> tuple[Parameter, ...]:
        """One for each setting of the model."""
        return ()

    def arranged(self, listed: Sequence[Parameter]) -> Sequence[Parameter]:
        return listed

    def tags(self) -> list[str]:
        return list(dict.fromkeys([*super().tags(), *COVER_TAGS]))

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        listed = (
            inputs.image_parameter(),
            inputs.endmembers_parameter(optional=True),
            *inputs.materials_parameters(),
            *inputs.library_parameters(),
            *inputs.image_parameters(),
            *self.model_parameters(),
            *self.run_parameters(),
            running.scheduler_parameter(),
            *self.file_parameters("One page with the cover, the maps, the spectra, the fit and all that was assumed."),
        )
        self.add(*self.arranged(listed))
        self.addOutput(QgsProcessingOutputNumber("RE", "Reconstruction error"))
        self.addOutput(QgsProcessingOutputNumber("SAM", "Mean spectral angle (radians)"))
        self.addOutput(QgsProcessingOutputNumber("ITERATIONS", "Iterations"))
        self.addOutput(QgsProcessingOutputBoolean("CONVERGED", "Converged"))
        self.addOutput(QgsProcessingOutputString("BACKEND", "Computed with (numba or numpy)"))

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        from ...core import unmix_raster

        files = self.files(values)
        summary = unmix_raster(
            values.raster("INPUT"),
            inputs.endmembers(values),
            files,
            values.model(self.MODEL),
            feedback=feedback,
            client=values.text("SCHEDULER"),
            **self.options(values),
        )
        self.present(values, files, summary.cover)
        return {**files, **self.figures(summary)}

    def figures(self, summary: Summary) -> dict[str, Any]:
        return {
            "RE": summary.reconstruction_error,
            "SAM": summary.spectral_angle,
            "ITERATIONS": summary.iterations,
            "CONVERGED": summary.converged,
            "BACKEND": summary.backend,
        }
