"""Grouping, colouring, reviewing and pruning a library; naming materials; and unmixing spectra that are no image."""

import csv
import re

import numpy as np
import pytest
from osgeo import gdal

from cda_unmixing.core import (
    ExtractionOptions,
    Feedback,
    InputError,
    LibraryOptions,
    extract_endmembers,
    prepare_library,
    prune_library,
    read_library,
    unmix,
    unmix_raster,
    unmix_table,
)
from cda_unmixing.core.options import RasterSource
from cda_unmixing.core.spectra.naming import typed_names
from cda_unmixing.core.tasks.assess import assess
from cda_unmixing.core.tasks.inspect_pixel import Inspector
from cda_unmixing.core.tasks.keep_pixel import as_table
from cda_unmixing.core.tasks.origin import Origin
from cda_unmixing.core.writing.class_colours import class_colours
from cda_unmixing.core.writing.colours import channels
from support import CLASSES, SHARED, needs_shared, spectra, town, variants, write_csv

WAVELENGTHS = 400.0 + 40 * np.arange(48)


def write_rows(path, values, **columns):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(
            [[*columns, *WAVELENGTHS], *([*own, *row] for *own, row in zip(*columns.values(), values))]
        )
    return path


def bundles(count, size=0.02):
    random = np.random.default_rng(0)
    return np.vstack([variants(mean, count, random, size) for mean in spectra()]), np.repeat(CLASSES, count)


def test_only_unmix_picks_a_class_column(files, log):
    values, labels = bundles(4)
    columns = {"name": [f"s{n}" for n in range(12)], "site": ["a", "b", "c"] * 4, "Level 1": [*"p" * 8, *"i" * 4]}
    path, output = write_rows(files.library, values, **columns, cover=labels), files.folder / "a.tif"
    assert unmix_raster(files.image, path, output, "auto", feedback=log.feedback).classes == CLASSES
    assert "column cover groups them into 3 classes" in log.text
    assert len(unmix_raster(files.image, path, output, "fcls").classes) == 12
    for wanted, classes in (("s0, s5", ("s0", "s5")), ("soil, roof", ("soil", "roof"))):
        options = LibraryOptions(classes=wanted)
        assert unmix_raster(files.image, path, output, "auto", library_options=options).classes == classes


def test_classes_that_are_spelled_alike_are_pointed_out(files, log):
    path = write_rows(files.library, files.spectra, **{"class": ["soil", "grass", "Soil."]})
    assert len(read_library(path, feedback=log.feedback).classes) == 3
    assert "'soil' and 'Soil.'" in log.warnings[0]


def test_colours_suit_names_and_all_differ():
    names = ["Water", "street trees", "deciduous_tree", "dry grass", "grass 2", "kaolinite", *map(str, range(94))]
    colours = class_colours(names)
    assert len(set(colours)) == 100
    assert [np.argmax(channels(colour)) for colour in colours[:5]] == [2, 1, 1, 0, 1]
    assert class_colours(names[::-1])[::-1][:5] == colours[:5]


@pytest.mark.parametrize("ending", ["tif", "bsq", "img", "pix"])
def test_the_library_s_colours_reach_the_dominant_class(files, ending):
    names, colours = ["<a>, {b}", "grass", "roof"], ["#102030", "255, 0, 128", ""]
    prepare_library(
        write_rows(files.library, files.spectra, **{"class": names}, Color=colours), own := files.folder / "p.csv"
    )
    maps = {"DOMINANT": files.folder / f"d.{ending}", "REPORT": files.folder / "r.html"}
    unmix_raster(files.image, own, maps, "fcls")
    dataset = gdal.Open(str(maps["DOMINANT"]))
    band = dataset.GetRasterBand(1)
    np.testing.assert_array_equal(band.ReadAsArray(), files.unmix(library=own, model="fcls").argmax(2) + 1)
    assert (band.DataType, band.GetNoDataValue(), band.GetCategoryNames()[2:4]) == (gdal.GDT_Byte, 0, names[1:])
    assert [band.GetColorTable().GetColorEntry(n)[:3] for n in (1, 2)] == [(16, 32, 48), (255, 0, 128)]
    assert "#ff0080" in maps["REPORT"].read_text("utf-8")


def test_the_report_finds_twin_classes_and_a_wrong_label(tmp_path):
    values, labels = bundles(10)
    labels = [*labels[:5], *["<twin>"] * 5, *labels[10:-1], "grass"]
    path = write_rows(tmp_path / "l.csv", values, name=[f"<s{n}>" for n in range(30)], **{"class": labels})
    prepare_library(path, tmp_path / "p.csv", report=tmp_path / "r.html")
    _, alike, strays = re.split("Classes that cannot|Spectra that look", (tmp_path / "r.html").read_text())
    assert re.findall('"row">(.*?)<', alike) == ["soil and &lt;twin&gt;"]
    assert re.findall('"row">(.*?)<', strays) == ["&lt;s29&gt;"]


def test_pruning_keeps_one_of_each_kind_and_prefers_the_image_s(files):
    random, (soil, grass, roof) = np.random.default_rng(0), files.spectra
    kinds = [soil, soil[::-1], grass, roof]
    values = np.vstack([variants(kind, count, random, 0.01) for kind, count in zip(kinds, (5, 7, 6, 1))])
    labels, output = ["soil"] * 12 + ["grass"] * 6 + ["roof"], files.folder / "few.csv"
    path = write_rows(files.library, values, name=[f"s{n}" for n in range(19)], **{"class": labels})
    kept = prune_library(path, output, count=2, report=files.folder / "r.html")
    assert kept.class_sizes() == [2, 2, 1]
    assert kept.numbers[0] <= 5 < kept.numbers[1]
    np.testing.assert_allclose(read_library(output).spectra, values[np.subtract(kept.numbers, 1)], 1e-6)
    assert read_library(output).names == kept.names
    assert prune_library(path, output, files.image, 1).numbers[0] <= 5


@needs_shared
def test_five_californian_spectra_a_class_serve_berlin(tmp_path):
    data, errors = SHARED / "data", []
    image, whole = data / "berlin" / "EnMAP_BerlinUrbanGradient.bsq", data / "suite" / "libraries" / "california.csv"
    assert prune_library(whole, tmp_path / "few.csv", image, 5).class_sizes() == [5] * 4
    for library in (whole, tmp_path / "few.csv"):
        unmix_raster(image, library, tmp_path / "a.tif", "auto")
        pair = (RasterSource(str(path)) for path in (tmp_path / "a.tif", data / "berlin" / "reference.tif"))
        errors.append(assess(*pair).mae)
    assert errors[1] <= 1.2 * errors[0]


@pytest.mark.parametrize("text", ["a b, c", "a b;c;", "a b\r\nc\r\n", ' "a b", c', "a\u00a0 b\tc", "a b,\nc,"])
def test_typed_names(text):
    assert typed_names(text) == ["a b", "c"]


def test_found_materials_are_named(files):
    image, output = files.raster("t.tif", town(shade=1)[0].astype("f4")), files.folder / "e.csv"
    extract_endmembers(image, output, ExtractionOptions(3), library=files.library)
    found = read_library(output)
    nearest = np.corrcoef(found.spectra, files.spectra)[:3, 3:].argmax(1)
    assert found.labels == tuple(CLASSES[number] for number in nearest)
    extract_endmembers(image, output, names="=x, , y", locations=files.folder / "e.gpkg")
    assert read_library(output).labels == ("=x", "material 2", "y")
    with pytest.raises(InputError, match="3 names for 2 materials"):
        extract_endmembers(image, output, ExtractionOptions(2), names="a, b, c")


@pytest.mark.parametrize(("model", "count"), [(None, 1), (None, 3), (None, 40), ("fcls", 5)])
def test_a_table_of_spectra_in_percent_on_other_bands(files, model, count):
    truth, finer = np.random.default_rng(0).dirichlet(np.ones(3), count), np.arange(400.0, 2281, 10)
    mixed = 100 * truth @ np.array([np.interp(finer, WAVELENGTHS, one) for one in files.spectra])
    mixed[0, 50:55] = np.nan
    names, output = [f"=plot {n}" for n in range(count)], files.folder / "t.csv"
    unmix_table(write_csv(files.folder / "field.csv", mixed, finer, names=names), files.library, output, model)
    header, *rows = csv.reader(output.read_text().splitlines())
    assert (header, [row[0] for row in rows]) == (["name", *CLASSES, "rmse"], [f"'{name}" for name in names])
    np.testing.assert_allclose(np.array([row[1:4] for row in rows], float), truth, atol=0.03)


@pytest.mark.parametrize("model", ["fcls", "me"])
def test_a_list_of_pixels_has_no_neighbours(files, model):
    pixels, order = files.cube.reshape(-1, 48)[:101].copy(), np.random.default_rng(0).permutation(101)
    pixels[7] = np.nan
    result = unmix(pixels, files.spectra, model)
    assert (result.abundances.shape, result.residual.shape, result.pixels) == ((101, 3), (101,), 100)
    np.testing.assert_allclose(
        unmix(pixels[order], files.spectra, model).abundances, result.abundances[order], atol=1e-3
    )
    assert np.nanmean(np.abs(result.abundances - files.truth.reshape(-1, 3)[:101])) < 0.08


def test_a_library_s_path_is_matched_in_bands_and_scale(files):
    result = unmix(files.stored[..., 3:], files.library, "fcls", wavelengths=WAVELENGTHS[3:] / 1000)
    assert result.classes == CLASSES
    expected = unmix(files.cube[..., 3:], files.spectra[:, 3:], "fcls").abundances
    np.testing.assert_allclose(result.abundances, expected, atol=1e-5)
    with pytest.raises(InputError, match="Give the cube's wavelengths"):
        unmix(files.cube[..., 3:], read_library(files.library))


@pytest.mark.parametrize("order", [("wavelength", "y", "x"), ("x", "wavelength", "y")])
def test_a_data_array_keeps_its_coordinates(files, order):
    import xarray

    coordinates = {"y": -np.arange(20), "x": np.arange(24) + 0.5, "wavelength": WAVELENGTHS, "spatial_ref": 0}
    cube = xarray.DataArray(files.cube, coordinates, ("y", "x", "wavelength")).transpose(*order)
    found = unmix(
        cube.isel(wavelength=slice(2, None)), files.library, "fcls", mask=(cube.x > 1) & (cube.y < 1)
    ).to_xarray()
    expected = unmix(files.cube[..., 2:], files.spectra[:, 2:], "fcls").abundances
    np.testing.assert_allclose(found.abundances.sel({"class": "grass", "x": 3.5}), expected[:, 3, 1], atol=1e-5)
    assert found.dominant.sel(x=0.5).max() == 0
    assert {"spatial_ref", "x", "y"} < set(found.coords)


def test_a_pixel_is_copied(files):
    shares = files.unmix(model="fcls")
    fit = Inspector().fit_at(Origin.of(str(files.folder / "out.tif")), 400_100, 5_799_950, Feedback())
    lines = [line.split("\t") for line in as_table(fit, ",").splitlines()]
    assert float(lines[2][1].replace(",", ".")) == pytest.approx(shares[1, 3, 1], abs=1e-5)
    assert (lines[5][-3:], len(lines)) == (list(CLASSES), 54)


@needs_shared
def test_a_geopackage_s_own_style_gives_its_colours():
    path = SHARED / "data" / "berlin" / "library_berlin.gpkg"
    for column in ("level_1", "level_3"):
        library = read_library(path, LibraryOptions(column))
        assert set(library.colours) == set(library.classes)
        assert library.colours[library.classes[0]] == "#e60000"
