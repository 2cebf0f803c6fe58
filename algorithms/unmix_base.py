"""What the unmixing algorithms share. Each adds only its model's parameters."""

from __future__ import annotations

from pathlib import PurePath
from typing import Any, ClassVar

from qgis.core import QgsProcessingOutputBoolean, QgsProcessingOutputNumber, QgsProcessingOutputString

from ..core import outputs
from ..core.feedback import Feedback
from ..core.options import Model, Resources
from . import inputs, parameters, styles
from .base import UNMIXING, Algorithm
from .loading import Arrival, present
from .parameters import Parameter
from .values import Values


class UnmixAlgorithm(Algorithm):
    GROUP = UNMIXING
    MODEL: ClassVar[type[Model]]

    def model_parameters(self) -> tuple[Parameter, ...]:
        raise NotImplementedError

    def model(self, values: Values) -> Model:
        raise NotImplementedError

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        self.add(
            inputs.image_parameter(),
            parameters.library(
                "ENDMEMBERS",
                "Endmembers (CSV or library)",
                "The spectra of the materials in the scene: a table or a spectral library. They are resampled to "
                "the image's wavelengths.",
            ),
            *inputs.image_parameters(),
            *inputs.library_parameters(),
            *self.model_parameters(),
            *parameters.advanced(
                parameters.switch(
                    "ADAPT",
                    "Adapt the library to the image",
                    "For spectra from the field or from another sensor: each class that has pure pixels in the image "
                    "is moved to their mean. Leave it off for spectra that already match, which it makes worse.",
                ),
                parameters.number(
                    "THREADS",
                    "Threads (0 for all cores)",
                    "How many tiles are solved at once. The maps do not depend on it.",
                    Resources.threads,
                    least=0,
                    decimals=0,
                ),
                parameters.number(
                    "MEMORY",
                    "Memory budget (MB)",
                    "The most that the run may use beyond QGIS itself, whatever the size of the image. More lets more "
                    "threads work at once. It cannot be kept below about 256.",
                    Resources.memory,
                    least=1,
                    decimals=0,
                ),
                parameters.text(
                    "SCHEDULER",
                    "Dask scheduler",
                    "The address of a Dask scheduler that you trust, to solve the tiles on its workers. They must "
                    "see the image at the same path. If not set, this computer does the work.",
                ),
            ),
            *(
                parameters.raster_output(
                    output.name, output.title, output.meaning, optional=output != outputs.ABUNDANCES, usual=output.usual
                )
                for output in self.MODEL.maps
            ),
        )
        self.addOutput(QgsProcessingOutputNumber("RE", "Reconstruction error"))
        self.addOutput(QgsProcessingOutputNumber("SAM", "Mean spectral angle (radians)"))
        self.addOutput(QgsProcessingOutputNumber("ITERATIONS", "Iterations"))
        self.addOutput(QgsProcessingOutputBoolean("CONVERGED", "Converged"))
        self.addOutput(QgsProcessingOutputString("BACKEND", "Back end (numba or numpy)"))

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        from ..core import unmix_raster

        image = values.raster("INPUT")
        paths = {output: path for output in self.MODEL.maps if (path := values.layer_output(output.name))}
        files = {output.name: path for output, path in paths.items()}
        summary = unmix_raster(
            image,
            values.file("ENDMEMBERS"),
            files,
            self.model(values),
            image_options=inputs.image_options(values),
            library_options=inputs.library_options(values),
            adapt=values.switch("ADAPT"),
            threads=values.integer("THREADS"),
            memory=values.number("MEMORY"),
            feedback=feedback,
            client=values.text("SCHEDULER"),
        )
        cover = ", ".join(f"{name} {share:.1%}" for name, share in zip(summary.classes, summary.cover))
        feedback.info(f"Mean abundances: {cover}.")

        special = {
            outputs.ABUNDANCES: styles.composite(summary.cover),
            outputs.VARIABILITY: styles.composite(summary.cover, stretched=True),
            outputs.INTERACTIONS: styles.strongest,
            outputs.RECONSTRUCTION: styles.natural_colour,
        }
        arrivals = [Arrival(output.name, path, special.get(output, styles.ramp)) for output, path in paths.items()]
        present(values, arrivals, f" – {image.title or PurePath(image.path).stem}")
        return {
            **files,
            "RE": summary.reconstruction_error,
            "SAM": summary.spectral_angle,
            "ITERATIONS": summary.iterations,
            "CONVERGED": summary.converged,
            "BACKEND": summary.backend,
        }
