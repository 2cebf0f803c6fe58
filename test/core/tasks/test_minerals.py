"""Large libraries, the materials that are found in them, and single targets."""

import numpy as np
import pytest

from cda_unmixing.core import (
    Cancelled,
    ExtractionOptions,
    Feedback,
    ImageOptions,
    InputError,
    LibraryOptions,
    extract_endmembers,
    find_materials,
    find_target,
    prune_library,
    read_library,
    unmix_raster,
)
from cda_unmixing.core.report.finds import continuum_removed
from cda_unmixing.core.spectra.large_libraries import materials_of
from support import SHARED, TRANSFORM, band_names, needs_shared, read_raster, run_algorithm, write_csv, write_raster

NM = np.linspace(420, 2450, 90)
USGS = SHARED / "data" / "libraries" / "s07_AV95_envi.sli"
NAMES = [
    f"{first}{second}ite" for first in ("Al", "Bor", "Cal", "Dol", "Er", "Fay", "Gal", "Hal") for second in "bcdfglmnp"
]


def sample(material, number):
    """Samples of a material share its three features, and differ in their depth and in their continuum."""
    centres, own = np.random.default_rng(material).uniform(500, 2400, 3), np.random.default_rng([material, number + 1])
    features = own.uniform(0.2, 0.3, 3) @ np.exp(-(((NM - centres[:, None]) / 35) ** 2))
    return own.uniform(0.4, 0.7) * (1 + np.polyval(own.normal(0, 0.08, 3), NM / 1000 - 1.4)) * (1 - features)


@pytest.fixture
def library(tmp_path):
    """The last sample of each material lacks the visible bands."""
    spectra = np.array([sample(material, number) for material in range(len(NAMES)) for number in range(4)])
    spectra[3::4, :40] = np.nan
    names = [f"{name} HS{number} BECKb AREF" for name in NAMES for number in range(4)]
    return write_csv(tmp_path / "large.csv", spectra, NM, names=names)


def scene(folder, spectra, seed=0, concentration=1.0):
    random = np.random.default_rng(seed)
    truth = random.dirichlet(np.full(len(spectra), concentration), (40, 50))
    return write_raster(folder / "a.tif", random.normal(truth @ spectra, 0.003).astype("f4"), wavelengths=NM), truth


def test_the_names_of_materials():
    names = {
        "Kaolinite CM9 BECKb AREF": "Kaolinite",
        "Alunite AL706 Na100 BECKb AREF": "Alunite",
        "Alunite_K CU98-5C MedTemp ASDFRb AREF": "Alunite",
        "Calcite.5+Dolomite.5 AMX8 BECKb AREF": "Calcite.5+Dolomite.5",
        "kaolinite_03": "Kaolinite",
        "Kaolinite Al2Si2O5(OH)4": "Kaolinite",
        "dry grass 12": "dry grass",
        "2-Aminopurine SA-A3509 ASDHRa AREF": "2-Aminopurine",
        "HDPE": "HDPE",
    }
    assert materials_of(list(names)) == list(names.values())


@pytest.mark.parametrize(
    ("text", "count"), [("albite, CALCITE", 2), ("al*", 9), ("?orbite; hal[b]ite*", 0), ("*bite", 8)]
)
def test_classes_are_chosen_by_material_and_by_wildcard(library, text, count):
    if not count:
        with pytest.raises(InputError, match="has no class or spectrum called"):
            read_library(library, LibraryOptions(classes=text))
        return
    found = read_library(library, LibraryOptions(classes=text))
    assert (len(found.classes), len(found.labels), set(found.classes) <= set(NAMES)) == (count, 3 * count, True)


@pytest.mark.parametrize("number", [0, 9], ids=["its own samples", "other samples"])
def test_the_materials_of_a_scene_are_found_and_then_mapped(qgis, tmp_path, library, number):
    image, truth = scene(tmp_path, [sample(material, number) for material in (3, 20, 41, 60)])
    paths = {"find:SPECTRA": "a.csv", "find:FINDS": "a.html", "unmix:ABUNDANCES": "out.tif"}
    outputs = {name: tmp_path / own for name, own in paths.items()}
    run_algorithm(qgis, "cda:image_to_minerals", INPUT=image, ENDMEMBERS=library, **outputs)
    names = list(band_names(tmp_path / "out.tif"))
    assert sorted(names) == [NAMES[n] for n in (3, 20, 41, 60)]
    assert np.abs(read_raster(tmp_path / "out.tif")[..., np.argsort(names)] - truth).mean() < (0.06 if number else 0.01)
    assert (tmp_path / "a.html").read_text("utf-8").count("<b>sure</b>") == 4


def test_what_the_library_lacks_is_not_given_a_name(tmp_path, library, log):
    image, _ = scene(tmp_path, [sample(material, 0) for material in (3, 20, 41, 999)], concentration=0.3)
    found = find_materials(image, library, tmp_path / "a.csv", feedback=log.feedback)
    assert sorted(found.classes) == [NAMES[n] for n in (3, 20, 41)]
    assert "matches nothing in large.csv" in log.warnings[0]
    assert len(find_materials(image, library, tmp_path / "a.csv", 2).classes) == 2


def test_each_refusal_points_to_what_works(tmp_path, library):
    image, _ = scene(tmp_path, [sample(material, 0) for material in (3, 20, 41)])
    out = tmp_path / "out.tif"
    with pytest.raises(InputError, match="'Find materials' chooses them"):
        unmix_raster(image, library, out, "auto")
    with pytest.raises(InputError, match="run 'Find a target'"):
        unmix_raster(image, library, out, "auto", library_options=LibraryOptions(classes="albite"))
    with pytest.raises(InputError, match="Name them under Targets"):
        find_target(image, library, out)
    with pytest.raises(InputError, match="use Unmix with its built-in materials"):
        find_materials(image, library, tmp_path / "a.csv", image_options=ImageOptions(exclude="600-2450"))
    with pytest.raises(Cancelled):
        find_target(
            image,
            library,
            out,
            library_options=LibraryOptions(classes="albite"),
            feedback=Feedback(cancelled=lambda: True),
        )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.tif", "large.csv"]


def test_the_continuum_is_the_upper_hull():
    assert continuum_removed(np.array([4.0, 1, 2, 3, 5]), np.array([1, 1, 3, 1.5, 3])) == pytest.approx(
        [1 / 3, 1, 1, 0.5, 1]
    )


def planted(folder, count, share=0.2):
    image, _ = scene(folder, [sample(material, 0) for material in range(8)])
    cube, places = read_raster(image), np.random.default_rng(1).permutation(2000).reshape(40, 50)
    where = [places // count == number for number in range(2)]
    for own, material in zip(where, (30, 50)):
        cube[own] += share * (sample(material, 0) - cube[own])
    cube[0, 0] = np.nan
    targets = write_csv(folder / "t.csv", np.array([sample(30, 0), sample(50, 0)]), NM, names=("one", "<two>"))
    return write_raster(image, cube, wavelengths=NM), targets, np.dstack(where)


@pytest.mark.parametrize("count", [5, 100])
def test_targets_are_detected_with_their_shares(qgis, tmp_path, count):
    image, targets, where = planted(tmp_path, count)
    maps = {name: tmp_path / f"{name}.tif" for name in ("OUTPUT", "SCORE", "DETECTED")}
    run_algorithm(qgis, "cda:find_target", INPUT=image, ENDMEMBERS=targets, **maps)
    shares, _, detected = map(read_raster, maps.values())
    assert np.nanmean(shares[where]) == pytest.approx(0.2, abs=0.01)
    assert (np.nanmean(detected[where]), np.nanmean(detected[~where]) < 0.003) == (1, True)
    assert np.isnan(detected[0, 0]).all()
    x, y = TRANSFORM[0], TRANSFORM[3]
    find_target(image, targets, maps["SCORE"], image_options=ImageOptions(extent=f"{x + 300},{x + 600},{y - 600},{y}"))
    np.testing.assert_allclose(read_raster(maps["SCORE"]), shares[:20, 10:20], atol=1e-6)


@pytest.mark.parametrize("rate", [0.1, 0.01])
def test_false_alarms_come_at_about_the_stated_rate(tmp_path, rate):
    image, targets, _ = planted(tmp_path, 1, 0)
    found = find_target(image, targets, tmp_path / "o.tif", rate, library_options=LibraryOptions(classes="one"))
    assert 0.4 * rate < found["one"] / 2000 < 1.3 * rate


def test_the_plain_filter_is_that_of_the_spectral_package(tmp_path):
    spectral = pytest.importorskip("spectral")
    image, targets, _ = planted(tmp_path, 5)
    maps = {"OUTPUT": tmp_path / "o.tif", "SCORE": tmp_path / "s.tif"}
    find_target(image, targets, maps, robust=False)
    pixels, shares, scores = (
        read_raster(path).reshape(2000, 1, -1)[1:].astype(float) for path in (image, *maps.values())
    )
    expected = spectral.matched_filter(pixels, sample(30, 0)).ravel()
    np.testing.assert_allclose(shares[:, 0, 0], expected, atol=1e-4)
    np.testing.assert_allclose(scores[:, 0, 0], spectral.ace(pixels, sample(30, 0)).ravel() * (expected > 0), atol=1e-4)


@needs_shared
def test_the_library_of_the_usgs_works_everywhere(tmp_path, monkeypatch):
    monkeypatch.setenv("CDA_BACKEND", "numpy")
    minerals = ["Alunite", "Calcite", "Hematite", "Kaolinite", "Muscovite"]
    usgs = read_library(USGS)
    rows = [
        next(n for n, it in enumerate(usgs.names) if it.startswith(f"{name} ") and "BECK" in it) for name in minerals
    ]
    random, bands = np.random.default_rng(0), np.arange(4, 215)
    truth = random.dirichlet(np.full(5, 0.3), (30, 30))
    cube = random.normal(truth @ usgs.spectra[rows][:, bands], 0.005).astype("f4")
    image, found = write_raster(tmp_path / "a.tif", cube, wavelengths=usgs.wavelengths[bands]), tmp_path / "a.csv"
    assert sorted(find_materials(image, USGS, found).classes) == minerals
    options = LibraryOptions(classes=", ".join(minerals).lower())
    summary = unmix_raster(image, USGS, tmp_path / "o.tif", "auto", library_options=options)
    assert (list(summary.classes), np.abs(read_raster(tmp_path / "o.tif") - truth).mean() < 0.08) == (minerals, True)
    assert set(minerals) < set(prune_library(USGS, found, count=2).classes)
    extract_endmembers(image, found, ExtractionOptions(5), library=USGS)
    assert len(set(read_library(found).classes) & set(minerals)) >= 4
