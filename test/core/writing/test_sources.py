"""No output takes the place of a file that an input is read from, however deep it lies."""

import gzip
import os
import shutil
import zipfile

import numpy as np
import pytest
from osgeo import gdal

from cda_unmixing.core import ImageOptions, OutputError, unmix_raster
from cda_unmixing.core.writing.staging import staged
from support import contents, needs_posix, read_raster, write_envi, write_raster


def translate(name, source, **options):
    gdal.Translate(name, source, **options).FlushCache()
    return name


def over(name, source, relative=1):
    """A VRT that names its ``source`` to the letter."""
    band = (
        '<VRTRasterBand dataType="Float32" band="{0}"><SimpleSource>'
        f'<SourceFilename relativeToVRT="{relative}">{source}</SourceFilename>'
        "<SourceBand>{0}</SourceBand></SimpleSource></VRTRasterBand>"
    )
    bands = "".join(band.format(number) for number in range(1, 49))
    with open(name, "w", encoding="utf-8") as file:
        file.write(f'<VRTDataset rasterXSize="24" rasterYSize="20">{bands}</VRTDataset>')
    return name


def warped(name, source):
    gdal.Warp(name, source, format="VRT").FlushCache()
    return name


def zipped(name, member):
    with zipfile.ZipFile(name, "w") as archive:
        archive.write(member, f"in/{member}")
    return name


def linked(name, source, link=os.symlink):
    if os.name == "nt" and link is os.symlink:
        pytest.skip("Wine makes no links")
    link(os.path.abspath(source), name)
    return name


def gzipped(name, source):
    with open(source, "rb") as plain, gzip.open(name, "wb") as packed:
        shutil.copyfileobj(plain, packed)
    return name


def in_folder(name):
    os.makedirs(os.path.dirname(name), exist_ok=True)
    return name


# What makes the input, and the file under it.
CASES = {
    "three VRTs": (lambda: over("v3.vrt", over("v2.vrt", over("v1.vrt", "scene.tif"))), "scene.tif"),
    "the VRT between": (lambda: over("v3.vrt", over("v2.vrt", over("v1.vrt", "scene.tif"))), "v1.vrt"),
    "warped": (lambda: over("v.vrt", warped("w2.vrt", warped("w1.vrt", "scene.tif"))), "scene.tif"),
    "other folders": (lambda: over("v.vrt", over(in_folder("a/v.vrt"), "../scene.tif")), "scene.tif"),
    "a linked VRT": (
        lambda: linked("l.vrt", over(in_folder("a/v.vrt"), "../" + over("v.vrt", "scene.tif"))),
        "scene.tif",
    ),
    "a link": (lambda: over("v2.vrt", over("v1.vrt", linked("l.tif", "scene.tif"))), "scene.tif"),
    "a hard link": (lambda: over("v2.vrt", over("v1.vrt", linked("l.tif", "scene.tif", os.link))), "scene.tif"),
    "an odd name": (
        lambda: over("v2.vrt", over("v1.vrt", translate("é & b.tif", "scene.tif") and "é &amp; b.tif")),
        "é & b.tif",
    ),
    "a subdataset": (lambda: "GTIFF_DIR:1:scene.tif", "scene.tif"),
    "a subdataset in a VRT": (lambda: over("v2.vrt", over("v1.vrt", "GTIFF_DIR:1:scene.tif", 0)), "scene.tif"),
    "a connection string": (lambda: f"vrt://{over('v.vrt', 'scene.tif')}", "scene.tif"),
    "a VRT as its own name": (lambda: open(over("v2.vrt", over("v1.vrt", "scene.tif"), 0)).read(), "scene.tif"),  # noqa: SIM115
    "a zip": (lambda: f"/vsizip/{zipped('a.zip', 'scene.tif')}/in/scene.tif", "a.zip"),
    "a zip by another name": (
        lambda: f"/vsizip/{{{os.path.abspath(zipped('z.dat', 'scene.tif'))}}}/in/scene.tif",
        "z.dat",
    ),
    "a zip in a VRT": (lambda: over("v.vrt", f"/vsizip/{zipped('a.zip', 'scene.tif')}/in/scene.tif", 0), "a.zip"),
    "out of a zip": (
        lambda: f"/vsizip/{zipped('a.zip', over('v2.vrt', os.path.abspath(over('v1.vrt', 'scene.tif')), 0))}/in/v2.vrt",
        "scene.tif",
    ),
    "gzip": (lambda: f"/vsigzip/{gzipped('a.gz', 'scene.tif')}", "a.gz"),
    "part of a file": (lambda: f"/vsisubfile/0_{os.path.getsize('scene.tif')},scene.tif", "scene.tif"),
    "a header": (lambda: over("v2.vrt", over("v1.vrt", translate("e.bsq", "scene.tif", format="ENVI"))), "e.hdr"),
    "a projection": (lambda: over("v.vrt", translate("e.bil", "scene.tif", format="EHdr")), "e.prj"),
}


@pytest.fixture
def here(files, monkeypatch):
    monkeypatch.chdir(files.folder)
    files.library.write_text("\n".join(line.partition(",")[2] for line in files.library.read_text().splitlines()))
    return files


@pytest.mark.parametrize("case", CASES)
def test_a_file_under_the_image_is_refused_and_any_other_is_replaced(here, case):
    make, hidden = CASES[case]
    image = make()
    write_raster("earlier.tif", here.truth)
    before = contents(here.folder)
    outputs = {"ABUNDANCES": hidden} if hidden.endswith((".tif", ".dat")) else {"ABUNDANCES": "a.tif", "REPORT": hidden}
    with pytest.raises(OutputError, match=f"would overwrite .*{hidden}, which is an input"):
        unmix_raster(image, here.library, outputs, "fcls")
    assert contents(here.folder) == before
    unmix_raster(image, here.library, "earlier.tif", "fcls")
    np.testing.assert_allclose(read_raster("earlier.tif"), here.unmix(model="fcls"), atol=1e-5)


@pytest.mark.skipif(gdal.GetDriverByName("GTI") is None, reason="tile indexes came with GDAL 3.9")
def test_a_tile_of_an_index(here):
    gdal.TileIndex("index.gti.gpkg", ["scene.tif"]).Close()
    with pytest.raises(OutputError, match="is an input"):
        unmix_raster("index.gti.gpkg", here.library, "scene.tif")


def test_a_tile_of_an_index_that_xml_describes(here):
    (folder := here.folder / "mosaic").mkdir()
    tile = write_raster(folder / "tile.tif", here.cube)
    feature = '{"type": "Feature", "properties": {"path": "tile.tif"}, "geometry": null}'
    (folder / "i.geojson").write_text(f'{{"type": "FeatureCollection", "features": [{feature}]}}')
    items = "<IndexDataset>i.geojson</IndexDataset><LocationField>path</LocationField>"
    (folder / "m.gti").write_text(f"<GDALTileIndexDataset>{items}</GDALTileIndexDataset>")
    for path in (tile, folder / "i.geojson"):
        with pytest.raises(OutputError, match="is an input"), staged({"A": path}, [folder / "m.gti"]):
            pass


@needs_posix  # on Windows every name is Unicode
def test_an_input_whose_name_is_not_unicode(tmp_path):
    (source := tmp_path / os.fsdecode(b"\xe9.sed")).touch()
    (tmp_path / "a.csv").touch()
    with staged({"A": tmp_path / "a.csv"}, [source]) as drafts:
        drafts["A"].write_text("new")
    assert (tmp_path / "a.csv").read_text() == "new"


def test_a_file_under_the_mask(here):
    mask = translate("m2.vrt", write_raster("mask.tif", np.ones((20, 24), "u1")))
    with pytest.raises(OutputError, match="is an input"):
        unmix_raster(here.image, here.library, "mask.tif", image_options=ImageOptions(mask=warped("m3.vrt", mask)))


@pytest.mark.parametrize(
    ("source", "output"),
    [("a.tif.msk", "a.tif"), ("a.tif.ovr", "a.tif"), ("a.img.hdr", "a.img"), ("a.dbf", "a.shp"), ("a.prj", "a.shp")],
)
def test_an_input_that_is_named_like_a_sidecar_of_the_output(tmp_path, source, output):
    for name in (source, output):
        (tmp_path / name).write_text(name)
    staging = staged({"A": tmp_path / output}, [tmp_path / source])
    with pytest.raises(OutputError, match=f"{source}, which is an input"), staging:
        pytest.fail("the work was started")


def test_a_shapefile_takes_no_other_files_projection(tmp_path):
    (tmp_path / "a.prj").write_text("that of a.asc")
    with pytest.raises(OutputError, match="belongs to another file"), staged({"A": tmp_path / "a.shp"}, []):
        pass


def test_a_file_that_the_writer_added_unforeseen_spares_an_input_too(tmp_path):
    (tmp_path / "a.ige").write_text("input")
    with (
        pytest.raises(OutputError, match="is an input"),
        staged({"A": tmp_path / "a.img"}, [tmp_path / "a.ige"]) as drafts,
    ):
        drafts["A"].with_suffix(".ige").write_text("output")
    assert contents(tmp_path) == {"a.ige": b"input"}


def test_vrts_in_a_circle_and_a_namesake_in_the_working_folder(here):
    write_envi(here.folder / in_folder("a/scene.tif"), here.stored)
    over("a/one.vrt", "../a/two.vrt"), over("a/two.vrt", "../a/one.vrt"), over("a/three.vrt", "scene.tif")
    with staged({"A": "scene.tif"}, ["a/one.vrt", "a/three.vrt"]) as drafts:
        drafts["A"].write_text("new")
    assert here.image.read_text() == "new"
