"""The parameters of every algorithm that reads an image or a library, each set beside the code that reads it."""

from __future__ import annotations

from ...core.options import MASK_RULES, MATERIALS, ImageOptions, LibraryOptions, Materials
from . import parameters
from .offers import offer_image
from .parameters import Parameter
from .values import Values

FORMATS = (
    "These are read: CSV, text and Excel tables; ENVI libraries (.sli) and ASCII plots; EnMAP-Box GeoPackage and "
    "GeoJSON; ECOSTRESS, ASTER and USGS spectra; ASD files and their text, .sed, .sig and SCP signatures."
)
PRODUCTS = (
    "These are read as they are downloaded: Sentinel-2, Landsat Collection 2, HLS, EnMAP, DESIS, PRISMA, EMIT, AVIRIS, "
    "NEON, PACE, Tanager and Wyvern; and Earth Engine exports, drone mosaics, netCDF cubes and MATLAB files."
)
LAYOUTS = (
    "The endmembers may be a spectral library (ENVI, EnMAP-Box and others) or a table. "
    "A table has either a header such as <i>wavelength,grass,soil</i> and one row per band, or a header such as "
    "<i>class,450,550,650</i> and one row per spectrum. Write <i>band</i> for <i>wavelength</i> to give band numbers."
)


def image_parameter() -> Parameter:
    text = "A raster with one band per wavelength, or any file, folder or zip of a product as it was downloaded."
    return offer_image(parameters.raster("INPUT", "Image", text))


def endmembers_parameter(*, optional: bool = False) -> Parameter:
    return parameters.library(
        "ENDMEMBERS",
        "Endmembers (CSV or library)",
        "The spectra of the materials in the scene: a table or a spectral library. They are resampled to the image's "
        "wavelengths." + " Leave this empty to use the built-in materials." * optional,
        optional=optional,
    )


def materials_parameters() -> tuple[Parameter, ...]:
    return (
        *parameters.added(
            parameters.choice(
                "MATERIALS",
                "Or built-in materials",
                "What to map if there are no endmembers. The image must be surface reflectance with known bands.",
                (
                    "Ground cover: green, dry, bare, water",
                    "Land cover: impervious, vegetation, soil, water",
                    "Forest damage: green, dry, soil, shade, and NDFI",
                ),
                0,
            )
        ),
        *parameters.advanced(
            parameters.number(
                "MATERIALS_VERSION",
                "Version of the materials",
                "To make a map again as an earlier release made it. If not set, the newest is used.",
                None,
                least=1,
                decimals=0,
            )
        ),
    )


def materials(values: Values) -> Materials:
    version = values.integer("MATERIALS_VERSION") if values.is_set("MATERIALS_VERSION") else None
    return Materials(values.choice("MATERIALS", MATERIALS), version)


def endmembers(values: Values) -> str | Materials | None:
    """Return the library's path, or else nothing if a calibration stands in for it, or else the built-in materials."""
    return values.file("ENDMEMBERS") or (None if values.file("CALIBRATION") else materials(values))


def calibration_parameter() -> Parameter:
    return parameters.advanced(
        parameters.file(
            "CALIBRATION",
            "Calibration to apply",
            "A calibration that an earlier run saved, or one of that run's maps, in place of the endmembers. Nothing "
            "is then learned from this image, so dates and tiles are unmixed alike.",
            "Calibrations and maps (*.cdacal *.tif)",
        )
    )[0]


def calibration_output() -> Parameter:
    return parameters.file_output(
        "SAVE_CALIBRATION",
        "Saved calibration",
        "All that the run settled, as one file, with which other images can be unmixed in just the same way.",
        "Calibrations (*.cdacal)",
        usual=False,
    )


def image_parameters() -> tuple[Parameter, ...]:
    return (
        parameters.polygons(
            "AREA",
            "Study area",
            "Polygons, in any CRS. Only the pixels that they cover or touch are used, and maps cover just their "
            "bounding box.",
        ),
        parameters.raster(
            "MASK",
            "Mask",
            "A raster, on any grid, that says which pixels to use. The mask rule says how it is read.",
            optional=True,
        ),
        *parameters.added(
            parameters.choice(
                "MASK_RULE",
                "Mask rule",
                "Keep non-zero suits a study area, and Skip non-zero a raster in which 1 is cloud. The last two skip "
                "the cloud, cirrus and shadow in those products' quality bands.",
                ("Keep non-zero", "Skip non-zero", "Sentinel-2 SCL", "Landsat QA_PIXEL"),
                MASK_RULES.index(ImageOptions.mask_rule),
            ),
            parameters.switch(
                "CLOUDS",
                "Skip clouds",
                "Leaves out what the product's own flags call cloud, cirrus or cloud shadow.",
                default=ImageOptions.clouds,
            ),
        ),
        *parameters.advanced(
            parameters.text(
                "EXCLUDE",
                "Bands to exclude",
                "Ranges to leave out, such as 1340-1460, 1790-1960. They are nanometres, or band numbers where the "
                "image has no wavelengths; names such as B1 work too. Bands that the file marks as bad are always "
                "left out.",
            ),
            parameters.extent("EXTENT", "Extent", "A rectangle, in any CRS. Only that part of the image is read."),
            parameters.raster(
                "DEM",
                "Heights (DEM)",
                "In any CRS and at any resolution. The image is corrected for slope, and pixels in the shadow of the "
                "terrain are skipped.",
                optional=True,
            ),
            parameters.number(
                "SUN_ZENITH",
                "Sun's zenith angle (degrees)",
                "For the DEM: 90 less the sun's elevation. If not set, the product's own is used.",
                None,
                least=0,
            ),
            parameters.number("SUN_AZIMUTH", "Sun's azimuth (degrees)", "For the DEM: clockwise from north.", None),
            parameters.number(
                "NODATA",
                "Undeclared no-data value",
                "A stored value that means no data, if the file does not say so itself.",
                None,
            ),
            parameters.number(
                "IMAGE_SCALE",
                "Image value for reflectance 1",
                "Such as 10000. If not set, the declared scale is used, or else one is inferred and logged.",
                None,
                least=0,
            ),
            parameters.number(
                "IMAGE_OFFSET",
                "Image offset",
                "Added after scaling: -0.1 for Sentinel-2 since 2022, -0.2 for Landsat Collection 2, or 0. If not set, "
                "the product's own is used, or else one is inferred and logged.",
                None,
            ),
            parameters.text(
                "SENSOR",
                "Sensor",
                "For a stack that does not say what its bands are: sentinel-2, landsat-4, landsat-5, landsat-7, "
                "landsat-8, landsat-9, hls-s30, hls-l30, modis, planetscope, micasense, rededge-p, dji or sequoia.",
            ),
            *parameters.added(
                parameters.number(
                    "MASK_BAND", "Mask band", "Which band of the mask is read.", ImageOptions.mask_band, 1, decimals=0
                )
            ),
            parameters.text(
                "WAVELENGTHS",
                "Image wavelengths",
                "For an image that does not give them: the centre of every band in nanometres, such as "
                "485, 560, 660, 830, 1650, 2215.",
            ),
        ),
    )


def image_options(values: Values) -> ImageOptions:
    return ImageOptions(
        mask=values.sources["MASK"],
        exclude=values.text("EXCLUDE"),
        nodata=values.optional_number("NODATA"),
        scale=values.optional_number("IMAGE_SCALE"),
        wavelengths=values.text("WAVELENGTHS"),
        offset=values.optional_number("IMAGE_OFFSET"),
        sensor=values.text("SENSOR"),
        clouds=values.switch("CLOUDS"),
        mask_rule=values.choice("MASK_RULE", MASK_RULES),
        mask_band=values.integer("MASK_BAND"),
        area=values.polygons.get("AREA"),
        extent=values.extent("EXTENT"),
        dem=values.sources["DEM"],
        sun_zenith=values.optional_number("SUN_ZENITH"),
        sun_azimuth=values.optional_number("SUN_AZIMUTH"),
    )


def library_parameters() -> tuple[Parameter, ...]:
    """The class column comes first, and is not advanced."""
    column, classes = class_parameters()
    return column, *parameters.advanced(classes, library_scale_parameter())


def class_parameters() -> tuple[Parameter, ...]:
    return (
        parameters.column(
            "CLASS_FIELD",
            "Class column",
            "The library's column that groups spectra into classes. If not set, a column called class is used, or "
            "else spectra with equal names form a class. Where every spectrum has its own name, Unmix picks a column "
            "itself and says which.",
        ),
        parameters.text(
            "CLASSES",
            "Classes to use",
            "Names of classes, spectra or materials, with commas between them, such as: kaolinite, alun*. If not set, "
            "all are used.",
        ),
    )


def library_scale_parameter() -> Parameter:
    return parameters.number(
        "LIBRARY_SCALE",
        "Library value for reflectance 1",
        "Such as 100 for percent. If not set, the declared scale is used, or else one is inferred and logged.",
        None,
        least=0,
    )


def seed_parameter(default: int) -> Parameter:
    return parameters.number("SEED", "Random seed", "The same seed gives the same spectra.", default, 0, decimals=0)


def endmembers_output() -> Parameter:
    return parameters.file_output("OUTPUT", "Endmembers", "The CSV to unmix with.", "CSV files (*.csv)", optional=False)


def library_options(values: Values) -> LibraryOptions:
    return LibraryOptions(values.text("CLASS_FIELD"), values.text("CLASSES"), values.optional_number("LIBRARY_SCALE"))
