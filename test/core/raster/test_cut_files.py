"""A file that is cut short gives what the whole one does, or a refusal."""

import shutil
import zlib

import numpy as np
import pytest
from osgeo import gdal
from raster_files import CUBE, FORMATS, PRODUCTS, envi, landsat

from cda_unmixing.core import ImageOptions, InputError
from cda_unmixing.core.arrays import Window
from cda_unmixing.core.options import RasterSource
from cda_unmixing.core.raster.mask import apply_flags
from cda_unmixing.core.raster.products import describe_image
from cda_unmixing.core.raster.reader import read_values
from cda_unmixing.core.scene.image import Image
from cda_unmixing.core.tasks.assess import assess
from support import contents, write_raster


def all_that_a_map_rests_on(path):
    raster = describe_image(path)
    window, reasons = Window(0, 0, *raster.grid.shape), np.zeros(raster.grid.shape, "u1")
    apply_flags(reasons, raster.flags, raster.grid, window)
    values = read_values(raster, window, np.arange(raster.band_count))
    return values.tobytes(), reasons.tobytes(), raster.grid, raster.bands.key, raster.good.tobytes()


def require_whole_or_refused(folder, path, spared=()):
    """Nothing shows that a text of separate lines, such as a header, once had more."""
    expected, refused = all_that_a_map_rests_on(path), 0
    files = [it for it in sorted(folder.rglob("*")) if it.is_file() and it.suffix not in (".hdr", ".prj", *spared)]
    for file in files[:5]:
        intact, random = file.read_bytes(), np.random.default_rng(zlib.crc32(file.name.encode()))
        for length in (int(0.7 * len(intact)), len(intact) - 9, *random.integers(13, len(intact), 3)):
            file.write_bytes(intact[:length])
            try:
                assert all_that_a_map_rests_on(path) == expected, f"{file.name} at {length} of {len(intact)}"
            except InputError:
                refused += 1
        file.write_bytes(intact)
    assert refused


@pytest.mark.parametrize("depth", [0, 2])
@pytest.mark.parametrize("name", FORMATS)
def test_every_format_directly_and_behind_virtual_rasters(tmp_path, name, depth):
    if name == "HDF4" and not gdal.GetDriverByName("HDF4Image"):
        pytest.skip("this GDAL has no HDF4")
    if name == "PCIDSK by FILE" and depth:
        pytest.skip("GDAL reports errors for the whole file too")
    path = FORMATS[name](tmp_path)
    for level in range(depth):
        source, path = f'NETCDF:"{path}":data' if path == tmp_path / "a.nc" else path, tmp_path / f"{level}.virtual"
        gdal.Translate(str(path), str(source), format="VRT", metadataOptions=["not=a plain copy"])
    require_whole_or_refused(tmp_path, path, [".virtual"])


@pytest.mark.parametrize("name", PRODUCTS)
def test_every_file_of_every_product(tmp_path, name):
    require_whole_or_refused(tmp_path, PRODUCTS[name](tmp_path))


def cut(path):
    path.write_bytes(path.read_bytes()[: int(0.5 * path.stat().st_size)])
    return path


def test_masks_references_and_other_ways_to_name_a_file(tmp_path):
    image, path = write_raster(tmp_path / "image.tif", CUBE), envi(tmp_path)
    gdal.Warp(str(warped := tmp_path / "warped.vrt"), str(path), format="VRT")
    cut(path)
    (packed := tmp_path / "packed").mkdir()
    archive = shutil.make_archive(str(packed / "a"), "zip", tmp_path, ".")
    before = contents(tmp_path)
    for source in (
        warped,
        f"vrt://{path}?bands=1",
        f"/vsizip/{archive}/warped.vrt",
        cut(FORMATS["PCIDSK by BAND"](packed)),
    ):
        with pytest.raises(InputError, match=r"a\.(bsq|pix).* cut short"):
            Image.open(image, ImageOptions(mask=source))
        with pytest.raises(InputError, match="cut short"):
            assess(RasterSource(str(image)), RasterSource(str(source)))
    assert contents(tmp_path) == before


def test_a_header_that_ends_before_it_says_how_the_pixels_lie(tmp_path):
    path = FORMATS["ENVI by line"](tmp_path).rename(tmp_path / "a.dat")
    text = (header := tmp_path / "a.hdr").read_text()
    for key in ("data type", "interleave"):
        header.write_text(text[: text.index(key)])
        with pytest.raises(InputError, match=f"does not give its {key}"):
            describe_image(path)


def test_a_product_goes_on_once_its_damaged_flags_are_moved_away(tmp_path):
    path, flags = landsat(tmp_path), next(tmp_path.glob("*QA_PIXEL.TIF"))
    flags.write_bytes(b"")
    with pytest.raises(InputError, match=r"QA_PIXEL.*move it to another folder"):
        describe_image(path)
    flags.unlink()
    assert describe_image(path).band_count == 3


def test_an_empty_sidecar_is_no_fault(tmp_path):
    expected = all_that_a_map_rests_on(path := FORMATS["GeoTIFF"](tmp_path))
    path.with_suffix(".tif.aux.xml").touch()
    assert all_that_a_map_rests_on(path) == expected


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.tif", ["SPARSE_OK=YES"]),
        ("a.img", ["COMPRESSED=YES"]),
        ("a.img", ["USE_SPILL=YES"]),
        *(("a.pix", [f"INTERLEAVING={it}"]) for it in ("BAND", "PIXEL", "TILED")),
        ("a.pix", ["INTERLEAVING=TILED", "COMPRESSION=RLE", "TILEVERSION=1"]),
    ],
)
def test_files_with_overviews_or_unwritten_parts_are_not_refused(tmp_path, name, options):
    driver = gdal.GetDriverByName({"a.tif": "GTiff", "a.img": "HFA", "a.pix": "PCIDSK"}[name])
    dataset = driver.Create(str(tmp_path / name), 300, 290, 2, gdal.GDT_Int16, options)
    dataset.GetRasterBand(1).WriteArray(np.arange(900).reshape(3, 300))
    dataset.BuildOverviews("NEAREST", [2])
    del dataset
    assert read_values(describe_image(tmp_path / name), Window(2, 1, 1, 1), np.arange(1)) == 601
