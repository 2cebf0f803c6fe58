"""Scenes, files and independent solvers for the tests."""

import importlib.util
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import tracemalloc
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import ClassVar
from unittest.mock import patch

import numpy as np
import pytest
from osgeo import gdal, osr
from scipy.optimize import linear_sum_assignment

from cda_unmixing.core import Feedback, InputError, unmix_raster
from cda_unmixing.core.arrays import Block, Window
from cda_unmixing.core.numerics.protocol import Endmembers
from cda_unmixing.core.raster.metadata import describe
from cda_unmixing.core.raster.reader import read_strips

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("CDA_SHARED", ROOT.parent / "shared"))
needs_posix = pytest.mark.skipif(os.name == "nt", reason="it needs the signals, files or processes of POSIX")
needs_shared = pytest.mark.skipif(
    not (SHARED / "data").is_dir(), reason=f"the optional reference data is not in {SHARED} (set CDA_SHARED)"
)

CLASSES = ("soil", "grass", "roof")
TRANSFORM = (400_000.0, 30.0, 0.0, 5_800_000.0, 0.0, -30.0)


class Log:
    """Collects what a run reports."""

    def __init__(self):
        self.infos, self.warnings, self.fractions = [], [], []
        self.feedback = Feedback(self.infos.append, self.warnings.append, self.fractions.append)

    @property
    def text(self):
        return "\n".join(self.infos + self.warnings)


def spectra(bands=48):
    x = np.linspace(0, 1, bands)
    return np.array(
        [
            0.12 + 0.3 * x - 0.08 * np.exp(-(((x - 0.8) / 0.04) ** 2)),
            0.05 + 0.45 * (x > 0.2) * np.exp(-1.2 * x) * (1 + 0.3 * np.cos(17 * x)),
            0.3 + 0.1 * np.sin(25 * x) - 0.1 * x,
        ]
    )


def smooth_covariance(bands):
    index = np.arange(bands)
    return np.exp(-((index[:, None] - index) ** 2) / (bands / 2) ** 2)


def me_scene(rows=20, columns=24, bands=48, seed=0, energy=0.002, noise=0.005):
    """(cube, endmembers, true abundances), drawn from the ME model with a residual that grows to the right."""
    random, m = np.random.default_rng(seed), spectra(bands)
    truth = random.dirichlet(np.full(3, 0.7), (rows, columns))
    values, vectors = np.linalg.eigh(smooth_covariance(bands))
    d = random.normal(size=(rows, columns, bands)) * np.sqrt(values.clip(0)) @ vectors.T
    d *= np.sqrt(energy * np.linspace(0.1, 1.9, columns))[:, None]
    cube = random.normal(1, 0.08, (rows, columns, 1)) * truth @ m + d
    return cube + random.normal(0, noise, cube.shape), m, truth


def products(m):
    """Q', in the paper's order."""
    return np.array([*(m * m), *(np.sqrt(2) * first * second for first, second in itertools.combinations(m, 2))])


def nl_scene(rows=20, columns=24, bands=48, seed=0, energy=0.05, noise=0.005, m=None):
    """(cube, endmembers, true abundances, true γ), drawn from the NL model."""
    random, m = np.random.default_rng(seed), spectra(bands) if m is None else m
    truth, q = random.dirichlet(np.full(len(m), 0.7), (rows, columns)), products(m)
    gamma = np.abs(random.normal(0, np.sqrt(energy), (rows, columns, len(q))))
    c = random.normal(1, 0.08, (rows, columns, 1))
    cube = c * truth @ m + c**2 * gamma @ q
    return cube + random.normal(0, noise, cube.shape), m, truth, gamma


def smooth_factor(bands):
    """B, (L, K), with BB' = H down to 1e-8 of its largest eigenvalue."""
    values, vectors = np.linalg.eigh(smooth_covariance(bands))
    kept = values > 1e-8 * values[-1]
    return vectors[:, kept] * np.sqrt(values[kept])


def ev_scene(rows=20, columns=24, bands=48, seed=0, amplitude=0.002, noise=0.005, field=6):
    """(cube, endmembers, true abundances, true k), with new endmembers in each square ``field`` of pixels."""
    random, m, factor = np.random.default_rng(seed), spectra(bands), smooth_factor(bands)
    truth = random.dirichlet(np.full(3, 0.7), (rows, columns))
    weights = random.normal(0, np.sqrt(amplitude), (rows // field + 1, columns // field + 1, 3, factor.shape[1]))
    k = (weights @ factor.T).repeat(field, 0).repeat(field, 1)[:rows, :columns]
    cube = np.einsum("ijr,ijrl->ijl", truth, m + k)
    return cube + random.normal(0, noise, cube.shape), m, truth, k


@cache
def _scene_writer():
    """That of the reference data. Most of its time goes into the map of classes, which depends on the seed alone."""
    spec = importlib.util.spec_from_file_location("scenes", SHARED / "tools" / "scenes.py")
    with patch.object(sys, "dont_write_bytecode", True):
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    draw, drawn = module.potts, {}

    def potts(random, size):
        if (key := (repr(random.bit_generator.state), size)) not in drawn:
            drawn[key] = draw(random, size), random.bit_generator.state
        classes, random.bit_generator.state = drawn[key]
        return classes

    module.potts = potts
    return module.write


@cache
def _reference_scene(kind, count, seed):
    """The folder of one scene. Many tests use the same few."""
    folder = Path(os.environ["XDG_CACHE_HOME"], "scenes", f"{kind}-{count}-{seed}")
    _scene_writer()(kind, folder, seed=seed, endmembers=count)
    return folder


def reference_scenes(folder, kind, count, seeds):
    """Write each seed's scene in turn, with its truth.tif, and yield the inputs for unmixing it."""
    for seed in range(1, seeds + 1):
        shutil.copytree(_reference_scene(kind, count, seed), folder, dirs_exist_ok=True)
        yield {"INPUT": folder / "cube.tif", "ENDMEMBERS": folder / "endmembers.csv"}


def holed_block(cube, seed):
    """The pixels of a cube as the solvers take them, less a tenth, though none in the top left corner."""
    valid = np.random.default_rng(seed).random(cube.shape[:2]) > 0.1
    valid[:2, :2] = True
    return Block(valid, cube[valid])


def endmembers_of(m):
    names = tuple(f"class {r}" for r in range(len(m)))
    return Endmembers("test", names, m, np.arange(m.shape[1]), 0 * m, np.arange(len(m)))


def corners(valid, energy):
    """For each corner of the grid, the energies of the valid pixels that touch it."""
    touching = {}
    for (row, column), value in zip(np.argwhere(valid), energy):
        for corner in ((row, column), (row + 1, column), (row, column + 1), (row + 1, column + 1)):
            touching.setdefault(corner, []).append(value)
    return {corner: np.array(values) for corner, values in touching.items()}


def corner_energy(valid, energy):
    """ρ: for each valid pixel, the mean of w over its corners, with each w at its mode."""
    w = {corner: 1 / np.mean(1 / around) for corner, around in corners(valid, energy).items()}
    return np.array([np.mean([w[i + di, j + dj] for di in (0, 1) for dj in (0, 1)]) for i, j in np.argwhere(valid)])


def simplex_fit(y, columns):
    """FCLS of one pixel by trying every face of the simplex, with no normal equations."""
    best, least = None, np.inf
    count = columns.shape[1]
    for size in range(1, count + 1):
        for first, *rest in itertools.combinations(range(count), size):
            a = np.zeros(count)
            if rest:
                a[rest] = np.linalg.lstsq(columns[:, rest] - columns[:, [first]], y - columns[:, first], rcond=None)[0]
            a[first] = 1 - a.sum()
            if a.min() >= 0 and (error := np.linalg.norm(y - columns @ a)) < least:
                best, least = a, error
    return best


def matched_angles(found, expected):
    """The angle of each ``expected`` spectrum to its partner among those ``found``."""
    first, second = (values / np.linalg.norm(values, axis=1, keepdims=True) for values in (expected, found))
    angles = np.arccos((first @ second.T).clip(-1, 1))
    return angles[linear_sum_assignment(angles)]


@cache
def wkt(epsg):
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(epsg)
    return crs.ExportToWkt()


def write_raster(
    path, cube, *, wavelengths=None, names=None, nodata=None, scale=None, offset=None, transform=TRANSFORM, epsg=32633
):
    cube = np.atleast_3d(cube)
    kind = {"i2": "Int16", "u2": "UInt16", "u1": "Byte", "i4": "Int32", "f4": "Float32", "f8": "Float64"}
    rows, columns, bands = cube.shape
    dataset = gdal.GetDriverByName("GTiff").Create(
        str(path), columns, rows, bands, gdal.GetDataTypeByName(kind[cube.dtype.str[1:]])
    )
    if transform:
        dataset.SetGeoTransform(transform)
    if epsg:
        dataset.SetProjection(wkt(epsg))
    for index in range(bands):
        band = dataset.GetRasterBand(index + 1)
        for setter, value in ((band.SetNoDataValue, nodata), (band.SetScale, scale), (band.SetOffset, offset)):
            if value is not None:
                setter(value)
        if wavelengths is not None:
            band.SetMetadataItem("wavelength", str(wavelengths[index]))
        if names:
            band.SetDescription(names[index])
        band.WriteArray(cube[..., index])
    return path


def write_envi(path, cube, extra=""):
    rows, columns, bands = cube.shape
    np.moveaxis(cube, 2, 0).astype("<i2").tofile(path)
    path.with_suffix(".hdr").write_text(
        f"ENVI\nsamples = {columns}\nlines = {rows}\nbands = {bands}\nheader offset = 0\ndata type = 2\n"
        f"interleave = bsq\nbyte order = 0\n{extra}\n"
    )
    return path


def write_csv(path, values, axis, heading="wavelength", names=CLASSES):
    columns, header = (values, names) if axis is None else (np.vstack([axis, values]), (heading, *names))
    np.savetxt(path, np.transpose(columns), "%.10g", ",", header=",".join(header), comments="", encoding="utf-8")
    return path


def read_raster(path):
    """(rows, columns, bands)"""
    dataset = gdal.Open(str(path))
    return np.moveaxis(dataset.ReadAsArray().reshape(-1, dataset.RasterYSize, dataset.RasterXSize), 0, 2)


def stored_values(path):
    """(rows, columns, bands) as the plugin reads them, before any scale."""
    raster = describe(path)
    return np.concatenate(list(read_strips(raster, Window(0, 0, *raster.grid.shape), np.arange(raster.band_count))))


def band_names(path):
    dataset = gdal.Open(str(path))
    return tuple(dataset.GetRasterBand(index + 1).GetDescription() for index in range(dataset.RasterCount))


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@contextmanager
def refused_in_little_memory(message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            yield
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


@contextmanager
def files_limited_to(size):
    """Writes past so many bytes fail, as on a full disk."""
    resource = pytest.importorskip("resource", reason="only POSIX limits the size of files")
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@cache
def _stored_scene():
    cube, m, truth = me_scene()
    return np.rint(cube * 10000).astype("i2"), m, truth


class SceneFiles:
    _written: ClassVar[dict] = {}
    """The bytes of its two files, which are the same for every test."""

    def __init__(self, folder):
        self.folder = folder
        self.stored, self.spectra, self.truth = (part.copy() for part in _stored_scene())
        self.cube = (self.stored / 10000).astype("f4")
        self.wavelengths = 400.0 + 40 * np.arange(48)
        self.image, self.library = folder / "scene.tif", folder / "spectra.csv"
        if not self._written:
            paths = self.raster(self.image.name, self.cube), write_csv(self.library, self.spectra, self.wavelengths)
            self._written.update({path.name: path.read_bytes() for path in paths})
        for name, data in self._written.items():
            (folder / name).write_bytes(data)

    def raster(self, name, cube, **options):
        return write_raster(self.folder / name, cube, **{"wavelengths": self.wavelengths, **options})

    def unmix(self, image=None, library=None, model="me", **options):
        """The abundances, by way of a file."""
        unmix_raster(image or self.image, library or self.library, self.folder / "out.tif", model, **options)
        return read_raster(self.folder / "out.tif")


def qgis_process(algorithm, cwd=None, **parameters):
    """Run an algorithm as a user would. The process has ``results`` if it succeeded."""
    if os.name == "nt":
        pytest.skip("this Wine has no QGIS")
    command = [ROOT / "scripts" / "qgis-process", "--json", "run", algorithm, "--"]
    arguments = [f"{name}={value}" for name, value in parameters.items()]
    process = subprocess.run([*command, *arguments], capture_output=True, text=True, cwd=cwd, timeout=300)
    process.results = json.loads(process.stdout)["results"] if process.returncode == 0 else None
    return process


def run_algorithm(registry, name, context=None, feedback=None, **parameters):
    """Run an algorithm in this process's QGIS, raising its errors."""
    from qgis.core import QgsProcessingContext, QgsProcessingFeedback

    algorithm, context = registry.createAlgorithmById(name), context or QgsProcessingContext()
    parameters = {key: str(value) if isinstance(value, Path) else value for key, value in parameters.items()}
    assert algorithm.checkParameterValues(parameters, context) == (True, "")
    results, succeeded = algorithm.run(parameters, context, feedback or QgsProcessingFeedback(), {}, False)
    assert succeeded
    return results


def variants(mean, count, random, size=0.06):
    """Spectra that differ from the ``mean`` in brightness and by ripples, which no CDA model allows for."""
    x = np.linspace(0, 1, len(mean))
    ripples = random.normal(0, size, (count, 4)) @ np.sin(np.outer([4, 19, 37, 53], x) + 1)
    return mean * (random.normal(1, 0.1, (count, 1)) + ripples)


def town(seed=0, bands=48, side=40, lake=0, shade=0.7):
    """(cube, class means with water last, truth). A third of the land is pure, and all of it is in some shade."""
    random, means = np.random.default_rng(seed), spectra(bands)
    means = np.vstack([means, 0.05 * np.exp(-3 * np.linspace(0, 1, bands))])
    truth = np.c_[random.dirichlet(np.full(3, 0.3), side**2), np.zeros(side**2)]
    truth[: lake * side] = 0, 0, 0, 1
    cube = sum(truth[:, [r]] * variants(means[r], side**2, random) for r in range(4))
    cube *= random.uniform(2 * shade - 1, 1, (side**2, 1))
    cube += random.normal(0, 0.002, cube.shape)
    return cube.reshape(side, side, bands), means, truth.reshape(side, side, 4)
