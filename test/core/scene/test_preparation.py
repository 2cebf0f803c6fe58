"""Faults in an image or a library that must not change the maps, or must be named."""

import numpy as np
import pytest

import library_files
from cda_unmixing.core import ImageOptions, InputError, LibraryOptions, OutputError, prepare_library, unmix
from cda_unmixing.core.spectra.reading import read_library
from support import CLASSES, band_names, contents, me_scene, spectra, write_csv

EVERY_MODEL = ["me", "nl", "ev", "fcls", "scaled_nnls", "nnls", "unconstrained"]


def smooth(nm):
    return np.array([0.1 + nm / 8000, 0.3 + 0.2 * np.sin(nm / 150), 0.3 + 0.15 * np.cos(nm / 90)])


def test_a_field_library_is_resampled_and_its_gaps_reported_once(files, log):
    truth = np.random.default_rng(0).dirichlet(np.ones(3), (8, 9))
    fine = np.arange(300.0, 2400)
    weights = np.exp(-4 * np.log(2) * ((fine[:, None] - files.wavelengths) / 40) ** 2)
    image = files.raster("sensed.tif", (truth @ smooth(fine) @ weights / weights.sum(0)).astype("f4"))
    nm = np.r_[470:1330, 1470:2400].astype(float)
    library = write_csv(files.folder / "field.csv", 100 * smooth(nm)[:, ::-1], nm[::-1] / 1000)
    np.testing.assert_allclose(files.unmix(image, library, "fcls", feedback=log.feedback), truth, atol=1e-3)
    assert log.warnings == ["Bands left out, not covered by one or more spectra of field.csv: 1-3, 24-28."]


def test_a_library_for_other_wavelengths_is_refused(files):
    library = write_csv(files.folder / "thermal.csv", files.spectra, 8000 + files.wavelengths)
    with pytest.raises(InputError, match=r"thermal\.csv has 48 bands \(8400 to 10280 nm\) and scene\.tif .* no band"):
        files.unmix(library=library)


def test_six_bands_with_typed_wavelengths(files, log):
    nm, fine = np.array([485, 560, 660, 830, 1650, 2215]), np.arange(400.0, 2500)
    truth = np.random.default_rng(0).dirichlet(np.ones(3), (12, 12))
    sensed = [smooth(fine[np.abs(fine - x) < width / 2]).mean(1) for x, width in zip(nm, (70, 80, 60, 140, 200, 270))]
    image = files.raster("landsat.tif", np.rint(truth @ np.transpose(sensed) * 1e4).astype("i2"), wavelengths=None)
    library = write_csv(files.folder / "fine.csv", smooth(fine), fine)
    with pytest.raises(InputError, match="Enter the image's wavelengths"):
        files.unmix(image, library)
    with pytest.raises(InputError, match="not 6 positive numbers"):
        files.unmix(image, library, image_options=ImageOptions(wavelengths="485, 560"))
    found = files.unmix(image, library, image_options=ImageOptions(wavelengths=str(nm)), feedback=log.feedback)
    assert np.abs(found - truth).mean() < 0.03
    assert "1 terms, cut from 6 to suit 6 bands" in log.text


@pytest.mark.parametrize("fill", [0, -9999, 15000, 9999, 1])
@pytest.mark.parametrize("dead", [False, True])
def test_undeclared_fill_and_constant_bands(files, log, fill, dead):
    stored, cube, kept = files.stored.copy(), files.cube.copy(), np.r_[:10, 12:48] if dead else np.arange(48)
    stored[:12], cube[:12] = fill, np.nan
    if dead:
        stored[..., 10], stored[..., 11] = 0, -32768
    found = files.unmix(files.raster("filled.tif", stored), model="fcls", feedback=log.feedback)
    np.testing.assert_allclose(found, unmix(cube[..., kept], files.spectra[:, kept], "fcls").abundances, atol=1e-5)
    assert log.warnings == ["Bands left out, constant all over filled.tif: 11-12."] * dead + [
        f"Some pixels hold a fill value that is not declared ({fill}). They are left as no-data."
    ]


@pytest.mark.parametrize("model", ["me", "nl", "ev"])
@pytest.mark.parametrize("fill", [-9999, 1e20, -3.4e38, np.inf])
def test_fill_in_a_single_band(files, model, fill):
    spoilt, holed = files.cube.copy(), files.cube.copy()
    spoilt[4, 5, 6], holed[4, 5] = fill, np.nan
    expected = unmix(holed, files.spectra, model).abundances
    np.testing.assert_allclose(files.unmix(files.raster("spoilt.tif", spoilt), model=model), expected, atol=1e-3)
    np.testing.assert_array_equal(unmix(spoilt, files.spectra, model).abundances, expected)


def test_a_grey_material_is_not_fill(files):
    m = np.vstack([files.spectra[:2], np.full(48, 0.25)])
    files.cube[:3] = 0.25
    found = files.unmix(
        files.raster("grey.tif", files.cube), write_csv(files.folder / "grey.csv", m, files.wavelengths)
    )
    assert found[:3, :, 2].min() > 0.99


@pytest.mark.parametrize("model", ["me", "nl", "ev"])
@pytest.mark.parametrize("unit", [1e-6, 37.0, 330.0, 5e4, 1e9])
def test_any_unit_that_both_files_share(files, log, model, unit):
    library = write_csv(files.folder / "counts.csv", files.spectra * unit, files.wavelengths)
    found = files.unmix(
        files.raster("counts.tif", files.cube * np.float32(unit)), library, model, feedback=log.feedback
    )
    assert np.abs(found - files.unmix(model=model)).mean() < 2e-3
    assert not log.warnings


def test_a_declared_scale_that_was_applied_already(files, log):
    found = files.unmix(files.raster("stale.tif", files.cube, scale=1e-4), feedback=log.feedback)
    np.testing.assert_allclose(found, files.unmix(), atol=1e-4)
    assert "stale.tif declares a scale of 0.0001, which is ignored" in log.warnings[0]


def test_identical_spectra_are_merged(files, log):
    names = ("soil", "grass", "grass", "roof", "sand")
    library = write_csv(files.folder / "twice.csv", files.spectra[[0, 1, 1, 2, 0]], files.wavelengths, names=names)
    expected = files.unmix()
    np.testing.assert_array_equal(files.unmix(library=library, feedback=log.feedback), expected)
    assert band_names(files.folder / "out.tif") == ("soil + sand", "grass", "roof")
    assert ["merged" in text for text in log.warnings] == [True, True]


def test_nearly_collinear_spectra_are_named(files, log):
    m = np.vstack([files.spectra, 0.8 * files.spectra[0] + 0.001 * np.sin(np.arange(48))])
    library = write_csv(files.folder / "near.csv", m, files.wavelengths, names=(*CLASSES, "wet"))
    files.unmix(library=library, feedback=log.feedback)
    assert "spectra of soil, wet are nearly collinear" in log.warnings[0]


@pytest.mark.parametrize("model", EVERY_MODEL)
@pytest.mark.parametrize("shade", [np.zeros(48), np.full(48, 0.01), np.random.default_rng(0).random(48) * 1e-5])
def test_a_shade_spectrum_gives_sound_fractions(model, shade):
    random, m = np.random.default_rng(0), np.vstack([spectra(), shade])
    truth = random.dirichlet([1, 1, 1, 0.5], (20, 20))
    found = unmix(truth @ m + random.normal(0, 0.003, (20, 20, 48)), m, model).abundances
    assert np.abs(found - truth).max() < 0.1
    misfit = unmix(me_scene()[0], m, model).abundances
    assert np.abs(misfit).max() < 2


@pytest.fixture
def folder(tmp_path):
    """Four formats on three scales, a table in a folder of its own, and files that hold no spectra."""
    for name in ("in/ground", "in/plants"):
        (tmp_path / name).mkdir(parents=True)
    for write in (library_files.sig, library_files.ecostress, library_files.usgs):
        write(tmp_path / "in/ground")
    library_files.envi_library(tmp_path / "in/plants", values=library_files.VALUES[1:] * 10000, names=("oak",))
    (tmp_path / "in/photo.jpg").write_bytes(bytes(9))
    (tmp_path / "in/readme.txt").write_text("Measured in May.")
    return tmp_path / "in"


def test_a_folder_is_gathered_grouped_and_scaled(folder, log):
    output = folder.parent / "out.csv"
    classes = prepare_library(folder, output, library_options=LibraryOptions("folder"), feedback=log.feedback)
    assert classes == ("ground", "chapter", "plants")
    assert output.read_text().startswith("class,510,500,")
    library = read_library(output, LibraryOptions(), log.feedback)
    np.testing.assert_allclose(library.spectra[:, ::-1], library_files.VALUES[[0, 0, 0, 1]], 1e-6)
    assert [text[:19] for text in log.warnings] == ["Skipped: readme.txt"]
    assert prepare_library(folder, output, library_options=LibraryOptions(classes="OAK, soil")) == ("soil", "oak")


@pytest.mark.parametrize("labelled", [True, False])
def test_a_prepared_library_gives_the_maps_of_the_original(files, labelled):
    nm = np.arange(470.0, 2400, 3) if labelled else files.wavelengths
    library = write_csv(
        files.folder / "field.csv", 10000 * np.array([np.interp(nm, files.wavelengths, m) for m in files.spectra]), nm
    )
    image = files.image if labelled else files.raster("plain.tif", files.cube, wavelengths=None)
    options, output = ImageOptions(exclude="1000-1100" if labelled else "3-5"), files.folder / "out.csv"
    prepare_library(library, output, image, image_options=options)
    assert output.read_text().startswith("wavelength,soil,grass,roof\n520," if labelled else "band,soil,grass,roof\n1,")
    expected = files.unmix(image, library, "fcls", image_options=options)
    np.testing.assert_allclose(files.unmix(image, output, "fcls"), expected, atol=1e-6)


def test_one_short_spectrum_does_not_cut_a_prepared_library(files, log):
    files.spectra[1, 30:] = np.nan
    library = write_csv(files.folder / "short.csv", 100 * files.spectra, files.wavelengths)
    prepare_library(library, output := files.folder / "out.csv", files.image, feedback=log.feedback)
    np.testing.assert_allclose(read_library(output, LibraryOptions(), log.feedback).spectra, files.spectra, 1e-7)
    assert ["Only 30 of the 48 bands" in text and "are grass." in text for text in log.warnings] == [True]


def test_preparing_never_overwrites_a_sidecar(tmp_path):
    library = library_files.envi_library(tmp_path)
    sidecar = library_files.lines(tmp_path / "a.csv", "name,level", "soil,1", "Gräser,2")
    before = contents(tmp_path)
    with pytest.raises(OutputError, match="is an input"):
        prepare_library(library, sidecar)
    assert contents(tmp_path) == before
