"""An .aux.xml that an earlier map's layer wrote as it closed is not believed."""

import pytest
from osgeo import gdal

from cda_unmixing.core import LibraryOptions, unmix_raster
from cda_unmixing.core.raster.metadata import describe
from cda_unmixing.core.tasks.origin import Origin
from support import band_names, contents, needs_posix, write_csv

NAMES = ("soil, dry", "{Gräser}", "roof = tile [10m]")


@pytest.fixture(autouse=True)
def no_compiling(monkeypatch):
    monkeypatch.setenv("CDA_BACKEND", "numpy")


def sidecar_of(path, names):
    bands = (
        f'<PAMRasterBand band="{n}"><Description>{it}</Description></PAMRasterBand>' for n, it in enumerate(names, 1)
    )
    path.with_name(f"{path.name}.aux.xml").write_text(f"<PAMDataset>{''.join(bands)}</PAMDataset>", "utf-8")


@pytest.mark.parametrize("ending", ["tif", "bsq", "img", "pix"])
def test_names_are_the_maps_own(files, ending):
    path, sidecar = files.folder / f"out.{ending}", files.folder / f"out.{ending}.aux.xml"
    unmix_raster(files.image, files.library, path, "fcls")
    if ending != "bsq":
        sidecar_of(path, band_names(path))
    earlier = sidecar.read_bytes()
    unmix_raster(files.image, files.library, path, "fcls", library_options=LibraryOptions(classes="grass,roof"))
    sidecar.write_bytes(earlier)
    before = contents(files.folder)
    assert describe(path).band_names == ("grass", "roof")
    origin = Origin.of(str(path))  # ENVI has no other place for it
    assert origin is None if ending == "bsq" else origin.recipe.library_options.classes == "grass,roof"
    assert contents(files.folder) == before


@pytest.mark.parametrize("output", ["ABUNDANCES", "RECONSTRUCTION"])
def test_a_maps_own_sidecar_is_believed(files, output):
    quoted = [f'"{name}"' for name in NAMES]
    library = write_csv(files.folder / "odd.csv", files.spectra, files.wavelengths, names=quoted)
    unmix_raster(files.image, library, {output: (path := files.folder / "out.bsq")}, "me")
    gdal.Info(str(path), stats=True)
    assert describe(path).band_names == (NAMES if output == "ABUNDANCES" else band_names(path))
    assert Origin.of(str(path)).output.name == output


def test_so_is_that_of_another_programs_raster(files):
    sidecar_of(path := files.raster("theirs.tif", files.truth, wavelengths=None), NAMES)
    assert describe(path).band_names == NAMES


@needs_posix  # which lets a file be replaced while it is open
def test_an_envi_sidecar_of_another_run_with_the_same_classes_is_not_believed(files):
    unmix_raster(files.image, files.library, path := files.folder / "out.bsq", "fcls")
    layer = gdal.Open(str(path))
    layer.GetRasterBand(1).ComputeStatistics(False)
    unmix_raster(files.image, files.library, path, "me")
    assert Origin.of(str(path)).recipe.model.algorithm == "unmix_me"
    del layer  # which writes what it knows
    assert Origin.of(str(path)) is None
