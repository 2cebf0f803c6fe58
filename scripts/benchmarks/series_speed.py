"""The time and the memory of a long series."""

from __future__ import annotations

import itertools
import os
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ...core.options import Resources
from ...core.raster.gdal_calls import gdal, ogr
from . import runs
from .series import generated
from .tables import print_table
from .targets import EWMA, MEMORY, MONITORING, SERIES, TENFOLD_DATES, TENFOLD_ZONES, Targets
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
    "A tenth of the dates": "core.unmix_series(sorted(images.iterdir())[::10], library, folder / 'few', **quiet)",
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
    "Hectares of those in 100 zones": "core.summarize(folder / 'few', folder / 'a.csv', folder / '100.gpkg', **quiet)",
    "Hectares of those in 1,000": "core.summarize(folder / 'few', folder / 'b.csv', folder / '1000.gpkg', **quiet)",
    "The medoid of all the dates": "core.composite(folder / 'series', folder / 'medoid.tif', **quiet)",
    "Hectares by date": "core.summarize(folder / 'series', folder / 'table.csv', **quiet)",
}
_ON_DASK = """
from distributed import Client
with Client(n_workers=2, threads_per_worker=1, host='127.0.0.1', dashboard_address=None) as client:
    start = time.perf_counter()
    core.unmix_series(images, library, folder / 'shared', client=client, **quiet)
"""
# With nrt's own defaults, on the green share, from the same files. A first small run leaves nothing to compile.
_EWMA = """
import datetime, warnings, numpy, xarray
from osgeo import gdal
from nrt.monitor.ewma import EWMA
warnings.simplefilter('ignore')
series = core.Series.open(folder / 'series')
days = [datetime.datetime(day.year, day.month, day.day) for day in series.dates]
earlier = sum((day - days[0]).days < 730 for day in days)
for side in (8, None):
    start = time.perf_counter()
    files = (gdal.Open(str(series.path_of(day))) for day in series.dates)
    green = (file.GetRasterBand(1).ReadAsArray(0, 0, side, side) for file in files)
    baseline = numpy.array([next(green) for _ in range(earlier)])
    axes = {'time': numpy.array(days[:earlier], 'M8[ns]'), **dict(zip('yx', map(numpy.arange, baseline.shape[1:])))}
    (peer := EWMA(trend=False)).fit(xarray.DataArray(baseline, axes, tuple(axes)))
    for day, values in zip(days[earlier:], green):
        peer.monitor(values, day)
"""
_PEER, _SMALL = "nrt's EWMA", 100


def print_long_series(workloads: Workloads, targets: Targets) -> None:
    data = Path(os.environ["CDA_SHARED"]) / "data"
    if not data.is_dir():
        print("\nThe series is left out, because the reference data is not there.")
        return
    folder = generated(data, workloads.folder / "series", f"--size={min(_SMALL, workloads.size)}")
    for path in (images := sorted((folder / "images").iterdir())):
        _repeat(path, max(1, workloads.size // _SMALL))
    for count in (100, 1000):
        _write_zones(folder / f"{count}.gpkg", images[0], count)
    programs = dict(_RUNS)
    for module, name, code in (("distributed", "Unmix a series on two Dask workers", _ON_DASK), ("nrt", _PEER, _EWMA)):
        if find_spec(module):
            programs[name] = code
        else:
            print(f"\n{module} is not installed, so this is left out: {name}.")
    measured = {}
    for name, code in programs.items():
        run = runs.measure([sys.executable, "-c", _START + code + _END, folder], folder)
        measured[name] = [float(figure) for figure in run.output.split()]
    rows = ([name, f"{seconds:.1f} s", f"{megabytes:.0f} MB"] for name, (seconds, megabytes) in measured.items())
    print_table(
        f"100 dates of {workloads.size} × {workloads.size} pixels, once each", ["Run", "Time", "Peak memory"], rows
    )
    tenth, series, each, monitoring, zones, more_zones, *_ = (seconds for seconds, _ in measured.values())
    targets.note(SERIES, series / each)
    targets.note(MONITORING, monitoring / series)
    targets.note(TENFOLD_DATES, series / tenth)
    targets.note(TENFOLD_ZONES, more_zones / zones)
    targets.note(MEMORY, 100 * measured["Unmix a series"][1] / Resources.memory)
    if _PEER in measured:
        targets.note(EWMA, measured[_PEER][0] / monitoring)


def _write_zones(path: Path, image: Path, count: int) -> None:
    """Cut an image into so many rectangles, in ten rows."""
    source = gdal.Open(str(image))
    left, width, _, top, _, height = source.GetGeoTransform()
    across = left + width * np.linspace(0, source.RasterXSize, count // 10 + 1)
    down = top + height * np.linspace(0, source.RasterYSize, 11)
    file = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = file.CreateLayer("zones", source.GetSpatialRef(), ogr.wkbPolygon)
    for (a, b), (c, d) in itertools.product(zip(across, across[1:]), zip(down, down[1:])):
        zone = ogr.Feature(layer.GetLayerDefn())
        zone.SetGeometry(ogr.CreateGeometryFromWkt(f"POLYGON (({a} {c}, {b} {c}, {b} {d}, {a} {d}, {a} {c}))"))
        layer.CreateFeature(zone)


def _repeat(path: Path, times: int) -> None:
    """Replace an image with so many copies of it each way."""
    source = gdal.Open(str(path))
    values = np.tile(source.ReadAsArray(), (1, times, times))
    copy = gdal.Translate("", source, format="MEM", srcWin=[0, 0, *values.shape[:0:-1]])
    copy.WriteRaster(0, 0, *values.shape[:0:-1], values.tobytes())
    del source
    gdal.Translate(str(path), copy)
