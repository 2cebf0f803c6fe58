"""What a raster says about itself."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import InputError
from ..options import FilePath, RasterSource, as_source
from ..outputs import is_map
from . import envi_header as envi
from .band_names import label_of
from .checks import cut_files
from .description import Raster
from .envi_header import Header, as_number
from .envi_image import layout_of, needs_stand_in, stand_in
from .gdal_calls import decoded, files_of, gdal, metadata_in, opened
from .grid import Grid
from .isolation import apart, fragile_among
from .remedies import Unreadable
from .spectral import BandMetadata, items_of
from .stacks import only, reflective
from .vsi import split_source


def describe(source: FilePath | RasterSource, *, as_image: bool = False) -> Raster:
    """Open one raster file, check that it can be read, and gather its metadata.

    ``as_image`` leaves out the bands that are not reflectance. For a whole product, see `products.describe_image`.
    """
    source = as_source(source)
    if source.path.lower().endswith(".hdr") and (header := envi.read_any_header(Path(source.path))):
        _require_image(source.path, header)
        source = replace(source, path=str(envi.data_beside(Path(source.path), header)))
    file = split_source(source.path)[0]
    path = envi.header_beside(Path(file))
    header = envi.read_header(path) if path and not file.lower().endswith((".tif", ".tiff")) else None
    if header and file.lower().endswith(".sli"):
        _require_image(file, header)
    fragile = fragile_among(cut_files.require_whole(file))
    try:
        return replace(apart(fragile, _open, source, file, path, header, as_image), fragile=fragile)
    except Unreadable:
        if path and not file.lower().endswith((".tif", ".tiff", ".jp2")):
            _blame_header(file, path)
        raise


def metadata_of(raster: Raster) -> list[dict[str, str]]:
    """The items of its file, and then those of each band."""
    return apart(raster.fragile, _metadata_at, raster.path)


def _metadata_at(path: str) -> list[dict[str, str]]:
    with opened(path, strict=False) as dataset:
        return [metadata_in(dataset), *(metadata_in(dataset.GetRasterBand(n + 1)) for n in range(dataset.RasterCount))]


def _blame_header(file: str, path: Path) -> None:
    """GDAL says that keywords are missing, or that it does not know the format, whatever is wrong with a header."""
    if (header := envi.read_any_header(path)) is None:
        return
    sizes = [header.number(key) for key in ("lines", "samples", "bands")]
    for key, size in zip(("lines", "samples", "bands"), sizes):
        if header.text(key) and not 1 <= size < np.inf:
            raise InputError(f"{path.name} gives '{header.text(key)[:20]}' as its number of {key}. Correct that line.")
    rows, columns, bands = (int(size) if size >= 1 else 1 for size in sizes)
    require_size(path.name, rows, columns, bands)
    if header.stored_type:
        cut_files.require_whole_envi(file, header, rows * columns * bands, int(header.stored_type[2]))
    elif header.text("data_type"):
        raise InputError(
            f"{path.name} gives the data type '{header.text('data_type')[:20]}', which is not one of real numbers. "
            "Correct that line: 2 is 16-bit integers, 12 unsigned ones, and 4 is 32-bit floating point."
        )


def _open(source: RasterSource, file: str, path: Path | None, header: Header | None, as_image: bool) -> Raster:
    data = Path(file)
    if path and header and needs_stand_in(data, path, header):
        if header.number("bands") > limits.IMAGE_BANDS:  # GDAL would take minutes to make them all
            _blame_header(file, path)
        layout = layout_of(data, path, header)
        with stand_in(data, header) as empty, opened(empty, strict=False) as dataset:
            raster, metadata = _describe(dataset, source, file)
            raster = replace(raster, files=(file, str(path)), layout=layout)
            return _reflective(raster, dataset, metadata) if as_image else raster
    with opened(source.path, strict=False) as dataset:
        raster, metadata = _describe(dataset, source, file)
        return _reflective(raster, dataset, metadata) if as_image else raster


def _reflective(raster: Raster, dataset: gdal.Dataset, metadata: BandMetadata) -> Raster:
    """Without alpha, flags and the like, which have no wavelengths and would hide those of the other bands."""
    names = ["alpha" if _is_alpha(dataset, index, name) else name for index, name in enumerate(raster.band_names)]
    kept = reflective(names)
    if len(kept := kept[metadata.only(kept).with_wavelengths()]) == len(names):
        return raster
    fewer, metadata = only(replace(raster, band_names=tuple(names)), kept), metadata.only(kept)
    bands = replace(metadata.bands(), numbers=fewer.bands.numbers)
    return replace(fewer, bands=bands, band_names=metadata.names, good=metadata.numbers("bbl") != 0)


def _is_alpha(dataset: gdal.Dataset, index: int, name: str) -> bool:
    """Unless told otherwise, GDAL calls the fourth band of bytes alpha, though it may be near infrared."""
    band = dataset.GetRasterBand(index + 1)
    if band.GetColorInterpretation() != gdal.GCI_AlphaBand or label_of(name):
        return False
    if index != 3:
        return True
    size = {"buf_xsize": min(band.XSize, 32), "buf_ysize": min(band.YSize, 32)}
    values = np.frombuffer(band.ReadRaster(**size, buf_type=gdal.GDT_Float64) or bytes(8))
    return bool(((values == 0) | (values == values.max())).mean() > 0.7)


def _describe(dataset: gdal.Dataset, source: RasterSource, file: str) -> tuple[Raster, BandMetadata]:
    name, driver = os.path.basename(file), dataset.GetDriver().ShortName
    require_size(name, dataset.RasterYSize, dataset.RasterXSize, dataset.RasterCount)
    bands = [dataset.GetRasterBand(number + 1) for number in range(dataset.RasterCount)]
    if not bands:
        raise InputError(f"{source.path} has no bands of its own. Choose one of its sub-layers.")
    if gdal.DataTypeIsComplex(bands[0].DataType):
        raise InputError(f"{source.path} holds complex numbers. Convert it to real values first.")
    header, overruled, beside, notes = _header_of(dataset, Path(file))
    if driver == "ENVI":
        cut_files.require_whole_envi(source.path, header, *cut_files.values_of(dataset))
    elif driver == "VRT" and not os.path.isfile(file):
        cut_files.require_sources(dataset)

    def declared(key: str, found: list[float]) -> Array:
        listed = header.numbers(key)
        return np.resize(listed, len(bands)) if key in overruled and len(listed) in (1, len(bands)) else np.array(found)

    gain = declared("data_gain_values", [band.GetScale() or 1.0 for band in bands])
    offset = declared("data_offset_values", [band.GetOffset() or 0.0 for band in bands])
    factor = Header({**items_of(dataset), **header.items}).number("reflectance_scale_factor")
    if 1e-30 < factor < np.inf and (gain == 1).all():  # a file that gives both states one scale twice
        gain, offset = gain / factor, offset / factor
    if not np.isfinite([gain, offset]).all():
        raise InputError(f"{name} declares a scale or an offset that is not a number. Correct or remove it.")
    nodata = declared("data_ignore_value", [as_number(band.GetNoDataValue()) for band in bands])
    metadata = BandMetadata(dataset, header, overruled)
    structure = bands[0].GetMetadata("IMAGE_STRUCTURE") or {}
    algorithm, output = (str(dataset.GetMetadataItem(key) or "") for key in ("CDA_ALGORITHM", "CDA_OUTPUT"))
    raster = Raster(
        source,
        name,
        (file, *files_of(dataset), *beside),
        grid := Grid.of(dataset, source.crs),
        metadata.names,
        metadata.bands(),
        metadata.numbers("bbl") != 0,
        gain,
        offset,
        np.where(np.isnan(nodata), header.number("data_ignore_value"), nodata),
        reduce(gdal.DataTypeUnion, {band.DataType for band in bands}),
        _block_shape(dataset),
        driver=driver,
        interleave=dataset.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE") or "",
        is_plain_tiff=driver == "GTiff"
        and dataset.GetMetadata("IMAGE_STRUCTURE") == {"INTERLEAVE": "PIXEL"}
        and not structure,
        has_signed_bytes=bands[0].DataType == gdal.GDT_Byte and structure.get("PIXELTYPE") == "SIGNEDBYTE",
        notes=notes,
        warnings=grid.cautions(name, dataset),
        has_own_wavelengths=not np.isnan(metadata.numbers("wavelength")).any(),
        sun=_sun_in({**items_of(dataset), **header.items}),
        settled=algorithm == "cda:open_product",
        is_map=is_map(algorithm, output),
    )
    return raster, metadata


def _sun_in(items: Mapping[str, str]) -> tuple[float, float] | None:
    def angle(word: str) -> float:
        return as_number(
            next((it for key, it in items.items() if re.fullmatch(rf"(mean_)?(sun|solar)_{word}(_angle)?", key)), "")
        )

    zenith = np.nan_to_num(angle("zenith"), nan=90 - angle("elevation"))
    return None if np.isnan(zenith + angle("azimuth")) else (float(zenith), angle("azimuth"))


class _Described(NamedTuple):
    header: Header
    overruled: Collection[str] = ()
    """The keys for which GDAL has other numbers than the header."""
    files: tuple[str, ...] = ()
    """The header, where GDAL does not list it."""
    notes: tuple[str, ...] = ()


def _header_of(dataset: gdal.Dataset, file: Path) -> _Described:
    """What GDAL keeps as ENVI metadata, together with the header on the disk."""
    kept, path, count = Header(items_of(dataset, "ENVI")), envi.header_beside(file), dataset.RasterCount
    if path and dataset.GetDriver().ShortName == "EHdr" and (esri := envi.read_esri_header(path)):
        return _Described(esri)
    if path is None or (own := envi.read_header(path)) is None:
        return _Described(kept)
    if dataset.GetDriver().ShortName != "ENVI":
        use = "describes its bands" if own.number("bands") == count else "is for other bands and is ignored"
        header = Header({**_what_applies(own, dataset), **kept.items})
        return _Described(header, files=(str(path),), notes=(f"{path.name}, beside {file.name}, {use}.",))
    # GDAL copies a header into the .aux.xml along with statistics, and prefers that copy once the header is edited.
    overruled, listed = own.differences(kept), len(own.texts("wavelength"))
    notes = (f"{path.name} lists {listed} wavelengths for {count} bands. The first {count} are used.",)
    return _Described(Header({**kept.items, **own.items}), overruled, notes=notes if listed > count else ())


def _block_shape(dataset: gdal.Dataset) -> tuple[int, int]:
    """A virtual raster's own blocks mean nothing, so it gets those of its first source."""
    columns, rows = dataset.GetRasterBand(1).GetBlockSize()
    sources = files_of(dataset)[1:] if dataset.GetDriver().ShortName == "VRT" else ()
    for path in [decoded(path) for path in sources if not path.lower().endswith((".ovr", ".msk", ".xml"))][:1]:
        with suppress(InputError), opened(path, strict=False) as first:
            if first.RasterCount:
                columns, rows = first.GetRasterBand(1).GetBlockSize()
                columns = dataset.RasterXSize if columns >= first.RasterXSize else columns
    return rows, columns


def _what_applies(header: Header, dataset: gdal.Dataset) -> dict[str, str]:
    """A header beside another format may be that of the ENVI file that it was made from, perhaps with new values."""
    if header.is_library or header.number("bands") != dataset.RasterCount:
        return {}
    kind = {"Byte": 1, "Int16": 2, "Int32": 3, "Float32": 4, "Float64": 5, "UInt16": 12, "UInt32": 13}
    same_values = header.number("data_type") == kind.get(gdal.GetDataTypeName(dataset.GetRasterBand(1).DataType))
    of_values = ("reflectance_scale_factor", "data_ignore_value")
    return {key: value for key, value in header.items.items() if same_values or key not in of_values}


def _require_image(path: str, header: Header) -> None:
    if header.is_library:
        raise InputError(f"{path} is a spectral library and not an image. Choose it as the endmembers.")


def require_size(name: str, rows: int, columns: int, bands: int) -> None:
    if min(rows, columns) < 1:
        raise InputError(f"{name} is damaged: it claims {columns} × {rows} pixels. Copy or download it again.")
    remedy = "Check its header, or cut it into parts"
    limits.require_within(name, max(rows, columns), limits.IMAGE_SIDE, "pixels along one side", remedy)
    limits.require_within(name, rows * columns, limits.IMAGE_PIXELS, "pixels", remedy)
    remedy = "Check its header and that its axes are in order, or keep fewer bands"
    limits.require_within(name, bands, limits.IMAGE_BANDS, "bands", remedy)
