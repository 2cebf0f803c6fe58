"""Encoding a small picture."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..errors import OutputError
from ..raster.gdal_calls import checked, gdal
from ..raster.scratch import contents_of, scratch_folder


def paletted_png(codes: Array, palette: Sequence[Sequence[int]]) -> bytes:
    """``codes`` (rows, columns) are places in a ``palette`` of red, green and blue. NaN is transparent."""
    rows, columns = codes.shape
    with (
        checked(lambda cause: OutputError(f"Cannot draw the report's maps: {cause}. Run again without a report.")),
        scratch_folder() as folder,
    ):
        colours, dataset = gdal.ColorTable(), gdal.GetDriverByName("MEM").Create("", columns, rows, 1, gdal.GDT_Byte)
        for index, colour in enumerate([*((*colour, 255) for colour in palette), (255, 255, 255, 0)]):
            colours.SetColorEntry(index, colour)
        dataset.GetRasterBand(1).SetColorTable(colours)
        dataset.WriteRaster(0, 0, columns, rows, np.nan_to_num(codes, nan=len(palette)).astype(np.uint8).tobytes())
        gdal.GetDriverByName("PNG").CreateCopy(path := f"{folder}/picture.png", dataset)
        return contents_of(path)
