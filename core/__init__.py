"""Spectral unmixing without QGIS.

`unmix` works on arrays and needs only NumPy. `unmix_raster` and the other functions work on files, and most need GDAL.

The imports below are the one list of the public interface. Type checkers read them as they stand. At run time each is
made on first use, so that QGIS starts without NumPy or GDAL.
"""

from __future__ import annotations

import ast
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable, NoReturn

from . import errors

if TYPE_CHECKING:
    from .analysis.accuracy import Accuracy
    from .analysis.changes import Changes
    from .analysis.monitoring import Losses
    from .bands import Bands
    from .calibration.calibration import Calibration
    from .errors import Cancelled, InputError, NetworkError, OutputError, UnmixingError
    from .feedback import Feedback
    from .options import (
        ExtractionOptions,
        ImageOptions,
        LibraryOptions,
        Materials,
        Polygons,
        RasterSource,
        SamplingOptions,
        SimulationOptions,
    )
    from .series.index import Series
    from .solvers.auto.options import AutomaticModel
    from .solvers.diagnosis.advice import Advice
    from .solvers.diagnosis.options import Diagnosis
    from .solvers.ev.options import VariabilityModel
    from .solvers.linear.options import LinearModel
    from .solvers.me.options import MismodellingModel
    from .solvers.model import Model
    from .solvers.nl.options import NonlinearModel
    from .solvers.rca.options import ResidualComponentModel
    from .solvers.skhype.options import KernelModel
    from .spectra.library import Library
    from .summary import Summary
    from .tasks.array_result import Result
    from .tasks.assess import assess
    from .tasks.calibrate import calibrate
    from .tasks.change import change
    from .tasks.design_plots import Plot, design_plots
    from .tasks.diagnose import diagnose
    from .tasks.estimate_noise import Noise, estimate_noise
    from .tasks.extract_endmembers import Extracted, extract_endmembers
    from .tasks.find_images import find_images
    from .tasks.find_materials import find_materials
    from .tasks.find_target import find_target
    from .tasks.merge_classes import merge_classes
    from .tasks.open_product import open_product
    from .tasks.prepare_library import prepare_library
    from .tasks.prune_library import prune_library
    from .tasks.read_library import read_library
    from .tasks.sample_data import sample_data
    from .tasks.sample_endmembers import sample_endmembers
    from .tasks.series.arrays import SeriesResult
    from .tasks.series.composite import composite
    from .tasks.series.monitor import monitor
    from .tasks.series.unmix_series import unmix_series
    from .tasks.simulate import simulate
    from .tasks.summarize import Areas, summarize
    from .tasks.unmix_array import unmix
    from .tasks.unmix_raster import unmix_raster
    from .tasks.unmix_table import unmix_table
    from .writing.locations import Location

_MODULES = {
    alias.name: node.module
    for node in ast.walk(ast.parse(Path(__file__).read_bytes()))
    if isinstance(node, ast.ImportFrom) and node.level and node.module
    for alias in node.names
}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(import_module(f".{_MODULES[name]}", __name__), name)
    except errors.UnmixingError as error:
        return _unavailable(name, error)


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})


def _unavailable(name: str, error: Exception) -> Callable[..., NoReturn]:
    """Return a stand-in for an export that needs a missing GDAL. It fails only when called, so `help` can list it."""

    def refuse(*arguments: object, **keywords: object) -> NoReturn:
        raise error

    refuse.__name__, refuse.__qualname__, refuse.__doc__ = name, name, str(error)
    return refuse
