"""Reading the maps of a series together, a window at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Callable, TypeVar

import numpy as np

from ...arrays import Array, Window
from ...engine.in_order import for_each
from ...errors import InputError
from ...feedback import Feedback
from ...options import FilePath, Resources
from ...raster.description import Raster
from ...raster.gdal_calls import gdal, opened, setting
from ...raster.grid import Grid
from ...raster.metadata import describe
from ...scene.budget import count_cores
from ...series.index import CALIBRATION, INDEX, TIMELINE, Series
from ...series.periods import Period
from ...writing.raster_writer import BLOCK

Result = TypeVar("Result")

_TILE_VALUES, _MOST_THREADS = 12 * 2**20, 4
"""A tile holds about so many values, counted over all its dates and classes, and so many threads have one each."""


@dataclass(frozen=True)
class Stack:
    """Some dates of a series, whose maps have been checked to be there and to agree."""

    series: Series
    dates: tuple[date, ...]
    grid: Grid

    @classmethod
    def of(cls, given: Series | FilePath, period: Period, feedback: Feedback) -> Stack:
        """Take the dates in a ``period``. One whose map was deleted is left out, since that is how to reject a date."""
        series = Series.open(given.folder if isinstance(given, Series) else given)
        owner = f"The series in {series.folder}"
        if not (present := [day for day in series.dates if series.path_of(day).exists()]):
            raise InputError(f"{owner} has no map. Run 'Unmix a series' again.")
        if gone := [str(day) for day in series.dates if day in period and day not in set(present)]:
            feedback.warn(f"These dates are left out, since their maps are gone: {', '.join(gone[:10])}.")
        dates, first = period.require_any(present, owner), None
        for day in dates:
            feedback.check()
            raster = _checked(series, day, first)
            first = first or raster.grid
        return cls(series, tuple(dates), first or raster.grid)

    @property
    def files(self) -> list[str]:
        """All the files of the series, which no output may replace."""
        own = [self.series.folder / name for name in (INDEX, CALIBRATION, TIMELINE)]
        return [str(path) for path in (*own, *map(self.series.path_of, self.series.dates))]

    def read(self, window: Window, bands: Sequence[int] = ()) -> Array:
        """Return a window of some ``bands`` or of all, as (T, bands, rows, columns), with NaN for what is not clear."""
        numbers = [band + 1 for band in bands or range(len(self.series.classes))]
        values = np.empty((len(self.dates), len(numbers), *window[2:]), np.float32)
        box = window.left, window.top, window.columns, window.rows
        # Reading past GDAL's cache takes only the rows that are wanted, and no listing of a large folder.
        with setting("GTIFF_DIRECT_IO", "YES"), setting("GDAL_DISABLE_READDIR_ON_OPEN", "EMPTY_DIR"):
            for own, day in zip(values, self.dates):
                with opened(str(self.series.path_of(day))) as dataset:
                    stored = dataset.ReadRaster(*box, buf_type=gdal.GDT_Float32, band_list=numbers)
                own[:] = np.frombuffer(stored, np.float32).reshape(own.shape)
        return values

    def for_each_tile(
        self,
        work: Callable[[Window], Result],
        deliver: Callable[[Window, Result], None],
        feedback: Feedback,
        is_wanted: Callable[[Window], object] = bool,
    ) -> None:
        """Do the ``work`` for windows that cover the maps, on threads, and ``deliver`` the results here in order."""
        pixels = max(1, _TILE_VALUES // (len(self.dates) * len(self.series.classes)))
        side = min(BLOCK, 2 ** int(np.log2(pixels) / 2))
        width = min(BLOCK, 2 ** int(np.log2(pixels / side)))
        tiles = [tile for strip in Window(0, 0, *self.grid.shape).strips(side) for tile in strip.columns_by(width)]
        tiles = list(filter(is_wanted, tiles))
        for_each(tiles, lambda tile, _: work(tile), deliver, min(count_cores(Resources()), _MOST_THREADS), feedback)


def _checked(series: Series, day: date, grid: Grid | None) -> Raster:
    path = series.path_of(day)
    way_out = "Delete it, and run 'Unmix a series' again to make it anew."
    try:
        raster = describe(path)
    except InputError as error:
        raise InputError(f"{path} cannot be read. {way_out}") from error
    is_plain = np.isnan(raster.nodata).all() and (raster.gain == 1).all() and raster.driver == "GTiff"
    if not is_plain or raster.band_names != series.classes or (grid and not raster.grid.coincides_with(grid)):
        raise InputError(f"{path} has other bands, no-data or pixels than the rest of the series. {way_out}")
    return raster
