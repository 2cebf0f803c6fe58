"""The virtual raster that shows a whole series as one layer, with a band for each date and class."""

from __future__ import annotations

from html import escape

from ..raster.grid import Grid
from ..writing.provenance import Provenance
from ..writing.raster_formats import COLOUR_ITEM
from .index import Series


def timeline(series: Series, grid: Grid, made: Provenance) -> str:
    """Return the text of the VRT. Each band's name has its date, its class, and how much of it is clear."""
    lines = [f'<VRTDataset rasterXSize="{grid.columns}" rasterYSize="{grid.rows}">', _metadata(made.metadata("SERIES"))]
    lines += [f"<SRS>{escape(grid.crs)}</SRS>"] * bool(grid.crs)
    lines += [f"<GeoTransform>{', '.join(map(repr, grid.transform or ()))}</GeoTransform>"] * bool(grid.transform)
    for number, date in enumerate(series.dates):
        for band, (name, colour) in enumerate(zip(series.classes, series.colours), 1):
            lines.append(
                f'<VRTRasterBand dataType="Float32" band="{number * len(series.classes) + band}">'
                f"<Description>{date} {escape(name)} ({series.days[date].clear:.0%} clear)</Description>"
                f"<NoDataValue>nan</NoDataValue>{_metadata({COLOUR_ITEM: colour})}"
                f'<SimpleSource><SourceFilename relativeToVRT="1">{series.path_of(date).name}</SourceFilename>'
                f'<SourceBand>{band}</SourceBand><SourceProperties RasterXSize="{grid.columns}" '
                f'RasterYSize="{grid.rows}" DataType="Float32"/></SimpleSource></VRTRasterBand>'
            )
    return "\n".join([*lines, "</VRTDataset>\n"])


def _metadata(items: dict[str, str]) -> str:
    return (
        "<Metadata>" + "".join(f'<MDI key="{key}">{escape(text)}</MDI>' for key, text in items.items()) + "</Metadata>"
    )
