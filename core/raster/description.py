"""A raster's description, whichever way it is read."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..arrays import Array, Window
from ..bands import Bands
from ..options import RasterSource
from .flags import Sign
from .gdal_calls import gdal
from .grid import Grid
from .sensors import Sensor


class Pixels(Protocol):
    """Reads what GDAL's classic API cannot. It is plain data, which can be sent to another process."""

    def read(self, window: Window, bands: Array) -> Array:
        """The stored values as a new array of floats, (rows, columns, bands)."""


class Flag(NamedTuple):
    """Quality bands of a product. A pixel is skipped if it shows one of the ``signs`` in every one of the ``bands``."""

    raster: Raster
    signs: tuple[Sign, ...]
    bands: tuple[int, ...]

    @classmethod
    def of(cls, raster: Raster, signs: tuple[Sign, ...], *bands: int) -> Flag:
        """Every value counts as a code, even one that is declared as no-data."""
        source = replace(raster.source, nodata_ranges=())
        return cls(replace(raster, source=source, nodata=raster.nodata * np.nan, flags=()), signs, bands or (0,))


class Layout(NamedTuple):
    """How a plain binary file holds the pixels."""

    kind: str
    """NumPy's name for the type."""
    offset: int
    axes: tuple[int, int, int]
    """Of rows (0), columns (1) and bands (2), the slowest first."""


@dataclass(frozen=True)
class Raster:
    """It holds no open handle. Each array has one entry per band."""

    source: RasterSource
    name: str
    """What to call it in a message."""
    files: tuple[str, ...]
    grid: Grid
    band_names: tuple[str, ...]
    bands: Bands
    good: Array
    """False for the bands that the file marks as bad."""
    gain: Array
    offset: Array
    """The value that is meant is stored · gain + offset."""
    nodata: Array
    """As stored; NaN for none."""
    data_type: int
    """GDAL's code for a type that holds every band."""
    block_shape: tuple[int, int]
    """The rows and columns that the file stores together."""
    driver: str = ""
    """GDAL's name for the format, where its classic API reads it."""
    interleave: str = ""
    """PIXEL, LINE or BAND, where GDAL says."""
    is_plain_tiff: bool = False
    """An uncompressed GeoTIFF that is stored by pixel."""
    has_signed_bytes: bool = False
    """Which GDAL before 3.7 reads as unsigned."""
    pixels: Pixels | None = None
    layout: Layout | None = None
    """With one of these two, GDAL's classic API does not read the pixels."""
    fragile: str = ""
    """A file behind it that makes GDAL's classic API read it in another process. See `isolation`."""
    notes: tuple[str, ...] = ()
    """For the log: where the description came from, if that is not plain."""
    warnings: tuple[str, ...] = ()
    doubt: str = ""
    """A warning that holds only if its wavelengths, which are a guess, are used."""
    order_is_guessed: bool = False
    """Whether that guess rests only on its name and its number of bands."""
    order_is_assumed: bool = False
    """Whether its bands have no names, and are taken to be in the usual order of a sensor."""
    has_own_wavelengths: bool = False
    """Whether they are in its metadata, and not worked out from its names or found in another file."""
    dataset: str = ""
    """What GDAL opens, where the user chose another file of the product."""
    layers: Array | None = None
    """The index in the file of each band, where the file has others too or another order."""
    left_out: tuple[str, ...] = ()
    """The names of the file's bands that are not reflectance."""
    traces: tuple[str, ...] = ()
    """Other names that may show which sensor it is from."""
    flags: tuple[Flag, ...] = ()
    sensor: Sensor | None = None
    settled: bool = False
    """Whether the gain and the offset are known to give reflectance, so that neither is to be inferred."""
    shown: Array | None = None
    """(2, bands): the gain and the offset that QGIS applies, where those are not ours."""
    fill: float = np.nan
    """What the product stores in every band of a pixel that it lacks, though in one band it is a measurement."""
    saturated: float = np.nan
    """A stored value that is no measurement either."""
    sun: tuple[float, float] | None = None
    """The zenith and the azimuth of the sun in degrees, if it gives them."""
    lacks_area: bool = False
    """Whether part of the study area lies beyond it."""
    is_remote: bool = False
    """Whether each block must be fetched, so that as few as possible are to be read."""
    is_wavelets: bool = False
    """Whether it is made of files in JPEG 2000, whose blocks take far longer to decode than to unmix."""
    is_map: bool = False
    """Whether it is one of our own maps, whose bands are no spectrum."""
    usual_extent: str = ""
    """The part to use if the user gives none, where the whole would be a very large download."""

    @classmethod
    def blank(cls, source: RasterSource, name: str, grid: Grid, bands: Bands, **known: Any) -> Raster:
        """Describe a raster of float32 with no scale, no-data or bad band, except where ``known`` gives a field."""
        ones = np.ones(bands.count)
        numbers = {"good": ones > 0, "gain": ones, "offset": 0 * ones, "nodata": np.nan * ones}
        usual = {"files": (), "band_names": bands.names or ("",) * bands.count, "data_type": gdal.GDT_Float32}
        return cls(source, name, grid=grid, bands=bands, **{**numbers, **usual, **known})

    @property
    def band_count(self) -> int:
        return self.bands.count

    @property
    def path(self) -> str:
        """What GDAL opens."""
        return self.dataset or self.source.path

    def in_file(self, bands: Array) -> Array:
        return bands if self.layers is None else self.layers[bands]

    @property
    def stored_count(self) -> int:
        """How many bands its file has."""
        return self.band_count + len(self.left_out)

    def take(self, chosen: Array) -> Raster:
        """With the ``chosen`` bands, in that order."""
        arrays = {name: getattr(self, name)[chosen] for name in ("good", "gain", "offset", "nodata")}
        return replace(
            self,
            band_names=tuple(self.band_names[index] for index in chosen),
            bands=self.bands.take(chosen),
            layers=self.in_file(chosen),
            shown=None if self.shown is None else self.shown[:, chosen],
            **arrays,
        )

    def rescaled(self, gain: Array | float, offset: Array | float) -> Raster:
        """With the ``gain`` and the ``offset`` that are known to give reflectance."""
        shown, ones = np.array([self.gain, self.offset]) if self.shown is None else self.shown, np.ones(self.band_count)
        return replace(self, gain=gain * ones, offset=offset * ones, settled=True, shown=shown)

    def noting(self, note: str) -> Raster:
        return replace(self, notes=(*self.notes, note))

    def warning(self, text: str) -> Raster:
        return replace(self, warnings=(*self.warnings, text))
