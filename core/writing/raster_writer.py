"""Writing a raster window by window."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import Array, Window
from ..errors import OutputError
from ..feedback import Feedback
from ..options import FilePath
from ..raster.gdal_calls import checked, gdal, setting
from ..raster.grid import Grid
from .overviews import add_overviews
from .raster_formats import Labels, convert, driver_for, label, require_grid
from .staging import unwritable

BLOCK = 256


class RasterWriter:
    """Fills ``draft``, which will become ``target``. Use it as a context manager, from one thread.

    Other formats are copied from a GeoTIFF at the end.
    """

    def __init__(self, draft: Path, target: FilePath, grid: Grid, labels: Labels, feedback: Feedback) -> None:
        self._draft, self._target, self._feedback = draft, target, feedback
        self._labels, band_names = labels, labels.names
        self._tiff = draft if driver_for(target) == "GTiff" else draft.with_suffix(".tiles")
        block = BLOCK if len(band_names) <= 16 else BLOCK // 4  # a spectrum is read by reading one block per band
        width, height = (min(block, 16 * math.ceil(side / 16)) for side in (grid.columns, grid.rows))
        options = ["TILED=YES", f"BLOCKXSIZE={width}", f"BLOCKYSIZE={height}", "INTERLEAVE=BAND", "BIGTIFF=IF_SAFER"]
        # Blocks are allotted as they are written, so abandoning a large draft costs no time.
        options.append("SPARSE_OK=TRUE")
        with self._checked(), setting("GDAL_BAND_BLOCK_CACHE", "HASHSET"):
            if self._tiff != draft:
                require_grid(target, grid)
            self._dataset = gdal.GetDriverByName("GTiff").Create(
                str(self._tiff), grid.columns, grid.rows, len(band_names), labels.data_type, options
            )
        with self._checked():
            label(self._dataset, grid, labels)

    def write(self, window: Window, values: Array) -> None:
        """Store ``values``, (bands, rows, columns), at once, so that GDAL's cache does not grow with the scene."""
        data = self._labels.stored(values)
        with self._checked():
            self._dataset.WriteRaster(window.left, window.top, window.columns, window.rows, data)
            self._dataset.FlushCache()

    def add_metadata(self, name: str, value: str) -> None:
        self._labels = replace(self._labels, metadata={**self._labels.metadata, name: value})
        with self._checked():
            self._dataset.SetMetadataItem(name, value)

    def __enter__(self) -> RasterWriter:
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        # After a failure the draft is thrown away, and a second error would only hide the first.
        with suppress(*([OutputError] if failure else [])), self._checked():
            try:
                if not failure:
                    self._finish()
            except OSError as error:
                raise unwritable(self._target, error.strerror) from error
            finally:
                self._dataset = None

    def _finish(self) -> None:
        if self._tiff == self._draft:
            add_overviews(self._dataset, self._feedback, categorical=self._labels.categorical)
        self._dataset = None
        self._require_whole(self._tiff)
        if self._tiff == self._draft:
            self._fill(self._tiff)
            return
        with setting("GTIFF_DIRECT_IO", "YES"):  # or a few rows of a wide map would load whole rows of its blocks
            source = gdal.Open(str(self._tiff))
        if source is not None:
            convert(source, self._draft, self._target, self._labels, self._feedback)
            del source
            gdal.GetDriverByName("GTiff").Delete(str(self._tiff))
            for overviews in self._draft.parent.glob("*.ovr"):
                self._require_whole(overviews)
                self._fill(overviews)

    def _fill(self, tiff: Path) -> None:
        """Store the blocks that hold only no-data. GDAL has left them out, and few other programs could read that."""
        dataset = gdal.Open(str(tiff))
        if all(start for *_, start in _blocks(dataset)):
            return
        dataset = None
        dataset = gdal.Open(str(tiff), gdal.GA_Update)
        for level, (top, left, rows, columns), _ in [block for block in _blocks(dataset) if not block[2]]:
            self._feedback.check()
            level.WriteRaster(left, top, columns, rows, self._labels.stored(np.full(rows * columns, np.nan)))
            level.FlushCache()
        dataset.FlushCache()
        dataset = None
        self._require_whole(tiff)

    def _require_whole(self, tiff: Path) -> None:
        """GDAL 3.10 does not report a failure to write the last 64 KB that it has buffered."""
        dataset, size, total = gdal.Open(str(tiff)), tiff.stat().st_size, 0
        for level, _, start in _blocks(dataset):
            total += (
                length := gdal.GetDataTypeSize(level.DataType) // 8 * math.prod(level.GetBlockSize()) if start else 0
            )
            if max(start + length, total) > size:
                raise unwritable(self._target, "only part of it could be written")

    def _checked(self) -> AbstractContextManager[list[str]]:
        return checked(lambda cause: unwritable(self._target, cause))


def _blocks(tiff: gdal.Dataset) -> Iterator[tuple[gdal.Band, Window, int]]:
    """Each block of each band and overview, and where it starts in the file, or 0 if it is not there."""
    for band in map(tiff.GetRasterBand, range(1, tiff.RasterCount + 1)):
        for level in (band, *map(band.GetOverview, range(band.GetOverviewCount()))):
            width, height = level.GetBlockSize()
            for y, strip in enumerate(Window(0, 0, level.YSize, level.XSize).strips(height)):
                for x, window in enumerate(strip.columns_by(width)):
                    yield level, window, int(level.GetMetadataItem(f"BLOCK_OFFSET_{x}_{y}", "TIFF") or 0)
