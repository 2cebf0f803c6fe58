"""Small pictures of maps, each with its caption and its scale."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..errors import OutputError
from ..raster.gdal_calls import checked, gdal
from ..raster.scratch import contents_of, scratch_folder
from ..writing.colours import VIRIDIS, channels
from .page import Content, Html, image, tag

_LEVELS, _LEAST_WIDTH = 64, 200


def shaded(
    caption: str, values: Array, low: float, high: float, side: int = 220, colours: Sequence[str] = VIRIDIS
) -> Html:
    """``values`` (rows, columns) on a ramp through the ``colours``."""
    stops = np.array([channels(colour) for colour in colours]).T
    places = np.linspace(0, len(colours) - 1, _LEVELS)
    palette = np.rint([np.interp(places, np.arange(len(colours)), channel) for channel in stops]).astype(int).T
    levels = np.rint(((values - low) / (high - low)).clip(0, 1) * (_LEVELS - 1))
    ends = tag("div", tag("span", f"{low:g}"), tag("span", f"{high:g}"), class_="ends")
    ramp = tag("div", class_="ramp", style=f"background:linear-gradient(to right,{','.join(colours)})")
    figure = coded(caption, levels, palette.tolist(), side, ramp, ends)
    return figure if colours == VIRIDIS else tag("div", figure, class_="pale")  # or no data would look like 0


def coded(caption: str, codes: Array, palette: Sequence[Sequence[int]], side: int, *legend: Content) -> Html:
    """``codes`` (rows, columns) are places in the ``palette``, or NaN. Its longer edge is ``side``."""
    height, width = (max(2, round(side * length / max(codes.shape))) for length in codes.shape)
    picture = image(_paletted_png(codes, palette), f"Map of {caption}", width, height=height)
    style = f"width:{max(width, _LEAST_WIDTH)}px"
    return tag("figure", tag("figcaption", caption), picture, *legend, class_="map", style=style)


def _paletted_png(codes: Array, palette: Sequence[Sequence[int]]) -> bytes:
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
