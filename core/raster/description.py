"""A raster's description, whichever way it is read."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from ..arrays import Array
from ..bands import Bands
from ..options import RasterSource
from .grid import Grid


class Cube(NamedTuple):
    """Where, in an HDF5 or netCDF file, the pixels are as (rows, columns, bands)."""

    array: str
    lookup: Array | None = None
    """(2, rows, columns): the row and the column in the array of each pixel of the map, or −1 for none."""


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
    cube: Cube | None = None
    layout: Layout | None = None
    """With one of these two, GDAL's classic API does not read the pixels."""
    notes: tuple[str, ...] = ()
    """For the log: where the description came from, if that is not plain."""

    @property
    def band_count(self) -> int:
        return self.bands.count
