"""pip, into an empty virtual environment. It fetches NumPy and setuptools from the package index."""

import json
import os
import shutil
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from cda_unmixing.core.version import VERSION
from installing import copy_of_source, repository_of, succeed, unpack_pip
from support import read_raster

USE = """
import importlib.util, json
import numpy as np
from cda_unmixing import core

scene = np.load("scene.npz")
np.save("abundances.npy", core.unmix(scene["cube"], scene["spectra"], model="me", threads=2).abundances)
try:
    core.unmix_raster("scene.tif", "spectra.csv", "abundances.tif")
except core.UnmixingError as error:
    present = [name for name in ("qgis", "osgeo", "numba", "scipy") if importlib.util.find_spec(name)]
    print(json.dumps({"file": core.__file__, "present": present, "refusal": str(error)}))
"""
ON_FILES = """
from cda_unmixing import core

assert all(getattr(core, name) for name in core.__all__)
core.unmix_raster("scene.tif", "spectra.csv", {"ABUNDANCES": "a.tif", "REPORT": "r.html"})
"""


class Environment:
    def __init__(self, empty, folder):
        self.folder = shutil.copytree(empty, folder, symlinks=True)

    def python(self, *arguments):
        variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        return succeed(self.folder / "bin" / "python", *arguments, env=variables, cwd=self.folder.parent)

    def install(self, requirement):
        self.python("-m", "pip", "install", "--no-compile", requirement)

    def check(self, files):
        np.savez(files.folder / "scene.npz", cube=files.cube, spectra=files.spectra)
        facts = json.loads(self.python("-c", USE))
        assert facts["file"].startswith(str(self.folder))
        assert facts["present"] == []
        assert "needs GDAL's Python bindings" in facts["refusal"]
        assert np.abs(np.load(files.folder / "abundances.npy") - files.truth).mean() < 0.02

        # The system's Python has GDAL, and gets the installed package alone.
        (plugins := files.folder / "plugins").mkdir()
        (plugins / "cda_unmixing").symlink_to(Path(facts["file"]).parents[1])
        variables = {**os.environ, "PYTHONPATH": str(plugins), "CDA_BACKEND": "numpy"}
        succeed(sys.executable, "-c", ON_FILES, env=variables, cwd=files.folder)
        assert np.abs(read_raster(files.folder / "a.tif") - files.truth).mean() < 0.02


@pytest.fixture(scope="module")
def empty(tmp_path_factory):
    succeed(sys.executable, "-m", "venv", "--without-pip", folder := tmp_path_factory.mktemp("empty"))
    unpack_pip(next(folder.glob("lib/*/site-packages")))
    return folder


@pytest.fixture
def environment(empty, tmp_path):
    return Environment(empty, tmp_path / "environment")


def test_a_wheel_holds_the_whole_plugin_and_unmixes(files, environment):
    source = copy_of_source(files.folder / "source")
    for name in ("added/__init__.py", "added/deeper/__init__.py", "added/page.css"):
        (source / "core" / name).parent.mkdir(exist_ok=True)
        (source / "core" / name).touch()
    shipped = ("algorithms", "core", "docs", "gui", "icons", "models")
    expected = {f"cda_unmixing/{path.relative_to(source)}" for it in shipped for path in source.glob(f"{it}/**/*.*")}
    for folder in (source / "core", source / "core" / "added"):
        (folder / "__pycache__").mkdir()
        (folder / "__pycache__" / "kernel.nbc").touch()

    environment.python("-m", "pip", "wheel", "--no-deps", source)
    (wheel,) = files.folder.glob(f"cda_unmixing-{VERSION}-py3-none-any.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if name.count("/") > 1 and "-info/" not in name} == expected
    environment.install(wheel)
    environment.check(files)


def test_a_git_url(files, environment):
    environment.install(f"git+{repository_of(copy_of_source(files.folder / 'source')).as_uri()}")
    environment.check(files)
