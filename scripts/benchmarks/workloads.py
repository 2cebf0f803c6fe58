"""The scenes on which speed is measured, in memory and on disk."""

from __future__ import annotations

import os
import platform
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core import InputError
from ...core.analysis.synthetic import SyntheticScene
from ...core.arrays import Array, Window
from ...core.options import SimulationOptions
from ...core.raster.gdal_calls import gdal
from ...core.spectra.export import format_library
from ...core.spectra.library import Library

LAYOUTS = {
    "GeoTIFF by pixel": ("GTiff", "tif", "INTERLEAVE=PIXEL"),
    "GeoTIFF by band": ("GTiff", "tif", "INTERLEAVE=BAND"),
    "GeoTIFF in compressed tiles": ("GTiff", "tif", "TILED=YES COMPRESS=DEFLATE ZLEVEL=1 NUM_THREADS=ALL_CPUS"),
    "ENVI BSQ": ("ENVI", "dat", "INTERLEAVE=BSQ"),
    "ENVI BIL": ("ENVI", "dat", "INTERLEAVE=BIL"),
    "ENVI BIP": ("ENVI", "dat", "INTERLEAVE=BIP"),
}


@dataclass(frozen=True)
class Workloads:
    library: Library
    size: int
    repeats: int
    folder: Path

    def __post_init__(self) -> None:
        if len(self.library.spectra) < 6:
            raise InputError(f"{self.library.source} has fewer than the 6 spectra that are mixed. Add some.")

    def introduction(self) -> str:
        model = re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())
        return (
            f"Scenes of {self.size} × {self.size} pixels in float32, mixed from {self.library.source}, with "
            f"{self.library.spectra.shape[1]} bands. Each time is the median of {self.repeats}, unless a table says "
            f"otherwise.\n{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
            f"Python {platform.python_version()}, NumPy {np.__version__}."
        )

    def cube(self, scene: str, count: int) -> tuple[Array, Array]:
        """The pixels and the endmembers."""
        made = SyntheticScene(SimulationOptions(scene, self.size), self.library.spectra[:count])
        cube = np.empty((self.size, self.size, made.spectra.shape[1]), np.float32)
        for strip in Window(0, 0, self.size, self.size).strips(8):
            cube[strip.slices] = made.window(strip)[0]
        return cube, made.spectra

    def table(self, count: int) -> Path:
        names, path = self.library.labels[:count], self.folder / f"endmembers{count}.csv"
        chosen = replace(self.library, spectra=self.library.spectra[:count], labels=names, names=names)
        path.write_text(format_library(chosen), "utf-8")
        return path

    def bundles(self, count: int) -> Path:
        """So many spectra in three classes, each a random walk away from its class's."""
        classes, path = np.arange(count) % 3, self.folder / f"bundles{count}.csv"
        walks = np.random.default_rng(0).normal(0, 0.003, (count, self.library.bands.count)).cumsum(1)
        names = tuple(self.library.labels[number] for number in classes)
        library = replace(self.library, spectra=self.library.spectra[classes] + walks, labels=names, names=names)
        path.write_text(format_library(library), "utf-8")
        return path

    def raster(self, cube: Array, shape: tuple[int, int], name: str = "scene.tif") -> Path:
        """A GeoTIFF in GDAL's default layout, filled with copies of the ``cube``."""
        path, (height, width), bands = self.folder / name, shape, cube.shape[2]
        kind, stored, size = (gdal.GDT_Int16, "i2", 2) if cube.dtype == np.int16 else (gdal.GDT_Float32, "f4", 4)
        dataset = gdal.GetDriverByName("GTiff").Create(str(path), width, height, bands, kind)
        dataset.SetGeoTransform((500_000, 30, 0, 5_000_000, 0, -30))
        for row in range(height):
            line = np.resize(cube[row % len(cube)], (width, bands)).astype(stored)
            dataset.WriteRaster(0, row, width, 1, line.tobytes(), buf_pixel_space=size * bands, buf_band_space=size)
            if row % 16 == 0:
                dataset.FlushCache()
        del dataset
        os.sync()  # or writing it out would slow the first run
        return path

    def relaid(self, path: Path, layout: str) -> Path:
        """A copy in 16-bit integers, as most sensors' products are."""
        driver, ending, options = LAYOUTS[layout]
        copy = self.folder / f"relaid.{ending}"
        gdal.Translate(
            str(copy),
            str(path),
            format=driver,
            outputType=gdal.GDT_Int16,
            scaleParams=[[0, 1, 0, 10000]],
            noData=-9999,
            creationOptions=options.split(),
        )
        os.sync()
        return copy
