"""Reading a raster on another grid, and bands of several files as one image."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Window
from .antimeridian import shift_towards
from .description import Raster
from .gdal_calls import gdal, opened, setting
from .grid import Grid
from .isolation import apart
from .reader import blank_nodata, read_stored

_MOST_FINER = 6


def read_on(raster: Raster, grid: Grid, window: Window, bands: Array, *, mean: bool = False) -> Array:
    """A ``window`` of the ``grid`` as stored values (rows, columns, bands), with NaN for no-data and beyond the edge.

    A pixel takes the value under its centre; or with ``mean``, that of all the finer pixels that make it up.
    """
    if raster.grid == grid or raster.grid.coincides_with(grid := grid.beside(raster.grid)):
        return read_stored(raster, window, bands)
    own, other = raster.grid.transform or (), grid.transform or ()
    finer = abs(other[1] / own[1]) if own[1] else np.inf
    if any((own[2], own[4], other[2], other[4], not own[5], finer > _MOST_FINER)) or not raster.grid.shares_crs(grid):
        return apart(raster.fragile, _warped, raster, grid, window, bands)
    parts = max(1, round(finer)) if mean else 1
    down = other[3] - own[3] + other[5] * (window.top + (np.arange(window.rows * parts) + 0.5) / parts)
    across = other[0] - own[0] + other[1] * (window.left + (np.arange(window.columns * parts) + 0.5) / parts)
    across += shift_towards(own[0] + across, raster.grid.middle, raster.grid.period)
    rows, columns = (np.floor(it + 1e-9).clip(-1, 2**31).astype(int) for it in (down / own[5], across / own[1]))
    box = Window(0, 0, *raster.grid.shape).meet(
        Window(int(rows.min()), int(columns.min()), int(np.ptp(rows)) + 1, int(np.ptp(columns)) + 1)
    )
    if not box.rows * box.columns:
        return np.full((window.rows, window.columns, len(bands)), np.nan, np.float32)
    values = read_stored(raster, box, bands)
    values = values.take(rows - box.top, 0, mode="clip").take(columns - box.left, 1, mode="clip")
    values[(rows < 0) | (rows >= raster.grid.rows)] = np.nan
    values[:, (columns < 0) | (columns >= raster.grid.columns)] = np.nan
    return values if parts == 1 else values.reshape(window.rows, parts, window.columns, parts, -1).mean((1, 3))


def _warped(raster: Raster, grid: Grid, window: Window, bands: Array) -> Array:
    # In one big read, GDAL takes the missing end of a raw file for zeros.
    with setting("GDAL_ONE_BIG_READ", "NO"), opened(raster.path) as dataset:
        chosen = gdal.Translate("", dataset, format="VRT", bandList=(raster.in_file(bands) + 1).tolist())
        for number in range(len(bands)):  # or an alpha band would be applied, and not copied
            chosen.GetRasterBand(number + 1).SetColorInterpretation(gdal.GCI_Undefined)
        # Where only one of the two has a CRS, the other's coordinates are taken to be in it.
        chosen.SetProjection(raster.grid.crs or grid.crs)
        target = gdal.GetDriverByName("MEM").Create("", window.columns, window.rows, len(bands), gdal.GDT_Float64)
        grid.crop(window).apply_to(target)
        target.SetProjection(grid.crs or raster.grid.crs)
        for number in range(len(bands)):
            target.GetRasterBand(number + 1).Fill(np.nan)
        warp_into(target, chosen, raster.grid, ["-r", "near", "-ovr", "NONE"])
        values = np.frombuffer(target.ReadRaster()).reshape(-1, window.rows, window.columns).transpose(1, 2, 0).copy()
    blank_nodata(values, raster, bands)
    return values


def warp_into(target: gdal.Dataset, source: gdal.Dataset, grid: Grid, options: list[str], exact: bool = True) -> None:
    """Warp a ``source`` in memory, which is on that ``grid``, across the antimeridian too."""
    (x, *rest), options = source.GetGeoTransform(), [*options, "-et", "0" if exact else "0.125"]
    shifts = [0.0]
    if 0 < grid.period < 2 * (abs(grid.middle) + abs(grid.middle - x)):
        # A transformation gives x on the usual side, and GDAL's few probes of an edge would miss where it jumps.
        shifts.append(-np.copysign(grid.period, grid.middle))
        options += ["-wo", f"SAMPLE_STEPS={4 * max(target.RasterXSize, target.RasterYSize)}", "-wo", "SOURCE_EXTRA=4"]
    for shift in shifts:
        source.SetGeoTransform((x + shift, *rest))
        gdal.Warp(target, source, options=options)


@dataclass(frozen=True)
class Stack:
    """The first band of each of the ``parts``, on one ``grid``."""

    parts: tuple[Raster, ...]
    grid: Grid

    def read(self, window: Window, bands: Array) -> Array:
        values = np.empty((len(bands), window.rows, window.columns), np.float32)
        for plane, band in zip(values, bands):
            plane[:] = read_on(self.parts[band], self.grid, window, np.array([0]), mean=True)[..., 0]
        return values.transpose(1, 2, 0)
