"""How well the materials of a large library are found, and single targets detected."""

from __future__ import annotations

import re
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core import LibraryOptions, find_materials, find_target, open_product, read_library
from ...core.arrays import Array, Window
from ...core.raster.grid import Grid
from ...core.raster.metadata import describe
from ...core.raster.reader import read_values
from ...core.spectra.export import format_library
from ...core.spectra.large_libraries import materials_of
from ...core.spectra.library import Library
from ...core.spectra.resampling import resample
from ...core.writing.raster_formats import Labels
from ...core.writing.raster_writer import RasterWriter
from .scenes import BERLIN, QUIET
from .tables import print_table

_COMMON = (
    *("Kaolinite", "Alunite", "Calcite", "Dolomite", "Muscovite", "Montmorillonite", "Illite", "Gypsum", "Hematite"),
    *("Goethite", "Jarosite", "Chlorite", "Epidote", "Talc", "Pyrophyllite", "Buddingtonite", "Nontronite", "Dickite"),
    *("Halloysite", "Actinolite", "Olivine", "Serpentine", "Quartz"),
)
_SEED, _SCENES, _SIDE, _NOISE, _PLANTED, _SHARE = 7000, 20, 50, 0.005, 20, 0.15
"""The constants were chosen on other seeds."""
_HYSU_TARGETS = np.s_[48:61, 49:65]
"""Where Large.tif lies in Full.tif."""


def print_minerals(data: Path, folder: Path) -> None:
    usgs = read_library(path := data / "libraries" / "s07_AV95_envi.sli", feedback=QUIET)
    header = ["The library", "Found, %", "Wrong finds", "Longest run, s"]
    print_table(f"{_SCENES} scenes of five common minerals", header, _mixtures(usgs, path, folder))
    header = ["Mineral", "Detected, %", "False alarms, %", "Mean share"]
    print_table(f"A mineral in {_SHARE:.0%} of {_PLANTED} pixels of Berlin", header, _planted(data, usgs, path, folder))
    header = ["Target", "Pixels detected on its largest panel", "Elsewhere", "Highest share there"]
    print_table("HySU's targets from their field spectra, each alone", header, _hysu(data / "hysu", folder))


def _written(path: Path, cube: Array, wavelengths: Array) -> Path:
    labels = Labels([f"{nm:g} nm" for nm in wavelengths], wavelengths)
    with RasterWriter(path, path, Grid(*cube.shape[:2]), labels, QUIET) as writer:
        writer.write(Window(0, 0, *cube.shape[:2]), np.moveaxis(cube, 2, 0))
    return path


def _read(path: Path) -> Array:
    raster = describe(path)
    return read_values(raster, Window(0, 0, *raster.grid.shape), np.arange(raster.band_count))


def _mixtures(usgs: Library, whole: Path, folder: Path) -> Iterator[list[str]]:
    nm, materials = np.asarray(usgs.wavelengths), np.array(materials_of(usgs.names))
    bands = np.flatnonzero((nm > 400) & (nm < 2460) & (np.abs(nm - 1395) > 55) & (np.abs(nm - 1880) > 90))
    is_whole, rows = ~np.isnan(usgs.spectra[:, bands]).any(1), np.arange(len(materials))
    samples = np.array([re.sub(r"^(\S+ [^ .]*\d).*", r"\1", name) for name in usgs.names])
    for title, kinds in (("Whole", None), ("Without the mixed spectra", rows), ("Without any of those rocks", samples)):
        found = wrong = longest = 0.0
        for seed in range(_SEED, _SEED + _SCENES):
            random, library = np.random.default_rng(seed), whole
            names = random.choice(_COMMON, 5, replace=False)
            mixed = [random.choice(rows[is_whole & (materials == name)]) for name in names]
            cube = random.dirichlet(np.ones(5), (_SIDE, _SIDE)) @ usgs.spectra[mixed][:, bands]
            image = _written(folder / "minerals.tif", random.normal(cube, _NOISE), nm[bands])
            if kinds is not None:
                rest = usgs.take_spectra(rows[~np.isin(kinds, kinds[mixed])].tolist())
                (library := folder / "rest.csv").write_text(format_library(rest), "utf-8")
            start = time.perf_counter()
            classes = set(find_materials(image, library, folder / "found.csv", feedback=QUIET).classes)
            found, wrong = found + len(classes & set(names)), wrong + len(classes - set(names))
            longest = max(longest, time.perf_counter() - start)
        yield [title, f"{100 * found / 5 / _SCENES:.0f}", f"{wrong:.0f}", f"{longest:.1f}"]


def _planted(data: Path, usgs: Library, whole: Path, folder: Path) -> Iterator[list[str]]:
    open_product(data / BERLIN, folder / "berlin.tif", feedback=QUIET)
    berlin, bands = _read(folder / "berlin.tif"), describe(folder / "berlin.tif").bands
    maps = {name: folder / f"{name}.tif" for name in ("OUTPUT", "DETECTED")}
    for seed, name in enumerate(_COMMON[:11], _SEED):
        own = next(n for n, it in enumerate(usgs.names) if it.startswith(f"{name} ") and "BECK" in it)
        random, cube = np.random.default_rng(seed), berlin.copy()
        is_planted = random.permutation(cube[..., 0].size).reshape(cube.shape[:2]) < _PLANTED
        cube[is_planted] += _SHARE * (resample(usgs.spectra[[own]], usgs.bands, bands) - cube[is_planted])
        image = _written(folder / "planted.tif", cube, np.asarray(bands.wavelengths))
        find_target(image, whole, maps, library_options=LibraryOptions(classes=usgs.names[own]), feedback=QUIET)
        shares, detected = (_read(path)[..., 0] for path in maps.values())
        rates = (f"{100 * np.nanmean(detected[where]):.3g}" for where in (is_planted, ~is_planted))
        yield [name, *rates, f"{np.nanmean(shares[is_planted]):.3f}"]


def _hysu(hysu: Path, folder: Path) -> Iterator[list[str]]:
    field = read_library(hysu / "DLR_HySU_SVC_ASCII.txt", feedback=QUIET)
    maps = {name: folder / f"{name}.tif" for name in ("OUTPUT", "DETECTED")}
    for number, name in enumerate(field.names[:5]):
        label = name.split("'")[1]
        (path := folder / "target.csv").write_text(
            format_library(replace(field.take_spectra([number]), labels=(label,)))
        )
        total = find_target(hysu / "Full.tif", path, maps, feedback=QUIET)[label]
        shares, detected = (_read(own)[_HYSU_TARGETS] for own in maps.values())
        yield [label, f"{detected.sum():.0f}", f"{total - detected.sum():.0f}", f"{shares.max():.2f}"]
