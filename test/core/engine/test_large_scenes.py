"""Scenes of many tiles: how they are read, and what a run that ends badly leaves."""

import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from osgeo import gdal

from cda_unmixing.core import Feedback, ImageOptions, InputError, unmix, unmix_raster
from cda_unmixing.core.arrays import Window, planes
from cda_unmixing.core.engine.chunks import Chunks
from cda_unmixing.core.engine.tiling import Footprint, plan_tiles
from cda_unmixing.core.options import Resources
from cda_unmixing.core.raster.metadata import describe
from cda_unmixing.core.scene.on_disk import RasterScene
from cda_unmixing.core.scene.pixel_source import Reduced, Storage
from support import contents, me_scene, read_raster

LAYOUTS = {
    "strips.tif": "",
    "bands.tif": "INTERLEAVE=BAND",
    "tiles.tif": "TILED=YES BLOCKXSIZE=48 BLOCKYSIZE=80",
    "sparse tiles.tif": "TILED=YES BLOCKXSIZE=32 BLOCKYSIZE=32 SPARSE_OK=YES ENDIANNESS=BIG",
    "packed tiles.tif": "TILED=YES BLOCKXSIZE=128 BLOCKYSIZE=128 COMPRESS=DEFLATE ZLEVEL=1",
    "packed bands.tif": "TILED=YES INTERLEAVE=BAND COMPRESS=PACKBITS",
    "one strip.tif": "BLOCKYSIZE=200 COMPRESS=PACKBITS",
    "bsq.dat": "INTERLEAVE=BSQ",
    "bil.dat": "INTERLEAVE=BIL",
    "bip.dat": "INTERLEAVE=BIP",
    "imagine.img": "",
}


@pytest.fixture(scope="module")
def stored():
    values = np.rint(me_scene(150, 330)[0] * 10000).astype("i2")
    values[32:70, 60:130] = values[100, 200, 7] = -9999
    return values


def laid_out(files, stored, name):
    driver = {"tif": "GTiff", "dat": "ENVI", "img": "HFA"}[name[-3:]]
    plain = files.raster("plain.tif", stored, nodata=-9999)
    gdal.Translate(str(files.folder / name), str(plain), format=driver, creationOptions=LAYOUTS[name].split())
    return files.folder / name


@pytest.mark.parametrize("name", LAYOUTS)
def test_any_layout_at_any_budget_gives_the_maps_of_the_array(files, stored, name, monkeypatch):
    monkeypatch.setattr("cda_unmixing.core.raster.reader._STRIP_BYTES", 400_000)
    image, kept = laid_out(files, stored, name), np.r_[0:10, 13:48]
    cube = np.where(stored == -9999, np.nan, stored / 10000)[..., kept]
    expected = unmix(cube, files.spectra[:, kept], "fcls").abundances
    for memory in (1, 12, 1000):
        found = files.unmix(image, model="fcls", memory=memory, image_options=ImageOptions(exclude="790-880"))
        np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize(("name", "blocks"), [("bil.dat", (1, 330)), ("tiles.tif", (80, 48))])
def test_a_virtual_mosaic_is_read_in_the_blocks_of_its_parts(files, stored, name, blocks):
    whole, parts = laid_out(files, stored, name), [str(files.folder / f"{side} {name}") for side in ("west", "east")]
    for path, window in zip(parts, ((0, 0, 200, 150), (200, 0, 130, 150))):
        driver = "ENVI" if name.endswith("dat") else "GTiff"
        gdal.Translate(path, str(whole), format=driver, srcWin=window, creationOptions=LAYOUTS[name].split())
    gdal.BuildVRT(mosaic := str(files.folder / "mosaic.vrt"), parts)
    assert describe(mosaic).block_shape == blocks
    np.testing.assert_allclose(files.unmix(mosaic, model="fcls"), files.unmix(whole, model="fcls"), atol=1e-6)


def test_a_tiled_file_that_is_cut_short_is_refused(files, stored):
    image = laid_out(files, stored, "tiles.tif")
    image.write_bytes(image.read_bytes()[:-500_000])
    with pytest.raises(InputError, match=r"Cannot read .*tiles\.tif"):
        files.unmix(image)


@pytest.mark.parametrize("name", ["strips.tif", "packed tiles.tif"])
def test_halos_cost_no_second_read(files, stored, name, monkeypatch, log):
    times, reduce = np.zeros(stored.shape[:2], int), RasterScene.reduce

    def counted(scene, window, *others):
        times[window.slices] += 1
        return reduce(scene, window, *others)

    monkeypatch.setattr(RasterScene, "reduce", counted)
    files.unmix(laid_out(files, stored, name), memory=48, feedback=log.feedback)
    assert "Tiles: 18" in log.text
    assert (times == 1).all()


@pytest.mark.parametrize("seed", range(30))
def test_chunks_give_each_tile_its_pixels_and_stay_within_the_budget(seed):
    random = np.random.default_rng(seed)
    shape, halo = tuple(random.integers(1, [700, 3000]).tolist()), int(random.integers(0, 40))
    blocks = (int(random.choice([1, 7, 64, 256])), int(random.choice([48, 256, shape[1]])))
    resources = Resources(memory=int(random.integers(230, 500)))
    tiles = plan_tiles(shape, halo, Footprint(700, 200, Storage(*blocks, 0)), resources)
    numbers, covered, reads = np.arange(shape[0] * shape[1]).reshape(shape), np.zeros(shape, int), Counter()

    def reduce(window, feedback):
        reads[window] += 1
        values = planes(window.rows * window.columns, 1)
        values[:, 0] = numbers[window.slices].ravel()
        return Reduced(numbers[window.slices] % 3, values, frozenset())

    chunks = Chunks(tiles, reduce)
    for tile in tiles:
        found = chunks.read(tile, Feedback())
        covered[tile.inner.slices] += 1
        assert (found.layers[0] == numbers[tile.outer.slices]).all()
        assert (found.reasons == numbers[tile.outer.slices] % 3).all()
        assert 200 * sum(chunk.rows * chunk.columns for chunk in chunks._held) < 0.4 * resources.memory * 2**20
    assert (covered == 1).all()
    assert not chunks._held
    assert set(reads.values()) == {1}
    assert all(Window(0, 0, *shape).meet(window) == window for window in reads)


KILLED = """
import os, sys
from cda_unmixing.core import Feedback, unmix_raster
image, library, output, when = sys.argv[1:]
if when == "moving":
    os.replace = lambda *_: os.kill(os.getpid(), 9)
unmix_raster(image, library, output, memory=1, feedback=Feedback(
    progress=lambda done: when == "solving" and done > 0.8 and os.kill(os.getpid(), 9),
))
"""


@pytest.mark.parametrize("when", ["solving", "moving"])
@pytest.mark.parametrize("name", ["out.tif", "out.bsq"])
def test_a_killed_run_leaves_nothing_like_a_result(files, stored, name, when, monkeypatch):
    monkeypatch.setenv("CDA_BACKEND", "numpy")
    image, output = files.raster("large.tif", stored, nodata=-9999), files.folder / name
    unmix_raster(files.image, files.library, output)
    before = contents(files.folder)
    run = subprocess.run([sys.executable, "-c", KILLED, image, files.library, output, when])
    assert run.returncode == (9 if sys.platform == "win32" else -9)
    assert {name: data for name, data in contents(files.folder).items() if not name.startswith(".cda-")} == before
    assert list(files.folder.rglob(f"*{output.suffix}*")) == list(files.folder.glob(f"*{output.suffix}*"))
    assert list(files.folder.rglob("*.part"))
    unmix_raster(image, files.library, output)
    assert read_raster(output).shape == (150, 330, 3)


def test_blocks_too_large_for_the_budget_are_warned_of(files, log):
    options = ["TILED=YES", "BLOCKXSIZE=512", "BLOCKYSIZE=512", "COMPRESS=PACKBITS"]
    gdal.Translate(str(image := files.folder / "blocks.tif"), str(files.image), creationOptions=options)
    for memory in (1024, 256):
        files.unmix(image, memory=memory, feedback=log.feedback)
    assert [text[:49] for text in log.warnings] == ["The image is stored in blocks of 512 × 512 pixels"]
