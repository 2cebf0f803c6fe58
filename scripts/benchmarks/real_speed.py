"""qgis_process on the Berlin scene, repeated. Unmix would hand a synthetic scene over to another model."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ...core.arrays import Array, Window
from ...core.options import Resources
from ...core.raster.gdal_calls import gdal
from ...core.raster.metadata import describe
from ...core.raster.reader import read_strips
from ...core.solvers import as_model
from . import runs
from . import targets as wanted
from .cases import SENTINEL, Case
from .runs import Run, unmix
from .scenes import BERLIN
from .tables import print_table
from .targets import Targets
from .workloads import Workloads

_MILLION, _SENTINEL_TILE = (1120, 900), (10980, 10980)
"""At the default size. The first is Berlin 14 × 15 times."""


def _berlin(title: str) -> tuple[Case, Path] | None:
    data = Path(os.environ["CDA_SHARED"]) / "data"
    if not (data / BERLIN).is_file():
        print(f"\n{title} is left out, because the Berlin scene is not in {data}.")
        return None
    return Case.read(data / BERLIN, table := data / "berlin" / "bundles.csv"), table


def _repeated(workloads: Workloads, case: Case, shape: tuple[int, int], share: float = 1) -> Path:
    """In 16-bit integers, with that ``share`` of the pixels of the ``shape``."""
    rows, columns = (max(16, round(side * share**0.5 * workloads.size / 1000)) for side in shape)
    cube: Array = np.rint(10000 * case.cube).astype(np.int16)
    image = workloads.raster(cube, (rows, columns))
    dataset = gdal.Open(str(image), gdal.GA_Update)
    for number, wavelength in enumerate(case.wavelengths, 1):
        dataset.GetRasterBand(number).SetMetadata({"wavelength": f"{wavelength:g}", "wavelength_units": "nm"})
        dataset.GetRasterBand(number).SetNoDataValue(-99)
    return image


def _reading(image: Path) -> Run:
    raster, start = describe(image), time.perf_counter()
    for _ in read_strips(raster, Window(0, 0, *raster.grid.shape), np.arange(raster.band_count)):
        pass
    return Run(time.perf_counter() - start, 0, "")


def print_default(workloads: Workloads, targets: Targets) -> None:
    if not (found := _berlin("Unmix")):
        return
    (case, table), folder = found, workloads.folder
    image, means = _repeated(workloads, case, _MILLION), [10000 * own.mean(0) for own in case.library.values()]
    endmembers = workloads.raster(np.array([means], np.float32), (1, len(means)), "endmembers.tif")
    usual = [f"{it.name}={folder / 'maps' / it.name}.tif" for it in as_model("auto").maps[1:] if it.usual]
    programs = {
        "Orfeo, unconstrained, on the class means": partial(runs.orfeo, image, endmembers),
        "Unmix": partial(unmix, "auto", image, table),
        "CDA-ME": partial(unmix, "me", image, table),
        "Best spectrum per class, with shade and fusion": partial(
            unmix, "fcls", image, table, "METHOD=4", "SHADE=true", "FUSION=0.007"
        ),
        "Unmix without Numba": partial(unmix, "auto", image, table, CDA_BACKEND="numpy"),
        "Unmix with the dialog's outputs": partial(unmix, "auto", image, table, *usual, f"REPORT={folder / 'r.html'}"),
        "QGIS starting and ending": partial(runs.idle, folder),
        "Only reading the file, on one core": partial(_reading, image),
    }
    runs.in_turn(programs, 1)  # so that nothing is left to compile
    times = runs.in_turn(programs, workloads.repeats)
    peer, default, *_ = times.values()
    judged = (wanted.UNMIX, wanted.BERLIN_ME, wanted.BEST_SPECTRUM, wanted.WITHOUT_NUMBA, wanted.USUAL_OUTPUTS)
    ratios = [
        targets.note(target, other.seconds / run.seconds) + f" {name}"
        for target, run, (other, name) in zip(
            judged, list(times.values())[1:], [(peer, "Orfeo")] * 3 + [(default, "Unmix")] * 2
        )
    ]
    rows = (
        [name, f"{run.seconds:.2f} s", f"{run.megabytes:.0f} MB" if run.megabytes else "", ratio]
        for (name, run), ratio in zip(times.items(), ["", *ratios, "", ""])
    )
    title = f"Berlin repeated to {np.prod(describe(image).grid.shape):,} pixels, with 75 spectra, from file to file"
    print_table(title, ["Run", "Time", "Peak memory", "Speed"], rows)


def print_large(workloads: Workloads, targets: Targets) -> None:
    if not (found := _berlin("The large scene")):
        return
    (case, table), means = found, [10000 * own.mean(0) for own in found[0].library.values()]
    image = _repeated(workloads, case, _MILLION, 10)
    endmembers = workloads.raster(np.array([means], np.float32), (1, len(means)), "endmembers.tif")
    programs = {
        "Orfeo, unconstrained, on the class means": partial(runs.orfeo, image, endmembers),
        "Unmix": partial(unmix, "auto", image, table),
        "CDA-ME": partial(unmix, "me", image, table),
    }
    runs.in_turn(programs, 1)  # so that nothing is left to compile
    peer, *ours = (times := runs.in_turn(programs, min(workloads.repeats, 3))).values()
    if find_spec("distributed"):
        local = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with import_module("distributed").LocalCluster(**local) as cluster:
            on_dask = partial(unmix, "auto", image, table, f"SCHEDULER={cluster.scheduler_address}")
            on_dask()  # so that the workers have nothing left to compile
            times["Unmix on two Dask workers, once"] = on_dask()
    ratios = [
        targets.note(it, peer.seconds / run.seconds) for it, run in zip((wanted.UNMIX_LARGE, wanted.ME_LARGE), ours)
    ]
    rows = (
        [name, f"{run.seconds:.1f} s", f"{run.megabytes:.0f} MB", it]
        for (name, run), it in zip(times.items(), ["", *ratios, ""])
    )
    title = f"Berlin repeated to {np.prod(describe(image).grid.shape):,} pixels"
    print_table(title, ["Run", "Time", "Peak memory", "Speed"], rows)


def print_growth(workloads: Workloads, targets: Targets) -> None:
    if not (found := _berlin("The growth of Unmix")):
        return
    (case, table), idle = found, runs.idle(workloads.folder)
    scenes = ("177 bands", case, _MILLION, 1), ("Sentinel-2's 10 bands", case.on_bands(SENTINEL), _SENTINEL_TILE, 0.1)

    def rows() -> Iterator[list[str]]:
        for title, own, shape, share in scenes:
            cells, pair = [title], []
            for factor, repeats in ((share, 3), (10 * share, 1)):
                image = _repeated(workloads, own, shape, factor)
                pair.append(run := runs.middle(unmix("auto", image, table) for _ in range(repeats)))
                targets.note(wanted.MEMORY, 100 * (run.megabytes - idle.megabytes) / Resources.memory)
                size = " × ".join(map(str, describe(image).grid.shape))
                cells.append(f"{size}: {run.seconds:.1f} s, {run.megabytes - idle.megabytes:.0f} MB")
            yield [*cells, targets.note(wanted.TENFOLD, pair[1].seconds / pair[0].seconds)]

    header = ["Berlin at", "Smaller (median of 3)", "Ten times the pixels (once)", "Time"]
    print_table("Unmix in qgis_process, and its peak memory beyond QGIS", header, rows())
