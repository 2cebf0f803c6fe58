"""A virtual raster that stacks the band files of a product. It says nothing of its bands, but their files do."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Callable

import numpy as np

from ...errors import InputError
from ..band_names import label_of, split_file_name
from ..description import Raster
from ..gdal_calls import opened, xml_of
from ..isolation import apart
from ..markup import elements, vrt_bands
from ..remedies import Unreadable
from ..stacks import only, reflective

_CHANGES_VALUES = {"ScaleOffset", "ScaleRatio", "LUT", "Exponent", "SrcMin", "Kernel"}


def described_by_sources(raster: Raster, product_of: Callable[[str], Raster | None]) -> Raster:
    """With its bands named as their files are, and with the scale and the flags of the product that those are from."""
    if raster.bands.wavelengths is not None:
        return raster
    files, are_copied = apart(raster.fragile, _sources, raster)
    names = tuple(split_file_name(os.path.splitext(os.path.basename(path))[0])[1] for path in files)
    if sum(bool(label_of(name)) for name in names) < 2:
        return raster
    if sum(bool(label_of(name)) for name in raster.band_names) < 2:
        raster = replace(raster, band_names=names)
    bands = [path for path, name in zip(files, names) if label_of(name)]
    raster = only(raster, reflective(raster.band_names))
    try:
        products = [product_of(path) for path in (bands[0], bands[-1])] if are_copied else []
    except Unreadable:
        raise
    except InputError:  # the rest of the product need not be there
        products = []
    if not (products and (product := products[0]) and products[1] and product.name == products[1].name):
        return raster
    raster = replace(
        raster,
        files=(*raster.files, *product.files),
        flags=raster.flags or (product.flags if raster.grid.transform else ()),
        traces=(*product.traces, product.name),
        warnings=(*raster.warnings, *(text for text in product.warnings if "not in its folder" not in text)),
    )
    if not product.settled or raster.offset.any():
        return raster
    own = {label: index for index, label in enumerate(product.band_names)}
    chosen = [own.get(label_of(name), 0) for name in raster.band_names]
    raster = raster.rescaled(product.gain[chosen], product.offset[chosen])
    raster = replace(raster, nodata=np.where(np.isnan(raster.nodata), 0, raster.nodata))
    return raster.noting(f"{raster.name} holds bands of {product.name}, whose scale, offset and flags are used.")


def _sources(raster: Raster) -> tuple[list[str], bool]:
    """The first file of each band, and whether every band is one file's values as they are."""
    with opened(raster.path, strict=False) as dataset:
        xml = xml_of(dataset)  # asking each band for its sources can crash GDAL
    bands = [[it for it in rest if it.path[2].endswith("Source")] for _, *rest in vrt_bands(elements(raster.name, xml))]
    files, are_copied = [], "VRTDerivedRasterBand" not in xml
    for number in raster.in_file(np.arange(raster.band_count)).tolist():
        found = bands[number] if number < len(bands) else []
        name = next((element for element in found if element.path[-1] == "SourceFilename"), None)
        is_relative = name is not None and name.attribute("relativeToVRT") == "1"
        files.append(os.path.join(os.path.dirname(raster.path) * is_relative, name.text) if name else "")
        is_single = sum(len(element.path) == 3 for element in found) == 1
        are_copied &= is_single and not _CHANGES_VALUES & {element.path[-1] for element in found}
    return files, are_copied
