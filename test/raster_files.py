"""Writes a small image in each raster format and in the layout of each product. Each writer returns what to open."""

import json
import shutil
from functools import partial

import h5py
import netCDF4
import numpy as np
import product_files
from osgeo import gdal
from product_files import TRUTH, mixed, painted, whole
from scipy.io import savemat

from support import TRANSFORM, wkt, write_envi, write_raster

NM = np.arange(450.0, 2400, 250)
BANDS = {nm: (nm, 50) for nm in NM}
CUBE, CLOUDS = mixed(BANDS), painted(0, 1, kind="u1")
LISTED = ", ".join(f"{nm:g}" for nm in NM)


def translated(name, driver, *options, bands=None, kind="Int16"):
    def write(folder):
        stored = whole(CUBE, 1e-4 if kind != "Byte" else 2e-3)
        source = write_raster("/vsimem/source.tif", stored, wavelengths=NM, scale=1e-4, nodata=7)
        chosen = {"bandList": bands, "outputType": gdal.GetDataTypeByName(kind)}
        gdal.Translate(str(folder / name), source, format=driver, creationOptions=list(options), **chosen)
        gdal.Unlink(source)
        return folder / name

    return write


def edited_tiff(folder):
    """Its scale is added later, and so is stored after its pixels."""
    dataset = gdal.Open(str(path := write_raster(folder / "a.tif", whole(CUBE))), gdal.GA_Update)
    for number in range(len(NM)):
        dataset.GetRasterBand(number + 1).SetScale(1e-4)
    return path


def masked_tiff(folder, inside="YES"):
    dataset = gdal.Open(str(path := write_raster(folder / "a.tif", whole(CUBE))), gdal.GA_Update)
    with_option = partial(gdal.SetThreadLocalConfigOption, "GDAL_TIFF_INTERNAL_MASK")
    with_option(inside)
    dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
    dataset.GetRasterBand(1).GetMaskBand().WriteArray(255 - 255 * CLOUDS)
    with_option(None)
    return path


def envi(folder, indent=""):
    more = f"{indent}data ignore value = 7\nreflectance scale factor = 10000\nwavelength = {{{LISTED}}}\n"
    place = f"{indent}map info = {{UTM, 1, 1, 400000, 5800000, 30, 30, 33, North, WGS-84}}\n"
    return write_envi(folder / "a.bsq", whole(CUBE), f"{more}{place}bbl = {{1, 1, 1, 0, 1, 1, 1, 1}}")


def esri(folder):
    path = translated("a.bil", "EHdr")(folder)
    with path.with_suffix(".hdr").open("a") as header:
        header.write(f"WAVELENGTHS\n{LISTED}\nWAVELENGTHS_END\n")
    return path


def raw(folder):
    whole(CUBE).tofile(folder / "a.raw")
    bands = "".join(
        f'<VRTRasterBand dataType="UInt16" band="{n + 1}" subClass="VRTRawRasterBand"><SourceFilename '
        f'relativeToVRT="1">a.raw</SourceFilename><ImageOffset>{2 * n}</ImageOffset><PixelOffset>16</PixelOffset>'
        "</VRTRasterBand>"
        for n in range(len(NM))
    )
    (folder / "a.vrt").write_text(f'<VRTDataset rasterXSize="18" rasterYSize="12">{bands}</VRTDataset>')
    return folder / "a.vrt"


def xarray(folder, form="NETCDF4", unlimited=False):
    with netCDF4.Dataset(path := folder / "a.nc", "w", format=form) as file:
        y, x = TRANSFORM[3] - 15 - 30 * np.arange(12), TRANSFORM[0] + 15 + 30 * np.arange(18)
        for name, along in (("wavelength", NM), ("y", y), ("x", x)):
            file.createDimension(name, None if unlimited and along is NM else len(along))
            file.createVariable(name, "f8", (name,))[:] = along
        file.createVariable("crs", "i4").crs_wkt = wkt(32633)
        made = file.createVariable("data", "i2", ("wavelength", "y", "x"), fill_value=-9)
        made[:] = whole(CUBE).transpose(2, 0, 1)
        made.setncatts({"grid_mapping": "crs", "scale_factor": 1e-4})
    return path


def hdf5(path, arrays, attributes=None, **options):
    with h5py.File(path, "w", **options) as file:
        for name, values in arrays.items():
            file[name] = values
        for name, items in (attributes or {}).items():
            file[name].attrs.update(items)
    return path


def chunked_hdf5(folder):
    with h5py.File(path := folder / "a.h5", "w") as file:
        file.create_dataset("reflectance", data=whole(CUBE), chunks=(5, 7, 3), compression="gzip", shuffle=True)
        file["wavelength"] = NM
    return path


def matlab(folder, compressed=False):
    savemat(folder / "a.mat", {"wl": NM, "image": whole(CUBE)}, do_compression=compressed)
    return folder / "a.mat"


def matlab_7_3(folder):
    with hdf5(folder / "a.mat", {"image": CUBE.T, "wl": NM[None]}, userblock_size=512).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return folder / "a.mat"


FORMATS = {
    "GeoTIFF": translated("a.tif", "GTiff"),
    "GeoTIFF in tiles": translated("a.tif", "GTiff", "TILED=YES", "BLOCKXSIZE=16", "BLOCKYSIZE=16", "BIGTIFF=YES"),
    "GeoTIFF, compressed": translated("a.tif", "GTiff", "COMPRESS=LZW", "INTERLEAVE=BAND", "ENDIANNESS=BIG"),
    "GeoTIFF, edited": edited_tiff,
    "GeoTIFF with a mask": masked_tiff,
    "GeoTIFF with a .msk": partial(masked_tiff, inside="NO"),
    "ENVI": envi,
    "ENVI by line": translated("a.bil", "ENVI", "INTERLEAVE=BIL"),
    "ENVI, indented": partial(envi, indent="  "),
    "ESRI": esri,
    "raw VRT": raw,
    "Imagine": translated("a.img", "HFA"),
    "Imagine with an .ige": translated("a.img", "HFA", "USE_SPILL=YES", "BLOCKSIZE=32"),
    **{f"PCIDSK by {it}": translated("a.pix", "PCIDSK", f"INTERLEAVING={it}") for it in ("BAND", "PIXEL", "FILE")},
    "PCIDSK in tiles": translated("a.pix", "PCIDSK", "INTERLEAVING=TILED", "TILESIZE=16"),
    "PCIDSK in old tiles": translated("a.pix", "PCIDSK", "INTERLEAVING=TILED", "TILESIZE=16", "TILEVERSION=1"),
    "JPEG 2000": translated("a.jp2", "JP2OpenJPEG", "REVERSIBLE=YES", "QUALITY=100"),
    "JPEG": translated("a.jpg", "JPEG", bands=[1, 2, 3], kind="Byte"),
    "GeoPackage": translated("a.gpkg", "GPKG", bands=[1]),
    "PCRaster": translated("a.map", "PCRaster", "PCRASTER_VALUESCALE=VS_SCALAR", bands=[1], kind="Float32"),
    "HDF4": translated("a.hdf", "HDF4Image"),
    "HDF5": lambda folder: hdf5(folder / "a.h5", {"cube": CUBE.transpose(2, 0, 1)}),
    "HDF5 in chunks": chunked_hdf5,
    "Zarr": translated("a.zarr", "Zarr", bands=[1]),
    "netCDF-4": xarray,
    "netCDF": partial(xarray, form="NETCDF3_CLASSIC"),
    "netCDF with records": partial(xarray, form="NETCDF3_64BIT_OFFSET", unlimited=True),
}


def sentinel2(folder):
    safe = folder / "S2B_MSIL2A_20230821T101601_N0509_R065_T33UUU_20230821T162000.SAFE"
    images = f"{product_files.GRANULE}/IMG_DATA/R20m/{product_files.SCENE}"
    for name, plane in (("B02", whole(CUBE[..., 0])), ("B8A", whole(CUBE[..., 2])), ("SCL", 4 + 5 * CLOUDS)):
        product_files.jp2(safe / f"{images}_{name}_20m.jp2", plane, 20)
    offsets = "".join(f'<BOA_ADD_OFFSET band_id="{n}">-1000</BOA_ADD_OFFSET>' for n in (1, 8))
    (safe / "MTD_MSIL2A.xml").write_text(
        f"<n1:Product><PROCESSING_BASELINE>05.09</PROCESSING_BASELINE><IMAGE_FILE>{images}_B02_20m</IMAGE_FILE>"
        f'<BOA_QUANTIFICATION_VALUE unit="none">10000</BOA_QUANTIFICATION_VALUE>{offsets}</n1:Product>'
    )
    return safe / "MTD_MSIL2A.xml"


def landsat(folder, form="txt"):
    bands = {name: product_files.OLI[name] for name in ("B2", "B4", "B5")}
    path = product_files.landsat(folder, bands=bands, qa=painted(21824, 22280)).with_suffix(f".{form}")
    scales = {f"REFLECTANCE_{key}_BAND_{n}": it for key, it in (("MULT", 2.75e-5), ("ADD", -0.2)) for n in (2, 4, 5)}
    groups = {"IMAGE_ATTRIBUTES": {"SPACECRAFT_ID": "LANDSAT_9"}, "LEVEL2_SURFACE_REFLECTANCE_PARAMETERS": scales}

    def spelt(name, value):
        inner = "".join(spelt(*item) for item in value.items()) if isinstance(value, dict) else None
        if form == "xml":
            return f"<{name}>{inner or value}</{name}>"
        return f"GROUP = {name}\n{inner}END_GROUP = {name}\n" if inner else f"{name} = {value}\n"

    top = "LANDSAT_METADATA_FILE"
    path.write_text(json.dumps({top: groups}) if form == "json" else spelt(top, groups))
    return path


def archived(folder, form):
    inner = landsat(folder / "scene").parent
    path = shutil.make_archive(str(inner), form, inner)
    shutil.rmtree(inner)
    return folder / path


def stacked_bands(folder):
    gdal.BuildVRT(str(folder / "a.vrt"), sorted(map(str, landsat(folder).parent.glob("*_SR_B*"))), separate=True)
    return folder / "a.vrt"


def enmap(folder):
    stem = "ENMAP01-____L2A-DT0000001867_20220724T104526Z_008_V010302_20230628T165614Z"
    items = "<wavelengthCenterOfBand>{}</wavelengthCenterOfBand><FWHMOfBand>8</FWHMOfBand><GainOfBand>1e-4</GainOfBand>"
    bands = "".join(f"<bandID>{items.format(nm)}</bandID>" for nm in NM)
    (folder / f"{stem}-METADATA.XML").write_text(f"<a><bandCharacterisation>{bands}</bandCharacterisation></a>")
    write_raster(folder / f"{stem}-QL_QUALITY_CLOUD.TIF", CLOUDS)
    return write_raster(folder / f"{stem}-SPECTRAL_IMAGE.TIF", whole(CUBE))


def wyvern(folder):
    stem = "wyvern_dragonette-001_20240930T070744_08fd7f5a_l2a"
    write_raster(folder / f"{stem}_data_mask.tiff", np.dstack([CLOUDS] * 2))
    return write_raster(folder / f"{stem}.tiff", whole(CUBE), names=[f"Band_{nm:g}" for nm in NM])


def hls(folder):
    name = "HLS.S30.T33UUU.2023233T101601.v2.0.{}.tif"
    write_raster(folder / name.format("Fmask"), 2 * CLOUDS)
    write_raster(folder / name.format("B8A"), whole(CUBE[..., 2]))
    return write_raster(folder / name.format("B02"), whole(CUBE[..., 0]))


def neon(folder):
    group, place = "SITE/Reflectance/", "SITE/Reflectance/Metadata/Coordinate_System/"
    arrays = {
        f"{group}Reflectance_Data": whole(CUBE),
        f"{group}Metadata/Spectral_Data/Wavelength": NM,
        f"{group}Metadata/Ancillary_Imagery/Haze_Cloud_Water_Map": 15 * CLOUDS,
        f"{place}EPSG Code": np.bytes_("32633"),
        f"{place}Map_Info": np.bytes_("UTM, 1, 1, 400000, 5800000, 1, 1, 33, North, rotation=0"),
    }
    items = {f"{group}Reflectance_Data": {"Scale_Factor": 1e4}, group: {"Band_Window_1_Nanometers": [1340, 1460]}}
    return hdf5(folder / "neon.h5", arrays, items)


def emit(folder):
    name, (row, column) = "EMIT_L2A_{}_001_20230316T045133_2307503_005.nc", np.indices(TRUTH.shape[:2]) + 1
    hdf5(folder / name.format("MASK"), {"mask": np.dstack([CLOUDS] * 2)})
    arrays = {"sensor_band_parameters/wavelengths": NM, "location/glt_x": column, "location/glt_y": row}
    items = {"/": {"geotransform": [13, 1e-3, 0, 52, 0, -1e-3], "spatial_ref": np.bytes_(wkt(4326))}}
    return hdf5(folder / name.format("RFL"), {"reflectance": CUBE, **arrays}, items)


def prisma(folder):
    fields, stored = "HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields/", whole(CUBE, 1 / 65535).transpose(0, 2, 1)
    arrays, items = {f"{fields}VNIR_PIXEL_L2_ERR_MATRIX": 0 * stored[:, :3]}, {"Epsg_Code": 32633}
    for name, part in (("Vnir", slice(2, None, -1)), ("Swir", slice(None, 2, -1))):
        arrays[f"{fields}{name.upper()}_Cube"] = stored[:, part]
        items |= {f"List_Cw_{name}": NM[part], f"List_Fwhm_{name}": 0 * NM[part] + 9, f"List_Cw_{name}_Flags": NM[part]}
        items |= {f"L2Scale{name}Min": 0.0, f"L2Scale{name}Max": 1.0}
    for corner, x, y in (("UL", 400015.0, 5799985.0), ("LR", 400525.0, 5799655.0)):
        items |= {f"Product_{corner}corner_easting": x, f"Product_{corner}corner_northing": y}
    return hdf5(folder / "PRS_L2D.he5", arrays, {"/": items})


def pace(folder):
    row, column = np.indices(TRUTH.shape[:2])
    arrays = {"geophysical_data/rhos": CUBE, "geophysical_data/l2_flags": 512 * CLOUDS.astype("i4")}
    arrays |= {"navigation_data/longitude": 13 + column / 100, "navigation_data/latitude": 52 - row / 100}
    items = {"geophysical_data/l2_flags": {"flag_meanings": np.bytes_("LAND CLDICE"), "flag_masks": [2, 512]}}
    return hdf5(folder / "PACE.nc", {**arrays, "sensor_band_parameters/wavelength_3d": NM}, items)


def tanager(folder):
    grid, corners = "HDFEOS/GRIDS/HYP", "UpperLeftPointMtrs=(400000,5800000)\nLowerRightMtrs=(400540,5799640)\n"
    image = f"{grid}/Data Fields/surface_reflectance"
    arrays = {image: CUBE.transpose(2, 0, 1), f"{grid}/Data Fields/beta_cloud_mask": CLOUDS}
    arrays["HDFEOS INFORMATION/StructMetadata.0"] = np.bytes_(corners)
    items = {image: {"wavelengths": NM, "good_wavelengths": NM // NM, "_FillValue": -9.0}, grid: {"epsg_code": 32633}}
    return hdf5(folder / "tanager.h5", arrays, items)


PRODUCTS = {
    **{writer.__name__: writer for writer in (sentinel2, enmap, wyvern, hls, neon, emit, prisma, pace, tanager)},
    **{f"landsat {form}": partial(landsat, form=form) for form in ("txt", "xml", "json")},
    **{form: partial(archived, form=form) for form in ("zip", "tar", "gztar")},
    "VRT of bands": stacked_bands,
    "MATLAB": matlab,
    "MATLAB, compressed": partial(matlab, compressed=True),
    "MATLAB 7.3": matlab_7_3,
}
