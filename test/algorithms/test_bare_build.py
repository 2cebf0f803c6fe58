"""On a build of QGIS with little in it, every algorithm works or names what is missing."""

import json
import os
import subprocess
import sys
from pathlib import Path

import raster_files
import series_files
from osgeo import gdal
from product_files import library

from support import write_raster


def test_without_scipy_numba_or_hdf5(files):
    folder, image, spectra = files.folder, str(files.image), str(files.library)
    gdal.Translate(str(small := folder / "small.tif"), image, srcWin=[0, 0, 8, 6])
    ring = [[400_030, 5_799_970], [400_300, 5_799_970], [400_300, 5_799_700], [400_030, 5_799_970]]
    shapes = (ring, [[x + 330, y] for x, y in ring])
    features = [
        {"type": "Feature", "properties": {"kind": kind}, "geometry": {"type": "Polygon", "coordinates": [own]}}
        for kind, own in zip("ab", shapes)
    ]
    crs = {"type": "name", "properties": {"name": "EPSG:32633"}}
    (area := folder / "area.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "crs": crs, "features": features})
    )
    for number, day in enumerate(series_files.dates(16, 50)):
        series_files.uneven(folder / "images" / f"S2_{day:%Y%m%d}.tif", number)
    write_raster(shares := folder / "shares.tif", files.truth.astype("f4"), names=("soil", "grass", "roof"))
    both, series = {"INPUT": image, "ENDMEMBERS": spectra}, {"SERIES": str(folder / "series")}
    with_library = "unmix unmix_me unmix_nl unmix_ev unmix_linear unmix_skhype diagnose prune_library prepare_library"
    jobs = [
        *((name, both) for name in f"{with_library} find_materials find_target image_to_minerals".split()),
        *(
            (name, {"INPUT": image})
            for name in ("open_product", "estimate_noise", "extract_endmembers", "image_to_abundances")
        ),
        *((name, {"INPUT": str(shares)}) for name in ("summarize", "design_plots")),
        *(
            (name, {"INPUT": image, "FEATURES": str(area), "FIELD": "kind"})
            for name in ("sample_endmembers", "polygons_to_abundances")
        ),
        ("unmix with no library", {"INPUT": image}),
        ("unmix_rca", {**both, "INPUT": str(small), "SAMPLES": 20}),
        ("unmix_table", {"SPECTRA": spectra, "ENDMEMBERS": spectra}),
        ("study_area_to_hectares", {**both, "AREA": str(area)}),
        ("assess", {"INPUT": str(shares), "REFERENCE": str(shares)}),
        ("change", {"BEFORE": str(shares), "AFTER": str(shares)}),
        ("merge_classes", {"INPUT": str(shares), "GROUPS": "bare = soil + roof"}),
        ("simulate", {"SIZE": 12}),
        ("sample_data", {}),
        ("unmix_series", {"FOLDER": str(folder / "images"), "OUTPUT": series["SERIES"]}),
        ("composite", series),
        ("monitor", {**series, "START": "2021-06-01"}),
        ("unmix of EMIT", {"INPUT": str(raster_files.emit(folder)), "ENDMEMBERS": str(library(folder))}),
    ]
    variables = {**os.environ, "GDAL_SKIP": "HDF5 HDF5Image", "CDA_BACKEND": ""}
    command = [sys.executable, Path(__file__).with_name("bare_script.py"), json.dumps(jobs)]
    run = subprocess.run(command, capture_output=True, text=True, env=variables, cwd=folder)
    assert run.returncode == 0, run.stderr
    errors, algorithms = json.loads(run.stdout.splitlines()[-1])
    of_emit = errors.pop("unmix of EMIT")  # which a newer GDAL reads with its netCDF driver alone
    assert "this QGIS has no HDF5 driver" in of_emit or (not of_emit and int(gdal.VersionInfo()) >= 3_07_00_00)
    assert {name: text for name, text in errors.items() if text} == {}
    assert set(algorithms) - set(errors) == {"find_images", "area_to_losses"}  # which use only Python's own modules
