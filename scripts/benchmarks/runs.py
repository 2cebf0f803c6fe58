"""Timing a whole program."""

from __future__ import annotations

import os
import shutil
import subprocess
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from statistics import median
from typing import Callable, NamedTuple

from ...core.solvers import as_model

QGIS = str(Path(__file__).resolve().parents[1] / "qgis-process")
ALGORITHMS = {name: f"cda:{as_model(name).algorithm}" for name in ("fcls", "me", "nl", "ev", "auto")}
_NOT_AS_USERS_HAVE_IT = ("OPENBLAS_NUM_THREADS", "PYTHONDONTWRITEBYTECODE")


class Run(NamedTuple):
    seconds: float
    megabytes: float
    """The peak of resident memory."""
    output: str


def measure(command: Sequence[object], folder: Path, **variables: str) -> Run:
    """A child starts with its parent's peak memory, so a small program stands between."""
    environment = {name: value for name, value in os.environ.items() if name not in _NOT_AS_USERS_HAVE_IT}
    words, start = ["/usr/bin/time", "-f", "%M", "-o", folder / "peak.txt", *command], time.perf_counter()
    run = subprocess.run(list(map(str, words)), capture_output=True, text=True, env={**environment, **variables})  # noqa: S603
    seconds = time.perf_counter() - start
    if run.returncode:
        raise SystemExit(f"{command[0]} failed:\n{run.stdout}{run.stderr}")
    return Run(seconds, int((folder / "peak.txt").read_text()) / 1024, run.stdout)


def unmix(model: str, image: Path, table: Path | None, *extra: str, everything: bool = False, **variables: str) -> Run:
    (folder := image.parent / "maps").mkdir()
    maps = [f"{output.name}={folder / output.name}.tif" for output in as_model(model).made[: None if everything else 1]]
    maps += [f"REPORT={folder / 'report.html'}"] if everything else []
    try:
        command = [QGIS, "run", ALGORITHMS[model], "--", f"INPUT={image}", f"ENDMEMBERS={table or ''}", *maps, *extra]
        return measure(command, image.parent, **variables)
    finally:
        shutil.rmtree(folder)


def middle(runs: Iterable[Run]) -> Run:
    """The median of each figure."""
    seconds, megabytes, outputs = zip(*runs)
    return Run(median(seconds), median(megabytes), outputs[0])


def in_turn(programs: Mapping[str, Callable[[], Run]], repeats: int) -> dict[str, Run]:
    """The `middle` of each. They take turns, so that a spell of noise on the machine falls on all of them."""
    rounds = [{name: program() for name, program in programs.items()} for _ in range(repeats)]
    return {name: middle(runs[name] for runs in rounds) for name in programs}


def orfeo(image: Path, endmembers: Path) -> Run:
    """Orfeo ToolBox's unconstrained least squares."""
    given = ["-in", image, "-ie", endmembers, "-ua", "ucls", "-out", (made := image.with_name("orfeo.tif"))]
    try:
        return measure(["otbcli_HyperspectralUnmixing", *given], image.parent)
    finally:
        made.unlink(missing_ok=True)


def idle(folder: Path) -> Run:
    """QGIS starting and ending."""
    return measure([QGIS, "help", ALGORITHMS["auto"]], folder)
