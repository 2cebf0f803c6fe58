"""Counting and extracting materials, on scenes whose materials are known."""

import itertools

import numpy as np
import pytest
from osgeo import gdal, ogr

from cda_unmixing.core import (
    Cancelled,
    ExtractionOptions,
    Feedback,
    ImageOptions,
    InputError,
    OutputError,
    estimate_noise,
    extract_endmembers,
)
from cda_unmixing.core.endmembers.subspace import find_subspace
from cda_unmixing.core.endmembers.vertices import nfindr
from cda_unmixing.core.options import EXTRACTIONS, LibraryOptions
from cda_unmixing.core.raster.grid import Grid, wkt_of
from cda_unmixing.core.spectra.reading import read_library
from cda_unmixing.core.writing.locations import Location, write_locations
from support import TRANSFORM, contents, files_limited_to, matched_angles, spectra, write_raster

M = spectra()


def scene(seed=0, size=50, noise=0.002, m=M):
    random = np.random.default_rng(seed)
    truth = random.dirichlet(np.full(len(m), 0.5), (size, size))
    return (truth @ m + random.normal(0, noise, (size, size, m.shape[1]))).astype("f4"), truth


def extract(files, cube, *options, raster=None, **more):
    image = files.raster("image.tif", cube, **(raster or {}))
    return extract_endmembers(image, files.folder / "out.csv", ExtractionOptions(*options), **more)


def test_the_noise_of_each_band_and_its_table(files):
    cube, sigma = scene(noise=0)[0], np.linspace(0.002, 0.004, 48)
    noisy = (cube + np.random.default_rng(1).normal(size=cube.shape) * sigma).astype("f4")
    noisy[7, 7] *= 30
    output = files.folder / "noise.csv"
    noise = estimate_noise(files.raster("n.tif", noisy), output, image_options=ImageOptions(exclude="400-440"))
    assert (noise.subspace, noise.count) == (3, 3)
    table = np.genfromtxt(output, delimiter=",", names=True)
    np.testing.assert_array_equal([table["band"], table["wavelength"]], [np.arange(3, 49), files.wavelengths[2:]])
    np.testing.assert_allclose(table["noise"], sigma[2:], rtol=0.15)
    np.testing.assert_allclose(table["snr"], (np.sqrt((cube**2).mean((0, 1))) / sigma)[2:], rtol=0.15)
    np.testing.assert_allclose(10 ** (table["snr_db"] / 20), table["snr"], rtol=1e-5)


@pytest.mark.parametrize(("count", "noise", "size"), list(itertools.product((2, 4, 7), (0, 0.01), (12, 50))))
def test_the_subspace_of_a_linear_scene(count, noise, size):
    m = np.random.default_rng(count).random((count, 100))
    found = find_subspace(scene(size=size, noise=noise, m=m)[0].reshape(-1, 100))
    assert found.count == count
    assert len(found.axes) == count


def test_too_little_to_estimate_noise_from(files):
    with pytest.raises(InputError, match=r"tiny.tif has 9 usable pixels.*at least 32"):
        estimate_noise(files.raster("tiny.tif", files.cube[:3, :3]))


@pytest.mark.parametrize("seed", range(5))
def test_nfindr_finds_the_largest_triangle(seed):
    pixels = scene(seed, 5, 0)[0].reshape(-1, 48).astype(float)

    def area(corners):
        edges = pixels[list(corners[1:])] - pixels[corners[0]]
        return np.linalg.det(edges @ edges.T)

    found = nfindr(pixels, 3, np.random.default_rng(seed), Feedback())
    assert set(found) == set(max(itertools.combinations(range(25), 3), key=area))


@pytest.mark.parametrize("method", ["refined", "vca", "nfindr"])
def test_pure_pixels_of_an_exact_scene_are_found(files, method):
    cube = (np.random.default_rng(0).dirichlet(np.full(3, 3), (30, 30)) @ M).astype("f4")
    cube[[3, 20, 29], [0, 9, 14]] = M
    found = extract(files, cube, None, method)
    assert {one[1:] for one in found.locations} == {(3, 0, 1), (20, 9, 1), (29, 14, 1)}
    np.testing.assert_allclose(found.spectra, M[np.argsort(-M.mean(1))], atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_refining_resists_noise(files, seed):
    cube = scene(seed, noise=0.02)[0]
    refined, plain = (matched_angles(extract(files, cube, 3, way).spectra, M).mean() for way in ("refined", "nfindr"))
    assert refined < plain / 3


@pytest.mark.parametrize("method", EXTRACTIONS)
def test_lone_pixels_and_masked_ones_are_not_materials(files, method, log):
    cube, mask = scene()[0], np.ones((50, 50), "u1")
    cube[5, 5] *= 2.5
    cube[6, 20] *= 300
    cube[9, 9] = np.random.default_rng(0).normal(0, 1e-3, 48)
    cube[30, 30, 11] = 3
    cube[40:, 40:], mask[40:, 40:] = np.linspace(0.9, 0.6, 48), 0
    options = ImageOptions(write_raster(files.folder / "mask.tif", mask))
    found = extract(files, cube, None, method, image_options=options, feedback=log.feedback)
    assert found.count == 3
    assert np.linalg.norm(found.spectra[:, None] - M, axis=2).min(1).max() < 0.15
    assert "with none like them: 4." in log.text


def test_a_rare_material_that_the_sample_misses_is_found_in_a_large_scene(files):
    cube, rare = scene(size=400)[0], 0.3 + 0.2 * np.sin(np.arange(48) / 2)
    cube[301:304, 77:80] = rare + np.random.default_rng(0).normal(0, 0.002, (3, 3, 48))
    cube[100, 100] = 5 * rare[::-1]
    found = extract(files, cube, 4)
    assert matched_angles(found.spectra, np.vstack([M, rare])).max() < 0.02
    assert sum(301 <= one.row < 304 and 77 <= one.column < 80 for one in found.locations) == 1


def test_bundles_are_seeded_and_feed_the_library_covariance(files, log):
    first, again, other = (extract(files, files.cube, 3, "bundles", seed) for seed in (1, 1, 2))
    assert first.locations == again.locations != other.locations
    for one, spectrum in zip(other.locations, other.spectra):
        np.testing.assert_array_equal(spectrum, files.cube[one.row, one.column])
    files.unmix(library=files.folder / "out.csv", feedback=log.feedback)
    assert "from the spread of the library" in log.text
    assert files.unmix(library=files.folder / "out.csv", model="best_spectrum").shape[2] == 3


@pytest.mark.parametrize("method", ["refined", "bundles"])
@pytest.mark.parametrize(
    ("factor", "raster", "exclude"),
    [
        (1e4, {}, "900-1100"),
        (1e4, {"scale": 1e-4}, ""),
        (1e4, {"wavelengths": None}, "1-30, 35"),
        (2e5, {}, ""),
        (1e-6, {}, ""),
    ],
)
def test_the_csv_unmixes_its_own_image_in_any_units(files, method, factor, raster, exclude):
    (cube, truth), options = scene(), ImageOptions(exclude=exclude)
    extract(files, cube * np.float32(factor), 3, method, raster=raster, image_options=options)
    found = files.unmix(files.folder / "image.tif", files.folder / "out.csv")
    assert min(np.abs(found[..., order] - truth).mean() for order in itertools.permutations(range(3))) < 0.03
    if factor == 1e4:
        assert 0.1 < read_library(files.folder / "out.csv", LibraryOptions(), Feedback()).spectra.mean() < 0.5


def test_the_csv_of_an_image_without_wavelengths_keeps_high_band_numbers(files):
    cube, options = scene(m=spectra(160))[0], ImageOptions(exclude="1-110")
    extract(files, cube, 3, "bundles", raster={"wavelengths": None}, image_options=options)
    bands = read_library(files.folder / "out.csv", LibraryOptions(), Feedback()).bands
    np.testing.assert_array_equal(bands.numbers, np.arange(111, 161))


@pytest.mark.parametrize("ending", ["gpkg", "geojson", "shp", "csv"])
@pytest.mark.parametrize("transform", [(4e5, 26, 15, 58e5, 15, -26), None])
def test_locations_are_the_centres_of_the_pixels(files, ending, transform):
    path = files.folder / f"où.{ending}"
    extract(files, files.cube, 2, locations=path)
    raster = {"transform": transform, "epsg": transform and 32633}
    found = extract(files, files.cube, 3, "nfindr", raster=raster, locations=path)
    dataset = gdal.OpenEx(str(path), open_options=["X_POSSIBLE_NAMES=X", "Y_POSSIBLE_NAMES=Y"] * (ending == "csv"))
    layer = dataset.GetLayer()
    assert layer.GetFeatureCount() == 3
    for feature, spectrum, label in zip(
        layer, found.spectra, read_library(files.folder / "out.csv", LibraryOptions(), Feedback()).classes
    ):
        row, column = int(feature["row"]), int(feature["column"])
        assert feature["class"] == label
        np.testing.assert_array_equal(spectrum, files.cube[row, column])
        expected = gdal.ApplyGeoTransform(transform or (0, 1, 0, 0, 0, -1), column + 0.5, row + 0.5)
        np.testing.assert_allclose(feature.GetGeometryRef().GetPoint_2D(), expected)
    if ending in ("gpkg", "shp"):
        assert bool(layer.GetSpatialRef() and layer.GetSpatialRef().IsProjected()) == bool(transform)


def test_control_points_place_the_locations(files):
    image = files.raster("gcp.tif", files.cube, transform=None, epsg=None)
    dataset = gdal.Open(str(image), gdal.GA_Update)
    corners = [(0, 0), (24, 0), (0, 20), (24, 20)]
    dataset.SetGCPs([gdal.GCP(*gdal.ApplyGeoTransform(TRANSFORM, *at), 0, *at) for at in corners], "")
    del dataset
    first = extract_endmembers(image, files.folder / "o.csv", locations=files.folder / "o.gpkg").locations[0]
    points = ogr.Open(str(files.folder / "o.gpkg"))
    feature = points.GetLayer().GetNextFeature()
    expected = gdal.ApplyGeoTransform(TRANSFORM, first.column + 0.5, first.row + 0.5)
    np.testing.assert_allclose(feature.GetGeometryRef().GetPoint_2D(), expected)


@pytest.mark.parametrize("method", EXTRACTIONS)
def test_more_materials_than_the_image_can_hold(files, method):
    for cube, count, message in (
        (scene(noise=0)[0], 5, "no more than 3 of them"),
        (files.cube[:1, :2], 3, "no more than 2 of them"),
        (files.cube[:1, :1], None, "no more than 1 of them"),
        (files.cube[..., :4], 5, "4 usable bands"),
    ):
        with pytest.raises(InputError, match=message):
            extract(files, cube, count, method)
    assert not (files.folder / "out.csv").exists()
    assert extract(files, files.cube[..., ::8], 6, method).count == 6


@pytest.mark.parametrize("ending", ["gpkg", "geojson", "shp", "csv"])
def test_a_failed_run_keeps_the_earlier_files(files, ending):
    image, table, points = files.raster("few.tif", files.cube[..., ::16]), files.folder / "t.csv", f"p.{ending}"
    extract_endmembers(image, table, ExtractionOptions(2), locations=files.folder / points)
    before, seen = contents(files.folder), [0]
    late = Feedback(progress=seen.append, cancelled=lambda: seen[-1] == 1)
    with pytest.raises(Cancelled):
        extract_endmembers(image, table, ExtractionOptions(3), locations=files.folder / points, feedback=late)
    with pytest.raises(OutputError, match="format for points"):
        extract_endmembers(image, table, locations=files.folder / "p.tif")
    assert contents(files.folder) == before


@pytest.mark.parametrize("ending", ["gpkg", "geojson", "shp", "csv"])
def test_locations_that_do_not_fit_the_disk_are_an_error(tmp_path, ending):
    grid, places = Grid(99, 99, TRANSFORM, wkt_of(32633)), [Location("material 1", row, 5, 120) for row in range(40)]
    write_locations(tmp_path / "whole.part", f"p.{ending}", grid, places, {})
    size = max(path.stat().st_size for path in tmp_path.iterdir())
    for number, room in enumerate((0, size // 3, size - 40, size - 3)):
        with pytest.raises(OutputError, match=f"Cannot write p.{ending}"), files_limited_to(room):
            write_locations(tmp_path / f"{number}.part", f"p.{ending}", grid, places, {})
