"""The time and the memory of a long series."""

from __future__ import annotations

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from ...core.options import Resources
from ...core.raster.gdal_calls import gdal
from .series import generated
from .tables import print_table
from .targets import MEMORY, MONITORING, SERIES, Targets
from .workloads import Workloads

_START = """
import re, sys, time
from pathlib import Path
from cda_unmixing import core
folder, quiet = Path(sys.argv[1]), {"feedback": core.Feedback(len, len)}
images, library = folder / 'images', folder / 'library.csv'
core.unmix_series, core.monitor, core.composite, core.summarize, core.unmix_raster
peak = lambda: int(re.search(r'VmHWM:.*?([0-9]+)', Path('/proc/self/status').read_text())[1])
before, start = peak(), time.perf_counter()
"""
_END = "\nprint(time.perf_counter() - start, (peak() - before) / 1024)"
_RUNS = {
    "The first half year": "core.unmix_series(images, library, folder / 'few', end='2019-06', **quiet)",
    "Unmix a series": "core.unmix_series(images, library, folder / 'series', **quiet)",
    "Its calibration applied to each image": """
saved = core.Calibration.load(folder / 'series' / 'calibration.cdacal')
(folder / 'each').mkdir()
for path in images.iterdir():
    try:
        core.unmix_raster(path, None, folder / 'each' / path.name, calibration=saved, **quiet)
    except core.InputError:
        pass
""",
    "Monitor a series": "core.monitor(folder / 'series', folder / 'losses.tif', **quiet)",
    "The medoid of all the dates": "core.composite(folder / 'series', folder / 'medoid.tif', **quiet)",
    "Hectares by date": "core.summarize(folder / 'series', folder / 'table.csv', **quiet)",
}
_SMALL = 100


def print_long_series(workloads: Workloads, targets: Targets) -> None:
    data = Path(os.environ["CDA_SHARED"]) / "data"
    if not data.is_dir():
        print("\nThe series is left out, because the reference data is not there.")
        return
    folder = generated(data, workloads.folder / "series", f"--size={min(_SMALL, workloads.size)}")
    for path in (folder / "images").iterdir():
        _repeat(path, max(1, workloads.size // _SMALL))
    measured = {}
    for name, code in _RUNS.items():
        command = [sys.executable, "-c", _START + code + _END, str(folder)]
        run = subprocess.run(command, check=True, capture_output=True, text=True)  # noqa: S603
        measured[name] = [float(figure) for figure in run.stdout.split()]
    rows = ([name, f"{seconds:.1f} s", f"{megabytes:.0f} MB"] for name, (seconds, megabytes) in measured.items())
    print_table(
        f"100 dates of {workloads.size} × {workloads.size} pixels, once each", ["Run", "Time", "Peak memory"], rows
    )
    _, series, each, monitoring, *_ = (seconds for seconds, _ in measured.values())
    targets.note(SERIES, series / each)
    targets.note(MONITORING, monitoring / series)
    targets.note(MEMORY, 100 * measured["Unmix a series"][1] / Resources.memory)


def _repeat(path: Path, times: int) -> None:
    """Replace an image with so many copies of it each way."""
    source = gdal.Open(str(path))
    values = np.tile(source.ReadAsArray(), (1, times, times))
    copy = gdal.Translate("", source, format="MEM", srcWin=[0, 0, *values.shape[:0:-1]])
    copy.WriteRaster(0, 0, *values.shape[:0:-1], values.tobytes())
    del source
    gdal.Translate(str(path), copy)
