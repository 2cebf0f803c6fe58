"""Unmixing without QGIS.

The names below are the public interface. Those that need NumPy or GDAL are imported when first used, so that QGIS
starts without them and `unmix` works where there is no GDAL.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import Cancelled, InputError, OutputError, UnmixingError
from .feedback import Feedback
from .options import ExtractionOptions, ImageOptions, LibraryOptions
from .solvers.auto.options import AutomaticModel
from .solvers.diagnosis.options import Diagnosis
from .solvers.ev.options import VariabilityModel
from .solvers.linear.options import LinearModel
from .solvers.me.options import MismodellingModel
from .solvers.nl.options import NonlinearModel
from .solvers.rca.options import ResidualComponentModel
from .solvers.skhype.options import KernelModel
from .summary import Summary

if TYPE_CHECKING:
    from .calibration.calibration import Calibration
    from .tasks.calibrate import calibrate
    from .tasks.diagnose import Advice, diagnose
    from .tasks.estimate_noise import Noise, estimate_noise
    from .tasks.extract_endmembers import Extracted, extract_endmembers
    from .tasks.open_product import open_product
    from .tasks.prepare_library import prepare_library
    from .tasks.prune_library import prune_library
    from .tasks.read_library import Library, read_library
    from .tasks.results.change import change
    from .tasks.results.merge_classes import merge_classes
    from .tasks.results.summarize import Areas, summarize
    from .tasks.unmix_array import Result, unmix
    from .tasks.unmix_raster import unmix_raster
    from .tasks.unmix_table import unmix_table

__all__ = [
    "Advice",
    "Areas",
    "AutomaticModel",
    "Calibration",
    "Cancelled",
    "Diagnosis",
    "Extracted",
    "ExtractionOptions",
    "Feedback",
    "ImageOptions",
    "InputError",
    "KernelModel",
    "Library",
    "LibraryOptions",
    "LinearModel",
    "MismodellingModel",
    "Noise",
    "NonlinearModel",
    "OutputError",
    "ResidualComponentModel",
    "Result",
    "Summary",
    "UnmixingError",
    "VariabilityModel",
    "calibrate",
    "change",
    "diagnose",
    "estimate_noise",
    "extract_endmembers",
    "merge_classes",
    "open_product",
    "prepare_library",
    "prune_library",
    "read_library",
    "summarize",
    "unmix",
    "unmix_raster",
    "unmix_table",
]

_LAZY = {
    "Calibration": "calibrate",
    "calibrate": "calibrate",
    "Result": "unmix_array",
    "unmix": "unmix_array",
    "unmix_raster": "unmix_raster",
    "Advice": "diagnose",
    "diagnose": "diagnose",
    "open_product": "open_product",
    "prepare_library": "prepare_library",
    "Noise": "estimate_noise",
    "estimate_noise": "estimate_noise",
    "Extracted": "extract_endmembers",
    "extract_endmembers": "extract_endmembers",
    "Areas": "results.summarize",
    "Library": "read_library",
    **{name: name for name in ("prune_library", "read_library", "unmix_table")},
    **{name: f"results.{name}" for name in ("change", "merge_classes", "summarize")},
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".tasks.{_LAZY[name]}", __name__), name)
