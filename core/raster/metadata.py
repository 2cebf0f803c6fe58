"""What a raster says about itself."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..options import FilePath, RasterSource
from ..wavelengths import are_band_numbers, as_nanometres
from .gdal_calls import gdal, opened
from .grid import Grid

_NOT_LENGTHS = ("index", "wavenumber", "ghz", "mhz")


@dataclass(frozen=True)
class Raster:
    """A raster's description, with no open handle. Each array has one entry per band."""

    source: RasterSource
    files: tuple[str, ...]
    grid: Grid
    band_names: tuple[str, ...]
    wavelengths: Array | None
    """Nanometres."""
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
    is_plain_tiff: bool
    """An uncompressed GeoTIFF in strips, with each pixel's bands side by side."""

    @property
    def name(self) -> str:
        return os.path.basename(self.source.path)

    @property
    def band_count(self) -> int:
        return len(self.gain)


def describe(source: FilePath | RasterSource) -> Raster:
    """Open a raster, check that it can be read, and gather its metadata."""
    if not isinstance(source, RasterSource):
        source = RasterSource(os.fspath(source))
    with opened(source.path, strict=False) as dataset:
        bands = [dataset.GetRasterBand(number + 1) for number in range(dataset.RasterCount)]
        if not bands:
            raise InputError(f"{source.path} has no bands of its own. Choose one of its sub-layers.")
        if gdal.DataTypeIsComplex(bands[0].DataType):
            raise InputError(f"{source.path} holds complex numbers. Convert it to real values first.")
        header = {key.lower(): value for key, value in (dataset.GetMetadata("ENVI") or {}).items()}
        if dataset.GetDriver().ShortName == "ENVI":
            _require_whole(dataset, header, source.path)
        items = [{key.lower(): value for key, value in (band.GetMetadata() or {}).items()} for band in bands]

        gain = np.array([band.GetScale() or 1.0 for band in bands])
        offset = np.array([band.GetOffset() or 0.0 for band in bands])
        factor = _number(header.get("reflectance_scale_factor"))
        if factor > 0 and (gain == 1).all():  # a file that gives both states one scale twice
            gain, offset = gain / factor, offset / factor
        block_columns, block_rows = bands[0].GetBlockSize()
        return Raster(
            source,
            tuple(dataset.GetFileList() or (source.path,)),
            Grid.of(dataset, source.crs),
            tuple(band.GetDescription() for band in bands),
            _wavelengths(items, header),
            _per_band("bbl", items, header) != 0,
            gain,
            offset,
            np.array([_number(band.GetNoDataValue()) for band in bands]),
            reduce(gdal.DataTypeUnion, {band.DataType for band in bands}),
            (block_rows, block_columns),
            dataset.GetDriver().ShortName == "GTiff"
            and dataset.GetMetadata("IMAGE_STRUCTURE") == {"INTERLEAVE": "PIXEL"}
            and not bands[0].GetMetadata("IMAGE_STRUCTURE")
            and block_columns == dataset.RasterXSize,
        )


def _number(text: str | float | None) -> float:
    try:
        return math.nan if text is None else float(text)
    except ValueError:
        return math.nan


def _per_band(key: str, items: list[dict[str, str]], header: dict[str, str]) -> Array:
    """A number for each band, from its own metadata or else from the ENVI header's list; NaN where there is none."""
    listed = header.get(key, "").strip("{}, ").split(",")
    fallback = listed if len(listed) == len(items) else [""] * len(items)
    return np.array([_number(item.get(key, text)) for item, text in zip(items, fallback)])


def _wavelengths(items: list[dict[str, str]], header: dict[str, str]) -> Array | None:
    values = _per_band("wavelength", items, header)
    unit = items[0].get("wavelength_units", header.get("wavelength_units", "")).strip().lower()
    if unit in _NOT_LENGTHS or not (values > 0).all() or are_band_numbers(values):
        return None
    return as_nanometres(values)


def _require_whole(dataset: gdal.Dataset, header: dict[str, str], path: str) -> None:
    """GDAL reads the missing end of an ENVI file as zeros, with no error."""
    values = dataset.RasterXSize * dataset.RasterYSize * dataset.RasterCount
    expected = values * gdal.GetDataTypeSize(dataset.GetRasterBand(1).DataType) // 8
    skipped = _number(header.get("header_offset"))
    expected += int(skipped) if skipped > 0 else 0
    handle = gdal.VSIFOpenL(f"/vsigzip/{path}" if _number(header.get("file_compression")) > 0 else path, "rb")
    if handle is None:
        return
    try:
        gdal.VSIFSeekL(handle, expected - 1, os.SEEK_SET)
        whole = bool(gdal.VSIFReadL(1, 1, handle))
    finally:
        gdal.VSIFCloseL(handle)
    if not whole:
        raise InputError(
            f"{path} is cut short: its header describes {expected:,} bytes and it holds fewer. "
            "Copy or download it again."
        )
