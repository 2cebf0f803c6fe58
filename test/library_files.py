"""Writes two spectra in each library format, as its own program lays them out."""

import json
import sqlite3
from contextlib import closing

import numpy as np
from osgeo import ogr

from support import spectra

NM = 400.0 + 10 * np.arange(12)
VALUES = spectra(12)[:2].round(4)
NAMES = ("soil", "Gräser")


def lines(path, *rows):
    path.write_text("\n".join(rows) + "\n", encoding="utf-8")
    return path


def table(folder):
    return lines(folder / "a.csv", f"wavelength,{','.join(NAMES)}", *(f"{x},{a},{b}" for x, a, b in zip(NM, *VALUES)))


def sheets(path, **tables):
    book = ogr.GetDriverByName(path.suffix[1:].upper()).CreateDataSource(str(path))
    for title, (header, *rows) in tables.items():
        layer = book.CreateLayer(title)
        for name, example in zip(header, rows[0]):
            layer.CreateField(ogr.FieldDefn(name, ogr.OFTString if isinstance(example, str) else ogr.OFTReal))
        for row in rows:
            feature = ogr.Feature(layer.GetLayerDefn())
            for index, value in enumerate(row):
                feature.SetField(index, value)
            layer.CreateFeature(feature)
    return path


def workbook(folder, name="a.xlsx"):
    rows = [("wavelength", *NAMES), *np.transpose([NM, *VALUES]).tolist()]
    return sheets(folder / name, notes=[("About",), ("Field work",)], spectra=rows)


def envi_library(folder, kind="<f4", extra="", values=VALUES, names=NAMES, header="a.hdr"):
    (folder / "a.sli").write_bytes(b"skip" + np.asarray(values).astype(kind).tobytes())
    code = {"u1": 1, "i2": 2, "i4": 3, "f4": 4, "f8": 5, "u2": 12, "u4": 13, "i8": 14, "u8": 15}[kind[1:]]
    lines(
        folder / header,
        f"ENVI\ndescription = {{\n a = b}}\n; a comment\nsamples = {len(NM)}\nlines   = {len(values)}\nbands = 1",
        f"header offset = 4\nfile type = ENVI Spectral Library\ndata type = {code}\nbyte order = {int(kind[0] == '>')}",
        "wavelength units = Unknown\nspectra names = {\n " + ",\n ".join(names) + "}",
        f"Wavelength = {{{', '.join(map(str, NM / 1000))}}}\n{extra}",
    )
    return folder / "a.sli"


def envi_plot(folder):
    titles = f"Column 1: Wavelength\nColumn 2: {NAMES[0]}~~1\nColumn 3: {NAMES[1]}~~22##0,128,0"
    rows = (f"  {x / 1000:.6f}  {a:.6f}  {b:.6f}" for x, a, b in zip(NM, *VALUES))
    return lines(folder / "a.txt", "ENVI ASCII Plot File [Mon Jan 01 12:00:00 2001]", titles, *rows)


def profiles():
    return [{"x": (NM / 1000).tolist(), "xUnit": "Micrometers", "y": values.tolist()} for values in VALUES]


def geojson(folder, found=None):
    rows = [{"name": name, "level": 1, "profiles": one} for name, one in zip(NAMES, found or profiles())]
    features = [{"type": "Feature", "properties": row, "geometry": None} for row in rows]
    return lines(folder / "a.geojson", json.dumps({"type": "FeatureCollection", "features": features}))


def geopackage(folder, encode=lambda profile: json.dumps(profile).encode()):
    path = folder / "a.gpkg"
    layer = (base := ogr.GetDriverByName("GPKG").CreateDataSource(str(path))).CreateLayer("lib", geom_type=ogr.wkbNone)
    for name, kind in (("name", ogr.OFTString), ("profiles", ogr.OFTBinary)):
        layer.CreateField(ogr.FieldDefn(name, kind))
    del layer, base
    with closing(sqlite3.connect(path)) as base, base:
        base.executemany("INSERT INTO lib (name, profiles) VALUES (?, ?)", zip(NAMES, map(encode, profiles())))
    return path


def ecostress(folder, unit="Reflectance (percent)"):
    return lines(
        folder / "a.spectrum.txt",
        "Name: soil\nType: Soil\nClass: Alfisol\nDescription: Sieved to\n2 mm.\n\nX Units: Wavelength (micrometers)",
        f"Y Units:{unit}\nFirst X Value: 0.51\nNumber of X Values: 12\nAdditional Information: none\n",
        *(f" {x / 1000:.4f}\t{100 * y:.4f}\t" for x, y in zip(NM[::-1], VALUES[0, ::-1])),
    )


def record(path, title, values):
    return lines(path, f" splib07a Record=1: {title}", *(f" {value:.7e}" for value in values))


def usgs(folder):
    (folder / "chapter").mkdir()
    record(folder / "splib07a_Wavelengths_ASD_12_ch.txt", "Wavelengths ASD 12 ch", NM / 1000)
    record(folder / "splib07a_Wavelengths_BECK.txt", "Wavelengths BECK", NM[:5] / 1000)
    for code, width in (("ASDFR", 0.008), ("ASDHR", 0.004)):
        record(folder / f"splib07a_Bandpass_(FWHM)_{code}.txt", f"Bandpass (FWHM) {code}", [width] * 12)
    return record(folder / "chapter" / "splib07a_soil.txt", "soil   ASDHRa AREF", VALUES[0])


def asd(folder):
    notes = "Text conversion of header file\n----\nSamples: 10 10\nChannel 1 wavelength = 400 wavelength step = 10"
    return lines(folder / "a.asd.txt", notes, "Wavelength\tsoil.asd", *(f"{x:g}\t {y} " for x, y in zip(NM, VALUES[0])))


def pairs(folder):
    return lines(folder / "soil.txt", *(f"{x:.3f}, {a}\t{x:.3f}, {b}" for x, a, b in zip(NM, *VALUES)))


def sed(folder, last="Reflect. %"):
    notes = f"Comment: \nVersion: 2.2\nChannels: 12\nColumns [3]:\nData:\nWvl\tRad. (Target)\t{last}"
    return lines(folder / "soil.sed", notes, *(f" {x}\t1.5E-002\t {100 * y:.3f}" for x, y in zip(NM, VALUES[0])))


def sig(folder):
    rows = (f"{x}  90.00  5.00  {100 * y:.2f}".replace(".", ",") for x, y in zip(NM, VALUES[0]))
    return lines(folder / "soil.sig", "/*** Spectra Vista SIG Data ***/\nexternal data mask= 0\ndata= ", *rows)


def scp(folder):
    return lines(folder / "soil.csv", *(f"{y}, {x / 1000}, 0.02" for x, y in zip(NM, VALUES[0])))


def scp_7(folder):
    rows = (f"{x / 1000};{y};0.02;µm (1 E-6m)" for x, y in zip(NM, VALUES[0]))
    return lines(folder / "soil.csv", "wavelength;reflectance;standardDeviation;waveLengthUnit ", *rows)


# Each writer, and the names that its spectra get.
WRITERS = {
    **dict.fromkeys((table, workbook, envi_library, envi_plot, geojson, geopackage), NAMES),
    **dict.fromkeys((ecostress, sed, sig, scp, scp_7), ("soil",)),
    usgs: ("soil ASDHRa AREF",),
    asd: ("soil.asd",),
    pairs: ("soil", "soil"),
}
