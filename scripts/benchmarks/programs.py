"""Whole programs from file to file: qgis_process, beside Orfeo ToolBox and beside itself."""

from __future__ import annotations

import math
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Callable, NamedTuple

from ...core.options import Resources
from ...core.solvers import as_model
from . import targets as wanted
from .cases import Case
from .scenes import BERLIN
from .tables import COMPARED, TITLES, print_table
from .targets import Targets
from .workloads import LAYOUTS, Workloads

_QGIS = str(Path(__file__).resolve().parents[1] / "qgis-process")
_ALGORITHMS = {name: f"cda:{as_model(name).algorithm}" for name in ("fcls", "me", "nl", "ev", "auto")}
_SMALL_BUDGET = 256
_NOT_AS_USERS_HAVE_IT = ("OPENBLAS_NUM_THREADS", "PYTHONDONTWRITEBYTECODE")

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


class Run(NamedTuple):
    seconds: float
    megabytes: float
    """The peak of resident memory."""
    output: str


def _measure(command: Sequence[object], folder: Path, **variables: str) -> Run:
    """A child starts with its parent's peak memory, so a small program stands between."""
    environment = {name: value for name, value in os.environ.items() if name not in _NOT_AS_USERS_HAVE_IT}
    words, start = ["/usr/bin/time", "-f", "%M", "-o", folder / "peak.txt", *command], time.perf_counter()
    run = subprocess.run(list(map(str, words)), capture_output=True, text=True, env={**environment, **variables})  # noqa: S603
    seconds = time.perf_counter() - start
    if run.returncode:
        raise SystemExit(f"{command[0]} failed:\n{run.stdout}{run.stderr}")
    return Run(seconds, int((folder / "peak.txt").read_text()) / 1024, run.stdout)


def _unmix(model: str, image: Path, table: Path, *extra: str, everything: bool = False, **variables: str) -> Run:
    (folder := image.parent / "maps").mkdir()
    maps = [f"{output.name}={folder / output.name}.tif" for output in as_model(model).made[: None if everything else 1]]
    maps += [f"REPORT={folder / 'report.html'}"] if everything else []
    try:
        command = [_QGIS, "run", _ALGORITHMS[model], "--", f"INPUT={image}", f"ENDMEMBERS={table}", *maps, *extra]
        return _measure(command, image.parent, **variables)
    finally:
        shutil.rmtree(folder)


def print_default(workloads: Workloads, targets: Targets) -> None:
    """On a real scene, because Unmix would hand a synthetic one over."""
    data, folder = Path(os.environ["CDA_SHARED"]) / "data", workloads.folder
    if not (data / BERLIN).is_file():
        print(f"\nUnmix is left out, because the Berlin scene is not in {data}.")
        return
    table = data / "berlin" / "bundles.csv"
    case = Case.read(data / BERLIN, table)
    image = workloads.relaid(workloads.raster(case.cube, (workloads.size,) * 2), "GeoTIFF by pixel")
    idle = _measure([_QGIS, "help", _ALGORITHMS["auto"]], folder).megabytes

    def rows() -> Iterator[list[str]]:
        for backend in ("numba", "numpy"):
            given = f"WAVELENGTHS={','.join(map(str, case.wavelengths))}"
            rounds = [
                [_unmix(model, image, table, given, CDA_BACKEND=backend) for model in ("me", "auto")]
                for _ in range(workloads.repeats)
            ]
            theirs, ours = map(min, zip(*rounds))
            targets.note(wanted.MEMORY, 100 * (ours.megabytes - idle) / Resources.memory)
            cells = [f"{run.seconds:.1f} s, {run.megabytes - idle:.0f} MB" for run in (theirs, ours)]
            yield [backend, *cells, targets.note(wanted.DEFAULT, ours.seconds / theirs.seconds)]

    title = f"Berlin repeated to {workloads.size**2:,} pixels, with 75 spectra, and the peak memory beyond QGIS"
    print_table(title, ["Back end", "CDA-ME", "Unmix", "Ratio"], rows())


def print_orfeo(workloads: Workloads, targets: Targets) -> None:
    def rows() -> Iterator[list[str]]:
        for count in (3, 6):
            (cube, spectra), table, folder = workloads.cube("ME", count), workloads.table(count), workloads.folder
            endmembers = workloads.raster(spectra[None], (1, count), "endmembers.tif")
            for side, target in ((workloads.size, wanted.ORFEO), (2 * workloads.size, wanted.ORFEO_LARGE)):
                image = workloads.raster(cube, (side, side))
                peer = ["otbcli_HyperspectralUnmixing", "-in", image, "-ie", endmembers, "-ua", "ucls"]
                rounds = [
                    (_measure([*peer, "-out", folder / "orfeo.tif"], folder), _unmix("me", image, table))
                    for _ in range(workloads.repeats)
                ]
                theirs, ours = map(min, zip(*rounds))
                cells = [f"{run.seconds:.1f} s, {run.megabytes:.0f} MB" for run in (theirs, ours)]
                yield [f"{side} × {side}", str(count), *cells, targets.note(target, theirs.seconds / ours.seconds)]

    header = ["Pixels", "R", "Orfeo, unconstrained", "CDA-ME in qgis_process", "Ratio"]
    print_table("File to file on all cores, with start-up, and the whole program's peak memory", header, rows())


def print_scale(workloads: Workloads, targets: Targets) -> None:
    table, size, folder = workloads.table(3), workloads.size, workloads.folder
    idle = _measure([_QGIS, "help", _ALGORITHMS["me"]], folder)

    def memory(run: Run, budget: float = Resources.memory) -> str:
        targets.note(wanted.MEMORY, 100 * (run.megabytes - idle.megabytes) / budget)
        return f"{run.megabytes - idle.megabytes:.0f} MB"

    def sizes() -> Iterator[list[str]]:
        for scene, models in (("ME", ("fcls", "me")), ("NL", ("nl",)), ("EV", ("ev",))):
            cube, large = workloads.cube(scene, 3)[0], round(size * math.sqrt(10))
            tiny = workloads.raster(cube, (16, 16), "tiny.tif")
            images = [workloads.raster(cube, (side, side), f"{side}.tif") for side in (size, large)]
            for model in models:
                start, first, second = (min(_unmix(model, path, table) for _ in range(3)) for path in (tiny, *images))
                growth = (second.seconds - start.seconds) / 10 / max(first.seconds - start.seconds, 0.01)
                full, tight = (
                    _unmix(model, image, table, f"MEMORY={budget}", everything=True)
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
            run = _unmix("me", image, table)
            yield [layout, f"{run.seconds:.1f} s, {memory(run)}"]

    header = ["Model", "16 × 16", f"{size**2:,} pixels", "Ten times that", "Time per pixel", "With every output"]
    title = f"qgis_process at R = 3, and its peak memory beyond the {idle.megabytes:.0f} MB of QGIS"
    print_table(
        f"{title} (best of 3; every output once)",
        [*header, f"{size**2:,}, every output, MEMORY={_SMALL_BUDGET}"],
        sizes(),
    )
    print_table(f"CDA-ME on {2 * size} × {2 * size} pixels of int16 (once)", ["Layout", "Run"], layouts())


def print_endmembers(workloads: Workloads, targets: Targets) -> None:
    cube, size, folder = workloads.cube("EV", 3)[0], workloads.size, workloads.folder
    images = [workloads.raster(cube, (side, side), f"{side}.tif") for side in (size, 2 * size)]
    idle, few, many = (
        _measure([_QGIS, "help", _ALGORITHMS["me"]], folder),
        workloads.bundles(75),
        workloads.bundles(3725),
    )

    def finding(name: str, image: Path) -> Run:
        return _measure([_QGIS, "run", f"cda:{name}", "--", f"INPUT={image}", f"OUTPUT={folder / 'found.csv'}"], folder)

    tasks: dict[str, Callable[[Path], Run]] = {
        "Estimate noise": partial(finding, "estimate_noise"),
        "Extract endmembers": partial(finding, "extract_endmembers"),
        "Best spectrum, 75 spectra": lambda image: _unmix("fcls", image, few, "METHOD=4"),
        "CDA-ME, 75 spectra": partial(_unmix, "me", table=few),
        "CDA-ME, 3,725 spectra": partial(_unmix, "me", table=many),
    }

    def shown(task: Callable[[Path], Run], image: Path) -> str:
        run = min(task(image) for _ in range(3))
        return f"{run.seconds:.1f} s, {run.megabytes - idle.megabytes:.0f} MB"

    rows = ([title, *(shown(task, image) for image in images)] for title, task in tasks.items())
    header = ["Run", f"{size**2:,} pixels", "Four times that"]
    print_table("qgis_process on the EV scene at R = 3, and its peak memory beyond QGIS (best of 3)", header, rows)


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
                rounds = [[_unmix(model, image, table, *extra) for extra in extras] for _ in range(workloads.repeats)]
                plain, reported, doubted = (min(runs).seconds for runs in zip(*rounds))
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
        for model in _ALGORITHMS:
            first, later = (_unmix(model, image, table, NUMBA_CACHE_DIR=str(folder / model)) for _ in range(2))
            compiling = targets.note(wanted.COMPILING, first.seconds - later.seconds)
            yield [{**COMPARED, **TITLES}[model], f"{first.seconds:.1f} s", f"{later.seconds:.1f} s", compiling]

    print_table("qgis_process on 16 × 16 pixels (once)", ["Model", "First run", "Next run", "Compiling"], rows())
    settings = {"QT_QPA_PLATFORM": "offscreen", "QGIS_CUSTOM_CONFIG_PATH": str(folder)}
    runs = [_measure([sys.executable, "-c", _LOADING], folder, **settings) for _ in range(workloads.repeats)]
    targets.note(wanted.LOADING, 1000 * min(float(run.output) for run in runs))
