"""The options that belong to no model, with their defaults. QGIS imports this when it starts, so it avoids NumPy."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Union

from . import limits
from .errors import InputError

# Saved models store positions in these tuples: append, never reorder.
EXTRACTIONS = ("refined", "vca", "nfindr", "bundles", "uslmm")
MATERIALS = ("ground_cover", "land_cover", "forest_damage")
MASK_RULES = ("keep", "skip", "scl", "qa_pixel")
SCENES = ("I1", "I2", "I3", "I4", "NL", "EV", "ME")

RASTER_FORMATS = {
    **dict.fromkeys(("tif", "tiff"), "GTiff"),
    **dict.fromkeys(("bsq", "bil", "bip", "dat", "envi"), "ENVI"),
    "img": "HFA",
    "pix": "PCIDSK",
}
"""This gives GDAL's driver for each extension that a map's file name may have."""

VECTOR_FORMATS = {"gpkg": "GPKG", "geojson": "GeoJSON", "shp": "ESRI Shapefile", "csv": "CSV"}
"""This gives GDAL's driver for each extension that the file name of a vector layer or a table may have."""

NEWEST_MATERIALS = 1
"""The latest version of the built-in materials. Every earlier one stays in core/materials."""

FALSE_ALARMS = 0.001
PLOT_COUNT = 60
PRUNED_COUNT = 5
"""By default, pruning keeps at most this many spectra of each class."""

CATALOGUES = {
    "Earth Search": ("https://earth-search.aws.element84.com/v1", "sentinel-2-c1-l2a, sentinel-2-l2a"),
    "Planetary Computer": ("https://planetarycomputer.microsoft.com/api/stac/v1", "sentinel-2-l2a, landsat-c2-l2"),
}
"""The catalogues that are known by name, each with its address and its collections that need no account."""

MAX_CLOUD = 70.0
"""By default a search keeps the images of which at most this percentage is cloud."""

CLOUD_MARGIN = 60.0
"""A series widens flagged clouds by so many metres, since the haze at their rims is rarely flagged."""

TIMELINE = "series.vrt"
"""This file of a series shows all its dates as one layer."""

FilePath = Union[str, "os.PathLike[str]"]


def require_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    """Raise `InputError` unless the option ``name`` has one of the ``choices``."""
    if value not in choices:
        raise InputError(f"The {name} is {value!r}. Choose one of: {', '.join(choices)}.")


def require_positive(name: str, value: float | None) -> None:
    """Raise `InputError` unless the option ``name`` is None, or finite and above 0."""
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"The {name} is {value:g}. Give a number above 0.")


def require_at_least(name: str, value: float | None, least: float) -> None:
    """Raise `InputError` unless the option ``name`` is None, or finite and at least ``least``."""
    if value is not None and not least <= value < math.inf:
        raise InputError(f"The {name} is {value:g}. Give {least:g} or more.")


@dataclass(frozen=True)
class RasterSource:
    """A raster together with settings that its file lacks, such as those of a QGIS layer.

    It may be passed wherever the path of a raster is taken.

    Parameters
    ----------
    path : str
        The file name, or anything else that GDAL opens as a raster.
    crs : str, optional
        A coordinate system, as WKT, that replaces the file's own.
    nodata_ranges : tuple of (float, float), optional
        Closed ranges of values to treat as no-data. They are compared after the declared scale and offset.
    title : str, optional
        The name to show for it in reports, such as that of its layer.
    """

    path: str
    crs: str | None = None
    nodata_ranges: tuple[tuple[float, float], ...] = ()
    title: str = ""


def as_source(raster: FilePath | RasterSource) -> RasterSource:
    """Wrap a path as a `RasterSource`, unless it is one already."""
    return raster if isinstance(raster, RasterSource) else RasterSource(os.fspath(raster))


def as_sources(rasters: FilePath | RasterSource | Iterable[FilePath | RasterSource]) -> tuple[RasterSource, ...]:
    """Wrap one path or several."""
    return tuple(map(as_source, [rasters] if isinstance(rasters, (str, os.PathLike, RasterSource)) else rasters))


@dataclass(frozen=True)
class Polygons:
    """Vector features held in memory, such as a study area, districts or training sites.

    It may be passed wherever the path of a layer of polygons is taken. For `sample_endmembers` it may hold points too.

    Parameters
    ----------
    name : str
        The name to use for them in messages.
    shapes : tuple of bytes
        The geometry of each feature as WKB, or empty bytes for a feature that has none.
    crs : str, optional
        Their coordinate system, as WKT. By default they are taken to be in that of the raster.
    fields : tuple of str, optional
        The names of their attributes.
    rows : tuple of tuple, optional
        The attributes of each feature in the order of ``fields``, as text, numbers or None.
    files : tuple of str, optional
        All the files that they were read from, which no output may overwrite.
    source : str, optional
        A file that holds exactly these features, if there is one, to name in a map's metadata.
    """

    name: str
    shapes: tuple[bytes, ...] = field(repr=False)
    crs: str = ""
    fields: tuple[str, ...] = ()
    rows: tuple[tuple[object, ...], ...] = field(default=(), repr=False)
    files: tuple[str, ...] = ()
    source: str = ""


@dataclass(frozen=True)
class ImageOptions:
    """Says which pixels and bands of an image to use, and how to convert its stored values to reflectance.

    Parameters
    ----------
    mask : path or RasterSource, optional
        A raster, on any grid, that says which pixels to use. ``mask_rule`` says how it is read.
    exclude : str, optional
        Bands to leave out, such as ``"1340-1460, 1790-1960"``. The ranges are in nanometres, or in band numbers if the
        image has no wavelengths. Names such as ``B1`` work too.
    nodata : float, optional
        A stored value that means no data, if the file does not declare it.
    scale : float, optional
        The stored value for a reflectance of 1, such as 10000. By default the declared scale is used, or else one is
        inferred and logged.
    wavelengths : str, optional
        The centre of every band in nanometres, with commas between, in place of any that the file gives.
    offset : float, optional
        Reflectance is the stored value / ``scale`` + ``offset``. By default the product's own offset is used, or else
        one is inferred and logged.
    sensor : str, optional
        A known set of bands, such as ``"sentinel-2"`` or ``"landsat-8"``, for a stack that does not describe its own.
    clouds : bool, default True
        Whether to skip the pixels that the product's own flags call cloud, cirrus or cloud shadow.
    mask_rule : {"keep", "skip", "scl", "qa_pixel"}, default "keep"
        Whether to keep or to skip the pixels where the mask is not zero, or to read the mask as Sentinel-2's SCL or
        Landsat's QA_PIXEL and skip its cloud, cirrus and shadow.
    mask_band : int, default 1
        The band of the mask to read, counted from 1.
    area : path or Polygons, optional
        A study area in any CRS. Only the pixels that it covers or touches are used, and maps cover its bounding box.
    extent : str, optional
        A rectangle to use, as ``"xmin,xmax,ymin,ymax"``. Add a CRS such as ``[EPSG:4326]`` if it is not the image's.
    dem : path or RasterSource, optional
        Heights in metres, on any grid. The image is then corrected for slope, and the terrain's shadow is skipped.
    sun_zenith, sun_azimuth : float, optional
        The sun's angle from the vertical, and clockwise from north, in degrees. By default they are the product's own.
    """

    mask: FilePath | RasterSource | None = None
    exclude: str = ""
    nodata: float | None = None
    scale: float | None = None
    wavelengths: str = ""
    offset: float | None = None
    sensor: str = ""
    clouds: bool = True
    mask_rule: str = "keep"
    mask_band: int = 1
    area: FilePath | Polygons | None = None
    extent: str = ""
    dem: FilePath | RasterSource | None = None
    sun_zenith: float | None = None
    sun_azimuth: float | None = None

    def __post_init__(self) -> None:
        if not (0 <= (self.sun_zenith or 0) < 90 and -360 <= (self.sun_azimuth or 0) <= 360):
            raise InputError(
                "The sun's zenith must be from 0 to below 90 degrees, and its azimuth up to 360. Check both."
            )
        require_positive("image scale", self.scale)
        if self.offset is not None and not math.isfinite(self.offset):
            raise InputError(f"The image offset is {self.offset:g}. Give a reflectance, such as -0.1.")
        require_choice("mask rule", self.mask_rule, MASK_RULES)
        require_at_least("mask band", self.mask_band, 1)


@dataclass(frozen=True)
class LibraryOptions:
    """Says which spectra of a library to use, how to group them, and how to convert their values to reflectance.

    Parameters
    ----------
    class_field : str, optional
        The column that groups the spectra into classes. By default a column called class is used, or else spectra with
        equal names form a class.
    classes : str, optional
        The classes or spectrum names to use, with commas between. By default all are used.
    scale : float, optional
        The stored value for a reflectance of 1, such as 100 for percent. By default the declared scale is used, or else
        one is inferred and logged.
    """

    class_field: str = ""
    classes: str = ""
    scale: float | None = None

    def __post_init__(self) -> None:
        require_positive("library scale", self.scale)


@dataclass(frozen=True)
class Materials:
    """A built-in set of materials, which may be given wherever a library is.

    Parameters
    ----------
    name : str
        ``"ground_cover"`` for green, dry, bare and water; ``"land_cover"`` for impervious, vegetation, soil and water;
        or ``"forest_damage"`` for green, dry, soil and shade, with NDFI.
    version : int, optional
        The version of the set, to make an earlier map again. By default it is the newest.
    """

    name: str = MATERIALS[0]
    version: int | None = None

    def __post_init__(self) -> None:
        require_choice("set of materials", self.name, MATERIALS)
        if self.version not in (None, *range(1, NEWEST_MATERIALS + 1)):
            raise InputError(
                f"The version of the materials is {self.version}, and the newest here is {NEWEST_MATERIALS}. Leave it "
                "unset, or update the plugin."
            )

    @property
    def number(self) -> int:
        """The version that is used."""
        return int(self.version or NEWEST_MATERIALS)

    def __str__(self) -> str:
        return f"built-in {self.name.replace('_', ' ')} (version {self.number})"


@dataclass(frozen=True)
class ExtractionOptions:
    """Says how `extract_endmembers` finds the endmembers in an image.

    Parameters
    ----------
    count : int, optional
        The number of materials, from 2 to 30. By default the number of dominant materials is estimated.
    method : {"refined", "vca", "nfindr", "bundles", "uslmm"}, default "refined"
        The refined method suits most images, and VCA and N-FINDR are the classic ones. Bundles give several spectra of
        each material, for materials that vary. UsLMM suits an image with no pure pixel.
    seed : int, default 1
        The seed of the random numbers. The same seed gives the same spectra.
    """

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
    """Says how many spectra `sample_endmembers` takes from under the features of each class.

    Parameters
    ----------
    max_spectra : int, default 100
        The most spectra to take of each class. The pixels that its features cover most fully are preferred.
    seed : int, default 1
        The seed of the random choice among pixels that are covered equally well.
    """

    max_spectra: int = 100
    seed: int = 1

    def __post_init__(self) -> None:
        require_at_least("number of spectra per class", self.max_spectra, 1)
        require_at_least("seed", self.seed, 0)


@dataclass(frozen=True)
class Resources:
    """Limits what a run may use: the number of ``threads`` (0 for all cores), and ``memory`` in MB."""

    threads: int = 0
    memory: float = 1024

    def __post_init__(self) -> None:
        require_at_least("number of threads", self.threads, 0)
        require_positive("memory budget", self.memory)


@dataclass(frozen=True)
class SimulationOptions:
    """Describes the synthetic scene that `simulate` makes, after Halimi, Honeine and Bioucas-Dias (2016).

    Parameters
    ----------
    scene : {"I1", "I2", "I3", "I4", "NL", "EV", "ME"}, default "I3"
        How the materials mix. I1 is linear with varying illumination, I2 has linear and nonlinear regions, I3 is highly
        mixed with endmembers that vary by region, and I4 has residuals and a missing material. NL, EV and ME follow
        those models everywhere.
    size : int, default 100
        The scene's width and height, in pixels.
    snr : float, default 25
        The signal-to-noise ratio of the added white noise, in dB.
    seed : int, default 1
        The seed of the random numbers. The same seed gives the same scene.
    materials : int, optional
        The number of classes to mix, from the first. By default it is three of the built-in ones, or all that were
        chosen. I4 takes one more, which it leaves out of the spectra and the truth.
    """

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
