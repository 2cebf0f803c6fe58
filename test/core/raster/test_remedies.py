"""A refusal gives the way out that fits its cause, and no output replaces a file of a product."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from product_files import library
from raster_files import CLOUDS, CUBE, FORMATS, PRODUCTS, envi, landsat

from cda_unmixing.core import Feedback, InputError, LibraryOptions, OutputError, open_product, unmix_raster
from cda_unmixing.core.arrays import Window
from cda_unmixing.core.raster.products import describe_image
from cda_unmixing.core.raster.reader import read_values
from cda_unmixing.core.spectra.reading import read_library
from support import contents, write_raster


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("ENVI", "bands = 8", "bands = 1000000000", "a.hdr has 1,000,000,000 bands, and the limit is 3,000"),
        ("ENVI", "lines = 12", "lines = -12", "gives '-12' as its number of lines"),
        ("ENVI", "data type = 2", "data type = 77", "gives the data type '77'"),
        ("ENVI, indented", "bands = 8", "bands = 65536", "a.hdr has 65,536 bands, and the limit is 3,000"),
        ("ESRI", "NBANDS         8", "NBANDS 1000000000", "a.hdr has 1,000,000,000 bands"),
    ],
)
def test_a_header_is_blamed_for_what_is_wrong_with_it(tmp_path, name, old, new, message):
    path, header = FORMATS[name](tmp_path), tmp_path / "a.hdr"
    header.write_text(header.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        describe_image(path)


def test_files_that_are_missing_or_empty(tmp_path):
    with pytest.raises(InputError, match="Check the name"):
        describe_image(tmp_path / "absent.tif")
    with pytest.raises(InputError, match="Check the name"):
        read_library(tmp_path / "absent.csv", LibraryOptions(), Feedback())
    (path := tmp_path / "timed out.tif").touch()
    with pytest.raises(InputError, match=r"it is empty.*download it again"):
        describe_image(path)
    raster = describe_image(path := envi(tmp_path, indent=" "))
    path.unlink()
    with pytest.raises(InputError, match="Put back any file that has been moved"):
        read_values(raster, Window(0, 0, 1, 1), np.arange(1))


@pytest.mark.parametrize(
    ("code", "remedy"), [(errno.EACCES, "you may read it"), (errno.EMFILE, "Close some layers"), (errno.EIO, "drive")]
)
def test_the_systems_reasons(tmp_path, monkeypatch, code, remedy):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    image, spectra = envi(tmp_path), library(tmp_path)
    monkeypatch.setattr(Path, "open", refuse)
    with pytest.raises(InputError, match=remedy):
        describe_image(image)
    with pytest.raises(InputError, match=remedy):
        read_library(spectra, LibraryOptions(), Feedback())


def test_a_product_does_not_lose_its_crs_for_want_of_proj_data(tmp_path):
    script = "import sys; from cda_unmixing.core.raster.products import describe_image; describe_image(sys.argv[1])"
    places = {"PROJ_LIB": str(tmp_path), "PROJ_DATA": str(tmp_path)}
    command = [sys.executable, "-c", script, PRODUCTS["prisma"](tmp_path)]
    run = subprocess.run(command, env={**os.environ, **places}, capture_output=True, text=True)
    assert "PROJ_LIB or PROJ_DATA" in run.stderr.splitlines()[-1]


UNREAD = {
    "landsat txt": ("_MTL.txt", ["_ST_B10.TIF", "_QA_RADSAT.TIF", "_SR_QA_AEROSOL.TIF", "_MTL.xml", "_ANG.txt"]),
    "enmap": ("-SPECTRAL_IMAGE.TIF", ["-QL_PIXELMASK.TIF", "-QL_QUALITY_SNOW.TIF", "-HISTORY.XML"]),
    "wyvern": (".tiff", ["_pixel_quality_mask.tiff", ".json"]),
    "hls": ("B02.tif", ["B10.tif", "SZA.tif"]),
    "sentinel2": ("MTD_MSIL2A.xml", ["T33UUU_20230821T101601_TCI_20m.tif", "manifest.safe"]),
}


@pytest.mark.parametrize("name", PRODUCTS)
def test_no_file_of_a_product_is_replaced(tmp_path, name):
    (folder := tmp_path / "product").mkdir()
    path, (ending, others) = PRODUCTS[name](folder), UNREAD.get(name, ("", []))
    for other in others:
        write_raster(str(path).removesuffix(ending) + other, CLOUDS)
    before, own = contents(path.parent), [file for file in folder.rglob("*") if file.is_file()]
    assert set(describe_image(path).files) == set(map(str, own))
    for file in (file for file in own if file.suffix.lower() in (".tif", ".tiff")):
        with pytest.raises(OutputError, match="is an input"):
            open_product(path, file)
    assert contents(path.parent) == before


def test_a_map_that_is_named_after_the_product_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setenv("CDA_BACKEND", "numpy")
    target = write_raster(str(path := landsat(tmp_path)).replace("MTL.txt", "abundances.tif"), CUBE)
    unmix_raster(path, library(tmp_path), target, "fcls")
    assert describe_image(target).band_count == 3
