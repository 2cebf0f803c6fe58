"""Whole programs from file to file: qgis_process, beside Orfeo ToolBox and beside itself."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Callable

from ...core.options import Resources
from . import runs
from . import targets as wanted
from .runs import ALGORITHMS, QGIS, Run, in_turn, measure, middle, unmix
from .tables import COMPARED, TITLES, print_table
from .targets import Targets
from .workloads import LAYOUTS, Workloads

_SMALL_BUDGET = 256

_LOADING = """
import time
from qgis.core import QgsApplication
application = QgsApplication([], False)
application.initQgis()
start = time.perf_counter()
import cda_unmixing
plugin = cda_unmixing.classFactory(None)
plugin.initProcessing()
print(time.perf_counter() - start)
plugin.unload()
application.exitQgis()
"""


def print_orfeo(workloads: Workloads, targets: Targets) -> None:
    def rows() -> Iterator[list[str]]:
        for count in (3, 6):
            (cube, spectra), table = workloads.cube("ME", count), workloads.table(count)
            endmembers = workloads.raster(spectra[None], (1, count), "endmembers.tif")
            for side, target in ((workloads.size, wanted.ORFEO), (2 * workloads.size, wanted.ORFEO_LARGE)):
                image = workloads.raster(cube, (side, side))
                pair = {"theirs": partial(runs.orfeo, image, endmembers), "ours": partial(unmix, "me", image, table)}
                theirs, ours = in_turn(pair, workloads.repeats).values()
                cells = [f"{run.seconds:.1f} s, {run.megabytes:.0f} MB" for run in (theirs, ours)]
                yield [f"{side} × {side}", str(count), *cells, targets.note(target, theirs.seconds / ours.seconds)]

    header = ["Pixels", "R", "Orfeo, unconstrained", "CDA-ME in qgis_process", "Ratio"]
    print_table("File to file on all cores, with start-up, and the whole program's peak memory", header, rows())


def print_scale(workloads: Workloads, targets: Targets) -> None:
    table, size, folder = workloads.table(3), workloads.size, workloads.folder
    idle = runs.idle(folder)

    def memory(run: Run, budget: float = Resources.memory) -> str:
        targets.note(wanted.MEMORY, 100 * (run.megabytes - idle.megabytes) / budget)
        return f"{run.megabytes - idle.megabytes:.0f} MB"

    def sizes() -> Iterator[list[str]]:
        for scene, models in (("ME", ("fcls", "me")), ("NL", ("nl",)), ("EV", ("ev",))):
            cube, large = workloads.cube(scene, 3)[0], round(size * math.sqrt(10))
            tiny = workloads.raster(cube, (16, 16), "tiny.tif")
            images = [workloads.raster(cube, (side, side), f"{side}.tif") for side in (size, large)]
            for model in models:
                start, first, second = (middle(unmix(model, path, table) for _ in range(3)) for path in (tiny, *images))
                growth = (second.seconds - start.seconds) / 10 / max(first.seconds - start.seconds, 0.01)
                full, tight = (
                    unmix(model, image, table, f"MEMORY={budget}", everything=True)
                    for image, budget in ((images[1], Resources.memory), (images[0], _SMALL_BUDGET))
                )
                yield [
                    TITLES[model],
                    f"{start.seconds:.1f} s",
                    *(f"{run.seconds:.1f} s, {memory(run)}" for run in (first, second)),
                    targets.note(wanted.GROWTH, growth),
                    f"{full.seconds:.0f} s, {memory(full)}",
                    f"{tight.seconds:.0f} s, {memory(tight, _SMALL_BUDGET)}",
                ]
            for image in images:
                image.unlink()

    def layouts() -> Iterator[list[str]]:
        plain = workloads.raster(workloads.cube("ME", 3)[0], (2 * size, 2 * size))
        for layout in LAYOUTS:
            image = workloads.relaid(plain, layout)
            run = unmix("me", image, table)
            yield [layout, f"{run.seconds:.1f} s, {memory(run)}"]

    header = ["Model", "16 × 16", f"{size**2:,} pixels", "Ten times that", "Time per pixel", "With every output"]
    title = f"qgis_process at R = 3, and its peak memory beyond the {idle.megabytes:.0f} MB of QGIS"
    print_table(
        f"{title} (median of 3; every output once)",
        [*header, f"{size**2:,}, every output, MEMORY={_SMALL_BUDGET}"],
        sizes(),
    )
    print_table(f"CDA-ME on {2 * size} × {2 * size} pixels of int16 (once)", ["Layout", "Run"], layouts())


def print_endmembers(workloads: Workloads, targets: Targets) -> None:
    cube, size, folder = workloads.cube("EV", 3)[0], workloads.size, workloads.folder
    images = [workloads.raster(cube, (side, side), f"{side}.tif") for side in (size, 2 * size)]
    idle, few, many = (
        runs.idle(folder),
        workloads.bundles(75),
        workloads.bundles(3725),
    )

    def finding(name: str, image: Path) -> Run:
        return measure([QGIS, "run", f"cda:{name}", "--", f"INPUT={image}", f"OUTPUT={folder / 'found.csv'}"], folder)

    tasks: dict[str, Callable[[Path], Run]] = {
        "Estimate noise": partial(finding, "estimate_noise"),
        "Extract endmembers": partial(finding, "extract_endmembers"),
        "Best spectrum, 75 spectra": lambda image: unmix("fcls", image, few, "METHOD=4"),
        "CDA-ME, 75 spectra": partial(unmix, "me", table=few),
        "CDA-ME, 3,725 spectra": partial(unmix, "me", table=many),
    }

    def shown(task: Callable[[Path], Run], image: Path) -> str:
        run = middle(task(image) for _ in range(3))
        return f"{run.seconds:.1f} s, {run.megabytes - idle.megabytes:.0f} MB"

    rows = ([title, *(shown(task, image) for image in images)] for title, task in tasks.items())
    header = ["Run", f"{size**2:,} pixels", "Four times that"]
    print_table("qgis_process on the EV scene at R = 3, and its peak memory beyond QGIS (median of 3)", header, rows)


def print_reports(workloads: Workloads, targets: Targets) -> None:
    """A whole run's time varies by more than a report takes, so the runs with and without one take turns."""
    size, page = workloads.size, workloads.folder / "report.html"
    extras = (), (f"REPORT={page}",), (f"UNCERTAINTY={workloads.folder / 'uncertainty.tif'}",)
    cases = ("me", 6, (200, size, 3 * size)), ("nl", 6, (200,)), ("nl", 3, (size,)), ("ev", 6, (200, size))

    def rows() -> Iterator[list[str]]:
        for model, count, sides in cases:
            cube, table = workloads.cube(model.upper(), count)[0], workloads.table(count)
            for side in sides:
                image = workloads.raster(cube, (side, side))
                rounds = [[unmix(model, image, table, *extra) for extra in extras] for _ in range(workloads.repeats)]
                plain, reported, doubted = (middle(own).seconds for own in zip(*rounds))
                yield [
                    f"{TITLES[model]}, R = {count}",
                    f"{side} × {side}",
                    f"{plain:.1f} s",
                    targets.note(wanted.REPORT_TIME, round(reported - plain, 1)),
                    targets.note(wanted.REPORT_SIZE, round(page.stat().st_size / 1e6, 2)),
                    f"{doubted - plain:.1f} s",
                ]

    header = ["Model", "Pixels", "Abundances alone", "A report adds", "Its size", "Uncertainty adds"]
    print_table("qgis_process with and without a report, and with the uncertainty", header, rows())


def print_start(workloads: Workloads, targets: Targets) -> None:
    folder, table = workloads.folder, workloads.table(3)
    image = workloads.raster(workloads.cube("ME", 3)[0], (16, 16), "tiny.tif")

    def rows() -> Iterator[list[str]]:
        for model in ALGORITHMS:
            cache = str(folder / model)
            fresh = partial(unmix, model, image, table, NUMBA_CACHE_DIR=cache, XDG_CACHE_HOME=cache)
            small, first, later = (fresh(CDA_BACKEND=it) for it in ("", "numba", "numba"))
            compiling = targets.note(wanted.COMPILING, first.seconds - later.seconds)
            targets.note(wanted.SMALL_WAIT, small.seconds - later.seconds)
            yield [{**COMPARED, **TITLES}[model], *(f"{it.seconds:.1f} s" for it in (small, first, later)), compiling]

    header = ["Model", "First run", "First run, made to compile", "Next run", "Compiling"]
    print_table("qgis_process on 16 × 16 pixels (once)", header, rows())
    settings = {"QT_QPA_PLATFORM": "offscreen", "QGIS_CUSTOM_CONFIG_PATH": str(folder)}
    starts = [measure([sys.executable, "-c", _LOADING], folder, **settings) for _ in range(workloads.repeats)]
    targets.note(wanted.LOADING, 1000 * min(float(run.output) for run in starts))
