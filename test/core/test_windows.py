"""What differs on Windows. Those that need it run under scripts/test-windows, and the others anywhere."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
import raster_files
from product_files import stored_values

from cda_unmixing.core import InputError
from cda_unmixing.core.numerics import blas
from cda_unmixing.core.paths import sqlite_address
from cda_unmixing.core.raster import remedies
from cda_unmixing.core.spectra.class_columns import styled_colours
from cda_unmixing.core.writing.provenance import Provenance

on_windows = pytest.mark.skipif(os.name != "nt", reason="it needs Windows, or Wine")
TRIAL = """
import ctypes, faulthandler, os, sys
from pathlib import Path
from cda_unmixing.core import Feedback
from cda_unmixing.core.numerics.kernels.crash_guard import CrashedBefore, trial
try:
    with trial(Path(sys.argv[1]), Feedback()):
        {"end": lambda: os._exit(1), "crash": faulthandler._sigsegv, "pass": dict}[sys.argv[2]]()
except CrashedBefore:
    sys.exit(7)
"""


@pytest.mark.parametrize("folder", ["José Müller", "łódź"])
@pytest.mark.parametrize("kind", ["HDF4", "netCDF", "netCDF-4", "PCRaster", "HDF5"])
def test_a_sound_file_in_any_folder_is_read_or_the_path_is_blamed(tmp_path, folder, kind):
    (plain := tmp_path / "plain").mkdir()
    expected = stored_values(path := raster_files.FORMATS[kind](plain))
    moved = shutil.copytree(plain, tmp_path / folder) / path.name
    try:
        np.testing.assert_array_equal(stored_values(moved), expected)
    except InputError as error:
        assert os.name == "nt" and "a path with letters such as" in str(error)


def test_such_a_path_is_blamed_only_for_those_formats(monkeypatch):
    monkeypatch.setattr(remedies, "IS_WINDOWS", True)
    said = [str(remedies.unreadable(path, "it fails")) for path in ("C:/łódź/a.nc", "C:/łódź/a.tif", "C:/lodz/a.nc")]
    assert ["letters such as łóź" in text for text in said] == [True, False, False]


def test_a_share_keeps_its_host_in_the_path_of_a_database():
    assert sqlite_address(PureWindowsPath(r"\\server\share\a b.gpkg"), "x=1") == "file:////server/share/a%20b.gpkg?x=1"


def test_a_library_on_a_share_keeps_its_colours(tmp_path):
    path = Path(os.environ.get("CDA_SHARE", tmp_path), "spectra #1.gpkg")
    style = '<renderer-v2 ><category value="a" symbol="0"/><symbol name="0"><Option name="color" value="1,2,3,255"/>'
    with closing(sqlite3.connect(path)) as base, base:
        base.execute("CREATE TABLE layer_styles AS SELECT ? AS styleQML, 1 AS useAsDefault", [style])
    assert styled_colours(path, ["a"]) == {"a": "#010203"}


@pytest.mark.parametrize(("prefix", "program"), [("C:/OSGeo4W/apps/qgis-ltr", "qgis-ltr"), ("", "qgis")])
def test_the_command_to_repeat_a_run_is_the_batch_file(monkeypatch, prefix, program):
    monkeypatch.setenv("QGIS_PREFIX_PATH", prefix)
    assert Provenance("cda:unmix", {}).command({}, windows=True).startswith(f"qgis_process-{program}.bat run cda:unmix")


@on_windows
def test_the_threads_of_blas_are_held_back():
    with blas.on_calling_thread():
        assert blas.is_on_calling_thread()


@on_windows
@pytest.mark.parametrize(("earlier", "code"), [(["end"], 0), (["crash"], 7), (["end", "end"], 7)])
def test_ending_qgis_once_during_the_trial_is_no_crash(tmp_path, earlier, code):
    command = [sys.executable, "-c", TRIAL, str(tmp_path / "numba.trying")]
    runs = [subprocess.run([*command, one], input=b"", capture_output=True) for one in (*earlier, "pass")]
    assert runs[-1].returncode == code, runs[-1].stderr
