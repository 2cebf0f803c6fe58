"""A known mixture, written as Sentinel-2, Landsat and other sensors' users have it."""

import numpy as np
from osgeo import gdal

from cda_unmixing.core import ImageOptions, unmix_raster
from cda_unmixing.core.arrays import Window
from cda_unmixing.core.raster.products import describe_image
from cda_unmixing.core.raster.reader import read_strips
from support import TRANSFORM, read_raster, write_csv, write_raster

FINE = np.arange(350.0, 2500, 2)
SPECTRA = np.array(
    [
        np.interp(FINE, [400, 600, 900, 1600, 2100, 2500], [0.07, 0.18, 0.26, 0.36, 0.34, 0.28]),
        np.interp(FINE, [400, 500, 550, 680, 750, 1200, 1650, 2500], [0.02, 0.03, 0.08, 0.03, 0.42, 0.44, 0.2, 0.04]),
        np.interp(FINE, [400, 560, 900, 1700, 2500], [0.14, 0.17, 0.1, 0.07, 0.12]),
    ]
)
# From the agencies' own tables, and so not quite the plugin's numbers.
MSI = dict(
    zip(
        ["B01", "B02", "B03", "B04", "B05", "B06", "B07", "B08", "B8A", "B09", "B11", "B12"],
        zip(
            [442.7, 492.4, 559.8, 664.6, 704.1, 740.5, 782.8, 832.8, 864.7, 945.1, 1613.7, 2202.4],
            [21, 66, 36, 31, 15, 15, 20, 106, 21, 20, 91, 175],
        ),
    )
)
TEN = tuple(name for name in MSI if name not in ("B01", "B09"))
OLI = {
    f"B{n}": band
    for n, band in enumerate([(443, 16), (482, 60), (561, 57), (655, 37), (865, 28), (1609, 85), (2201, 187)], 1)
}
TM = {"B1": (485, 70), "B2": (560, 80), "B3": (660, 60), "B4": (830, 140), "B5": (1650, 200), "B7": (2215, 270)}
MODIS = {
    "b01": (645, 50),
    "b02": (858, 35),
    "b03": (469, 20),
    "b04": (555, 20),
    "b05": (1240, 20),
    "b06": (1640, 24),
    "b07": (2130, 50),
}
DRONE = {"Blue": (475, 32), "Green": (560, 27), "Red": (668, 14), "Red edge": (717, 12), "NIR": (842, 57)}
GRANULE, SCENE = "GRANULE/L2A_T33UUU_A1_20230821T101559", "T33UUU_20230821T101601"
TRUTH = np.random.default_rng(3).dirichlet(np.full(3, 0.6), (12, 18))


def seen(bands, names=None):
    """The spectra as some of a sensor's bands see them."""
    centres, widths = np.transpose([bands[name] for name in names or bands])
    weights = np.exp(-4 * np.log(2) * ((FINE[:, None] - centres) / widths) ** 2)
    return SPECTRA @ weights / weights.sum(0)


def mixed(bands, names=None, truth=TRUTH):
    return truth @ seen(bands, names)


def whole(values, gain=1e-4, offset=0.0):
    return np.rint((values - offset) / gain).astype("u2")


def at(size):
    return TRANSFORM[0], size, 0, TRANSFORM[3], 0, -size


def library(folder):
    return write_csv(folder / "fine.csv", SPECTRA, FINE)


def unmixed(folder, image, log=None, spectra=None, **options):
    feedback = log and log.feedback
    unmix_raster(
        image,
        spectra or library(folder),
        folder / "out.tif",
        "fcls",
        image_options=ImageOptions(**options),
        feedback=feedback,
    )
    return read_raster(folder / "out.tif")


def stored_values(path):
    """(rows, columns, bands) of a whole product, before any scale."""
    raster = describe_image(path)
    return np.concatenate(list(read_strips(raster, Window(0, 0, *raster.grid.shape), np.arange(raster.band_count))))


def error(found, truth=TRUTH):
    """In percent."""
    return 100 * np.nanmean(np.abs(found - truth))


def jp2(path, plane, size):
    path.parent.mkdir(parents=True, exist_ok=True)
    source = write_raster(f"/vsimem/{path.stem}.tif", plane, transform=at(size))
    gdal.Translate(str(path), source, format="JP2OpenJPEG", creationOptions=["REVERSIBLE=YES", "QUALITY=100"])
    gdal.Unlink(source)


def sentinel2(folder, scl=None, offset=-1000, level="2A"):
    """At 10, 20 and 60 m. The truth is that of the 20 m pixels."""
    safe = folder / f"S2B_MSIL{level}_20230821T101601_N0509_R065_T33UUU_20230821T162000.SAFE"
    planes = dict(zip(MSI, np.moveaxis(whole(mixed(MSI), offset=offset / 1e4), 2, 0)))
    planes["SCL"] = np.full(TRUTH.shape[:2], 4, "u1") if scl is None else scl
    for size, names in ((10, ("B02", "B03", "B04", "B08")), (20, {*TEN, "B01", "SCL"} - {"B08"}), (60, ("B01", "B09"))):
        for name in names:
            plane = planes[name].repeat(2, 0).repeat(2, 1)[:: size // 10, :: size // 10]
            jp2(safe / f"{GRANULE}/IMG_DATA/R{size}m/{SCENE}_{name}_{size}m.jp2", plane, size)
    kind = "BOA" if level == "2A" else "RADIO"
    offsets = "".join(f'<{kind}_ADD_OFFSET band_id="{n}">{offset}</{kind}_ADD_OFFSET>' for n in range(13) if offset)
    scale = f"{'BOA_' * (level == '2A')}QUANTIFICATION_VALUE"
    (safe / f"MTD_MSIL{level}.xml").write_text(
        f'<n1:Product><{scale} unit="none">10000</{scale}>{offsets}</n1:Product>'
    )
    (safe / "manifest.safe").write_text("<manifest/>")
    return safe


def landsat(folder, scene="LC09_L2SP_193023_20230821_20230826_02_T1", bands=OLI, qa=None, coding=(2.75e-5, -0.2)):
    """The MTL's path, which is not written."""
    folder.mkdir(exist_ok=True)
    for name, plane in zip(bands, np.moveaxis(whole(mixed(bands), *coding), 2, 0)):
        write_raster(folder / f"{scene}_{'SR_' * ('_L2' in scene)}{name}.TIF", plane, nodata=0)
    write_raster(
        folder / f"{scene}_QA_PIXEL.TIF", np.full(TRUTH.shape[:2], 21824, "u2") if qa is None else qa, nodata=1
    )
    return folder / f"{scene}_MTL.txt"


def painted(clear, *codes, kind="u2"):
    """A band of flags with a row for each of the ``codes`` at its top."""
    flags = np.full(TRUTH.shape[:2], clear, kind)
    flags[: len(codes)] = np.array(codes)[:, None]
    return flags
