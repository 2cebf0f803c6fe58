"""cda:simulate"""

from __future__ import annotations

from typing import Any

from ..core.feedback import Feedback
from ..core.options import SCENES, SimulationOptions
from .shared import inputs, parameters
from .shared.base import RESEARCH, Algorithm
from .shared.loading import Arrival, present
from .shared.values import Values

_SCENE_LABELS = (
    "I1: linear, with varying illumination",
    "I2: regions of linear and nonlinear mixing",
    "I3: endmembers that vary by region, highly mixed",
    "I4: residuals and a missing material",
    "NL: nonlinear everywhere",
    "EV: endmembers that vary by region",
    "ME: smooth residuals everywhere",
)


class Simulate(Algorithm):
    NAME = "simulate"
    TITLE = "Simulate a scene"
    GROUP = RESEARCH
    PAGE = "research"
    SUMMARY = "Makes a hyperspectral image whose true abundances are known."
    HELP = (
        "Press Run to get a scene to try, with no download. Unmix the <b>image</b> with the <b>spectra</b>, then "
        "compare the result with the <b>true abundances</b> in Assess accuracy.",
        "The built-in spectra are idealised soil, vegetation, water, concrete, dry grass and roof tile; the first "
        "three are used unless you ask for others. The seven scenes follow Halimi, Honeine and Bioucas-Dias (2016).",
    )
    TAGS = ("synthetic", "test", "demo", "example")

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        default = SimulationOptions()
        self.add(
            parameters.choice(
                "SCENE", "Scene", "How the materials mix in the scene.", _SCENE_LABELS, SCENES.index(default.scene)
            ),
            parameters.library(
                "ENDMEMBERS", "Endmembers", "Spectra to mix, in place of the built-in ones.", optional=True
            ),
            parameters.number("SIZE", "Size (pixels)", "The scene's width and height.", default.size, 1, decimals=0),
            parameters.number(
                "SNR", "Signal-to-noise ratio (dB)", "Lower values add more white noise.", default.snr, decimals=1
            ),
            parameters.number(
                "SEED", "Random seed", "The same seed gives the same scene.", default.seed, 0, decimals=0
            ),
            *parameters.advanced(
                parameters.number(
                    "MATERIALS",
                    "Number of materials",
                    "How many classes to mix, from the first. If not set: three of the built-in ones, or all that you "
                    "chose. I4 takes one more, which it leaves out of the spectra and the truth.",
                    None,
                    least=2,
                    decimals=0,
                )
            ),
            *parameters.advanced(*inputs.library_parameters()),
            parameters.raster_output("OUTPUT", "Simulated image", "The simulated reflectance."),
            parameters.raster_output("TRUTH", "True abundances", "One band per material.", optional=True),
            parameters.file_output(
                "SPECTRA", "Spectra", "The endmembers to unmix the image with.", "CSV files (*.csv)"
            ),
        )

    def execute(self, values: Values, feedback: Feedback) -> dict[str, Any]:
        from ..core.tasks.simulate import DRAWN_AS, simulate

        options = SimulationOptions(
            scene=values.choice("SCENE", SCENES),
            size=values.integer("SIZE"),
            snr=values.number("SNR"),
            seed=values.integer("SEED"),
            materials=values.integer("MATERIALS") if values.is_set("MATERIALS") else None,
        )
        image, truth, spectra = (
            values.layer_output("OUTPUT"),
            values.layer_output("TRUTH"),
            values.file_output("SPECTRA"),
        )
        library, reading = values.file("ENDMEMBERS"), inputs.library_options(values)
        simulate(
            image, options, truth=truth, spectra=spectra, endmembers=library, library_options=reading, feedback=feedback
        )
        if spectra:
            feedback.info(f"The endmembers to unmix the image with are in {spectra}")
        files = {name: path for name, path in (("OUTPUT", image), ("TRUTH", truth), ("SPECTRA", spectra)) if path}
        present(values, [Arrival.of(name, files[name], look) for name, look in DRAWN_AS.items() if name in files])
        return files
