"""The formats that maps can be written in, and turning a finished GeoTIFF into one of them."""

from __future__ import annotations

import json
import math
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..arrays import Array, Window
from ..errors import OutputError
from ..feedback import Feedback
from ..options import RASTER_FORMATS, FilePath
from ..raster.gdal_calls import gdal, setting
from ..raster.grid import Grid
from ..raster.scratch import scratch_folder
from .colours import channels
from .overviews import add_overviews
from .staging import staged, unwritable

COLOUR_ITEM, CATEGORIES_ITEM, DOUBTS_ITEM = "CDA_COLOUR", "CDA_CLASSES", "CDA_DOUBTS"
_COPIED_VALUES = 2**22

# An ENVI header has no way to quote what ends an item or a list.
_HEADER_SAFE = str.maketrans({",": ";", "{": "(", "}": ")", "\n": " ", "\r": " "})


@dataclass(frozen=True)
class Labels:
    """What a map says of itself, besides its grid."""

    names: Sequence[str]
    wavelengths: Array | None = None
    metadata: Mapping[str, str] = field(default_factory=dict)
    categorical: bool = False
    """Whether its values are codes, which must not be averaged."""
    colours: Sequence[str] = ()
    """Of each band's class, or of each of the ``categories``."""
    categories: Sequence[str] = ()
    """What the values from 1 stand for. The map then has one band of bytes, in which 0 is no-data."""
    domains: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """More metadata, for each domain other than the default one."""

    @classmethod
    def of_categories(
        cls, title: str, classes: Sequence[str], colours: Sequence[str], metadata: Mapping[str, str]
    ) -> Labels:
        return cls((title,), None, metadata, True, colours, classes)

    @property
    def data_type(self) -> int:
        return int(gdal.GDT_Byte if self.categories else gdal.GDT_Float32)

    def stored(self, values: Array) -> bytes:
        """Values with NaN for no-data, as the file holds them."""
        return (np.nan_to_num(values).astype(np.uint8) if self.categories else np.asarray(values, np.float32)).tobytes()


def driver_for(target: FilePath) -> str:
    """GDAL's name for the format that the file's name promises."""
    ending = Path(target).suffix.lower()[1:]
    if ending not in RASTER_FORMATS:
        raise OutputError(
            f"Cannot write {target}: its ending is not that of a format for maps. End the name with .tif for GeoTIFF, "
            ".bsq, .bil, .bip or .dat for ENVI, .img for ERDAS Imagine, or .pix for PCIDSK."
        )
    return RASTER_FORMATS[ending]


def staged_rasters(
    rasters: Mapping[str, FilePath], others: Mapping[str, FilePath], inputs: Iterable[FilePath]
) -> AbstractContextManager[dict[str, Path]]:
    """`staged`, for ``rasters`` in any format and ``others``."""
    for path in rasters.values():
        driver_for(path)
    return staged({**rasters, **others}, inputs)


def require_grid(target: FilePath, grid: Grid) -> None:
    """Refuse a format that would put the map elsewhere, as ENVI does with a sheared grid. Call it as `convert`."""
    probe = gdal.GetDriverByName("MEM").Create("", 8, 8, 1, gdal.GDT_Float32)
    grid.apply_to(probe)
    with scratch_folder() as folder, setting("GDAL_PAM_ENABLED", "YES"):
        gdal.GetDriverByName(driver_for(target)).CreateCopy(path := f"{folder}/probe.dat", probe)
        kept = Grid.of(gdal.Open(path)).transform
    if grid.transform and not (kept and replace(grid, transform=kept).coincides_with(grid)):
        raise OutputError(
            f"Cannot write {target}: its format cannot describe the image's grid. End the name with .tif."
        )


def label(dataset: gdal.Dataset, grid: Grid, labels: Labels) -> None:
    """Give a new map its grid and metadata, and its bands their names, no-data value and any wavelengths."""
    names, wavelengths = labels.names, labels.wavelengths
    grid.apply_to(dataset)
    for key, value in labels.metadata.items():
        dataset.SetMetadataItem(key, value)
    for domain, items in labels.domains.items():
        dataset.SetMetadata(dict(items), domain)
    _name_bands(dataset, names)
    if labels.categories:
        _label_categories(dataset, labels)
        return
    for index in range(len(names)):
        band = dataset.GetRasterBand(index + 1)
        band.SetNoDataValue(math.nan)
        band.SetColorInterpretation(gdal.GCI_Undefined)  # or a legend would call the first band gray
        if wavelengths is not None:
            band.SetMetadata({"wavelength": f"{wavelengths[index]:.10g}", "wavelength_units": "Nanometers"})
        if labels.colours:
            band.SetMetadataItem(COLOUR_ITEM, labels.colours[index])


def _label_categories(dataset: gdal.Dataset, labels: Labels) -> None:
    """GDAL keeps a GeoTIFF's category names in its .aux.xml, so the file itself gets them as an item too."""
    band, table = dataset.GetRasterBand(1), gdal.ColorTable()
    for value, colour in enumerate([(0, 0, 0, 0), *((*channels(colour), 255) for colour in labels.colours)]):
        table.SetColorEntry(value, colour)
    band.SetNoDataValue(0)
    band.SetColorTable(table)
    is_envi = dataset.GetDriver().ShortName == "ENVI"
    band.SetCategoryNames(["No data", *(it.translate(_HEADER_SAFE) if is_envi else it for it in labels.categories)])
    dataset.SetMetadataItem(CATEGORIES_ITEM, json.dumps(list(zip(labels.categories, labels.colours))))


def convert(source: gdal.Dataset, draft: Path, target: FilePath, labels: Labels, feedback: Feedback) -> None:
    """Copy ``source`` to the ``draft`` of ``target``, with overviews. Call it where GDAL's errors are checked."""
    driver, ending, grid = driver_for(target), Path(target).suffix.lower()[1:], Grid.of(source)
    envi, names = driver == "ENVI", labels.names
    options = [f"INTERLEAVE={ending.upper() if ending in ('bil', 'bip') else 'BSQ'}"] if envi else []
    with setting("GDAL_PAM_ENABLED", "YES"):
        copy = gdal.GetDriverByName(driver).Create(
            str(draft), grid.columns, grid.rows, len(names), labels.data_type, options
        )
        if copy is None:  # with no room for its header, ENVI's driver gives no reason
            raise unwritable(target, "GDAL could not create it")
        label(copy, grid, replace(labels, names=[name.translate(_HEADER_SAFE) for name in names]) if envi else labels)
        if envi:
            copy = None
            _write_raw(source, draft, ending, feedback)
            _finish_envi(draft, labels)
            copy = gdal.Open(str(draft))
        else:
            for bands, strip, data in _parts(source, False, feedback):
                copy.WriteRaster(0, strip.top, strip.columns, strip.rows, data, band_list=bands)
                copy.GetRasterBand(bands[0]).FlushCache()
        add_overviews(copy, feedback, categorical=labels.categorical)


def _parts(source: gdal.Dataset, together: bool, feedback: Feedback) -> Iterator[tuple[list[int], Window, bytes]]:
    """A few rows at a time, of all the bands ``together`` or of each in turn. `CreateCopy` would fill GDAL's cache."""
    numbers, width = list(range(1, source.RasterCount + 1)), source.RasterXSize
    for bands in [numbers] if together else [[number] for number in numbers]:
        for strip in Window(0, 0, source.RasterYSize, width).strips(max(1, _COPIED_VALUES // (width * len(bands)))):
            feedback.check()
            yield bands, strip, source.ReadRaster(0, strip.top, width, strip.rows, band_list=bands)
            source.FlushCache()


def _write_raw(source: gdal.Dataset, draft: Path, ending: str, feedback: Feedback) -> None:
    """Not through GDAL, whose ENVI driver can crash the process when the disk fills."""
    axes = {"bil": (1, 0, 2), "bip": (1, 2, 0)}.get(ending)
    kind = np.uint8 if source.GetRasterBand(1).DataType == gdal.GDT_Byte else np.float32
    with draft.open("wb") as file:
        for bands, strip, data in _parts(source, axes is not None, feedback):
            values = np.frombuffer(data, kind).reshape(len(bands), strip.rows, strip.columns)
            file.write(values.transpose(axes or (0, 1, 2)).tobytes())


def _name_bands(dataset: gdal.Dataset, names: Sequence[str]) -> None:
    for index, name in enumerate(names):
        dataset.GetRasterBand(index + 1).SetDescription(name)


def _finish_envi(draft: Path, labels: Labels) -> None:
    """Exact names go in the .aux.xml, which GDAL prefers. The header gets wavelengths, and loses the draft's path.

    GDAL copies the header into the .aux.xml, so a checksum of the metadata shows whether the two belong together.
    """
    path, wavelengths = draft.with_suffix(".hdr"), labels.wavelengths
    header = path.read_bytes()
    start, end = header.index(b"description = {"), re.search(rb"\}\r?\nsamples = ", header)
    header = header[:start] + b"description = {CDA Unmixing" + header[end.start() :] if end else header
    header += f"cda checksum = {zlib.crc32(json.dumps(sorted(labels.metadata.items())).encode()):08x}\n".encode()
    if wavelengths is not None:
        listed = ",\n".join(f"{value:.10g}" for value in wavelengths)
        header += f"wavelength units = Nanometers\nwavelength = {{\n{listed}}}\n".encode()
    path.write_bytes(header)
    dataset = gdal.Open(str(draft), gdal.GA_Update)
    _name_bands(dataset, labels.names)
    del dataset
    path.write_bytes(header)
