"""More cases than the suite has: other libraries, draws, bands and classes, made from the same public data."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core import LibraryOptions
from ...core.arrays import Array
from ...core.spectra.reading import read_library
from .cases import LANDSAT, SENTINEL, Case, mixed
from .scenes import BERLIN, QUIET

CITY = {"impervious": "roof paved", "vegetation": "GV", "soil": "SOIL", "water": "water"}
_MINERALS = ("Alunite", "Kaolinite", "Calcite", "Hematite", "Muscovite", "Jarosite")


class California:
    """Roberts's spectra, on the bands at ``wavelengths``."""

    def __init__(self, data: Path, wavelengths: Array, random: np.random.Generator) -> None:
        self.spectra, self.random = _spectra(data / "libraries/roberts2017_urban.sli", wavelengths)[1], random
        self.spectra /= 10000 if self.spectra.max() > 100 else 1
        with (data / "libraries/roberts2017_urban.csv").open(encoding="latin-1") as table:
            rows = [(row["Level_2"], row["Scale"], row["Polygon_Unit_ID"]) for row in csv.DictReader(table)]
        self.kinds, scales, polygons = np.array(rows).T
        self.field = scales == "field"
        self.half = np.isin(polygons, random.permutation(np.unique(polygons))[::2])

    def draw(self, count: int, classes: dict[str, str], among: Array | bool = True) -> dict[str, Array]:
        """Each class is some of the file's kinds. One that has no spectrum ``among`` those allowed takes any."""
        members = {name: np.isin(self.kinds, kinds.split()) for name, kinds in classes.items()}
        chosen = {name: own & among if (own & among).any() else own for name, own in members.items()}
        return {name: self.random.permutation(self.spectra[own])[:count] for name, own in chosen.items()}


def _spectra(path: Path, wavelengths: Array) -> tuple[tuple[str, ...], Array]:
    library = read_library(path, LibraryOptions(), QUIET)
    return library.names, library.spectra[:, np.abs(wavelengths[:, None] - library.bands.wavelengths).argmin(1)]


def further_cases(data: Path, suite: dict[str, Case], seed: int) -> Iterator[tuple[str, Case]]:
    random, bands = np.random.default_rng(seed), np.sort(suite["mixed_five"].wavelengths)
    far, berlin, jasper = California(data, bands, random), suite["berlin_75"], suite["jasper"]
    ridge = {"tree": "GV", "water": "water", "dirt": "SOIL", "road": "paved"}
    rural = {"green": "GV", "dry": "NPV", "bare": "SOIL"}
    fine = Case.read(data / BERLIN, data / "berlin/library_berlin.sli", field="level_3")

    for count in (2, 4, 10):
        yield f"Berlin, {count} spectra a class", berlin.drawn(count, random)
    yield "Berlin, Landsat's bands", berlin.on_bands(LANDSAT)
    yield "Berlin, Sentinel-2's bands", berlin.on_bands(SENTINEL)
    yield "Berlin, Sentinel-2's bands, class means", berlin.on_bands(SENTINEL).means()
    yield "Berlin, four bands, no soil", berlin.without("soil").on_bands(LANDSAT[:4])
    yield "Berlin, no water in the library", berlin.without("water")
    yield "Berlin, Californian field spectra", berlin.with_library(far.draw(20, CITY, far.field), bands)
    yield "Berlin, 8 Californian AVIRIS spectra", berlin.with_library(far.draw(8, CITY, ~far.field), bands)
    yield "Berlin, all 3,600 Californian spectra", berlin.with_library(far.draw(10**4, CITY), bands)
    yield "Berlin, Californian, Landsat's bands", berlin.with_library(far.draw(30, CITY), bands).on_bands(LANDSAT)
    yield "Jasper, Landsat's bands", jasper.on_bands(LANDSAT)
    yield "Jasper, no road in the library", jasper.without("road")
    yield "Jasper, Californian", jasper.with_library(far.draw(20, ridge), bands)
    own = {name: fine.library[kind] for name, kind in zip(ridge, ("tree", "water", "soil", "pavement"))}
    yield "Jasper, Berlin's library", jasper.with_library(own, fine.wavelengths)
    yield "HySU, field spectra, ten bands", suite["hysu_field"].on_bands([(at, at + 45) for at in range(420, 880, 46)])
    yield "Australia, class means", suite["australia"].means()
    yield "Australia, 4 spectra a class", suite["australia"].drawn(4, random)
    broad = Case(far.spectra[None, :1], bands, far.draw(30, rural), None).on_bands(LANDSAT)
    yield "Australia, Californian", replace(suite["australia"], library=broad.library)

    def unseen(scene: dict[str, str], library: dict[str, str], pure: float) -> Case:
        materials = far.draw(10**4, scene, ~far.field & far.half)
        return mixed(materials, far.draw(15, library, ~far.field & ~far.half), bands, pure, random)

    yield "Mixtures with water", unseen(CITY, CITY, 0.3)
    yield "Mixtures, water only in the library", unseen(rural, {**rural, "water": "water"}, 0.3)
    yield "Mixtures with no pure pixel", unseen(rural, rural, 0)
    yield "Mixtures of three, Landsat's bands", suite["mixed_three"].on_bands(LANDSAT)
    yield "Mixtures of five, Sentinel-2's bands", suite["mixed_five"].on_bands(SENTINEL)
    yield "Mixtures of five, class means", suite["mixed_five"].means()
    yield "Mixtures of five, no roof in the library", suite["mixed_five"].without("roof")
    halves = [{name: some[start::2] for name, some in fine.library.items()} for start in (0, 1)]
    yield "Mixtures of Berlin's six classes", mixed(halves[0], halves[1], fine.wavelengths, 0.15, random)

    names, spectra = _spectra(data / "libraries/s07_AV95_envi.sli", bands)
    usable = np.isfinite(spectra).all(1) & (spectra.max(1) < 1.2) & [("+" not in name) for name in names]
    samples = {kind: random.permutation(spectra[usable & [(kind in name) for name in names]]) for kind in _MINERALS}
    for title, scene, library in (
        ("other samples", slice(0, None, 2), slice(1, None, 2)),
        ("one sample", slice(2), slice(2, 3)),
    ):
        materials, given = ({kind: own[part] for kind, own in samples.items()} for part in (scene, library))
        yield f"Mixtures of six minerals, {title}", mixed(materials, given, bands, 0.1, random)
