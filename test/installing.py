"""Copies of the source, and the job that every installation must be able to do."""

import ensurepip
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np

from support import ROOT, read_raster, simplex_fit


def copy_of_source(folder):
    """The working tree with no .git and no caches, as from a source archive."""

    def leftovers(parent, names):
        patterns = ["__pycache__", "*.egg-info", ".*_cache", ".git"]
        own = [name for name in names if Path(parent, name, "pyvenv.cfg").exists()]
        if Path(parent) == ROOT:
            patterns += ["build", "demo", "dist"]
        return {*own, *shutil.ignore_patterns(*patterns)(parent, names)}

    return shutil.copytree(ROOT, folder, ignore=leftovers)


def succeed(*command, **options):
    """Run a command, and return what it printed."""
    run = subprocess.run(command, capture_output=True, text=True, **options)
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout


def unpack_pip(folder):
    """Put into a ``folder`` the pip that a virtual environment would get, without the seconds of compiling it."""
    places = (sysconfig.get_config_var("WHEEL_PKG_DIR"), Path(ensurepip.__file__).with_name("_bundled"))
    wheel = next(path for place in places if place for path in Path(place).glob("pip-*.whl"))
    shutil.unpack_archive(wheel, folder, "zip")
    return folder


def git(*arguments):
    """Run git with none of this user's settings or hooks."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    environment.update(GIT_CONFIG_GLOBAL=os.devnull, GIT_CONFIG_NOSYSTEM="1")
    return succeed("git", "-c", "user.name=test", "-c", "user.email=test@example.org", *arguments, env=environment)


def repository_of(folder):
    for arguments in (["init"], ["add", "--all"], ["commit", "--message", "Add the source"]):
        git("-C", folder, *arguments)
    return folder


def package(source, *arguments):
    """Run the scripts/package of ``source``. The process has ``zip`` if it succeeded."""
    run = subprocess.run([sys.executable, source / "scripts" / "package", *arguments], capture_output=True, text=True)
    run.zip = Path(run.stdout.strip()) if run.returncode == 0 else None
    return run


class Job:
    """One unmixing of the `files` scene, with a report if the algorithm makes one."""

    def __init__(self, registry, files, algorithm="cda:unmix_me", name="maps"):
        self.files, self.algorithm = files, algorithm
        self.abundances, self.report = files.folder / f"{name}.tif", None
        self.parameters = {"INPUT": files.image, "ENDMEMBERS": files.library, "ABUNDANCES": self.abundances}
        if registry.algorithmById(algorithm).parameterDefinition("REPORT"):
            self.report = self.parameters["REPORT"] = files.folder / f"{name}.html"

    def check_maps(self):
        found = read_raster(self.abundances)
        np.testing.assert_allclose(found.sum(axis=2), 1, atol=1e-5)
        if self.algorithm == "cda:unmix_linear":
            exact = np.apply_along_axis(simplex_fit, 2, self.files.cube.astype(float), self.files.spectra.T)
            np.testing.assert_allclose(found, exact, atol=1e-4)
        else:
            assert np.abs(found - self.files.truth).mean() < 0.02

    def check(self):
        self.check_maps()
        if self.report:
            assert "grass" in self.report.read_text("utf-8")
