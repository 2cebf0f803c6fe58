"""Every option and its default. Free of NumPy, because QGIS imports this when it starts."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from typing import ClassVar, Union

from . import limits, outputs
from .errors import InputError

# Saved models store positions in these tuples: append, never reorder.
ESTIMATORS = ("robust", "published")
COVARIANCES = ("automatic", "smooth", "library")
METHODS = ("fcls", "scaled_nnls", "nnls", "unconstrained", "best_spectrum")
EXTRACTIONS = ("refined", "vca", "nfindr", "bundles")
SCENES = ("I1", "I2", "I3", "I4", "NL", "EV", "ME")

RASTER_FORMATS = {
    **dict.fromkeys(("tif", "tiff"), "GTiff"),
    **dict.fromkeys(("bsq", "bil", "bip", "dat", "envi"), "ENVI"),
    "img": "HFA",
    "pix": "PCIDSK",
}
"""GDAL's driver for each ending that a map's name may have."""

VECTOR_FORMATS = {"gpkg": "GPKG", "geojson": "GeoJSON", "shp": "ESRI Shapefile", "csv": "CSV"}
"""The same for a layer of points."""

FilePath = Union[str, "os.PathLike[str]"]


def _require_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"The {name} is {value!r}. Choose one of: {', '.join(choices)}.")


def _require_positive(name: str, value: float | None) -> None:
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"The {name} is {value:g}. Give a number above 0.")


def _require_at_least(name: str, value: float | None, least: float) -> None:
    if value is not None and not least <= value < math.inf:
        raise InputError(f"The {name} is {value:g}. Give {least:g} or more.")


def _require_descent(estimator: str, max_iterations: int, tolerance: float) -> None:
    _require_choice("estimator", estimator, ESTIMATORS)
    _require_at_least("maximum number of iterations", max_iterations, 1)
    _require_at_least("tolerance", tolerance, 0)


_FIT_MAPS = (outputs.DEPARTURE, outputs.FIT, outputs.RECONSTRUCTION)
_POSTERIOR_MAPS = (*_FIT_MAPS, outputs.UNCERTAINTY)


@dataclass(frozen=True)
class MismodellingModel:
    """CDA-ME: y = c·Ma + d, with illumination c and a residual spectrum d."""

    title: ClassVar[str] = "CDA-ME"
    maps: ClassVar[tuple[outputs.Output, ...]] = (
        outputs.ABUNDANCES,
        outputs.ILLUMINATION,
        outputs.RESIDUAL,
        outputs.BRIGHTNESS,
        *_POSTERIOR_MAPS,
    )

    estimator: str = "robust"
    covariance: str = "automatic"
    illumination_variance: float = 0.01
    coupling: float = 0.52
    max_iterations: int = 500
    tolerance: float = 1e-5

    def __post_init__(self) -> None:
        _require_descent(self.estimator, self.max_iterations, self.tolerance)
        _require_choice("covariance", self.covariance, COVARIANCES)
        _require_positive("illumination variance", self.illumination_variance)
        _require_positive("coupling", self.coupling)


@dataclass(frozen=True)
class NonlinearModel:
    """CDA-NL: y = c·Ma + c²Qγ, where Q holds the products of pairs of endmembers and γ ≥ 0 their weights."""

    title: ClassVar[str] = "CDA-NL"
    maps: ClassVar[tuple[outputs.Output, ...]] = (
        outputs.ABUNDANCES,
        outputs.ILLUMINATION,
        outputs.RESIDUAL,
        outputs.INTERACTIONS,
        outputs.BRIGHTNESS,
        *_POSTERIOR_MAPS,
    )
    max_classes: ClassVar[int] = 12
    """A pixel's time grows as the sixth power of the number of classes."""

    estimator: str = MismodellingModel.estimator
    illumination_variance: float = MismodellingModel.illumination_variance
    coupling: float = MismodellingModel.coupling
    max_iterations: int = MismodellingModel.max_iterations
    tolerance: float = MismodellingModel.tolerance

    def __post_init__(self) -> None:
        _require_descent(self.estimator, self.max_iterations, self.tolerance)
        _require_positive("illumination variance", self.illumination_variance)
        _require_positive("coupling", self.coupling)


@dataclass(frozen=True)
class VariabilityModel:
    """CDA-EV: y = Σ aᵣ(mᵣ + kᵣ), with shifts kᵣ of the endmembers that are like those of the neighbours.

    ``amplitude`` α² and ``roughness`` β² are estimated from the scene where they are None.
    """

    title: ClassVar[str] = "CDA-EV"
    maps: ClassVar[tuple[outputs.Output, ...]] = (
        outputs.ABUNDANCES,
        outputs.VARIABILITY,
        outputs.RESIDUAL,
        *_POSTERIOR_MAPS,
    )

    estimator: str = MismodellingModel.estimator
    covariance: str = MismodellingModel.covariance
    amplitude: float | None = None
    roughness: float | None = None
    max_iterations: int = MismodellingModel.max_iterations
    tolerance: float = 5e-6

    def __post_init__(self) -> None:
        _require_descent(self.estimator, self.max_iterations, self.tolerance)
        _require_choice("covariance", self.covariance, COVARIANCES)
        _require_positive("amplitude", self.amplitude)
        _require_positive("roughness", self.roughness)


@dataclass(frozen=True)
class LinearModel:
    """y = Ma by least squares, under the constraints that ``method`` names.

    The other two are for ``best_spectrum``: whether a pixel may be darker than its spectra, and the least by which
    one more class must lower its RMSE.
    """

    maps: ClassVar[tuple[outputs.Output, ...]] = (outputs.ABUNDANCES, outputs.RESIDUAL, *_FIT_MAPS)

    method: str = "fcls"
    shade: bool = False
    fusion: float = 0.0

    def __post_init__(self) -> None:
        _require_choice("method", self.method, METHODS)
        _require_at_least("fusion threshold", self.fusion, 0)
        if (self.shade or self.fusion) and self.method != "best_spectrum":
            raise InputError(
                "Shade and the fusion threshold are only for the best spectrum per class. Choose that method, or "
                "leave them unset."
            )

    @property
    def title(self) -> str:
        titles = "FCLS", "scaled NNLS", "NNLS", "least squares", "the best spectrum per class"
        return titles[METHODS.index(self.method)]

    def searches(self, sizes: list[int]) -> bool:
        """Whether it has combinations to try, given the number of spectra in each class."""
        return self.method == "best_spectrum" and (max(sizes) > 1 or self.shade or self.fusion > 0)


@dataclass(frozen=True)
class Diagnosis:
    """A pixel departs from linear mixing if the test rejects it and the departure is at least ``min_effect``."""

    title: ClassVar[str] = "scaled NNLS"
    """The fit that it tests."""
    maps: ClassVar[tuple[outputs.Output, ...]] = (outputs.DIAGNOSIS, outputs.EFFECT)

    significance: float = 0.01
    min_effect: float = 0.01
    """As a share of the length of the scene's typical spectrum."""

    def __post_init__(self) -> None:
        if not 1e-300 < self.significance <= 0.5:
            raise InputError(
                f"The significance is {self.significance:g}. Give a share above 0 and up to 0.5, such as 0.01."
            )
        if not 0 <= self.min_effect < 1:
            raise InputError(f"The least effect is {self.min_effect:g}. Give a share from 0 to below 1, such as 0.01.")


Model = Union[MismodellingModel, NonlinearModel, VariabilityModel, LinearModel]
Task = Union[Model, Diagnosis]
"""Anything that is calibrated on a sample and then mapped tile by tile."""

_MODELS: dict[str, Model] = {
    "me": MismodellingModel(),
    **{method: LinearModel(method) for method in METHODS},
    "nl": NonlinearModel(),
    "ev": VariabilityModel(),
}


def as_model(model: str | Model) -> Model:
    """The model itself, or the default settings of the one that is named."""
    if not isinstance(model, str):
        return model
    _require_choice("model", model, tuple(_MODELS))
    return _MODELS[model]


@dataclass(frozen=True)
class RasterSource:
    """A raster as GDAL opens it, with what a QGIS project knows about it and the file does not."""

    path: str
    crs: str | None = None
    """WKT that replaces the file's own CRS."""
    nodata_ranges: tuple[tuple[float, float], ...] = ()
    """Closed ranges of values to skip, compared after the declared scale and offset."""
    title: str = ""
    """The name of its layer."""


def as_source(raster: FilePath | RasterSource) -> RasterSource:
    return raster if isinstance(raster, RasterSource) else RasterSource(os.fspath(raster))


@dataclass(frozen=True)
class ImageOptions:
    """Which pixels and bands of an image to use, and how to read its numbers."""

    mask: FilePath | RasterSource | None = None
    exclude: str = ""
    nodata: float | None = None
    scale: float | None = None
    wavelengths: str = ""
    """The centre of every band, with commas between, in place of any that the file gives."""

    def __post_init__(self) -> None:
        _require_positive("image scale", self.scale)


@dataclass(frozen=True)
class LibraryOptions:
    """Which spectra of a library to use, and how to read its numbers."""

    class_field: str = ""
    classes: str = ""
    scale: float | None = None

    def __post_init__(self) -> None:
        _require_positive("library scale", self.scale)


@dataclass(frozen=True)
class ExtractionOptions:
    """How to find endmembers in an image. ``count`` is estimated where it is None."""

    count: int | None = None
    method: str = "refined"
    seed: int = 1

    def __post_init__(self) -> None:
        _require_at_least("number of materials", self.count, 2)
        if (self.count or 0) > limits.EXTRACTED:
            raise InputError(f"The number of materials is {self.count}. Give {limits.EXTRACTED} or fewer.")
        _require_choice("method", self.method, EXTRACTIONS)
        _require_at_least("seed", self.seed, 0)


@dataclass(frozen=True)
class SamplingOptions:
    """The most spectra to take of each class, and the seed that chooses among pixels that are equally good."""

    max_spectra: int = 100
    seed: int = 1

    def __post_init__(self) -> None:
        _require_at_least("number of spectra per class", self.max_spectra, 1)
        _require_at_least("seed", self.seed, 0)


@dataclass(frozen=True)
class Resources:
    """What a run may use: a number of threads (0 for all cores) and memory in MB."""

    threads: int = 0
    memory: float = 1024

    def __post_init__(self) -> None:
        _require_at_least("number of threads", self.threads, 0)
        _require_positive("memory budget", self.memory)


@dataclass(frozen=True)
class SimulationOptions:
    """One synthetic scene. ``materials`` defaults to three built-in spectra, or to all those of a library."""

    scene: str = "I3"
    size: int = 100
    snr: float = 25.0
    seed: int = 1
    materials: int | None = None

    def __post_init__(self) -> None:
        _require_choice("scene", self.scene, SCENES)
        _require_at_least("size", self.size, 1)
        _require_at_least("signal-to-noise ratio", self.snr, -100)
        _require_at_least("seed", self.seed, 0)
        _require_at_least("number of materials", self.materials, 2)
