"""A file that crashes GDAL is refused, and the process that asked for it lives on."""

import gc
import hashlib
import io
import itertools
import os
import signal
import subprocess
import sys
import tarfile
import time
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pytest
import raster_files
from hypothesis import given
from hypothesis import strategies as st
from osgeo import gdal

from cda_unmixing.core import Cancelled, Feedback, ImageOptions, InputError
from cda_unmixing.core.arrays import Window
from cda_unmixing.core.feedback import interruptible
from cda_unmixing.core.raster import isolation
from cda_unmixing.core.raster.isolation import WORKER, apart, client, fragile_among
from cda_unmixing.core.raster.isolation.messages import receive, send
from cda_unmixing.core.raster.metadata import describe
from cda_unmixing.core.raster.products import describe_image
from cda_unmixing.core.raster.reader import read_strips, read_values
from cda_unmixing.core.writing.sources import files_behind
from support import needs_posix

SAMPLES = {**raster_files.FORMATS, **raster_files.PRODUCTS}
FRAGILE = ("HDF5", "HDF5 in chunks", "HDF4", "netCDF-4", "PCIDSK in tiles", "MATLAB 7.3", "neon", "emit", "prisma")


def pixels_of(path):
    raster = describe_image(path)
    return read_values(raster, Window(0, 0, *raster.grid.shape), np.arange(raster.band_count))


def held_by_worker(folder):
    if os.name == "nt":  # where a file that is held cannot be moved
        for path in folder.iterdir():
            path.rename(folder / "moved").rename(path)
        return []
    names = (os.path.realpath(link) for link in Path(f"/proc/{apart('a', os.getpid)}/fd").iterdir())
    return [name for name in names if name.startswith(str(folder))]


@pytest.fixture
def no_python(monkeypatch):
    def hide(*pythons):
        WORKER.stop()
        monkeypatch.setattr(WORKER, "pythons", list(pythons))

    return hide


@pytest.fixture
def crashing(tmp_path):
    """Each of its pixels claims 65,535 bits. HDF5 1.10 tries to copy them all, and later versions see the fault."""
    arrays = {"reflectance": np.ones((120, 180, 8), ">i2"), "wavelength": raster_files.NM}
    path, integers = raster_files.hdf5(tmp_path / "a.h5", arrays), b"\x10\x09\0\0\x02\0\0\0\0\0"
    path.write_bytes(path.read_bytes().replace(integers + b"\x10\0", integers + b"\xff\xff"))
    return path


@pytest.mark.parametrize("name", FRAGILE)
def test_the_pixels_are_those_that_this_process_would_read(tmp_path, name, no_python, monkeypatch):
    path = SAMPLES[name](tmp_path)
    with monkeypatch.context() as patch:
        for opening in ("Open", "OpenEx"):
            patch.setattr(gdal, opening, lambda *_: pytest.fail("it was opened in this process"))
        there = pixels_of(path)
    assert held_by_worker(tmp_path) == []
    no_python()
    np.testing.assert_array_equal(there, pixels_of(path))


@pytest.mark.parametrize("name", ["GeoTIFF", "ENVI", "netCDF", "MATLAB", "sentinel2"])
def test_other_formats_start_no_process(tmp_path, name, monkeypatch):
    monkeypatch.setattr(WORKER, "ask", lambda *_: pytest.fail("it was asked"))
    assert np.isfinite(pixels_of(SAMPLES[name](tmp_path))).any()


@pytest.mark.parametrize("is_zipped", [False, True])
def test_a_file_that_crashes_gdal_is_refused_and_nothing_is_written(tmp_path, crashing, files, is_zipped):
    image = tmp_path / "a.zip" if is_zipped else crashing
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(crashing, crashing.name)
    before = sorted(tmp_path.iterdir())
    with pytest.raises(InputError, match=r"a\.(h5|zip)"):
        files.unmix(image, model="fcls")
    assert sorted(tmp_path.iterdir()) == before
    assert np.isfinite(pixels_of(raster_files.neon(tmp_path))).any()


@pytest.mark.parametrize("way", ["image", "VRT", "mask", "mask in another CRS"])
def test_no_part_of_a_run_opens_such_a_file_in_this_process(tmp_path, files, way, monkeypatch):
    expected, path = files.unmix(model="fcls"), str(tmp_path / "fragile.pix")
    if "mask" in way:
        ones = str(files.raster("ones.tif", np.ones_like(files.cube[..., :1]), wavelengths=None))
        more = {"dstSRS": "EPSG:32632", "warpOptions": ["INIT_DEST=1"]} if "CRS" in way else {}
        gdal.Warp(path, ones, format="PCIDSK", **more)
    else:
        gdal.Translate(path, str(files.image), format="PCIDSK")
    if way == "VRT":
        gdal.Translate(str(tmp_path / "fragile.vrt"), path, format="VRT")
        path = str(tmp_path / "fragile.vrt")

    def watched(opening):
        return lambda name, *rest: pytest.fail(name) if "fragile." in name else opening(name, *rest)

    for opening in ("Open", "OpenEx"):
        monkeypatch.setattr(gdal, opening, watched(getattr(gdal, opening)))
    image, mask = (files.image, path) if "mask" in way else (path, None)
    options = ImageOptions(mask=mask, wavelengths=",".join(map(str, files.wavelengths)))
    np.testing.assert_allclose(files.unmix(image, model="fcls", image_options=options), expected, atol=1e-5)


def test_a_crash_and_a_hang_are_refusals(monkeypatch):
    with pytest.raises(InputError, match=r"Cannot read a\.h5: .* crashes or hangs GDAL"):
        apart("a.h5", os.abort)
    monkeypatch.setattr(isolation, "STUCK_SECONDS", 0.3)
    with pytest.raises(InputError, match="crashes or hangs GDAL"):
        apart("a.h5", hashlib.pbkdf2_hmac, "sha256", b"", b"", 2**31 - 1)


def test_neither_waiting_nor_long_work_in_many_calls_is_a_hang(monkeypatch):
    monkeypatch.setattr(isolation, "STUCK_SECONDS", 0.5)
    assert apart("a", time.sleep, 0.8) is None
    busy = "import time\nend = time.process_time() + 1\nwhile time.process_time() < end: pass"
    assert apart("a", exec, busy, {}) is None


def test_errors_warnings_and_the_working_folder_carry_over_and_printing_does_no_harm(tmp_path, monkeypatch):
    with pytest.raises(MemoryError):
        apart("a", bytearray, 2**60)
    with pytest.warns(RuntimeWarning, match="careful"):
        apart("a", warnings.warn, "careful", RuntimeWarning)
    assert apart("a", os.write, 1, b"noise") == 5
    raster_files.neon(tmp_path)
    monkeypatch.chdir(tmp_path)
    assert apart("a", os.listdir) == ["neon.h5"]
    assert os.name == "nt" or os.readlink(f"/proc/{apart('a', os.getpid)}/cwd") != str(tmp_path)


@needs_posix
def test_reading_goes_on_after_the_process_has_ended_or_been_interrupted(tmp_path, monkeypatch):
    monkeypatch.setattr("cda_unmixing.core.raster.reader._STRIP_BYTES", 1)
    raster = describe(SAMPLES["PCIDSK by BAND"](tmp_path))
    strips = read_strips(raster, Window(0, 0, 12, 18), np.arange(8))
    read, first = [next(strips)], apart("a", os.getpid)
    os.kill(first, signal.SIGINT)
    read.append(next(strips))
    assert apart("a", os.getpid) == first
    os.kill(first, signal.SIGKILL)
    np.testing.assert_array_equal(np.concatenate([*read, *strips]), raster_files.whole(raster_files.CUBE))
    assert held_by_worker(tmp_path) == []


def test_a_reader_that_is_collected_in_the_middle_of_a_request_does_not_block_it(tmp_path, monkeypatch):
    readers = [read_strips(describe(SAMPLES["PCIDSK by BAND"](tmp_path)), Window(0, 0, 12, 18), np.arange(8))]
    next(readers[0])
    monkeypatch.setattr(client, "receive", lambda pipe: (readers.clear(), gc.collect(), receive(pipe))[2])
    assert apart("a", abs, -3) == 3


def test_threads_get_their_own_answers():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda number: apart("a", abs, -number), range(200))) == list(range(200))


def test_a_python_that_cannot_serve_is_passed_over(tmp_path, no_python, monkeypatch):
    (broken := tmp_path / "python").write_text("#!/bin/sh\necho no GDAL here\n")
    broken.chmod(0o755)
    no_python(str(tmp_path / "absent"), str(broken), sys.executable)
    assert apart("a", os.getpid) != os.getpid()
    no_python(sys.executable)
    monkeypatch.setattr(client, "abilities", lambda: {"a driver that only QGIS has"})
    assert apart("a", os.getpid) == os.getpid()


def test_it_ends_with_the_process_that_started_it():
    code = "import os; from cda_unmixing.core.raster.isolation import apart; print(apart('a', os.getpid)); os._exit(0)"
    status = Path(f"/proc/{int(subprocess.check_output([sys.executable, '-uc', code]))}/cmdline")
    for _ in range(100):
        if not (alive := status.exists() and status.read_bytes()):
            break
        time.sleep(0.05)
    assert not alive


@given(st.permutations(range(3)), st.tuples(*[st.sampled_from([1, 2, -1])] * 3), st.sampled_from(["f4", "f8", "i2"]))
def test_an_array_arrives_whole_and_writable_in_any_layout(order, steps, kind):
    sent = np.arange(60).astype(kind).reshape(3, 4, 5)[tuple(slice(None, None, it) for it in steps)].transpose(order)
    send(sent, pipe := io.BytesIO())
    arrived = receive(io.BytesIO(pipe.getvalue()))
    assert (arrived.dtype, arrived.flags.writeable, arrived.tolist()) == (sent.dtype, True, sent.tolist())
    with pytest.raises(EOFError):
        receive(io.BytesIO(pipe.getvalue()[:-9]))


def test_only_the_start_of_a_file_says_whether_it_is_fragile(tmp_path):
    (named := tmp_path / "text.h5").write_text("no HDF5")
    unnamed = raster_files.neon(tmp_path).rename(tmp_path / "a.tif")
    assert fragile_among([str(named), str(tmp_path / "absent.h5"), str(unnamed)]) == str(unnamed)


def test_the_chunks_of_hdf5_are_known_on_every_gdal(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("a group/reflectance", (8, 90, 120), "i2", chunks=(2, 40, 50))
        file["wavelength"] = raster_files.NM
    assert describe_image(path).block_shape == (40, 50)


def test_a_file_that_is_refused_is_closed_at_once(tmp_path):
    with pytest.raises(InputError, match="no bands of its own"):
        describe(raster_files.neon(tmp_path))
    assert held_by_worker(tmp_path) == []


def test_listing_the_files_of_one_in_an_archive_leaves_nothing_beside_it(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["noise"] = np.random.default_rng(0).integers(256, size=(4, 2000, 2000), dtype="u1")
    with tarfile.open(archive := tmp_path / "a.tar.gz", "w:gz", compresslevel=0) as packed:
        packed.add(tmp_path / "a.h5", "a.h5")
    before = sorted(tmp_path.iterdir())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert str(archive) in files_behind([f"/vsitar/{archive}/a.h5"])
    assert sorted(tmp_path.iterdir()) == before


def test_a_cancellation_does_not_wait_for_a_stalled_process():
    asked = itertools.count()
    with interruptible(Feedback(cancelled=lambda: next(asked) > 3)), pytest.raises(Cancelled):
        apart("a", time.sleep, 3600)
    assert apart("a", abs, -2) == 2
