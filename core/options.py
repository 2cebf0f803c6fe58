"""The options that are not a model's own, with their defaults. Free of NumPy: QGIS imports this when it starts."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, field
from typing import Union

from . import limits
from .errors import InputError

# Saved models store positions in these tuples: append, never reorder.
EXTRACTIONS = ("refined", "vca", "nfindr", "bundles", "uslmm")
MASK_RULES = ("keep", "skip", "scl", "qa_pixel")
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

PRUNED_COUNT = 5
"""The most spectra of a class that pruning keeps, unless told otherwise."""

FilePath = Union[str, "os.PathLike[str]"]


def require_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"The {name} is {value!r}. Choose one of: {', '.join(choices)}.")


def require_positive(name: str, value: float | None) -> None:
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"The {name} is {value:g}. Give a number above 0.")


def require_at_least(name: str, value: float | None, least: float) -> None:
    if value is not None and not least <= value < math.inf:
        raise InputError(f"The {name} is {value:g}. Give {least:g} or more.")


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
class Polygons:
    """The features of a layer, such as a study area or districts."""

    name: str
    """What to call them in a message."""
    shapes: tuple[bytes, ...] = field(repr=False)
    """As WKB; empty for a feature with no geometry."""
    crs: str = ""
    """WKT."""
    fields: tuple[str, ...] = ()
    rows: tuple[tuple[object, ...], ...] = field(default=(), repr=False)
    """The attributes of each feature, as text, numbers or None."""
    files: tuple[str, ...] = ()
    """All that they were read from."""
    source: str = ""
    """A file that holds just these features, if there is one."""


@dataclass(frozen=True)
class ImageOptions:
    """Which pixels and bands of an image to use, and how to read its numbers."""

    mask: FilePath | RasterSource | None = None
    exclude: str = ""
    nodata: float | None = None
    scale: float | None = None
    wavelengths: str = ""
    """The centre of every band, with commas between, in place of any that the file gives."""
    offset: float | None = None
    """Reflectance is the stored value / ``scale`` + this."""
    sensor: str = ""
    """A known set of bands, such as ``sentinel-2``, for a stack that says nothing of its own."""
    clouds: bool = True
    """Whether to skip what the product's own flags call cloud, cirrus or cloud shadow."""
    mask_rule: str = "keep"
    """``keep`` or ``skip`` the pixels where the mask is not zero, or read it as ``scl`` or ``qa_pixel``."""
    mask_band: int = 1
    area: FilePath | Polygons | None = None
    """Only the pixels that these polygons touch are used."""
    extent: str = ""
    """Only this rectangle is used: ``xmin,xmax,ymin,ymax``, then such as ``[EPSG:4326]`` if not in the image's CRS."""

    def __post_init__(self) -> None:
        require_positive("image scale", self.scale)
        if self.offset is not None and not math.isfinite(self.offset):
            raise InputError(f"The image offset is {self.offset:g}. Give a reflectance, such as -0.1.")
        require_choice("mask rule", self.mask_rule, MASK_RULES)
        require_at_least("mask band", self.mask_band, 1)


@dataclass(frozen=True)
class LibraryOptions:
    """Which spectra of a library to use, and how to read its numbers."""

    class_field: str = ""
    classes: str = ""
    scale: float | None = None

    def __post_init__(self) -> None:
        require_positive("library scale", self.scale)


@dataclass(frozen=True)
class ExtractionOptions:
    """How to find endmembers in an image. ``count`` is estimated where it is None."""

    count: int | None = None
    method: str = "refined"
    seed: int = 1

    def __post_init__(self) -> None:
        require_at_least("number of materials", self.count, 2)
        if (self.count or 0) > limits.EXTRACTED:
            raise InputError(f"The number of materials is {self.count}. Give {limits.EXTRACTED} or fewer.")
        require_choice("method", self.method, EXTRACTIONS)
        require_at_least("seed", self.seed, 0)


@dataclass(frozen=True)
class SamplingOptions:
    """The most spectra to take of each class, and the seed that chooses among pixels that are equally good."""

    max_spectra: int = 100
    seed: int = 1

    def __post_init__(self) -> None:
        require_at_least("number of spectra per class", self.max_spectra, 1)
        require_at_least("seed", self.seed, 0)


@dataclass(frozen=True)
class Resources:
    """What a run may use: a number of threads (0 for all cores) and memory in MB."""

    threads: int = 0
    memory: float = 1024

    def __post_init__(self) -> None:
        require_at_least("number of threads", self.threads, 0)
        require_positive("memory budget", self.memory)


@dataclass(frozen=True)
class SimulationOptions:
    """One synthetic scene. ``materials`` defaults to three built-in spectra, or to all those of a library."""

    scene: str = "I3"
    size: int = 100
    snr: float = 25.0
    seed: int = 1
    materials: int | None = None

    def __post_init__(self) -> None:
        require_choice("scene", self.scene, SCENES)
        require_at_least("size", self.size, 1)
        require_at_least("signal-to-noise ratio", self.snr, -100)
        require_at_least("seed", self.seed, 0)
        require_at_least("number of materials", self.materials, 2)
