"""Maps in the format that their name promises."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal

from cda_unmixing.core import Cancelled, Feedback, OutputError, unmix_raster
from cda_unmixing.core.bands import Bands
from cda_unmixing.core.options import RASTER_FORMATS
from cda_unmixing.core.raster.envi_header import read_header
from cda_unmixing.core.raster.grid import Grid
from cda_unmixing.core.raster.metadata import describe
from cda_unmixing.core.spectra.export import format_library
from cda_unmixing.core.spectra.library import Library
from cda_unmixing.core.writing.raster_formats import Labels
from cda_unmixing.core.writing.raster_writer import RasterWriter
from support import band_names, contents, files_limited_to, me_scene, read_raster, wkt, write_csv, write_envi

NAMES = ('=SUM(1,2) "x"', "a} bands = 9 {b", "<b>Gewässer</b> &amp; 水")


@pytest.fixture
def awkward(files):
    library = Library("", files.spectra, NAMES, NAMES, Bands.at(files.wavelengths))
    files.library.write_text(format_library(library), "utf-8")
    (folder := files.folder / "Résultats {de} l'été").mkdir()
    return folder


@pytest.mark.parametrize("ending", RASTER_FORMATS)
def test_each_format_keeps_values_grid_names_and_wavelengths(files, awkward, ending):
    files.cube[2, 3] = np.nan
    rotated = (400000.0, 24.0, 7.0, 5800000.0, 7.0, -24.0)
    image = files.raster("rotated.tif", files.cube, transform=rotated)
    paths = {"ABUNDANCES": awkward / f"é 1.{ending}", "RECONSTRUCTION": awkward / f"r.{ending.upper()}"}
    for _ in range(2):
        unmix_raster(image, files.library, paths)
    assert gdal.Open(str(paths["ABUNDANCES"])).GetDriver().ShortName == RASTER_FORMATS[ending]
    np.testing.assert_array_equal(read_raster(paths["ABUNDANCES"]), files.unmix(image))
    assert band_names(paths["ABUNDANCES"]) == NAMES
    assert np.isnan(gdal.Open(str(paths["ABUNDANCES"])).ReadAsArray()[0, 2, 3])
    written = describe(paths["RECONSTRUCTION"])
    assert written.grid.crs and written.grid.transform and written.grid.coincides_with(describe(image).grid)
    np.testing.assert_array_equal(written.bands.wavelengths, files.wavelengths)
    assert all(path.name.startswith(("é 1.", "r.")) for path in awkward.iterdir())
    assert not any(b".cda-" in data for data in contents(awkward).values())
    assert ending.startswith("tif") or not any(name.endswith(".tif") for name in contents(awkward))


def test_an_envi_header_stands_alone(files, awkward):
    unmix_raster(files.image, files.library, {"ABUNDANCES": awkward / "a.bil", "RECONSTRUCTION": awkward / "r.bip"})
    first, second = read_header(awkward / "a.hdr"), read_header(awkward / "r.hdr")
    assert first.texts("band_names") == ['=SUM(1;2) "x"', "a) bands = 9 (b", NAMES[2]]
    assert (first.number("bands"), first.text("interleave"), first.text("data_ignore_value")) == (3, "bil", "nan")
    assert second.text("interleave") == "bip"
    np.testing.assert_array_equal(second.numbers("wavelength"), files.wavelengths)
    np.testing.assert_array_equal(np.fromfile(awkward / "r.bip", "<f4"), read_raster(awkward / "r.bip").ravel())


@pytest.mark.parametrize("ending", ["tif", "bsq", "img"])
def test_control_points_and_a_sheared_grid(files, ending):
    output, sheared = files.folder / f"a.{ending}", (400000.0, 30.0, 9.0, 5800000.0, 0.0, -20.0)
    image = files.raster("sheared.tif", files.cube, transform=sheared)
    if ending == "bsq":
        with pytest.raises(OutputError, match="cannot describe the image's grid"):
            unmix_raster(image, files.library, output)
    else:
        unmix_raster(image, files.library, output)
        assert describe(output).grid.transform == pytest.approx(sheared)
    plain = files.raster("plain.tif", files.cube, transform=None, epsg=None)
    unmix_raster(plain, files.library, output)
    assert describe(output).grid.transform is None
    points = [gdal.GCP(13 + x / 99, 52 - y / 99, 0, x, y) for x, y in ((0, 0), (24, 0), (0, 20))]
    gdal.Open(str(plain), gdal.GA_Update).SetGCPs(points, wkt(4326))
    unmix_raster(plain, files.library, output)
    np.testing.assert_allclose(describe(output).grid.control_points, describe(plain).grid.control_points, atol=1e-4)
    assert "WGS" in describe(output).grid.crs


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ({"ABUNDANCES": "in.dat"}, r"would overwrite .*in\.hdr, which is an input"),
        ({"ABUNDANCES": "other.dat"}, r"would overwrite .*other\.hdr, which belongs to another file"),
        ({"ABUNDANCES": "a.bsq", "FIT": "a.bil"}, r"would both write .*a\.hdr"),
    ],
)
def test_no_header_is_overwritten(files, outputs, message):
    image, _ = (write_envi(files.folder / name, files.stored) for name in ("in.bsq", "other.bsq"))
    before = contents(files.folder)
    with pytest.raises(OutputError, match=message):
        unmix_raster(image, files.library, {name: files.folder / path for name, path in outputs.items()})
    assert contents(files.folder) == before


@pytest.mark.parametrize("raising", [True, False])
def test_cancelling_during_the_copy_keeps_the_earlier_map(files, raising):
    (gdal.UseExceptions if raising else gdal.DontUseExceptions)()
    unmix_raster(files.image, files.library, files.folder / "a.bsq", "fcls")
    before, lines = contents(files.folder), [""]
    feedback = Feedback(lines.append, cancelled=lambda: any(line.startswith("The fit of") for line in lines))
    with pytest.raises(Cancelled) as kept:
        unmix_raster(files.image, files.library, files.folder / "a.bsq", feedback=feedback)
    if os.name != "nt":  # where an open file could not have been removed
        assert not [link for link in Path("/proc/self/fd").iterdir() if ".cda-" in os.path.realpath(link)], kept
    assert contents(files.folder) == before


@pytest.mark.parametrize("ending", ["tif", "bsq", "bip", "img", "pix"])
def test_a_large_map_gets_overviews_that_average_its_valid_pixels(files, ending):
    cube, m, _ = me_scene(35, 2101, 12)
    cube[np.random.default_rng(0).random(cube.shape[:2]) < 0.3], cube[:, :600] = np.nan, np.nan
    image, library = files.raster("wide.tif", cube, wavelengths=None), write_csv(files.library, m, None)
    unmix_raster(image, library, output := files.folder / f"a.{ending}", "fcls")
    dataset = gdal.Open(str(output))
    band = dataset.GetRasterBand(3)
    levels = sorted(map(band.GetOverview, range(band.GetOverviewCount())), key=lambda level: -level.XSize)
    assert [level.XSize for level in levels] == pytest.approx([1051, 526, 263], abs=1)
    values = band.ReadAsArray()[:34, :2100]
    expected = np.ma.masked_invalid(values).reshape(17, 2, 1050, 2).mean((1, 3)).filled(np.nan)
    np.testing.assert_allclose(levels[0].ReadAsArray()[:17, :1050], expected, atol=1e-6)
    assert np.nanmean(levels[-1].ReadAsArray()) == pytest.approx(np.nanmean(values), abs=0.01)

    del dataset, band, levels
    unmix_raster(files.raster("small.tif", cube[:, 1500:], wavelengths=None), library, output, "fcls")
    replaced = gdal.Open(str(output))
    assert replaced.GetRasterBand(1).GetOverviewCount() == 0


@pytest.mark.parametrize(("ending", "tiff"), [("tif", "a.tif"), ("bsq", "a.bsq.ovr")])
def test_every_block_is_stored_even_if_it_holds_no_data(files, ending, tiff):
    """Of the programs that read TIFF, few but GDAL can do without one."""
    cube, m, _ = me_scene(260, 1100, 6)
    cube[:, :600], cube[256:] = np.nan, np.nan
    image, library = files.raster("wide.tif", cube, wavelengths=None), write_csv(files.library, m, None)
    unmix_raster(image, library, output := files.folder / f"a.{ending}", "fcls")
    np.testing.assert_array_equal(np.isnan(read_raster(output)), np.isnan(cube[..., :3]))
    dataset = gdal.Open(str(files.folder / tiff))
    for band in map(dataset.GetRasterBand, (1, 2, 3)):
        assert band.GetOverviewCount()
        for level in (band, *map(band.GetOverview, range(band.GetOverviewCount()))):
            assert np.isnan(level.ReadAsArray()[:, :100]).all()
            across, down = np.ceil(np.divide((level.XSize, level.YSize), level.GetBlockSize())).astype(int)
            assert all(level.GetMetadataItem(f"BLOCK_SIZE_{x}_{y}", "TIFF") for x, y in np.ndindex(across, down))


def test_missing_proj_data_is_not_blamed_on_the_folder(files):
    script = (
        "import sys\nfrom cda_unmixing.core import OutputError, simulate, unmix_raster\n"
        "for name in ('a.tif', 'a.bsq', 'a.img'):\n"
        "    try: unmix_raster('scene.tif', 'spectra.csv', name, 'fcls'); print('written')\n"
        "    except OutputError as error: print(error)\n"
        "try: simulate('a.tif')\n"
        "except OutputError as error: print(error)\n"
    )
    environment = {**os.environ, "CDA_BACKEND": "numpy", **dict.fromkeys(("PROJ_LIB", "PROJ_DATA"), str(files.folder))}
    run = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, env=environment, cwd=files.folder
    )
    assert run.returncode == 0, run.stderr
    assert ["PROJ_LIB or PROJ_DATA" in line for line in run.stdout.splitlines()] == [True] * 4
    assert "Choose a folder" not in run.stdout


@pytest.mark.parametrize(("side", "magic"), [(1000, b"II*"), (20_000, b"II+")])
def test_bigtiff_when_a_map_could_pass_4_gb(tmp_path, side, magic):
    path, grid = tmp_path / "a.tif", Grid(side, side)
    with pytest.raises(Cancelled), RasterWriter(path, path, grid, Labels("abc"), Feedback()):
        raise Cancelled
    assert path.read_bytes()[:3] == magic


@pytest.mark.parametrize("raising", [True, False])
@pytest.mark.parametrize("ending", ["tif", "bip", "img"])
def test_a_write_that_fails_at_any_stage_keeps_the_earlier_map(files, ending, raising):
    (gdal.UseExceptions if raising else gdal.DontUseExceptions)()
    cube, m, _ = me_scene(32, 1100, 6)
    image, library = files.raster("wide.tif", cube, wavelengths=None), write_csv(files.library, m, None)
    unmix_raster(image, library, output := files.folder / f"a.{ending}", "fcls")
    before, size = contents(files.folder), output.stat().st_size
    for share in (0.01, 0.5, 0.8, 0.9, 0.999):
        with pytest.raises(OutputError, match=rf"Cannot write .*a\.{ending}"), files_limited_to(int(share * size)):
            unmix_raster(image, library, output, "nnls")
        assert contents(files.folder) == before
