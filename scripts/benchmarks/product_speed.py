"""Ground cover of a Sentinel-2 product in JPEG 2000, beside only decoding its bands."""

from __future__ import annotations

import os
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from ...core.raster.gdal_calls import gdal
from ...core.raster.grid import wkt_of
from . import runs
from . import targets as wanted
from .cases import SENTINEL, Case
from .scenes import BERLIN
from .tables import print_table
from .targets import Targets
from .workloads import Workloads

_BANDS, _SIDE, _NOISE = ("B02", "B03", "B04", "B05", "B06", "B07", "", "B8A", "B11", "B12"), 5490, 15
"""Those at 20 m, in the order of `SENTINEL`. The noise keeps a repeated scene from compressing too well."""


def written_product(data: Path, folder: Path, side: int) -> list[Path]:
    """Write Berlin, repeated, as ESA codes its bands: losslessly, in tiles of 640 pixels, with an offset."""
    cube = Case.read(data / BERLIN, data / "berlin" / "bundles.csv").on_bands(SENTINEL).cube
    planes = {name: np.nan_to_num(own) * 1e4 + 1000 for name, own in zip(_BANDS, np.moveaxis(cube, 2, 0)) if name}
    folder.mkdir()

    def write(name: str) -> Path:
        values = np.full((side, side), 4, np.uint16)
        if name in planes:
            repeats = (side // planes[name].shape[0] + 1, side // planes[name].shape[1] + 1)
            noise = np.random.default_rng(list(name.encode())).integers(-_NOISE, _NOISE, values.shape, np.int16)
            values = (np.tile(planes[name].astype(np.int16), repeats)[:side, :side] + noise).astype(np.uint16)
        source = gdal.GetDriverByName("MEM").Create("", side, side, 1, gdal.GDT_UInt16)
        source.SetGeoTransform((399_960, 20, 0, 5_900_040, 0, -20))
        source.SetProjection(wkt_of(32633))
        source.WriteRaster(0, 0, side, side, values.tobytes())
        options = ["REVERSIBLE=YES", "QUALITY=100", "BLOCKXSIZE=640", "BLOCKYSIZE=640"]
        path = folder / f"T33UUU_20230821T101601_{name}_20m.jp2"
        gdal.Translate(str(path), source, format="JP2OpenJPEG", creationOptions=options)
        return path

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(write, [*planes, "SCL"]))


def _decoding(files: list[Path]) -> runs.Run:
    """GDAL shares each file's tiles among all the cores."""
    start = time.perf_counter()
    for path in files:
        gdal.Open(str(path)).ReadRaster()
    return runs.Run(time.perf_counter() - start, 0, "")


def print_product(workloads: Workloads, targets: Targets) -> None:
    if not ((data := Path(os.environ["CDA_SHARED"]) / "data") / BERLIN).is_file():
        print(f"\nThe product is left out, because the Berlin scene is not in {data}.")
        return
    files = written_product(data, workloads.folder / "product", side := max(16, _SIDE * workloads.size // 1000))
    programs = {
        "Only decoding its bands": partial(_decoding, files),
        "Ground cover": partial(runs.unmix, "auto", files[0], None),
        "Ground cover without Numba": partial(runs.unmix, "auto", files[0], None, CDA_BACKEND="numpy"),
    }
    decoding, usual, plain = (times := runs.in_turn(programs, min(workloads.repeats, 3))).values()
    ratios = (
        "",
        targets.note(wanted.PRODUCT, decoding.seconds / usual.seconds),
        targets.note(wanted.PRODUCT_WITHOUT_NUMBA, usual.seconds / plain.seconds),
    )
    rows = (
        [name, f"{run.seconds:.1f} s", f"{run.megabytes:.0f} MB", it] for (name, run), it in zip(times.items(), ratios)
    )
    print_table(f"Sentinel-2 at 20 m, {side} pixels a side", ["Run", "Time", "Peak memory", "Speed"], rows)
