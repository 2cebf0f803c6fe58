"""What the algorithms share that make maps and a report from an image and its endmembers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from ...core.options import Materials
from ...core.outputs import ABUNDANCES, DOMINANT, NDFI, Output
from ...core.solvers.model import Model
from . import inputs, parameters, running
from .base import UNMIXING, Algorithm
from .loading import Arrival, present, suffix_of
from .parameters import Parameter
from .values import Values


class MapsAlgorithm(Algorithm):
    GROUP = UNMIXING
    PAGE = "models"
    MODEL: ClassVar[type[Model]]

    WITH_MATERIALS: ClassVar[tuple[Output, ...]] = ()
    """The further maps that it can make with built-in materials."""

    @property
    def maps(self) -> tuple[Output, ...]:
        return (*self.MODEL.maps, *self.WITH_MATERIALS)

    def name(self) -> str:
        return self.MODEL.algorithm

    def run_parameters(self) -> tuple[Parameter, ...]:
        return parameters.advanced(
            *(() if self.MODEL.cannot_be_saved else [inputs.calibration_parameter()]),
            parameters.switch(
                "ADAPT",
                "Adapt the library to the image",
                "For spectra from the field or from another sensor: each class that has pure pixels in the image "
                "is moved to their mean. Leave it off for spectra that already match, which it makes worse.",
            ),
            *running.resource_parameters(),
        )

    def file_parameters(self, report: str) -> tuple[Parameter, ...]:
        """The maps and the ``report``. Those that a dialog makes come first, so that they need no scrolling."""
        maps = {
            output: parameters.raster_output(
                output.name, output.title, output.meaning, optional=output != self.MODEL.maps[0], usual=output.usual
            )
            for output in self.maps
        }
        return (
            *(parameter for output, parameter in maps.items() if output.usual),
            parameters.report_output(report),
            *(parameter for output, parameter in maps.items() if not output.usual),
            *(() if self.MODEL.cannot_be_saved else [inputs.calibration_output()]),
        )

    def files(self, values: Values) -> dict[str, str]:
        """The outputs that were asked for."""
        # The dialog asks for a temporary NDFI by default, which must be no error with other materials.
        has_ndfi = inputs.endmembers(values) == Materials("forest_damage", inputs.materials(values).version)
        wanted = [one.name for one in self.maps if one != NDFI or has_ndfi or not values.is_temporary(one.name)]
        paths = {name: values.layer_output(name) for name in wanted}
        paths.update({name: values.file_output(name) for name in ("REPORT", "SAVE_CALIBRATION")})
        return {name: path for name, path in paths.items() if path}

    def options(self, values: Values) -> dict[str, Any]:
        """The keyword arguments that `unmix_raster` and `diagnose` have in common."""
        return {
            "image_options": inputs.image_options(values),
            "library_options": inputs.library_options(values),
            "calibration": values.file("CALIBRATION") or None,
            "adapt": values.switch("ADAPT"),
            "threads": values.integer("THREADS"),
            "memory": values.number("MEMORY"),
        }

    def present(self, values: Values, files: Mapping[str, str], cover: Sequence[float] = ()) -> None:
        maps = sorted(self.maps, key=lambda one: (one != NDFI, one != ABUNDANCES, one != DOMINANT))
        arrivals = [Arrival.of(one.name, files[one.name], one, cover) for one in maps if one.name in files]
        present(values, arrivals, suffix_of(values.raster("INPUT")))
