"""Feeds damaged files to every parser, in child processes with a cap on memory and time. scripts/fuzz runs it."""

import argparse
import copy
import faulthandler
import json
import mmap
import os
import resource
import shutil
import signal
import struct
import sys
import tempfile
import time
import traceback
import warnings
import zlib
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path

import calibration_files
import numpy as np
import raster_files
import series_files
from damage import damaged, pick, rearrange
from osgeo import gdal

import library_files
from cda_unmixing.core import (
    Calibration,
    Feedback,
    ImageOptions,
    LibraryOptions,
    Series,
    UnmixingError,
    composite,
    merge_classes,
    unmix_raster,
)
from cda_unmixing.core.arrays import Window
from cda_unmixing.core.bands import Bands
from cda_unmixing.core.plots.reading import Survey
from cda_unmixing.core.raster import isolation
from cda_unmixing.core.raster.block_cache import FETCHED
from cda_unmixing.core.raster.grid import Grid
from cda_unmixing.core.raster.mask import apply_flags
from cda_unmixing.core.raster.reader import read_strips
from cda_unmixing.core.raster.remote import items as stac
from cda_unmixing.core.raster.remote.links import Link
from cda_unmixing.core.raster.remote.search import without_twins
from cda_unmixing.core.raster.remote.tiff import RemoteTiff, headers_of
from cda_unmixing.core.raster.remote.web import Reply
from cda_unmixing.core.scene.image import Image
from cda_unmixing.core.series.periods import Period
from cda_unmixing.core.spectra import band_lists
from cda_unmixing.core.spectra.naming import typed_names
from cda_unmixing.core.spectra.reading import read_library
from cda_unmixing.core.tasks.origin import Origin
from cda_unmixing.core.writing.sources import files_behind
from support import TRANSFORM, SceneFiles, wkt, write_raster

MEMORY, SECONDS = 2**30, 10
"""For one case: beyond what the process holds already, and of the processor."""
QUIET = Feedback(len, len)


def as_image(path, **options):
    raster = Image.open(path, ImageOptions(**options)).raster
    window = Window(0, 0, *raster.grid.shape).meet(Window(0, 0, 32, 32))
    list(read_strips(raster, window, np.arange(raster.band_count)))
    apply_flags(np.zeros((window.rows, window.columns), "u1"), raster.flags, raster.grid, window)
    return raster


def as_virtual(path):
    files_behind([path])
    as_image(path)


def as_library(path, **options):
    read_library(path, LibraryOptions(**options), QUIET, Bands(12))


def as_plots(path):
    Survey.open(path, QUIET).on(Grid(20, 24, TRANSFORM, wkt(32633)), ["soil", "grass"], QUIET)


def typed(text, use):
    """What a user types, kept in a file so that it is damaged like the others."""

    def write(folder):
        (folder / "typed").write_text(text)
        return folder / "typed"

    def read(path):
        with tempfile.TemporaryDirectory() as folder:
            use(Path(folder), path.read_text("utf-8", "replace"))

    return write, read


def stored_map(folder):
    with tempfile.TemporaryDirectory() as inputs:
        files = SceneFiles(Path(inputs))
        unmix_raster(files.image, files.library, path := folder / "map.bsq", "fcls", feedback=QUIET)
        items = path.with_suffix(".bsq.aux.xml")
        items.write_text(items.read_text().replace(inputs, "/vsimem"))
    path.with_suffix(".qml").unlink()
    return path


def saved_calibration(kind):
    def write(folder):
        (folder / "a.cdacal").write_text(calibration_files.text_of(kind))
        return folder / "a.cdacal"

    return write


def as_calibration(kind, path):
    """A checksum stops nearly all damage at the door, so each case also tries two files that have a right one."""
    data = path.read_bytes()
    texts = [calibration_files.forged(calibration_files.text_of(kind), np.random.default_rng(zlib.crc32(data)))]
    with suppress(ValueError, TypeError, AttributeError, RecursionError):
        texts.append(calibration_files.signed(json.loads(data)))
    for text in texts:
        with suppress(UnmixingError):
            Calibration.from_text(text, "forged").as_text()
    Calibration.load(path)


def binary_asd(folder):
    header = bytearray(b"as7".ljust(484, b"\0"))
    struct.pack_into("<B4xffB4xH", header, 186, 1, 400, 10, 2, 12)
    counts = library_files.VALUES[0].tobytes(), b"\xff\xff" + bytes(18), np.ones(12).tobytes()
    (folder / "a.asd").write_bytes(b"".join([header, *counts]))
    return folder / "a.asd"


def lines(*rows):
    return lambda folder: library_files.lines(folder / "a.csv", *rows)


def with_attributes(folder):
    lines("spectra names,class", *(f"{name},x{name}" for name in library_files.NAMES))(folder)
    return library_files.envi_library(folder)


def with_style(folder):
    categories = '<category value="soil" symbol="0"/><category symbol="1" value="gr&#228;s"/>'
    old, new = '<prop k="color" v="200,90,0,255"/>', '<Option name="color" value="0,150,0,255,rgb:0,0.59,0,1"/>'
    symbols = f'<symbols><symbol name="0">{old}</symbol><symbol type="marker" name="1">{new}</symbol></symbols>'
    (folder / "a.qml").write_text(f'<qgis><renderer-v2 attr="class">{categories}{symbols}</renderer-v2></qgis>')
    return lines("class,colour,density,grain size,450,550", "soil,#a50,2.6,63,0.1,0.2", "gräs,,1,9e1,0.2,0.1")(folder)


def named_bands(*names, **items):
    """In a sidecar, which is text, and so gets most of the damage."""

    def write(folder):
        bands = "".join(
            f'<PAMRasterBand band="{n + 1}"><Description>{name}</Description><Metadata>'
            + "".join(f'<MDI key="{key}">{values[n]}</MDI>' for key, values in items.items())
            + "</Metadata></PAMRasterBand>"
            for n, name in enumerate(names)
        )
        (folder / "a.tif.aux.xml").write_text(f"<PAMDataset>{bands}</PAMDataset>")
        return write_raster(folder / "a.tif", raster_files.whole(raster_files.CUBE[..., : len(names)]))

    return write


def stored_series(folder):
    with tempfile.TemporaryDirectory() as inputs:
        series_files.images(Path(inputs), 2)
        return shutil.copytree(series_files.unmixed(Path(inputs)).folder, folder / "series") / "series.json"


def as_series(path):
    composite(path, path.parent.with_name("composite.tif"), feedback=QUIET)
    assert Series.open(path).verdict is not None


def stac_list(folder):
    band = {
        "eo:bands": [{"name": "B04", "center_wavelength": 0.665}],
        "raster:bands": [{"scale": 1e-4, "offset": -0.1}],
    }
    assets = {key: {"href": f"./{key}.tif", "gsd": 10, **band} for key in ("red", "nir08", "swir16", "scl")}
    outline = {"type": "Polygon", "coordinates": [[[1, 2], [2, 2], [2, 3], [1, 2]]]}
    said = {
        "datetime": "2021-03-15T10:00:00Z",
        "platform": "sentinel-2a",
        "s2:processing_baseline": "05.00",
        "eo:cloud_cover": 3,
    }
    links = [{"rel": name, "href": "http://127.0.0.1/api/stac/v1/a/b"} for name in ("self", "root")]
    items = [
        {"id": f"S2A_33UUU_20210315_{n}", "geometry": outline, "properties": said, "assets": assets, "links": links}
        for n in (0, 1)
    ]
    (folder / "a.json").write_text(json.dumps({"cda:bbox": [1, 2, 3, 4], "features": items}))
    return folder / "a.json"


def as_stac_list(path):
    """Most damage spoils the JSON, so each case also tries a whole list with some values of the wrong kind."""
    random, odd = (
        np.random.default_rng(zlib.crc32(path.read_bytes())),
        [None, True, -1, 1e308, "", "http://[", "x" * 999, [], [[]], {}, {"href": 1}],
    )
    with tempfile.TemporaryDirectory() as folder:
        forged = json.loads(stac_list(Path(folder)).read_text())
    for _ in range(3):
        parent, value = None, forged
        while isinstance(value, (dict, list)) and value and (parent is None or random.random() < 0.8):
            keys = list(value) if isinstance(value, dict) else range(len(value))
            parent, value = value, value[key := keys[random.integers(len(keys))]]
        parent[key] = copy.deepcopy(odd[random.integers(len(odd))])
    for contents in (lambda: forged, lambda: stac.load(str(path))):
        with suppress(*[UnmixingError] * (contents() is forged)):
            for item in without_twins([item.checked() for item in stac.items_in(contents(), "a.json")]):
                assert item.is_level_1 in (True, False)
                assert len(item.coding or item.bands) == len(item.bands)


def remote_tiff(folder):
    options = ["TILED=YES", "BLOCKXSIZE=16", "BLOCKYSIZE=16", "COMPRESS=DEFLATE", "PREDICTOR=2"]
    source = write_raster("/vsimem/a.tif", np.arange(400, dtype="u2").reshape(20, 20), nodata=0)
    gdal.Translate(str(folder / "a.tif"), source, creationOptions=options)
    return folder / "a.tif"


def as_remote_tiff(path):
    class OnDisk(Link):
        def fetch(self, start, length):
            return Reply(data[start : start + length], len(data))

    data, file = path.read_bytes(), RemoteTiff(OnDisk("a.tif"))
    try:
        if (header := headers_of([file])[0]).bands == 1:
            file.read(Window(0, 0, 20, 20).meet(Window(0, 0, *header.grid.shape)), np.zeros(1))
    finally:
        FETCHED.clear()


def as_groups(folder, text):
    shares = write_raster(folder / "a.tif", raster_files.CUBE[..., :4], names=["roof", "paved, old", "tree", "C3+C4"])
    merge_classes(shares, text, folder / "merged.tif", feedback=QUIET)


# What writes a whole sample into a folder, and what reads it. Formats that only GDAL parses are left out.
TABLES = {
    "table in rows": lines(
        "class;id;450;550;650;750", "a;1;0,1;0,2;0,3;0,4", '"b c";2;0,4;NA;0,2;0,1', "Mean;;1;1;1;1"
    ),
    "table with no header": lines(*(f"{400 + 10 * n}\t0.{n + 11}\t0.{n + 31}" for n in range(12))),
    "table of own wavelengths": lines("wl,a,wl,b", "400,0.1,410,0.2", "500,0.2,510,0.3", "600,0.3,,"),
}
PARSERS = {
    **{it.__name__: (it, as_library) for it in (*library_files.WRITERS, binary_asd, with_attributes)},
    **{name: (write, as_library) for name, write in TABLES.items()},
    **{
        name: (write, as_virtual if "VRT" in name else as_image)
        for name, write in {**raster_files.FORMATS, **raster_files.PRODUCTS}.items()
        if name not in ("JPEG", "JPEG 2000", "GeoTIFF, compressed", "PCIDSK by PIXEL")
    },
    "plots in x and y": (
        lines("plot,x,y,soil,grass", "a,400045,5799950,20,80", "b,400100,5799900,55.5,44.5"),
        as_plots,
    ),
    "STAC items": (stac_list, as_stac_list),
    "remote GeoTIFF": (remote_tiff, as_remote_tiff),
    "index of a series": (stored_series, as_series),
    "months and dates": typed(
        "2021-03-15|2022|Jun to Aug; 11-2, 5", lambda _, text: Period.of(*(text.split("|") * 3)[:3])
    ),
    "plots in degrees": (lines("lat;lon;class", "52,3405;13,5325;soil", "52,3398;13,534;grass"), as_plots),
    "a library's style": (with_style, as_library),
    "bands named by code": (named_bands("SR_B2_median", "SR_B4", "B8A, 20 m", "QA_PIXEL"), as_image),
    "bands named by colour": (named_bands("Blue 475 nm", "Red edge 1", "NIR (0.842 um)", "alpha"), as_image),
    "bands named by number": (named_bands("Band_503", "x650.5", "Resize (Band 9:a) (803.1)"), as_image),
    "bands with items": (named_bands("", "", wavelength=(0.45, 0.9), fwhm=(0.01, 0.02), bbl=(1, 1)), as_image),
    "a map's metadata": (stored_map, lambda path: Origin.of(str(path))),
    **{f"calibration of {it}": (saved_calibration(it), partial(as_calibration, it)) for it in calibration_files.MODELS},
    "WAVELENGTHS": typed(raster_files.LISTED, lambda it, text: as_image(raster_files.envi(it), wavelengths=text)),
    "SENSOR": typed("landsat-8", lambda it, text: as_image(raster_files.envi(it), sensor=text)),
    "CLASSES": typed('soil, "Gräser"', lambda it, text: as_library(library_files.table(it), classes=text)),
    "NAMES": typed('soil, "grass, dry"; roof\nwater', lambda _, text: typed_names(text)),
    "GROUPS": typed('built = roof + "paved, old"; “green” = tree, C3+C4', as_groups),
    "EXTENT": typed(
        "13.53,13.54,52.339,52.341 [EPSG:4326]", lambda it, text: as_image(raster_files.envi(it), extent=text)
    ),
    "EXCLUDE": typed(
        "400-460, 950; 1700 - 2000", lambda it, text: band_lists.excluded_of(text, as_image(raster_files.envi(it)))
    ),
}


def run_case(name, path, files, seed, case):
    """Damage one of the sample's ``files`` and read the sample. Returns the refusal, if any."""
    random = np.random.default_rng([seed, zlib.crc32(name.encode()), case])
    # GDAL parses a product's images, and we parse the rest.
    victim = pick(
        random, pick(random, [list(files), *[[it for it in files if b"\0" not in files[it]] or list(files)] * 3])
    )
    if b"\x89HDF" in files[victim][:516] and random.integers(4):
        rearrange(victim, random)
    else:
        victim.write_bytes(damaged(files[victim], random))
    signal.setitimer(signal.ITIMER_PROF, SECONDS)
    try:
        PARSERS[name][1](path)
    except UnmixingError as error:
        return str(error)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return ""


def run_cases(name, path, files, options, first, counts):
    """In the child. It ends at the first fault, and leaves the files as they were for that."""
    held = int(Path("/proc/self/statm").read_text().split()[0]) * mmap.PAGESIZE
    resource.setrlimit(resource.RLIMIT_AS, (held + MEMORY, held + MEMORY))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    faulthandler.enable(all_threads=False)
    faulthandler.register(signal.SIGPROF, all_threads=False, chain=True)
    warnings.simplefilter("error", RuntimeWarning)
    isolation.STUCK_SECONDS, end = SECONDS, time.monotonic() + counts[3] / 1000
    for case in range(first, options.cases):
        if time.monotonic() > end:
            break
        for file, intact in files.items():
            file.write_bytes(intact)
        counts[0] = case + 1
        (gdal.UseExceptions if case % 2 else gdal.DontUseExceptions)()  # any other plugin may set either
        refusal = run_case(name, path, files, options.seed, case)
        counts[1:3] += bool(refusal), "crashes or hangs GDAL" in refusal
    isolation.WORKER.stop()  # its processor time then counts as this child's


def fuzz(name, folder, options):
    """The cases, those refused, the crashes that were survived, the processor's seconds, and the faults by kind."""
    path, faults, used = PARSERS[name][0](folder), Counter(), 0.0
    PARSERS[name][1](path)
    files = {file: file.read_bytes() for file in sorted(folder.rglob("*")) if file.is_file()}
    counts = np.frombuffer(mmap.mmap(-1, 32), np.int64)
    while counts[0] < options.cases and used < options.seconds:
        counts[3] = 1000 * (options.seconds - used)
        if not (child := os.fork()):
            try:
                run_cases(name, path, files, options, int(counts[0]), counts)
            except BaseException:
                print(traceback.format_exc(-3)[-1500:], file=sys.stderr, flush=True)
                os._exit(1)
            os._exit(0)
        _, status, usage = os.wait4(child, 0)
        used += usage.ru_utime + usage.ru_stime
        if code := os.waitstatus_to_exitcode(status):
            faults[kind := {1: "error", -signal.SIGPROF: "time"}.get(code, "crash")] += 1
            print(f"^^^ {kind}: {name}, seed {options.seed}, case {counts[0] - 1}\n", file=sys.stderr, flush=True)
            if options.keep:
                shutil.copytree(folder, options.keep / f"{name} {options.seed} {counts[0] - 1}", dirs_exist_ok=True)
    return *counts[:3].tolist(), used, faults


def main():
    parser = argparse.ArgumentParser("scripts/fuzz", description=__doc__)
    parser.add_argument("names", nargs="*", help="parts of the parsers' names; by default all")
    parser.add_argument("--seconds", type=float, default=10, help="of processor time for each parser")
    parser.add_argument("--cases", type=int, default=10**9, help="at most, for each parser")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a folder for the files that cause faults")
    options, failed = parser.parse_args(), False
    os.environ["CDA_BACKEND"] = "numpy"
    print("parser\tcases\trefused\tseconds\tfaults\tcrashes survived", flush=True)
    for name in (name for name in PARSERS if any(part in name for part in options.names or [""])):
        with tempfile.TemporaryDirectory() as folder:
            cases, refused, survived, used, faults = fuzz(name, Path(folder), options)
        print(name, cases, refused, f"{used:.1f}", dict(faults) or "", survived, sep="\t", flush=True)
        failed |= bool(faults)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
