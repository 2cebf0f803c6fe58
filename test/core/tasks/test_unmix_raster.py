"""Files in, files out: however a scene is stored, it gives the maps of the clean one."""

import gzip
import os

import numpy as np
import pytest
from osgeo import gdal, osr

from cda_unmixing.core import (
    Cancelled,
    Feedback,
    ImageOptions,
    InputError,
    LibraryOptions,
    Materials,
    MismodellingModel,
    OutputError,
    unmix,
    unmix_raster,
)
from support import (
    CLASSES,
    TRANSFORM,
    band_names,
    contents,
    files_limited_to,
    me_scene,
    read_raster,
    wkt,
    write_csv,
    write_envi,
    write_raster,
)


def assert_same(found, expected):
    np.testing.assert_allclose(found, expected, atol=2e-5)


def every_output(folder):
    return {output.name: folder / f"{output.name.lower()}.tif" for output in MismodellingModel.maps}


def test_every_output_is_on_the_grid_named_and_equal_to_the_arrays(files):
    paths = every_output(files.folder)
    summary = unmix_raster(files.image, files.library, paths)
    expected = unmix(files.cube, files.spectra, reconstruction=True, uncertainty=True)
    for name, path in paths.items():
        dataset = gdal.Open(str(path))
        band = dataset.GetRasterBand(1)
        assert dataset.GetGeoTransform() == TRANSFORM
        assert dataset.GetSpatialRef().GetAuthorityCode(None) == "32633"
        kind, nodata = (gdal.GDT_Byte, 0) if name == "DOMINANT" else (gdal.GDT_Float32, np.nan)
        np.testing.assert_equal((band.DataType, band.GetNoDataValue()), (kind, nodata))
        assert all(band_names(path))
        assert_same(read_raster(path), np.atleast_3d(getattr(expected, name.lower())))
    assert band_names(paths["ABUNDANCES"]) == summary.classes == CLASSES
    assert band_names(paths["FIT"]) == ("RMSE", "Spectral angle")
    dataset = gdal.Open(str(paths["RECONSTRUCTION"]))
    assert dataset.GetRasterBand(2).GetMetadata() == {"wavelength": "440", "wavelength_units": "Nanometers"}
    assert len(contents(files.folder)) == 2 * len(paths) + 3  # each with its style, and the names of categories


def test_one_and_two_threads_give_identical_files(files, backend, log):
    image = files.raster("large.tif", me_scene(150, 140)[0].astype("f4"))
    results = []
    for threads in (1, 2):
        folder = files.folder / str(threads)
        folder.mkdir()
        unmix_raster(image, files.library, every_output(folder), threads=threads, memory=64, feedback=log.feedback)
        assert f"Tiles: 9. Threads: {threads}." in log.infos
        results.append(contents(folder))
    assert results[0] == results[1]


STORED = {
    "undeclared × 10000": lambda f: (f.stored, {}),
    "undeclared × 1000": lambda f: (f.cube * 1000, {}),
    "undeclared percent": lambda f: (f.cube.astype("f8") * 100, {}),
    "declared scale": lambda f: (f.stored.astype("i4") * 2, {"scale": 5e-5}),
    "scale and offset": lambda f: ((f.stored + 30000.0).astype("u2"), {"scale": 1e-4, "offset": -3}),
    "micrometres": lambda f: (f.cube, {"wavelengths": f.wavelengths / 1000}),
    "no wavelengths": lambda f: (f.cube, {"wavelengths": None}),
}


@pytest.mark.parametrize("case", STORED)
def test_ways_to_store_an_image(files, case, log):
    cube, options = STORED[case](files)
    assert_same(files.unmix(files.raster("other.tif", cube, **options), feedback=log.feedback), files.unmix())
    assert "Scale of other.tif" in log.text
    # Only brightness tells × 1000 from a dark scene in × 10000, so that guess comes with a warning.
    assert [text[:42] for text in log.warnings] == ["A scale of 1000 was inferred for other.tif"] * (
        case == "undeclared × 1000"
    )


@pytest.mark.parametrize(
    "layout",
    [
        "INTERLEAVE=PIXEL",
        "INTERLEAVE=BAND",
        "ENDIANNESS=BIG",
        "COMPRESS=DEFLATE",
        "TILED=YES BLOCKXSIZE=16 BLOCKYSIZE=16",
    ],
)
def test_ways_to_lay_out_a_geotiff(files, layout, monkeypatch):
    monkeypatch.setattr("cda_unmixing.core.raster.reader._STRIP_BYTES", 50_000)  # so that a window takes many reads
    stored = np.rint(me_scene(70, 90)[0] * 10000).astype("i2")
    image = files.folder / "laid out.tif"
    gdal.Translate(str(image), str(files.raster("plain.tif", stored)), creationOptions=layout.split())
    found = files.unmix(image, model="fcls", image_options=ImageOptions(exclude="400-440"), memory=1)
    assert_same(found, unmix(stored[..., 2:] / 10000, files.spectra[:, 2:], "fcls").abundances)


@pytest.mark.parametrize("scale", [100, 1000, 10000])
@pytest.mark.parametrize("stored", [False, True])
def test_ways_to_scale_a_library(files, scale, stored):
    library = write_csv(files.folder / "other.csv", files.spectra * scale, files.wavelengths)
    image = files.raster("other.tif", files.stored) if stored else files.image
    np.testing.assert_allclose(files.unmix(image, library), files.unmix(), atol=2e-5)


def test_a_dark_scene_keeps_its_scale(files, log):
    m = files.spectra * [[1], [1], [0.03]]
    truth = np.random.default_rng(0).dirichlet([1, 1, 40], (10, 10))
    image = files.raster("lake.tif", np.rint(truth @ m * 10000).astype("i2"))
    found = files.unmix(
        image, write_csv(files.folder / "lake.csv", m, files.wavelengths), "fcls", feedback=log.feedback
    )
    np.testing.assert_allclose(found, truth, atol=0.001)
    assert not log.warnings


def test_a_scene_in_deep_shade_is_not_rescaled(files, log):
    files.unmix(files.raster("shade.tif", files.cube / 10), feedback=log.feedback)
    assert "Scale of shade.tif: 1 means" in log.text
    assert "Scale of spectra.csv: 1 means" in log.text
    assert "times as bright" in log.warnings[0]


def test_reflectance_past_2_is_not_taken_for_percent(files, log):
    library = write_csv(files.folder / "bright.csv", files.spectra * 2, files.wavelengths)
    assert np.percentile(files.cube * 7, 98) > 2
    files.unmix(files.raster("glint.tif", files.cube * 7), library, feedback=log.feedback)
    assert "Scale of glint.tif: 1 means" in log.text
    assert "times as bright" in log.warnings[0]


def test_scales_that_the_user_gives(files, log):
    image = files.raster("odd.tif", files.cube * 3, scale=0.5)
    library = write_csv(files.folder / "odd.csv", files.spectra * 7, files.wavelengths)
    options = {"image_options": ImageOptions(scale=3), "library_options": LibraryOptions(scale=7)}
    assert_same(files.unmix(image, library, **options), files.unmix())
    files.unmix(files.raster("dim.tif", files.cube / 3), feedback=log.feedback)
    assert "times as bright" in log.warnings[0]


@pytest.mark.parametrize("declared", [True, False])
def test_nodata(files, declared):
    stored, cube = files.stored.copy(), files.cube.copy()
    stored[2, 3], stored[5, 6, 7], cube[2, 3], cube[5, 6] = 15000, 15000, np.nan, np.nan
    image = files.raster("holes.tif", stored, nodata=15000 if declared else None)
    found = files.unmix(image, image_options=ImageOptions(nodata=None if declared else 15000))
    assert_same(found, unmix(cube, files.spectra).abundances)


def test_a_mask_inside_the_file(files):
    dataset = gdal.Open(str(files.image), gdal.GA_Update)
    dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
    dataset.GetRasterBand(1).GetMaskBand().WriteArray(np.tri(20, 24, dtype="u1") * 255)
    del dataset
    np.testing.assert_array_equal(np.isfinite(files.unmix()[..., 0]), np.tri(20, 24))


def test_bad_excluded_and_empty_bands_are_left_out(files, log):
    kept = np.r_[2:10, 13:30, 31:40, 41:48]
    stored, values = files.stored.copy(), files.spectra.copy()
    stored[..., :2] = stored[..., 10:13] = np.random.default_rng(0).integers(30000, size=(20, 24, 1))
    stored[..., 30], values[1, 40] = -99, -1.23e34
    header = (
        f"wavelength = {{{', '.join(map(str, files.wavelengths / 1000))}}}\nwavelength units = Micrometers\n"
        f"bbl = {{0, 0{', 1' * 46}}}\ndata ignore value = -99\nreflectance scale factor = 10000"
    )
    found = files.unmix(
        write_envi(files.folder / "envi.bsq", stored, header),
        write_csv(files.folder / "gaps.csv", values, files.wavelengths),
        image_options=ImageOptions(exclude="790 - 880"),
        feedback=log.feedback,
    )
    clean = files.raster("clean.tif", files.cube[..., kept], wavelengths=files.wavelengths[kept])
    np.testing.assert_allclose(found, files.unmix(clean), atol=2e-3)
    for line in (
        "bad in envi.bsq: 1-2",
        "excluded by you: 11-13",
        "most of envi.bsq: 31",
        "of gaps.csv: 41",
        "× 0.0001",
    ):
        assert line in log.text


def test_a_gzip_envi_file_is_read_and_its_folder_left_alone(files):
    folder = files.folder / "input"
    folder.mkdir()
    image = write_envi(folder / "packed.bsq", files.stored, "file compression = 1")
    image.write_bytes(gzip.compress(image.read_bytes()))
    before = contents(folder)
    assert_same(files.unmix(image), files.unmix())
    assert contents(folder) == before


def test_classes_in_rows_are_averaged_in_order_of_appearance(files):
    soil, grass, roof = files.spectra
    rows = [("roof", roof), ("soil", soil + 0.01), ("other", soil**2), ("grass", grass), ("soil", soil - 0.01)]
    lines = [("class", *files.wavelengths), *((name, *values) for name, values in rows)]
    library = files.folder / "rows.csv"
    library.write_text("\n".join(",".join(map(str, line)) for line in lines))
    options = LibraryOptions(classes="soil, Grass,roof")
    found = files.unmix(library=library, model=MismodellingModel(covariance="smooth"), library_options=options)
    assert band_names(files.folder / "out.tif") == ("roof", "soil", "grass")
    assert_same(found, files.unmix()[..., [2, 0, 1]])


def test_masks_on_the_same_and_on_other_grids(files):
    wanted = np.zeros((20, 24), "u1")
    wanted[4:16, 6:20] = 1
    wanted[8:10, 8:10] = 9
    expected = unmix(files.cube, files.spectra, mask=wanted == 1).abundances
    same = write_raster(files.folder / "same.tif", wanted, nodata=9)
    shifted = (TRANSFORM[0] + 180, 60, 0, TRANSFORM[3] - 120, 0, -60)
    coarse = write_raster(files.folder / "coarse.tif", wanted[4:16:2, 6:20:2], nodata=9, transform=shifted)
    geographic = files.folder / "geographic.tif"
    gdal.Warp(str(geographic), str(same), dstSRS="EPSG:4326", width=400, height=400)
    for mask in (same, coarse, geographic):
        assert_same(files.unmix(image_options=ImageOptions(mask=mask)), expected)


def test_a_tile_with_no_pixel_is_nodata(files):
    cube = me_scene(40, 600)[0].astype("f4")
    cube[:, :530] = 0
    found = files.unmix(files.raster("wide.tif", cube))
    assert np.isnan(found[:, :530]).all()
    np.testing.assert_allclose(found[:, 530:].sum(2), 1, atol=1e-5)


def test_rotation_control_points_and_no_georeferencing_carry_through(files):
    def output_of(image):
        files.unmix(image)
        return gdal.Open(str(files.folder / "out.tif"))

    rotated = (400000.0, 25.0, 10.0, 5800000.0, 10.0, -25.0)
    assert output_of(files.raster("rotated.tif", files.cube, transform=rotated)).GetGeoTransform() == rotated
    plain = files.raster("plain.tif", files.cube, transform=None, epsg=None)
    assert output_of(plain).GetGeoTransform(can_return_null=True) is None
    assert not output_of(plain).GetProjection()
    points = [gdal.GCP(13 + x / 99, 52 - y / 99, 0, x, y) for x, y in ((0, 0), (24, 0), (0, 20))]
    gdal.Open(str(plain), gdal.GA_Update).SetGCPs(points, wkt(4326))
    output = output_of(plain)
    assert [point.GCPX for point in output.GetGCPs()] == [point.GCPX for point in points]
    assert osr.SpatialReference(output.GetGCPProjection()).GetAuthorityCode(None) == "4326"


def truncated(path):
    os.truncate(path, path.stat().st_size - 3000)
    return path


def truncated_geotiff(files):
    gdal.Translate(str(files.folder / "cut.tif"), str(files.image))
    return truncated(files.folder / "cut.tif")


REFUSED = {
    "Cannot read .*absent.tif": lambda f: {"image": f.folder / "absent.tif"},
    "Cannot read .*cut.tif": lambda f: {"image": truncated_geotiff(f)},
    "cut.bsq is cut short": lambda f: {"image": truncated(write_envi(f.folder / "cut.bsq", f.stored))},
    "zero.tif has no valid pixel": lambda f: {"image": f.raster("zero.tif", 0 * f.cube)},
    "is masked by none.tif": lambda f: {
        "image_options": ImageOptions(mask=write_raster(f.folder / "none.tif", np.zeros((20, 24), "u1")))
    },
    "not both georeferenced": lambda f: {
        "image_options": ImageOptions(mask=write_raster(f.folder / "m.tif", np.ones((5, 5), "u1"), transform=None))
    },
    "No band of scene.tif is left": lambda f: {"image_options": ImageOptions(exclude="300-3000")},
    "only 2 usable bands": lambda f: {"image_options": ImageOptions(exclude="450-3000")},
    "no class or spectrum called 'tree'": lambda f: {"library_options": LibraryOptions(classes="soil,tree")},
    "no output called 'VARIABILITY'": lambda f: {"outputs": {"VARIABILITY": f.folder / "v.tif"}},
    "would overwrite .*scene.tif": lambda f: {"outputs": f.image},
    "End the name with .tif": lambda f: {"outputs": f.folder / "a.png"},
    "folder does not exist": lambda f: {
        "outputs": {"ABUNDANCES": f.folder / "a.tif", "FIT": f.folder / "no" / "f.tif"}
    },
    "would both write": lambda f: {"outputs": {"ABUNDANCES": f.folder / "a.tif", "FIT": f.folder / "a.tif"}},
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refused_run_changes_nothing(files, message):
    (files.folder / "a.tif").write_text("an earlier result")
    arguments = {"image": files.image, "endmembers": files.library, "outputs": files.folder / "a.tif"}
    arguments.update(REFUSED[message](files))
    before = contents(files.folder)
    with pytest.raises((InputError, OutputError), match=message):
        unmix_raster(**arguments)
    assert contents(files.folder) == before


@pytest.mark.parametrize("when", [0.01, 0.5, 0.999])
def test_a_cancelled_run_changes_nothing(files, when):
    (files.folder / "abundances.tif").write_text("an earlier result")
    before, seen = contents(files.folder), [0]
    feedback = Feedback(progress=seen.append, cancelled=lambda: seen[-1] > when)
    with pytest.raises(Cancelled):
        unmix_raster(files.image, files.library, every_output(files.folder), feedback=feedback)
    assert contents(files.folder) == before


def test_a_write_that_fails_midway_changes_nothing(files):
    files.unmix()
    before = contents(files.folder)
    outputs = {"ABUNDANCES": files.folder / "out.tif", "RECONSTRUCTION": files.folder / "full.tif"}
    with pytest.raises(OutputError, match=r"Cannot write .*full\.tif"), files_limited_to(100_000):
        unmix_raster(files.image, files.library, outputs)
    assert contents(files.folder) == before


@pytest.mark.parametrize("raising", [True, False])
def test_gdal_settings_are_honoured_and_kept(files, raising):
    before = gdal.GetUseExceptions()
    (gdal.UseExceptions if raising else gdal.DontUseExceptions)()
    try:
        files.unmix()
        with pytest.raises(InputError, match=r"Cannot read .*cut\.tif"):
            files.unmix(truncated_geotiff(files))
        assert gdal.GetUseExceptions() == raising
        assert gdal.GetConfigOption("CPL_VSIL_GZIP_WRITE_PROPERTIES") is None
    finally:
        (gdal.UseExceptions if before else gdal.DontUseExceptions)()


def test_names_stay_text(files):
    names = ("=1+1", "<b>Gewässer</b> & co", "a {b}; 'c'")
    library = write_csv(files.folder / "wörter 1.csv", files.spectra, files.wavelengths, names=names)
    unmix_raster(files.image, library, files.folder / "résultat 1.tif")
    assert band_names(files.folder / "résultat 1.tif") == names


def test_a_map_that_is_chosen_as_the_image_is_named_as_the_cause(files, log):
    made = {name: files.folder / f"{name}.tif" for name in ("ABUNDANCES", "RECONSTRUCTION")}
    unmix_raster(files.image, files.library, made)
    for library in (files.library, Materials()):
        with pytest.raises(InputError, match=r"ABUNDANCES\.tif is a map that CDA Unmixing made, and not an image"):
            files.unmix(made["ABUNDANCES"], library)
    (by_position := files.folder / "three.csv").write_text("band,a,b\n1,0.8,0.1\n2,0.1,0.6\n3,0.1,0.3\n")
    files.unmix(made["ABUNDANCES"], by_position, "fcls", feedback=log.feedback)
    files.unmix(made["RECONSTRUCTION"], feedback=log.feedback)
    assert [text.split()[0] for text in log.warnings if "is a map" in text] == ["ABUNDANCES.tif"]
